"""Solves with the basis: sparse Gaussian elimination (Markowitz, 1957), and the product form of each pivot.

L and U are one flat list of steps. Their columns are too short to repay a loop each.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.simplex.program import (
    ALL,
    AT_LOWER,
    BASIC,
    LOWER,
    UPDATED,
    Factors,
    LinearProgram,
    State,
)
from metaheur.search.finisher.solver.sparse import entries
from metaheur.search.kernels import Floats, Integers, ShortTable, Table, inlined, integer, part

LEAST_PIVOT = 1e-7  # a column with no larger entry left depends on the others, and leaves the basis
THRESHOLD = 0.05  # a pivot is at least this share of its column's largest entry
NEGLIGIBLE = 1e-14  # a smaller entry is round-off
DONE = 2**30  # the count of a row or a column that takes no more part


class Elimination(NamedTuple):
    """The part of the basis that is still to be eliminated. It is empty between two factorisations."""

    table: Table  # (row, column) its entries, and zero elsewhere
    # The first item of each list is its length. A list may still name what is done.
    columns_of_row: ShortTable
    rows_of_column: ShortTable
    row_counts: Integers  # (row,) of the entries left
    column_counts: Integers  # (column,)
    variables: Integers  # (column,) each is a basic column of the program


def new_elimination(most_rows: int) -> Elimination:
    """The system supplies only the pages that are touched, so it is kept from one program to the next."""
    size = most_rows + 1
    lists = np.zeros((2, size, size), np.uint16)
    return Elimination(np.zeros((size, size)), *lists, *np.zeros((3, size), np.int64))


@part
def solve(factors: Factors, x: Floats) -> None:
    """Turn a (row,) right-hand side into the (slot,) values of the basic variables."""
    for step in range(factors.counts[LOWER]):
        x[factors.targets[step]] -= factors.factors[step] * x[factors.sources[step]]
    for slot in range(len(x)):
        x[slot] *= factors.scales[slot]
    for step in range(factors.counts[ALL] - 1, factors.counts[LOWER] - 1, -1):
        at = np.uint64(step)
        x[factors.targets[at]] -= factors.factors[at] * x[factors.sources[at]]
    for update in range(factors.counts[UPDATED]):
        moved = x[factors.update_slots[update]]
        if abs(moved) > NEGLIGIBLE:
            for slot in range(len(x)):
                x[slot] += moved * factors.updates[update, slot]


@part
def solve_transposed(factors: Factors, y: Floats) -> None:
    """Turn (slot,) prices of the basic variables into the (row,) prices that give them."""
    for update in range(factors.counts[UPDATED] - 1, -1, -1):
        total = 0.0
        for slot in range(len(y)):
            total += y[slot] * factors.updates[update, slot]
        y[factors.update_slots[update]] += total
    for step in range(np.uint64(factors.counts[LOWER]), np.uint64(factors.counts[ALL])):
        y[factors.sources[step]] -= factors.factors[step] * y[factors.targets[step]]
    for slot in range(len(y)):
        y[slot] *= factors.scales[slot]
    for step in range(factors.counts[LOWER] - 1, -1, -1):
        at = np.uint64(step)
        y[factors.sources[at]] -= factors.factors[at] * y[factors.targets[at]]


@part
def update(factors: Factors, slot: int, effects: Floats) -> None:
    """Give a slot to the variable that has these (slot,) effects on the basic ones."""
    number, per_pivot = factors.counts[UPDATED], 1.0 / effects[slot]
    for other in range(len(effects)):
        factors.updates[number, other] = -per_pivot * effects[other]
    factors.updates[number, slot] = -per_pivot - 1.0
    factors.update_slots[number], factors.counts[UPDATED] = slot, number + 1


@part
def factorise(program: LinearProgram, state: State, left: Elimination) -> None:
    """Columns that find no row leave the basis, and the value of each row that finds no column enters it."""
    factors, n_columns, n_rows = state.factors, len(program.cost), len(state.basic)
    size = _load(program, state, left)
    # The steps of L grow from the start of the list, and those of U from its end.
    n_lower, first_upper = integer(0), len(factors.factors)
    for _ in range(size):
        row, column = _choose_pivot(left, n_rows, size)
        has_room = first_upper - n_lower > program.by_column.starts[-1] + 2 * n_rows
        if row < 0 or not has_room:
            state.status[left.variables[column]] = AT_LOWER
            _drop(left, column)
            continue
        state.basic[row], factors.scales[row] = left.variables[column], 1.0 / left.table[row, column]
        n_lower, first_upper = _eliminate(left, factors, row, column, n_lower, first_upper)
    for row in range(n_rows):
        if state.basic[row] >= n_columns:
            state.status[state.basic[row]] = BASIC
        state.slot[state.basic[row]] = row

    # U runs backwards, so the rows that were basic from the start, and read all the others, come first.
    count = n_lower
    for column in range(size):
        variable = left.variables[column]
        for entry in entries(program.by_column, variable):
            row = program.by_column.rows[entry]
            if left.row_counts[row] == DONE + 1 and state.status[variable] == BASIC:
                count = _note(
                    factors, count, integer(row), state.slot[variable], -program.by_column.values[entry]
                )
    _reverse(factors, first_upper)
    for step in range(first_upper, len(factors.factors)):
        variable = left.variables[factors.sources[step]]
        if state.status[variable] == BASIC:
            count = _note(
                factors, count, integer(factors.targets[step]), state.slot[variable], factors.factors[step]
            )
    factors.counts[LOWER], factors.counts[ALL], factors.counts[UPDATED] = n_lower, count, 0


@part
def _load(program: LinearProgram, state: State, left: Elimination) -> int:
    """Enter the basic columns, in the rows that stand at a bound. Returns their number."""
    n_columns, matrix, size = len(program.cost), program.by_column, 0
    for row in range(len(state.basic)):
        state.basic[row], state.factors.scales[row] = n_columns + row, -1.0
        left.columns_of_row[row, 0] = 0
        left.row_counts[row] = DONE + 1 if state.status[n_columns + row] == BASIC else 0
    for variable in range(n_columns):
        if state.status[variable] != BASIC:
            continue
        if size == len(state.basic):
            state.status[variable] = AT_LOWER
            continue
        left.variables[size], left.column_counts[size], left.rows_of_column[size, 0] = variable, 0, 0
        for entry in entries(matrix, variable):
            if left.row_counts[matrix.rows[entry]] < DONE:
                _add(left, integer(matrix.rows[entry]), size, matrix.values[entry])
        size += 1
    return size


@inlined
def _add(left: Elimination, row: int, column: int, value: float) -> None:
    if left.table[row, column] == 0.0:
        left.columns_of_row[row, 0] += 1
        left.rows_of_column[column, 0] += 1
        left.columns_of_row[row, left.columns_of_row[row, 0]] = column
        left.rows_of_column[column, left.rows_of_column[column, 0]] = row
        left.row_counts[row] += 1
        left.column_counts[column] += 1
    # An entry that cancels stays in its lists, so it must not become zero.
    left.table[row, column] = (left.table[row, column] + value) or 1e-300


@part
def _choose_pivot(left: Elimination, n_rows: int, size: int) -> tuple[int, int]:
    """In the shortest column, or the column of a row with one entry. The row is -1 if none will do."""
    shortest = DONE * 2**20
    for column in range(size):
        shortest = min(shortest, left.column_counts[column] * 2**20 + column)
    column = shortest % 2**20
    best, fewest, least = -1, DONE, max(THRESHOLD * _largest(left, column), LEAST_PIVOT)
    for item in range(1, left.rows_of_column[column, 0] + 1):
        row = left.rows_of_column[column, item]
        if abs(left.table[row, column]) >= least and left.row_counts[row] < fewest:
            best, fewest = integer(row), left.row_counts[row]
    return best, column


@part
def _largest(left: Elimination, column: int) -> float:
    largest = 0.0
    for item in range(1, left.rows_of_column[column, 0] + 1):
        largest = max(largest, abs(left.table[left.rows_of_column[column, item], column]))
    return largest


@part
def _eliminate(
    left: Elimination, factors: Factors, row: int, column: int, n_lower: int, first_upper: int
) -> tuple[int, int]:
    """Note the pivot's row as steps of U, and its column as steps of L. Returns the new ends of both."""
    last_upper, left.table[row, column], left.row_counts[row] = first_upper, 0.0, DONE
    for item in range(1, left.columns_of_row[row, 0] + 1):
        other = integer(left.columns_of_row[row, item])
        value, left.table[row, other] = left.table[row, other], 0.0
        left.column_counts[other] -= value != 0.0
        if abs(value) > NEGLIGIBLE:
            first_upper -= 1
            _note(factors, first_upper, row, other, value * factors.scales[row])
    for item in range(1, left.rows_of_column[column, 0] + 1):
        other = integer(left.rows_of_column[column, item])
        value = left.table[other, column]
        if abs(value) > NEGLIGIBLE:
            n_lower = _note(factors, n_lower, other, row, value * factors.scales[row])
            for step in range(np.uint64(first_upper), np.uint64(last_upper)):
                _add(left, other, integer(factors.sources[step]), -value * factors.factors[step])
    _drop(left, column)
    return n_lower, first_upper


@part
def _drop(left: Elimination, column: int) -> None:
    for item in range(1, left.rows_of_column[column, 0] + 1):
        row = left.rows_of_column[column, item]
        left.row_counts[row] -= left.table[row, column] != 0.0
        left.table[row, column] = 0.0
    left.column_counts[column] = DONE


@inlined
def _note(factors: Factors, step: int, target: int, source: int, factor: float) -> int:
    factors.targets[step], factors.sources[step], factors.factors[step] = target, source, factor
    return step + 1


@part
def _reverse(factors: Factors, first: int) -> None:
    last = len(factors.factors) - 1
    for offset in range((last + 1 - first) // 2):
        a, b = first + offset, last - offset
        factors.targets[a], factors.targets[b] = factors.targets[b], factors.targets[a]
        factors.sources[a], factors.sources[b] = factors.sources[b], factors.sources[a]
        factors.factors[a], factors.factors[b] = factors.factors[b], factors.factors[a]
