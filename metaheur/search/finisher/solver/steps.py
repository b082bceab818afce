"""The linear program that gives a descent its step.

About an iterate, for a step d in scaled variables:

    minimise    gradient @ d + penalty x (weights @ slacks)
    subject to  room below <= Jacobian @ d + slacks <= room above
                d within the trust region and the variables' bounds

The slacks make the rows elastic, so there is always a solution (Fletcher, 1987). A program holds only a
working set of links, and only the rows that a step could break.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver import jacobian, simplex
from metaheur.search.finisher.solver.jacobian import ChainRule, Linearised
from metaheur.search.finisher.solver.programs import BELOW, Variables, blank_variables, elastic_program, put
from metaheur.search.finisher.solver.simplex import AT_LOWER, BASIC, Elimination, LinearProgram, State
from metaheur.search.finisher.solver.sparse import Sparse
from metaheur.search.kernels import (
    Flags,
    Floats,
    Integers,
    Statuses,
    builder,
    integer,
    long_kernel,
    part,
)
from networks.local import Iterate, LocalProblem, Subproblem
from networks.plant import Vector
from networks.superstructure.layout import Mask

ROUND_OFF_FLOW = 1e-10  # share of a pipe's typical flow that is only the solver's round-off
SIZE_RADIUS = 1e4  # the sizes of equipment just follow the flows, but the simplex method needs a bound


class StepRequest(NamedTuple):
    iterate: Iterate
    subproblem: Subproblem
    reach: float  # flows may move by so many times their typical size, or their own if that is larger
    radii: Vector | None  # (state,) the same for concentrations and settings; `None` fixes them
    penalty: float
    offered: Mask  # (link,) closed links that may open
    basis: Statuses | None  # (place,) to start from; see `programs.py`


class Step(NamedTuple):
    objective: float  # scaled, as the linear model has it, with the penalty on forbidden flow
    violation: float  # the weighted sum of `violations`
    violations: Vector  # (row,) that the linear model leaves
    position: Vector  # (variable,) where it leads
    duals: Vector  # (row,) what the objective would gain or lose if the row's bound rose by 1
    reduced_costs: Vector  # (link,) of a step of 1 in each, in the program or not
    basis: Statuses  # (place,)
    pivots: int


# Solves a program from its state, given the place of each of its variables. Says whether it could.
Method = Callable[[LinearProgram, State, Integers], bool]


class _Plant(NamedTuple):
    """What all the programs of a plant share."""

    weight: Floats  # (row,) of a violation
    sets_quality: Flags  # (row,)
    least: Floats  # (variable,) but a request has its own for the flows
    most: Floats


class _Request(NamedTuple):
    """A `StepRequest`, as kernels read it."""

    weights: Floats  # (objective,)
    min_flow: Floats
    max_flow: Floats
    reach: float
    radii: Floats
    fixes_states: bool  # whether the concentrations and settings stay as they are
    penalty: float
    offered: Flags


class StepSolver:
    """Threads may share it."""

    def __init__(self, problem: LocalProblem) -> None:
        self.problem, self.chain = problem, ChainRule.of(problem)
        columns, pattern, n_rows = problem.columns, problem.pattern, len(problem.pattern.weight)
        least, most = np.zeros(columns.n_variables), np.full(columns.n_variables, np.inf)
        for bounds, own in (least, problem.structure.low), (most, problem.structure.high):
            bounds[columns.settings] = np.tile(own, problem.layout.n_periods or 1)[columns.free]
        self._plant = _Plant(pattern.weight.astype(float), pattern.sets_quality.copy(), least, most)
        self._no_radii = np.zeros(columns.states.stop - columns.states.start)
        self._no_basis = np.full(columns.n_variables + 3 * n_rows, AT_LOWER, np.int8)
        self._no_basis[-n_rows:] = BASIC
        self._of_thread = threading.local()

    @property
    def elimination(self) -> Elimination:
        """This thread's own."""
        if not hasattr(self._of_thread, "elimination"):
            self._of_thread.elimination = simplex.new_elimination(self.chain.n_rows)
        return self._of_thread.elimination

    def solve(self, request: StepRequest, method: Method | None = None) -> Step | None:
        """`None` if the program could not be solved."""
        iterate, subproblem, reach, radii, penalty, offered, basis = request
        point, fixes_states = Linearised.of(iterate), radii is None
        bounds = subproblem.min_flow, subproblem.max_flow
        radii = self._no_radii if radii is None else radii
        asked = _Request(subproblem.weights, *bounds, reach, radii, fixes_states, penalty, offered)
        basis = self._no_basis if basis is None else basis
        if method is None:
            is_solved, pivots, read = _step(self.chain, self._plant, point, asked, basis, self.elimination)
        else:
            posed = _pose_alone(self.chain, self._plant, point, asked, basis)
            is_solved, pivots = method(posed.program, posed.state, posed.places), posed.state.pivots[0]
            read = _read_alone(self.chain, self._plant, point, asked, posed)
        if not is_solved:
            return None
        return Step(iterate.objective + penalty * iterate.forbidden_flow + read[0], *read[1:], pivots)


