"""Chooses which pipes to build.

A pipe costs something however little it carries. A descent sees only slopes, so it never closes a small pipe
to save that charge, nor pays it to open a better one. *Repiping* weighs the charges exactly, on one linear
program. An *exchange* closes a pipe, opens one, or both. The optimal basis estimates what every exchange
would gain, and only the promising ones are solved (Walker, 1976). Each takes a few pivots, as only two bounds
change.

    repiping    picks the closed links that are worth a thought, and builds the program
    estimates   what each exchange would gain
    search      tries them, and keeps those that do gain
"""

from metaheur.search.finisher.solver.pipes.repiping import Repiper

__all__ = ["Repiper"]
