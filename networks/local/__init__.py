"""The local problem: what a descent minimises, and its linearisation about many networks at once.

    minimise    a weighted sum of the objectives
    over        the flow in each link, the concentrations at each operation's outlet and in each unit's
                feed, and the units' design variables
    subject to  the blocks of `constraints/`, and bounds on the variables

Fixed charges are smoothed, and rules that are all or nothing are left to `discrete/`.
"""

from networks.local.designs import design_of, network_of
from networks.local.iterate import FAILED, Iterate, Network, Subproblem, matrix
from networks.local.lineariser import Lineariser
from networks.local.problem import Linearise, LocalProblem, by_link, subproblem_of

__all__ = [
    "FAILED",
    "Iterate",
    "Linearise",
    "Lineariser",
    "LocalProblem",
    "Network",
    "Subproblem",
    "by_link",
    "design_of",
    "matrix",
    "network_of",
    "subproblem_of",
]
