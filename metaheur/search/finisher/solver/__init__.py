"""The solver of the local problem.

descent, merit   the trust-region method, and how it judges a step
options          its tuned numbers
steps            a step's linear program, from `jacobian`, `programs` and `pricing`
simplex/         solves such a program
pipes/           chooses the pipes, where each has a fixed charge
kernels, sparse  compiled loops, and the matrices that they read
"""

from metaheur.search.finisher.solver.descent import Descent, Work
from metaheur.search.finisher.solver.steps import StepRequest, StepSolver

__all__ = ["Descent", "StepRequest", "StepSolver", "Work"]
