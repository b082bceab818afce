"""The solver of the local problem: all that a faster method would replace."""

from metaheur.search.finisher.solver.descent import Descent, Work
from metaheur.search.finisher.solver.repiping import Repipe, Repiper
from metaheur.search.finisher.solver.steps import Solve, StepSolver

__all__ = ["Descent", "Repipe", "Repiper", "Solve", "StepSolver", "Work"]
