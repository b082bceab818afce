"""The linear programs that give a descent its steps, assembled for many networks at once.

About an iterate, for a step d in scaled variables:

    minimise    gradient @ d + penalty x (weights @ slacks)
    subject to  room below <= Jacobian @ d + slacks <= room above
                d within the trust region and the variables' bounds

The slacks make the rows elastic, so there is always a solution (Fletcher, 1987). A program holds only a
working set of links, and only the rows that a step could break.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.model import Iterate, LocalProblem, Subproblem
from metaheur.search.finisher.solver import highs
from metaheur.search.finisher.solver.highs import AT_LOWER, BASIC, LinearProgram, Optimum, Statuses
from metaheur.search.finisher.solver.jacobian import Jacobians
from metaheur.search.finisher.solver.pricing import Pricing
from metaheur.search.finisher.solver.programs import BELOW, Programs, Variables
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

ROUND_OFF_FLOW = 1e-10  # share of a pipe's typical flow that is only the solver's round-off


class Solve(NamedTuple):
    """A request for a `Step`."""

    iterate: Iterate
    subproblem: Subproblem
    reach: float  # flows may move by so many times their typical size, or their own if that is larger
    radii: Vector | None  # (state,) the same for concentrations and settings; `None` holds them
    penalty: float
    offered: Mask  # (link,) closed links that may open
    basis: Statuses | None  # (variable + 3 x row,) variables, two slacks for each row, and the rows


class Step(NamedTuple):
    position: Vector  # (variable,) where it leads
    objective: float  # scaled, as the linear model has it, with the penalty on forbidden flow
    violations: Vector  # (row,) that the linear model leaves
    prices: Vector  # (row,) what relaxing each row would gain: the size of its dual value
    basis: Statuses
    wanted: Mask  # (link,) the links outside the program that would gain most
    missed_gain: float  # by those, roughly
    reduced_cost: Vector  # (link,) of a step of 1, at the program's dual values


# Solves a program, given the variable that each column stands for. Slacks have numbers beyond the variables'.
Method = Callable[[LinearProgram, Index], Optimum | None]


def _simplex(program: LinearProgram, variables: Index) -> Optimum | None:
    return highs.solve(program)


class StepSolver:
    """Threads may share it."""

    def __init__(self, problem: LocalProblem) -> None:
        self.problem, self.columns, self.pattern = problem, problem.columns, problem.pattern
        self.jacobians, self.pricing = Jacobians(problem), Pricing(problem.layout)
        self.n_rows, n_variables = len(self.pattern.weight), self.columns.n_variables
        # Bounds on the variables that are not flows.
        self._least, self._most = np.zeros(n_variables), np.full(n_variables, np.inf)
        self._least[self.columns.settings] = np.asarray(problem.structure.low)[self.columns.free]
        self._most[self.columns.settings] = np.asarray(problem.structure.high)[self.columns.free]

    def solve(self, requests: Sequence[Solve], method: Method = _simplex) -> list[Step | None]:
        """Answer up to `problem.lanes` requests. `None` stands for a program that HiGHS could not solve."""
        iterates = self.problem.stacked([request.iterate for request in requests])
        penalty = np.array([request.penalty for request in requests])
        weights = np.array([request.subproblem.weights for request in requests])
        cost = (weights[:, None] @ iterates.gradient)[:, 0]
        cost[:, : self.columns.n_links] += penalty[:, None] * iterates.is_forbidden
        least, most, is_working = self._bounds(requests, iterates)
        working = self._working_variables(requests, iterates, cost, least, most, is_working)

        in_totals = self.jacobians.in_totals(iterates)
        slopes = self.jacobians.in_variables(iterates, in_totals, working.lanes, working.variables)
        holds = np.array([request.radii is None for request in requests])
        room = iterates.room.copy()
        # With concentrations held they are upper bounds, so a node may take cleaner water.
        room[:, BELOW][holds[:, None] & self.pattern.sets_quality] = -np.inf
        basis = np.array(
            [self._slack_basis() if request.basis is None else request.basis for request in requests]
        )
        programs = Programs(working, slopes, room, penalty[:, None] * self.pattern.weight, basis)
        optima = [method(program, places) for program, places in programs.each()]
        moves, violations, duals, basis = programs.gather(optima)

        position = (iterates.position + moves * iterates.scale).clip(least, most)
        links = slice(self.columns.n_links)
        flows = position[:, links]
        flows[flows < ROUND_OFF_FLOW * self.problem.link_scale] = 0.0
        objective = iterates.objective + penalty * iterates.forbidden_flow + (cost * moves).sum(1)
        reduced_cost = cost[:, links] - self.jacobians.link_prices(iterates, in_totals, duals)
        is_left_out = ~is_working[:, links] & (most[:, links] > 0)
        wanted, missed_gain = self.pricing.choose(reduced_cost * is_left_out)
        steps = zip(
            position,
            objective.tolist(),
            violations,
            np.abs(duals),
            basis,
            wanted,
            missed_gain.tolist(),
            reduced_cost,
            strict=True,
        )
        return [Step(*step) if optimum else None for step, optimum in zip(steps, optima, strict=True)]

    def _bounds(self, requests: Sequence[Solve], iterates: Iterate) -> tuple[Vector, Vector, Mask]:
        """(lane, variable) least and greatest values, and whether the variable is in the program."""
        links, states = slice(self.columns.n_links), self.columns.states
        least, most = np.tile(self._least, (len(requests), 1)), np.tile(self._most, (len(requests), 1))
        is_working = np.ones(least.shape, dtype=bool)
        for lane, request in enumerate(requests):
            least[lane, links], most[lane, links] = request.subproblem.min_flow, request.subproblem.max_flow
            is_working[lane, links], is_working[lane, states] = request.offered, request.radii is not None
        is_working[:, links] &= most[:, links] > 0
        is_working[:, links] |= (iterates.flows > 0) | (least[:, links] > 0)
        return least, most, is_working

    def _working_variables(
        self,
        requests: Sequence[Solve],
        iterates: Iterate,
        cost: Vector,
        least: Vector,
        most: Vector,
        is_working: Mask,
    ) -> Variables:
        radius = np.full(cost.shape, np.inf)  # the sizes of equipment just follow
        for lane, request in enumerate(requests):
            radius[lane, : self.columns.n_links] = request.reach
            radius[lane, self.columns.states] = request.radii
        lanes, variables = chosen = np.nonzero(is_working)
        at, scale = iterates.position[chosen], iterates.scale[chosen]
        radius = radius[chosen] * np.where(variables < self.columns.n_links, np.maximum(at / scale, 1.0), 1.0)
        bounds = (least[chosen] - at) / scale, (most[chosen] - at) / scale
        return Variables(lanes, variables, cost[chosen], (-radius).clip(*bounds), radius.clip(*bounds))

    def _slack_basis(self) -> Statuses:
        basis = np.full(self.columns.n_variables + 3 * self.n_rows, AT_LOWER, dtype=np.int8)
        basis[len(basis) - self.n_rows :] = BASIC
        return basis
