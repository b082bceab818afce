"""A linear program in HiGHS that can gain columns, and whose solving can be stopped."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from networks.plant import Vector

# Pivots between two looks at `must_stop`: under a tenth of a second at 100 streams. Counting them, and not
# seconds, makes the result repeat. A callback would have to take Python's lock at every pivot.
_PIVOTS = 300
_MOST_PIVOTS_PER_ROW = 100  # of one solve, which normally takes under 3
_PRIMAL, _DUAL = 4, 1  # HiGHS's numbers for its simplex methods

Terms = dict[int, float]  # coefficients, by variable


class LinearRow(NamedTuple):
    terms: Terms
    low: float
    high: float


class Stopped(Exception):
    """The caller asked for the work to end."""


class GaveUp(Exception):
    """The solver could neither solve the program nor show that it has no solution."""


class WarmProgram:
    """Non-negative variables with these `upper` bounds, under `rows`. A solve starts from the last one."""

    def __init__(
        self, rows: Sequence[LinearRow], upper: Sequence[float], must_stop: Callable[[], bool]
    ) -> None:
        import highspy

        self._must_stop, self._statuses = must_stop, highspy.HighsModelStatus
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")  # it would discard the basis, and may misjudge feasibility
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("simplex_iteration_limit", _PIVOTS)
        highs.addVars(len(upper), np.zeros(len(upper)), np.array(upper))
        starts = np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)
        highs.addRows(
            len(rows),
            np.array([row.low for row in rows]),
            np.array([row.high for row in rows]),
            int(starts[-1]),
            starts[:-1],
            np.array([variable for row in rows for variable in row.terms], np.int32),
            np.array([factor for row in rows for factor in row.terms.values()]),
        )

    def add_columns(self, rows: NDArray[np.int32], factors: Vector) -> range:
        """Add unbounded variables of no cost, each given as a line of (column, entry) arrays."""
        first, count = self._highs.getNumCol(), len(rows)
        is_entry = factors != 0
        starts = np.cumsum([0, *is_entry.sum(axis=1)], dtype=np.int32)
        zeros, no_bound = np.zeros(count), np.full(count, inf)
        self._highs.addCols(
            count, zeros, zeros, no_bound, int(starts[-1]), starts[:-1], rows[is_entry], factors[is_entry]
        )
        return range(first, first + count)

    def minimise_sum_of(self, variables: Sequence[int]) -> None:
        cost = np.zeros(self._highs.getNumCol())
        cost[list(variables)] = 1.0
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def close(self, variables: Sequence[int]) -> None:
        zeros = np.zeros(len(variables))
        self._highs.changeColsBounds(len(variables), np.array(variables, np.int32), zeros, zeros)

    def duals(self) -> Vector:
        return np.array(self._highs.getSolution().row_dual)

    def solve(self, *, is_feasible: bool = False) -> float:
        """The least sum, or `inf` if the rows cannot be met. Raises `Stopped` or `GaveUp`.

        Args:
            is_feasible: The last solution still meets the rows, as the primal method likes.
        """
        highs, known = self._highs, self._statuses
        highs.setOptionValue("simplex_strategy", _PRIMAL if is_feasible else _DUAL)
        for _ in range(1 + _MOST_PIVOTS_PER_ROW * highs.getNumRow() // _PIVOTS):
            if self._must_stop():
                raise Stopped
            highs.run()
            status = highs.getModelStatus()
            if status == known.kOptimal:
                return highs.getObjectiveValue()
            if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
                return inf
            if status != known.kIterationLimit:
                break
        raise GaveUp
