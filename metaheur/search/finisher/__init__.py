"""The finisher: local search that takes a promising network to a design that can be built.

jobs, finisher    what it is asked, and the running of many jobs together
cohort            jobs that advance in step
stages            one job from start to end
easing            what each binding limit of a finished design costs
model/            the local problem: its variables, a block for each family of constraints, its slopes
solver/           the descent, its linear programs, and the choice of pipes
discrete/         the moves that change a structure, and the rules that are all or nothing
"""

from metaheur.search.finisher.discrete import moves
from metaheur.search.finisher.finisher import Finisher, Width
from metaheur.search.finisher.jobs import FINE, SHARP, Goal, Job, Outcome, Status
from metaheur.search.finisher.model import Network, matrix
from metaheur.search.finisher.solver import compile_kernels

__all__ = [
    "FINE",
    "SHARP",
    "Finisher",
    "Goal",
    "Job",
    "Network",
    "Outcome",
    "Status",
    "Width",
    "compile_kernels",
    "matrix",
    "moves",
]
