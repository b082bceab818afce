"""A linear program, and the state of the simplex method on it.

The program's *variables* are its columns, and after them the value of each row. Each has finite bounds.
A row is *active* while its value is held at a bound. As many columns are *basic*: they follow those rows.
"""

import threading
from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.kernels import Floats, Integers, Statuses, Table
from metaheur.search.finisher.solver.sparse import Sparse

# A variable's status. At a bound, it is also the direction in which the variable can move.
AT_LOWER, BASIC, AT_UPPER = 1, 0, -1
_LINE = 8  # values in a line of the processor's cache

_of_thread = threading.local()


class LinearProgram(NamedTuple):
    """Minimise cost @ x, with x and then A x between `low` and `high`."""

    by_column: Sparse  # A
    by_row: Sparse  # its transpose
    cost: Floats  # (column,)
    low: Floats  # (variable,)
    high: Floats  # (variable,)


class Basis(NamedTuple):
    """Active rows and basic columns each fill the first `size` *slots* of their list, in no order."""

    status: Statuses  # (variable,)
    size: Integers  # (1,)
    rows: Integers  # (slot,) the active rows
    columns: Integers  # (slot,) the basic columns
    slot: Integers  # (variable,) of an active row or a basic column, and otherwise -1
    inverse: Table  # (row's slot, column's slot) the slope of that column in that row's value
    norms: Floats  # (column's slot,) the sum of the squares of those slopes


class Solution(NamedTuple):
    values: Floats  # (variable,)
    reduced_cost: Floats  # (variable,) which for a row is its dual value
    activity: Floats  # (row,) A x. At an active row it may differ from the row's value, until that is mended


class Scratch(NamedTuple):
    """What a pivot works out. The *leaving* variable is basic, and the *entering* one is not."""

    row_slopes: Floats  # (row's slot,) of the leaving variable, in each active row's value
    column_slopes: Floats  # (column's slot,) of each basic column, in the entering variable
    overlaps: Floats  # (column's slot,) the product of its slopes with `row_slopes`
    slopes: Floats  # (variable,) of the leaving variable, in each one that is not basic
    candidates: Integers  # (variable,) for entering


class State(NamedTuple):
    basis: Basis
    solution: Solution
    scratch: Scratch


def new_state(program: LinearProgram, status: Statuses) -> State:
    """To begin from these (variable,) statuses. It holds until this thread asks for another."""
    n_variables = len(program.low)
    n_rows = n_variables - len(program.cost)
    slots = n_rows + 1  # during a pivot there is one more
    table = _kept_table(3 + slots, slots)
    rows, columns, slot, candidates = np.empty((4, n_variables + 1), np.int64)
    values, reduced_cost, slopes, activity, norms = np.zeros((5, n_variables + 1))
    return State(
        Basis(status, np.zeros(1, np.int64), rows, columns, slot, table[3:], norms),
        Solution(values[:-1], reduced_cost[:-1], activity[:n_rows]),
        Scratch(table[0], table[1], table[2], slopes[:-1], candidates),
    )


def _kept_table(height: int, least_width: int) -> Table:
    """Its rows start on cache lines. Each thread keeps one, as the system is slow to supply memory."""
    width = _LINE * (least_width // _LINE + 1 | 1)  # an odd number of lines spreads a column over the cache
    if len(getattr(_of_thread, "memory", ())) < height * width:
        memory = np.empty(2 * height * width + _LINE)
        _of_thread.memory = memory[-memory.ctypes.data // memory.itemsize % _LINE :]
    return _of_thread.memory[: height * width].reshape(height, width)
