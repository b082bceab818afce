"""The linear programs that give a descent its steps, assembled for many networks at once.

About an iterate, for a step d in scaled variables:

    minimise    gradient @ d + penalty x (weights @ slacks)
    subject to  room below <= Jacobian @ d + slacks <= room above
                d within the trust region and the variables' bounds

The slacks make the rows elastic, so there is always a solution (Fletcher, 1987). A program holds only a
working set of links, and only the rows that a step could break.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from metaheur.search.finisher.model import Iterate, LocalProblem, Subproblem
from metaheur.search.finisher.solver import highs
from metaheur.search.finisher.solver.highs import AT_LOWER, AT_UPPER, BASIC, LinearProgram, Optimum, Statuses
from metaheur.search.finisher.solver.jacobian import Jacobians
from metaheur.search.finisher.solver.pricing import Pricing
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

ROUND_OFF_FLOW = 1e-10  # share of a pipe's typical flow that is only the solver's round-off
LARGEST_ENTRY = 1e12  # HiGHS refuses a matrix with entries of 1e15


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


class _Variables(NamedTuple):
    """The working variables of all lanes, in order of lane."""

    lanes: Index
    variables: Index
    cost: Vector
    low: Vector  # of the scaled step
    high: Vector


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
        room[:, 0][holds[:, None] & self.pattern.sets_quality] = -np.inf
        basis = np.array(
            [self._slack_basis() if request.basis is None else request.basis for request in requests]
        )
        programs = _Programs(working, slopes, room, penalty[:, None] * self.pattern.weight, basis)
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
    ) -> _Variables:
        radius = np.full(cost.shape, np.inf)  # the sizes of equipment just follow
        for lane, request in enumerate(requests):
            radius[lane, : self.columns.n_links] = request.reach
            radius[lane, self.columns.states] = request.radii
        lanes, variables = chosen = np.nonzero(is_working)
        at, scale = iterates.position[chosen], iterates.scale[chosen]
        radius = radius[chosen] * np.where(variables < self.columns.n_links, np.maximum(at / scale, 1.0), 1.0)
        bounds = (least[chosen] - at) / scale, (most[chosen] - at) / scale
        return _Variables(lanes, variables, cost[chosen], (-radius).clip(*bounds), radius.clip(*bounds))

    def _slack_basis(self) -> Statuses:
        basis = np.full(self.columns.n_variables + 3 * self.n_rows, AT_LOWER, dtype=np.int8)
        basis[len(basis) - self.n_rows :] = BASIC
        return basis


class _Programs:
    """Cuts the lanes' block-diagonal system into a program for each, and puts their solutions together.

    The arrays of columns run lane after lane, and `column_edges` says where each lane begins. Within a lane:

        columns   its working variables, then a slack for each bound that a step could break
        rows      only those that have such a bound

    `places` maps a column to its entry in the lane's basis, which has room for every variable and slack.
    """

    def __init__(
        self, working: _Variables, slopes: csr_array, room: Vector, slack_cost: Vector, basis: Statuses
    ) -> None:
        """For (variable, lane x row) slopes, (lane, 2, row) room and (lane, row) costs of breaking a row."""
        n_lanes, _, n_rows = room.shape
        self.n_variables, self.basis = basis.shape[1] - 3 * n_rows, basis
        entries = np.nan_to_num(slopes.data).clip(-LARGEST_ENTRY, LARGEST_ENTRY)
        entry_columns, entry_rows = np.arange(slopes.shape[0]).repeat(np.diff(slopes.indptr)), slopes.indices

        # How far beyond each of its bounds a row could be taken. Where that is nowhere, the bound is dropped.
        ends = entries * working.low[entry_columns], entries * working.high[entry_columns]
        lowest = np.bincount(entry_rows, np.minimum(*ends), n_lanes * n_rows).reshape(n_lanes, n_rows)
        highest = np.bincount(entry_rows, np.maximum(*ends), n_lanes * n_rows).reshape(n_lanes, n_rows)
        with np.errstate(invalid="ignore"):  # no bound, and no end to the step: that cannot break
            beyond = np.stack([room[:, 0] - lowest, highest - room[:, 1]], 1)
        can_break = beyond > 0
        is_kept = can_break.any(1)
        self.row_lanes, self.rows = np.nonzero(is_kept)
        self.row_low, self.row_high = room[:, 0][is_kept], room[:, 1][is_kept]
        row_number = (is_kept.cumsum(1) - 1).ravel()
        in_kept_row = is_kept.ravel()[entry_rows]
        entries, entry_columns, entry_rows = (
            entries[in_kept_row],
            entry_columns[in_kept_row],
            entry_rows[in_kept_row],
        )
        counts = np.bincount(entry_columns, minlength=len(working.cost))

        slack_lanes, sides, slack_rows = slacks = np.nonzero(can_break & (slack_cost[:, None] > 0))
        n_slacks = len(sides)
        # A variable that nothing depends on stays where it is, if it may.
        is_idle = (counts == 0) & (working.cost == 0) & (working.low <= 0) & (working.high >= 0)
        lanes = np.concatenate([np.where(is_idle, n_lanes, working.lanes), slack_lanes])
        order = np.argsort(lanes, kind="stable")[: len(lanes) - np.count_nonzero(is_idle)]

        def by_lane(of_variables: NDArray, of_slacks: NDArray) -> NDArray:
            return np.concatenate([of_variables, of_slacks])[order]

        self.lanes = lanes[order]
        self.places = by_lane(
            working.variables, self.n_variables + sides * n_rows + slack_rows
        )  # in the basis
        self.cost = by_lane(working.cost, slack_cost[slack_lanes, slack_rows])
        self.low = by_lane(working.low, np.zeros(n_slacks))
        self.high = by_lane(working.high, beyond[slacks] + 1.0)
        self.starts = np.concatenate([[0], by_lane(counts, np.ones(n_slacks, dtype=int)).cumsum()]).astype(
            np.int32
        )
        entry_order = np.argsort(np.concatenate([working.lanes[entry_columns], slack_lanes]), kind="stable")
        self.entries = np.concatenate([entries, 1.0 - 2.0 * sides])[entry_order]
        entry_rows = np.concatenate([entry_rows, n_rows * slack_lanes + slack_rows])[entry_order]
        self.entry_rows = row_number[entry_rows].astype(np.int32)
        self.column_edges = np.searchsorted(self.lanes, np.arange(n_lanes + 1)).tolist()
        self.row_edges = np.searchsorted(self.row_lanes, np.arange(n_lanes + 1)).tolist()
        self.n_rows = n_rows

    def each(self) -> Iterator[tuple[LinearProgram, Index]]:
        column_statuses = self.basis[self.lanes, self.places]
        row_statuses = self.basis[self.row_lanes, self.rows - self.n_rows]
        for lane in range(len(self.basis)):
            columns, rows = (
                slice(*self.column_edges[lane : lane + 2]),
                slice(*self.row_edges[lane : lane + 2]),
            )
            entries = slice(self.starts[columns.start], self.starts[columns.stop])
            yield LinearProgram(
                self.cost[columns], self.low[columns], self.high[columns],
                self.row_low[rows], self.row_high[rows],
                self.starts[columns] - entries.start, self.entry_rows[entries], self.entries[entries],
                column_statuses[columns], row_statuses[rows],
            ), self.places[columns]  # fmt: skip

    def gather(self, optima: Sequence[Optimum | None]) -> tuple[Vector, Vector, Vector, Statuses]:
        """By lane: the (variable,) steps, (row,) violations and dual values, and the basis."""
        n_lanes, n_rows = len(optima), self.n_rows
        values, row_duals = np.zeros(len(self.cost)), np.zeros(len(self.rows))
        is_basic = np.zeros(len(values) + len(row_duals), dtype=bool)  # the columns, then the rows backwards
        for optimum, column, row in zip(optima, self.column_edges, self.row_edges, strict=False):
            if optimum:
                values[column : column + len(optimum.values)] = optimum.values
                row_duals[row : row + len(optimum.duals)] = optimum.duals
                is_basic[optimum.basic + np.where(optimum.basic < 0, -row, column)] = True

        solution, duals = np.zeros((n_lanes, self.n_variables + 2 * n_rows)), np.zeros((n_lanes, n_rows))
        solution[self.lanes, self.places], duals[self.row_lanes, self.rows] = values, row_duals
        basis = np.full(self.basis.shape, AT_LOWER, dtype=np.int8)
        basis[:, -n_rows:] = BASIC
        column_bound = np.where(values > self.low, AT_UPPER, AT_LOWER)
        basis[self.lanes, self.places] = np.where(is_basic[: len(values)], BASIC, column_bound)
        row_bound = np.where(row_duals < 0, AT_UPPER, AT_LOWER)
        basis[self.row_lanes, self.rows - n_rows] = np.where(
            is_basic[::-1][: len(row_duals)], BASIC, row_bound
        )
        violations = solution[:, self.n_variables :].reshape(n_lanes, 2, n_rows).sum(1)
        return solution[:, : self.n_variables], violations, duals, basis
