"""Chooses the closed links that a linear program holds: a few at first, and more as their prices warrant.

This is column generation (Dantzig and Wolfe, 1960). A design at 100 streams uses 3 % of the links on offer.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.steps import Step, StepRequest
from metaheur.search.kernels import Flags, Floats, Integers, kernel
from networks.local import LocalProblem
from networks.local.periods.columns import flows_and_levels
from networks.plant import Vector
from networks.superstructure.layout import Mask
from networks.superstructure.structure import Items

FEW_LINKS = 250  # up to so many, holding them all costs less than the solves that pricing adds
# Closed links that a program keeps. In a long descent at 100 streams they would grow to thousands.
MOST_CLOSED = 600
MOST_CLOSED_PIPES = 24  # with periods, where each brings a column and a row for every one


class _Links(NamedTuple):
    outlets: Integers  # (link,)
    inlets: Integers  # (link,)
    n_outlets: int
    n_inlets: int
    is_always_offered: Flags  # (link,)


class WorkingSet:
    """The links that one descent offers to its programs."""

    def __init__(self, problem: LocalProblem) -> None:
        layout = problem.layout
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


class WorkingPipes:
    """The same with periods. A pipe is offered in all or in none, if together they would pay for its size."""

    def __init__(self, problem: LocalProblem) -> None:
        self._layout = layout = problem.layout
        self._sizes = problem.columns.sizes[Items.places(layout).pipes]
        self._holds_all = problem.columns.n_links <= FEW_LINKS or not layout.splitting
        outlets, inlets = map(np.ascontiguousarray, layout.ends)
        is_always_offered = np.full(len(outlets), self._holds_all)
        self._links = _Links(outlets, inlets, layout.n_outlets, layout.n_inlets, is_always_offered)
        self.forget()

    def forget(self) -> None:
        self._offer(self._links.is_always_offered)

    def _offer(self, pipes: Mask) -> None:
        levels = np.ones(self._layout.n_periods * self._layout.n_tanks, bool)
        self._pipes, self.offered = pipes, np.r_[np.tile(pipes, self._layout.n_periods), levels]

    def update(self, request: StepRequest, step: Step) -> float:
        if self._holds_all:
            return 0.0
        iterate, subproblem = request.iterate, request.subproblem
        flows, max_flow, reduced_costs = (
            flows_and_levels(self._layout, own)[0]
            for own in (iterate.flows, subproblem.max_flow, step.reduced_costs)
        )
        is_built = flows.any(0)
        gains = np.where((max_flow > 0) & (flows <= 0), -reduced_costs, 0.0).clip(0.0).sum(0)
        net_cost = ~is_built * (subproblem.weights @ iterate.gradient[:, self._sizes]) - gains
        # A pipe that runs in some period counts as closed until it is on offer in the others too.
        running = 1.0 * (is_built & self._pipes)
        wanted, idle, gain = _price(self._links, self._pipes, running, max_flow.max(0), net_cost)
        self._offer(wanted | is_built | thinned(idle, net_cost, MOST_CLOSED_PIPES))
        return gain


def thinned(closed: Mask, reduced_cost: Vector, most: int = MOST_CLOSED) -> Mask:
    """(link,) of these closed links, those that are nearest to opening."""
    if np.count_nonzero(closed) <= most:
        return closed
    return closed & (reduced_cost < np.partition(reduced_cost[closed], most)[most])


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
