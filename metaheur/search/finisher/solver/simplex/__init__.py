"""A simplex method for the programs of a descent, each of which starts from the basis of the last.

Such a program needs a few dozen pivots, and a general solver spends longer on setting up than on those.
`benchmarks/simplex.py` measures it beside HiGHS, and the tests hold it to HiGHS's optima.

    method          from any basis to the optimum, by `dual` and `primal` pivots
    pivots          what the two share
    factors         solves with the basis
    program         the data
"""

from metaheur.search.finisher.solver.simplex.alone import new_state_alone, solve_alone
from metaheur.search.finisher.solver.simplex.factors import Elimination, new_elimination
from metaheur.search.finisher.solver.simplex.method import solve
from metaheur.search.finisher.solver.simplex.program import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    LinearProgram,
    State,
    new_state,
)

__all__ = [
    "AT_LOWER",
    "AT_UPPER",
    "BASIC",
    "Elimination",
    "LinearProgram",
    "State",
    "new_elimination",
    "new_state",
    "new_state_alone",
    "solve",
    "solve_alone",
]