class _Posed(NamedTuple):
    program: LinearProgram
    state: State
    places: Integers  # (variable of the program,)
    cost: Floats  # (variable,) of a step of 1
    of_totals: Sparse  # the Jacobian


_Read = tuple[float, float, Floats, Floats, Floats, Floats, Statuses]


@long_kernel
def _step(
    chain: ChainRule, plant: _Plant, point: Linearised, request: _Request, basis: Statuses, left: Elimination
) -> tuple[bool, int, _Read]:
    posed = _pose(chain, plant, point, request, basis)
    is_solved = simplex.solve(posed.program, posed.state, left)
    return is_solved, posed.state.pivots[0], _read(chain, plant, point, request, posed)


@long_kernel
def _pose_alone(
    chain: ChainRule, plant: _Plant, point: Linearised, request: _Request, basis: Statuses
) -> _Posed:
    return _pose(chain, plant, point, request, basis)


@long_kernel
def _read_alone(
    chain: ChainRule, plant: _Plant, point: Linearised, request: _Request, posed: _Posed
) -> _Read:
    return _read(chain, plant, point, request, posed)


@builder
def _pose(chain: ChainRule, plant: _Plant, point: Linearised, request: _Request, basis: Statuses) -> _Posed:
    n_variables = len(point.position)
    cost, working = np.empty(n_variables), blank_variables(n_variables)
    count = _working_variables(plant, point, request, cost, working)
    of_totals = jacobian.in_totals(chain, point)
    slopes = jacobian.in_variables(chain, point, of_totals, working.places[:count])
    room, slack_cost = np.empty((2, chain.n_rows)), np.empty(chain.n_rows)
    for row in range(chain.n_rows):
        room[0, row], room[1, row] = point.room[0, row], point.room[1, row]
        slack_cost[row] = request.penalty * plant.weight[row]
        if request.fixes_states and plant.sets_quality[row]:
            room[BELOW, row] = -np.inf  # a fixed concentration is an upper bound: cleaner water is welcome
    program, places = elastic_program(working, slopes, room, slack_cost, n_variables)
    status = np.empty(len(places), np.int8)
    for number in range(len(places)):
        status[number] = basis[places[number]]
    return _Posed(program, simplex.new_state(program, status), places, cost, of_totals)


@part
def _working_variables(
    plant: _Plant, point: Linearised, request: _Request, cost: Floats, working: Variables
) -> int:
    """Fills `cost`, and `working` with the variables that may move. Returns their number."""
    n_links, count = len(request.offered), integer(0)
    for variable in range(len(cost)):
        at, size, state = point.position[variable], point.scale[variable], variable - n_links
        least, most = _bounds(plant, request, variable)
        cost[variable] = 0.0
        for objective in range(len(request.weights)):
            cost[variable] += request.weights[objective] * point.gradient[objective, variable]
        if variable < n_links:
            cost[variable] += request.penalty * point.is_forbidden[variable]
            is_working = at > 0 or least > 0 or (request.offered[variable] and most > 0)
            radius = request.reach * max(at / size, 1.0)
        else:
            radius = request.radii[state] if state < len(request.radii) else SIZE_RADIUS
            is_working = radius > 0
        if is_working:
            lowest, highest = (least - at) / size, (most - at) / size
            low, high = min(max(-radius, lowest), highest), min(max(radius, lowest), highest)
            count = put(working, count, variable, cost[variable], low, high)
    return count


@part
def _bounds(plant: _Plant, request: _Request, variable: int) -> tuple[float, float]:
    if variable < len(request.min_flow):
        return request.min_flow[variable], request.max_flow[variable]
    return plant.least[variable], plant.most[variable]


@builder
def _read(chain: ChainRule, plant: _Plant, point: Linearised, request: _Request, posed: _Posed) -> _Read:
    """The change in the objective, and the next six fields of a `Step`."""
    _, solution, places, cost, of_totals = posed
    n_variables, n_links, n_rows = len(cost), len(request.offered), chain.n_rows
    position, violations, duals = np.zeros(n_variables), np.zeros(n_rows), np.zeros(n_rows)
    basis = np.empty(n_variables + 3 * n_rows, np.int8)
    for place in range(len(basis)):
        basis[place] = AT_LOWER if place < n_variables + 2 * n_rows else BASIC
    change = violation = 0.0
    for number in range(len(places)):
        place, value = places[number], solution.values[number]
        basis[place] = solution.status[number]
        row = (place - n_variables) % n_rows
        if place < n_variables:
            position[place] = value * point.scale[place]
            change += cost[place] * value
        elif place < n_variables + 2 * n_rows:
            violations[row] += value
            violation += plant.weight[row] * value
        else:
            duals[row] = solution.reduced_cost[number]

    prices = np.empty(len(of_totals.starts) - 1)
    jacobian.price_links(chain, point, of_totals, duals, prices)
    for variable in range(n_variables):
        least, most = _bounds(plant, request, variable)
        position[variable] = min(max(point.position[variable] + position[variable], least), most)
        if variable < n_links:
            prices[variable] = cost[variable] - prices[variable]
            if position[variable] < ROUND_OFF_FLOW * point.scale[variable]:
                position[variable] = 0.0
    return change, violation, violations, position, duals, prices[:n_links], basis
