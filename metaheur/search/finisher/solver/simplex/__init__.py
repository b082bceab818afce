"""A simplex method for the small programs of a descent, each of which starts from the basis of the last.

Such a program needs a few dozen pivots, and a general solver spends longer on setting up than on those.
`benchmarks/simplex.py` measures it beside HiGHS, and the tests hold it to HiGHS's optima.
"""

from metaheur.search.finisher.solver.simplex.dual import solve
from metaheur.search.finisher.solver.simplex.program import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    LinearProgram,
    Solution,
    State,
    new_state,
)

__all__ = ["AT_LOWER", "AT_UPPER", "BASIC", "LinearProgram", "Solution", "State", "new_state", "solve"]
