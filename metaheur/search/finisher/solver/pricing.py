"""Chooses the closed links that a linear program holds: a few at first, and more as their prices warrant.

This is column generation (Dantzig and Wolfe, 1960). A design at 100 streams uses 3 % of the links on offer.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.steps import Step, StepRequest
from metaheur.search.kernels import Flags, Floats, Integers, kernel
from networks.plant import Vector
from networks.superstructure.layout import Layout, Mask

FEW_LINKS = 250  # up to so many, holding them all costs less than the solves that pricing adds
# Closed links that a program keeps. In a long descent at 100 streams they would grow to thousands.
MOST_CLOSED = 600


class _Links(NamedTuple):
    outlets: Integers  # (link,)
    inlets: Integers  # (link,)
    n_outlets: int
    n_inlets: int
    is_always_offered: Flags  # (link,)


class WorkingSet:
    """The links that one descent offers to its programs."""

    def __init__(self, layout: Layout) -> None:
        outlets, inlets = map(np.ascontiguousarray, layout.ends)
        self._holds_all = len(layout.links) <= FEW_LINKS or not layout.splitting
        # Any network can fall back on the links from freshwater and those to discharge.
        is_fallback = (outlets < layout.n_freshwater) | (inlets >= layout.discharge_inlets.start)
        self.offered = is_fallback | self._holds_all
        self._links = _Links(outlets, inlets, layout.n_outlets, layout.n_inlets, self.offered)

    def forget(self) -> None:
        """For when closed links have become dearer."""
        self.offered = self._links.is_always_offered

    def update(self, request: StepRequest, step: Step) -> float:
        """Offer the best missing link of each outlet and inlet. Returns roughly what those would gain."""
        if self._holds_all:
            return 0.0
        flows, max_flow = request.iterate.flows, request.subproblem.max_flow
        wanted, idle, gain = _price(self._links, self.offered, flows, max_flow, step.reduced_costs)
        self.offered = wanted | thinned(idle, step.reduced_costs)
        return gain


def thinned(closed: Mask, reduced_cost: Vector) -> Mask:
    """(link,) of these closed links, those that are nearest to opening."""
    if np.count_nonzero(closed) <= MOST_CLOSED:
        return closed
    return closed & (reduced_cost < np.partition(reduced_cost[closed], MOST_CLOSED)[MOST_CLOSED])


@kernel
def _price(
    links: _Links, offered: Flags, flows: Floats, max_flow: Floats, reduced_cost: Floats
) -> tuple[Flags, Flags, float]:
    """The (link,) that the next program needs, the closed ones that it may keep, and the new ones' gain."""
    wanted, idle = np.empty(len(flows), np.bool_), np.empty(len(flows), np.bool_)
    gain, of_outlet, of_inlet = np.zeros(len(flows)), np.zeros(links.n_outlets), np.zeros(links.n_inlets)
    for link in range(len(flows)):
        wanted[link] = links.is_always_offered[link] or flows[link] > 0
        idle[link] = offered[link] and not wanted[link]
        if reduced_cost[link] < 0 and max_flow[link] > 0 and not (wanted[link] or idle[link]):
            outlet, inlet, gain[link] = links.outlets[link], links.inlets[link], -reduced_cost[link]
            of_outlet[outlet], of_inlet[inlet] = (
                max(of_outlet[outlet], gain[link]),
                max(of_inlet[inlet], gain[link]),
            )
    at_outlets = at_inlets = 0.0
    for link in range(len(flows)):
        if gain[link] > 0:
            leads_outlet = gain[link] == of_outlet[links.outlets[link]]
            leads_inlet = gain[link] == of_inlet[links.inlets[link]]
            wanted[link] = leads_outlet or leads_inlet
    for best in of_outlet:
        at_outlets += best
    for best in of_inlet:
        at_inlets += best
    return wanted, idle, min(at_outlets, at_inlets)
