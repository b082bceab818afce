"""Cuts the block-diagonal system of several networks into a linear program for each, and back again.

Each network has a *lane*. All lanes are assembled by one set of array operations, as a loop over them would
take longer than HiGHS does. A lane's program holds only what a step could touch:

    rows      those with a bound that a step could break
    columns   its working variables, then a slack for each such bound

A basis outlives a program, so it has a place for every variable, every row, and two slacks of each row.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from metaheur.search.finisher.solver.highs import AT_LOWER, AT_UPPER, BASIC, LinearProgram, Optimum, Statuses
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

LARGEST_ENTRY = 1e12  # HiGHS refuses a matrix with entries of 1e15
BELOW, ABOVE = 0, 1  # the sides of a row


class Variables(NamedTuple):
    """The working variables of all lanes, in order of lane."""

    lanes: Index
    variables: Index
    cost: Vector
    low: Vector  # of the scaled step
    high: Vector


class _Entries(NamedTuple):
    """Of the matrix, in order of column."""

    values: Vector
    columns: Index
    rows: Index  # counted through all lanes


class _Columns(NamedTuple):
    lanes: Index
    places: Index  # in the lane's basis
    cost: Vector
    low: Vector
    high: Vector
    lengths: Index  # entries in each


def _overshoot(working: Variables, entries: _Entries, room: Vector) -> Vector:
    """(lane, side, row) how far beyond that bound a step could take the row."""
    n_lanes, _, n_rows = room.shape
    at_low, at_high = (entries.values * end[entries.columns] for end in (working.low, working.high))
    lowest, highest = (
        np.bincount(entries.rows, extreme(at_low, at_high), n_lanes * n_rows).reshape(n_lanes, n_rows)
        for extreme in (np.minimum, np.maximum)
    )
    with np.errstate(invalid="ignore"):  # no bound, and no end to the step: that cannot break
        return np.stack([room[:, BELOW] - lowest, highest - room[:, ABOVE]], 1)


def _slacks(overshoot: Vector, slack_cost: Vector, first_place: int) -> tuple[_Columns, Vector, Index]:
    """A column for each bound that may be broken at a price, with the value and the row of its one entry."""
    n_rows = overshoot.shape[-1]
    lanes, sides, rows = chosen = np.nonzero((overshoot > 0) & (slack_cost[:, None] > 0))
    columns = _Columns(
        lanes=lanes,
        places=first_place + sides * n_rows + rows,
        cost=slack_cost[lanes, rows],
        low=np.zeros(len(rows)),
        high=overshoot[chosen] + 1.0,
        lengths=np.ones(len(rows), dtype=int),
    )
    return columns, np.where(sides == BELOW, 1.0, -1.0), n_rows * lanes + rows


def _is_idle(columns: _Columns) -> Mask:
    """A variable that nothing depends on stays where it is, if it may."""
    return (columns.lengths == 0) & (columns.cost == 0) & (columns.low <= 0) & (columns.high >= 0)


class Programs:
    """Columns, rows and entries all run lane after lane. The edges say where each lane begins.

    Args:
        slopes: (working variable, lane x row)
        room: (lane, side, row) how far each row may change.
        slack_cost: (lane, row) of breaking it.
        basis: (lane, place) to start from.
    """

    def __init__(
        self, working: Variables, slopes: csr_array, room: Vector, slack_cost: Vector, basis: Statuses
    ) -> None:
        n_lanes, _, self.n_rows = room.shape
        self.n_variables, self.basis = basis.shape[1] - 3 * self.n_rows, basis
        values = np.nan_to_num(slopes.data).clip(-LARGEST_ENTRY, LARGEST_ENTRY)
        entries = _Entries(values, np.arange(slopes.shape[0]).repeat(np.diff(slopes.indptr)), slopes.indices)

        overshoot = _overshoot(working, entries, room)
        is_kept = (overshoot > 0).any(1)
        self.row_lanes, self.rows = np.nonzero(is_kept)
        self.row_low, self.row_high = room[:, BELOW][is_kept], room[:, ABOVE][is_kept]
        self.row_edges = np.searchsorted(self.row_lanes, np.arange(n_lanes + 1)).tolist()
        in_kept_row = is_kept.ravel()[entries.rows]
        entries = _Entries._make(part[in_kept_row] for part in entries)

        variables = _Columns(*working, lengths=np.bincount(entries.columns, minlength=len(working.cost)))
        slacks, slack_values, slack_rows = _slacks(overshoot, slack_cost, self.n_variables)
        both = _Columns._make(map(np.concatenate, zip(variables, slacks, strict=True)))
        [used] = np.nonzero(~_is_idle(both))
        order = used[np.argsort(both.lanes[used], kind="stable")]
        self.lanes, self.places, self.cost, self.low, self.high, lengths = _Columns._make(
            part[order] for part in both
        )
        self.column_edges = np.searchsorted(self.lanes, np.arange(n_lanes + 1)).tolist()
        self.starts = np.concatenate([[0], lengths.cumsum()]).astype(np.int32)

        entry_order = np.argsort(
            np.concatenate([working.lanes[entries.columns], slacks.lanes]), kind="stable"
        )
        number_in_lane = (is_kept.cumsum(1) - 1).ravel().astype(np.int32)
        self.entries = np.concatenate([entries.values, slack_values])[entry_order]
        self.entry_rows = number_in_lane[np.concatenate([entries.rows, slack_rows])[entry_order]]

    def each(self) -> Iterator[tuple[LinearProgram, Index]]:
        """Each lane's program, and the place in its basis of each column."""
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
