"""What the optimal basis of a linear program says about changes to it, without solving again.

Moving a basic variable costs at least the first pivot of the dual simplex method (Driebeek, 1966).
"""

import numpy as np
from scipy.sparse import csc_array, hstack, identity
from scipy.sparse.linalg import splu

from metaheur.search.finisher.solver.highs import LinearProgram, Optimum
from networks.plant import Vector
from networks.superstructure.layout import Index

PIVOT = 1e-7  # smaller entries are round-off
# Reduced costs, against an objective of size 1. A dearer variable is a slack, which would break a limit.
DEAREST = 5.0
CHEAPEST = 1e-4  # at a degenerate optimum some are zero, and would make every change look free
NO_PIVOT = 50.0  # the price of moving a basic variable that no pivot can move


class Tableau:
    """Each row's value counts as one more variable, after the columns.

    Attributes:
        row_of: (variable,) its place among the basic variables, or -1.
        raising, lowering: (basic variable,) the least cost of moving it by 1.
    """

    def __init__(self, program: LinearProgram, optimum: Optimum) -> None:
        n_rows, n_columns = len(program.row_low), len(program.cost)
        starts = np.append(program.starts, len(program.entries))
        matrix = csc_array((program.entries, program.entry_rows, starts), shape=(n_rows, n_columns))
        self._system = csc_array(hstack([matrix, -identity(n_rows, format="csc")], format="csc"))
        self.reduced_cost = np.concatenate([program.cost - optimum.duals @ matrix, optimum.duals])

        basic = np.where(optimum.basic < 0, n_columns - 1 - optimum.basic, optimum.basic)
        self._factors = splu(self._system[:, basic])
        self.row_of = np.full(n_columns + n_rows, -1)
        self.row_of[basic] = np.arange(n_rows)

        values = np.concatenate([optimum.values, matrix @ optimum.values])
        below = values - np.concatenate([program.low, program.row_low])
        above = np.concatenate([program.high, program.row_high]) - values
        self._below, self._above = below[basic], above[basic]

        price = np.abs(self.reduced_cost)
        [free] = np.nonzero((below + above > 0) & (self.row_of < 0) & (price < DEAREST))
        direction = np.where(below[free] < above[free], 1.0, -1.0)
        per_cost = self.effects(free) * (direction / price[free].clip(CHEAPEST))[:, None]
        self.raising = 1.0 / per_cost.max(0, initial=1.0 / NO_PIVOT)
        self.lowering = -1.0 / per_cost.min(0, initial=-1.0 / NO_PIVOT)

    def effects(self, variables: Index) -> Vector:
        """(variable, basic variable) change for a step of 1 in each of these, which are not basic."""
        effects = -self._factors.solve(self._system[:, variables].toarray()).T
        return np.where(np.abs(effects) > PIVOT, effects, 0.0)

    def penalty(self, changes: Vector) -> Vector:
        """(trial,) about what it costs to bring (trial, basic variable) changes back within their bounds.

        One pivot may mend them all, or each may need its own. This is halfway between the two.
        """
        too_high, too_low = changes - self._above, -changes - self._below
        costs = np.maximum(too_high * self.lowering, too_low * self.raising).clip(0.0)
        return (costs.max(1, initial=0.0) + costs.sum(1)) / 2
