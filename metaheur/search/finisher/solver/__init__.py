"""The solver of the local problem: all that a faster method would replace."""

from metaheur.search.finisher.solver.descent import Descent, Work
from metaheur.search.finisher.solver.scheduler import Answerer, Scheduler
from metaheur.search.finisher.solver.steps import Solve, StepSolver

__all__ = ["Answerer", "Descent", "Scheduler", "Solve", "StepSolver", "Work"]
