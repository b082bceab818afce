"""The finisher: local search that takes a promising network to a design that can be built.

jobs, finisher    what it is asked, and the running of a batch of jobs
stages            one job from start to end
easing            what each binding limit of a finished design costs
solver/           the descent, its linear programs, and the choice of pipes
discrete/         the moves that change a structure, and the rules that are all or nothing

The problem that it solves is stated in `networks/local/`.
"""

from metaheur.search.finisher.discrete import moves
from metaheur.search.finisher.finisher import Finisher
from metaheur.search.finisher.jobs import FINE, SHARP, Goal, Job, Outcome, Status
from metaheur.search.kernels import compile_kernels

__all__ = ["FINE", "SHARP", "Finisher", "Goal", "Job", "Outcome", "Status", "compile_kernels", "moves"]
