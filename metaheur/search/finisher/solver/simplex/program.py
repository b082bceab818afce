"""A linear program, and the state of the simplex method on it.

The program's *variables* are its columns, and after them the value of each row. Each has finite bounds.
As many variables as there are rows are *basic*: they follow the others, which stand at a bound. Each basic
variable has the *slot* of one row, so a vector by row can be solved in place for a vector by slot.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.sparse import Sparse
from metaheur.search.kernels import Floats, Indices, Integers, Statuses, Table, builder

# A variable's status. At a bound, it is also the direction in which the variable can move.
AT_LOWER, BASIC, AT_UPPER = 1, 0, -1
UPDATES = 40  # pivots between two factorisations, by when following them costs more than a new one
LOWER, ALL, UPDATED = range(3)  # the places of `Factors.counts`


class LinearProgram(NamedTuple):
    """Minimise cost @ x, with x and then A x between `low` and `high`."""

    by_column: Sparse  # A
    by_row: Sparse  # its transpose
    cost: Floats  # (column,)
    low: Floats  # (variable,)
    high: Floats  # (variable,)


class Factors(NamedTuple):
    """The inverse of the basis, as steps `x[target] -= factor * x[source]` and the pivots made since."""

    counts: Integers  # of the steps of L, of those with the steps of U, and of the updates
    targets: Indices  # (step,)
    sources: Indices  # (step,)
    factors: Floats  # (step,)
    scales: Floats  # (slot,) applied between L and U
    update_slots: Integers  # (update,)
    updates: Table  # (update, slot)


class State(NamedTuple):
    status: Statuses  # (variable,)
    basic: Integers  # (slot,) its variable
    slot: Integers  # (variable,) of a basic one
    values: Floats  # (variable,)
    reduced_cost: Floats  # (variable,) which for a row is its dual value
    weights: Floats  # (variable,) about the square of the length of its edge, for the choice of pivots
    factors: Factors
    # What a pivot works out. The *leaving* variable is basic, and the *entering* one is not.
    slopes: Floats  # (variable,) of the leaving variable, in each one that is not basic
    effects: Floats  # (slot,) on each basic variable, of the entering one
    inverse_row: Floats  # (row,) from which the slopes follow
    candidates: Integers  # (variable,) for entering
    pivots: Integers  # (1,) so far


@builder
def new_state(program: LinearProgram, status: Statuses) -> State:
    """To begin from these (variable,) statuses."""
    count, n_rows = len(program.low), len(program.low) - len(program.cost)
    steps = 4 * np.int64(program.by_column.starts[-1]) + 40 * n_rows + 40
    factors = Factors(
        np.zeros(3, np.int64),
        np.empty(steps, np.uint32),
        np.empty(steps, np.uint32),
        np.empty(steps),
        np.zeros(n_rows),
        np.zeros(UPDATES, np.int64),
        np.empty((UPDATES, n_rows)),
    )
    return State(
        status,
        np.zeros(n_rows, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        factors,
        np.zeros(count),
        np.zeros(n_rows),
        np.zeros(n_rows),
        np.zeros(count + 1, np.int64),
        np.zeros(1, np.int64),
    )
