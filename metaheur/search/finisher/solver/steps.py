"""The linear program that gives a descent its step.

About an iterate, for a step d in scaled variables:

    minimise    gradient @ d + penalty x (weights @ slacks)
    subject to  room below <= Jacobian @ d + slacks <= room above
                d within the trust region and the variables' bounds

The slacks make the rows elastic, so there is always a solution (Fletcher, 1987). A program holds only a
working set of links, and only the rows that a step could break.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.model import Iterate, LocalProblem, Subproblem
from metaheur.search.finisher.solver import simplex
from metaheur.search.finisher.solver.jacobian import Jacobian
from metaheur.search.finisher.solver.kernels import Flags, Floats, Integers, Statuses, kernel
from metaheur.search.finisher.solver.programs import BELOW, Variables, blank_variables, elastic_program, put
from metaheur.search.finisher.solver.simplex import AT_LOWER, BASIC, LinearProgram, State
from metaheur.search.finisher.solver.sparse import Sparse
from networks.plant import Vector
from networks.superstructure.layout import Mask

ROUND_OFF_FLOW = 1e-10  # share of a pipe's typical flow that is only the solver's round-off
SIZE_RADIUS = 1e4  # the sizes of equipment just follow the flows, but the simplex method needs a bound


class StepRequest(NamedTuple):
    iterate: Iterate
    subproblem: Subproblem
    reach: float  # flows may move by so many times their typical size, or their own if that is larger
    radii: Vector | None  # (state,) the same for concentrations and settings; `None` holds them
    penalty: float
    offered: Mask  # (link,) closed links that may open
    basis: Statuses | None  # (place,) to start from; see `programs.py`


class Step(NamedTuple):
    position: Vector  # (variable,) where it leads
    objective: float  # scaled, as the linear model has it, with the penalty on forbidden flow
    violations: Vector  # (row,) that the linear model leaves
    duals: Vector  # (row,) what the objective would gain or lose if the row's bound rose by 1
    basis: Statuses
    cost: Vector  # (variable,) of a step of 1
    in_totals: Sparse  # the Jacobian, from which the links outside the program can be priced


# Solves a program from its state, given the place of each of its variables. Says whether it could.
Method = Callable[[LinearProgram, State, Integers], bool]


def _simplex(program: LinearProgram, state: State, places: Integers) -> bool:
    return simplex.solve(program, *state)


class StepSolver:
    """Threads may share it."""

    def __init__(self, problem: LocalProblem) -> None:
        self.problem, self.columns, self.pattern = problem, problem.columns, problem.pattern
        self.jacobian = Jacobian(problem)
        columns, n_rows = self.columns, len(self.pattern.weight)
        # Bounds on the variables that are not flows.
        self._least, self._most = np.zeros(columns.n_variables), np.full(columns.n_variables, np.inf)
        self._least[columns.settings] = np.asarray(problem.structure.low)[columns.free]
        self._most[columns.settings] = np.asarray(problem.structure.high)[columns.free]
        self._held = np.zeros(columns.states.stop - columns.states.start)
        # With concentrations held they are upper bounds, so a node may take cleaner water.
        self._eased_while_held = np.zeros((2, n_rows))
        self._eased_while_held[BELOW, self.pattern.sets_quality] = -np.inf
        self._no_active_row = np.repeat(
            np.int8([AT_LOWER, BASIC]), [columns.n_variables + 2 * n_rows, n_rows]
        )

    def solve(self, request: StepRequest, method: Method = _simplex) -> Step | None:
        """`None` if the program could not be solved."""
        iterate, subproblem, penalty = request.iterate, request.subproblem, request.penalty
        n_links, n_variables = self.columns.n_links, self.columns.n_variables
        cost = subproblem.weights @ iterate.gradient
        cost[:n_links] += penalty * iterate.is_forbidden
        least, most = self._least.copy(), self._most.copy()
        least[:n_links], most[:n_links] = subproblem.min_flow, subproblem.max_flow
        is_held = request.radii is None
        region = _Region(request.reach, self._held if is_held else request.radii, request.offered)
        working = blank_variables(n_variables)
        count = _working_variables(iterate.position, iterate.scale, cost, least, most, region, working)

        in_totals = self.jacobian.in_totals(iterate)
        slopes = self.jacobian.in_variables(iterate, in_totals, working.places[:count])
        room = iterate.room + self._eased_while_held if is_held else iterate.room
        program, places = elastic_program(working, slopes, room, penalty * self.pattern.weight, n_variables)
        state = simplex.new_state(
            program, (self._no_active_row if request.basis is None else request.basis)[places]
        )
        if not method(program, state, places):
            return None

        basis, (values, duals) = self._no_active_row.copy(), np.zeros((2, len(self._no_active_row)))
        basis[places], values[places], duals[places] = state.basis.status, *state.solution[:2]
        moves, (below, above, _) = values[:n_variables], values[n_variables:].reshape(3, -1)
        position = np.minimum(np.maximum(iterate.position + moves * iterate.scale, least), most)
        flows = position[:n_links]
        flows[flows < ROUND_OFF_FLOW * self.problem.link_scale] = 0.0
        objective = float(iterate.objective + penalty * iterate.forbidden_flow + cost @ moves)
        return Step(position, objective, below + above, duals[-len(below) :], basis, cost, in_totals)

    def reduced_costs(self, iterate: Iterate, step: Step) -> Vector:
        """(link,) what a step of 1 in each, in the program or not, would cost at the step's dual values."""
        return step.cost[: len(iterate.flows)] - self.jacobian.link_prices(
            iterate, step.in_totals, step.duals
        )


class _Region(NamedTuple):
    """As in a `StepRequest`. A radius of zero holds its variable."""

    reach: float
    radii: Floats
    offered: Flags


@kernel
def _working_variables(
    position: Floats,
    scale: Floats,
    cost: Floats,
    least: Floats,
    most: Floats,
    region: _Region,
    working: Variables,
) -> int:
    """Fills `working` with the variables that may move, and returns their number."""
    n_links, count = len(region.offered), np.int64(0)
    for variable in range(len(position)):
        at, size = position[variable], scale[variable]
        if variable < n_links:
            is_working = at > 0 or least[variable] > 0 or (region.offered[variable] and most[variable] > 0)
            radius = region.reach * max(at / size, 1.0)
        else:
            radius = (
                region.radii[variable - n_links] if variable - n_links < len(region.radii) else SIZE_RADIUS
            )
            is_working = radius > 0
        if is_working:
            lowest, highest = (least[variable] - at) / size, (most[variable] - at) / size
            low, high = min(max(-radius, lowest), highest), min(max(radius, lowest), highest)
            count = put(working, count, variable, cost[variable], low, high)
    return count
