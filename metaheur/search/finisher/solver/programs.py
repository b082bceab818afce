"""Builds a step's linear program. It holds only what the step could touch:

    rows      those with a bound that the step could break
    columns   the working variables, then a slack for each such bound

A basis outlives a program, so it has a *place* for every variable of the local problem, then for the two
slacks of each row, and then for each row.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver import sparse
from metaheur.search.finisher.solver.simplex import LinearProgram
from metaheur.search.finisher.solver.sparse import Sparse, append, entries, open_column
from metaheur.search.kernels import Floats, Integers, Table, builder, integer, part

BELOW, ABOVE = 0, 1  # the sides of a row
# Smaller slopes are the noise of finite differences. Larger ones would swamp the others in their row.
SMALLEST_SLOPE, LARGEST_SLOPE = 1e-9, 1e12
LEEWAY = 1.0  # a slack or a row with no bound of its own gets one so far beyond its reach


class Variables(NamedTuple):
    """Those of a program, in steps of their typical size."""

    places: Integers
    cost: Floats
    low: Floats
    high: Floats


@builder
def blank_variables(count: int) -> Variables:
    return Variables(np.empty(count, np.int64), np.empty(count), np.empty(count), np.empty(count))


@builder
def elastic_program(
    working: Variables, slopes: Sparse, room: Table, slack_cost: Floats, n_variables: int
) -> tuple[LinearProgram, Integers]:
    """The program, and the place of each of its columns and rows.

    Args:
        slopes: Of the rows, with a column for each of the first working variables.
        room: (side, row) how far each row may change.
        slack_cost: (row,) of breaking it by 1, or 0 if it may not be broken.
        n_variables: Of the local problem.
    """
    n_rows = len(slack_cost)
    most = len(slopes.starts) + 3 * n_rows
    row_range, row_numbers = np.zeros((2, n_rows)), np.empty(n_rows, np.int64)
    matrix, kept = sparse.blank(most, slopes.starts[-1] + 2 * n_rows), blank_variables(most)
    n_columns, count = _build(
        working, slopes, room, slack_cost, n_variables, row_range, row_numbers, matrix, kept
    )
    matrix = Sparse(matrix.starts[: n_columns + 1], matrix.rows, matrix.values)
    by_row = sparse.transposed(matrix, count - n_columns)
    program = LinearProgram(matrix, by_row, kept.cost[:n_columns], kept.low[:count], kept.high[:count])
    return program, kept.places[:count]


@part
def put(variables: Variables, number: int, place: int, cost: float, low: float, high: float) -> int:
    """Returns the next number."""
    variables.places[number], variables.cost[number] = place, cost
    variables.low[number], variables.high[number] = low, high
    return number + 1


@part
def _build(
    working: Variables,
    slopes: Sparse,
    room: Table,
    slack_cost: Floats,
    n_variables: int,
    row_range: Table,
    row_numbers: Integers,
    matrix: Sparse,
    kept: Variables,
) -> tuple[int, int]:
    """Fills the last four arguments. Returns the number of columns, and of columns and rows together."""
    n_working, n_rows = len(slopes.starts) - 1, len(slack_cost)
    for column in range(n_working):
        for entry in entries(slopes, column):
            slope = min(max(slopes.values[entry], -LARGEST_SLOPE), LARGEST_SLOPE)
            slopes.values[entry] = slope = slope if abs(slope) > SMALLEST_SLOPE else 0.0
            at_low, at_high = slope * working.low[column], slope * working.high[column]
            row_range[BELOW, slopes.rows[entry]] += min(at_low, at_high)
            row_range[ABOVE, slopes.rows[entry]] += max(at_low, at_high)
    n_kept = 0
    for row in range(n_rows):
        can_break = row_range[BELOW, row] < room[BELOW, row] or row_range[ABOVE, row] > room[ABOVE, row]
        row_numbers[row] = n_kept if can_break else -1
        n_kept += can_break

    count = integer(0)
    for column in range(n_working):
        open_column(matrix, count)
        for entry in entries(slopes, column):
            if row_numbers[slopes.rows[entry]] >= 0:
                append(matrix, count, row_numbers[slopes.rows[entry]], slopes.values[entry])
        cost, low, high = working.cost[column], working.low[column], working.high[column]
        if len(entries(matrix, count)) or cost != 0.0 or not low <= 0.0 <= high:  # or else it stays as it is
            count = put(kept, count, working.places[column], cost, low, high)
    for side in range(2):
        inward = 1.0 if side == BELOW else -1.0
        for row in range(n_rows):
            overshoot = inward * (room[side, row] - row_range[side, row])
            if overshoot > 0.0 and slack_cost[row] > 0.0:
                open_column(matrix, count)
                append(matrix, count, row_numbers[row], inward)
                place = n_variables + side * n_rows + row
                count = put(kept, count, place, slack_cost[row], 0.0, overshoot + LEEWAY)

    n_columns = count
    for row in range(n_rows):
        if row_numbers[row] >= 0:
            low = max(room[BELOW, row], min(row_range[BELOW, row], room[ABOVE, row]) - LEEWAY)
            high = min(room[ABOVE, row], max(row_range[ABOVE, row], room[BELOW, row]) + LEEWAY)
            count = put(kept, count, n_variables + 2 * n_rows + row, 0.0, low, high)
    return n_columns, count
