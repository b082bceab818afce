"""Chooses the closed links that a linear program holds: a few at first, and more as their prices warrant.

This is column generation (Dantzig and Wolfe, 1960). A design at 100 streams uses 3 % of the links on offer.
"""

import numpy as np

from metaheur.search.finisher.model import Iterate
from metaheur.search.finisher.solver.kernels import Flags, Floats, Integers, kernel
from metaheur.search.finisher.solver.steps import Step, StepRequest, StepSolver
from networks.plant import Vector
from networks.superstructure.layout import Mask

FEW_LINKS = 250  # up to so many, holding them all costs less than the solves that pricing adds
# Closed links that a program keeps. In a long descent at 100 streams they would grow to thousands.
MOST_CLOSED = 600


class WorkingSet:
    """The links that one descent offers to its programs."""

    def __init__(self, solver: StepSolver) -> None:
        self.solver, layout = solver, solver.problem.layout
        self._outlets, self._inlets = map(np.ascontiguousarray, layout.ends)
        self._holds_all = len(layout.links) <= FEW_LINKS or not layout.splitting
        # Any network can fall back on the links from freshwater and those to discharge.
        is_fallback = (self._outlets < layout.n_freshwater) | (self._inlets >= layout.discharge_inlets.start)
        self.offered = self._always = is_fallback | self._holds_all

    def forget(self) -> None:
        """For when closed links have become dearer."""
        self.offered = self._always

    def update(self, request: StepRequest, step: Step) -> float:
        """Offer the best missing link of each outlet and inlet. Returns roughly what those would gain."""
        if self._holds_all:
            return 0.0
        iterate: Iterate = request.iterate
        layout, is_open = self.solver.problem.layout, iterate.flows > 0
        reduced_cost = self.solver.reduced_costs(iterate, step)
        gain = -reduced_cost * (~(self.offered | is_open) & (request.subproblem.max_flow > 0))
        of_outlet, of_inlet, wanted = (
            np.zeros(layout.n_outlets),
            np.zeros(layout.n_inlets),
            np.empty_like(is_open),
        )
        _best_links(gain, self._outlets, self._inlets, of_outlet, of_inlet, wanted)
        staying = self._always | is_open
        self.offered = staying | wanted | thinned(self.offered & ~staying, reduced_cost)
        return min(of_outlet.sum(), of_inlet.sum())


def thinned(closed: Mask, reduced_cost: Vector) -> Mask:
    """(link,) of these closed links, those that are nearest to opening."""
    if np.count_nonzero(closed) <= MOST_CLOSED:
        return closed
    return closed & (reduced_cost < np.partition(reduced_cost[closed], MOST_CLOSED)[MOST_CLOSED])


@kernel
def _best_links(
    gain: Floats, outlets: Integers, inlets: Integers, of_outlet: Floats, of_inlet: Floats, is_best: Flags
) -> None:
    """Fills the greatest gain at each outlet and at each inlet, and marks the links that have it."""
    for link in range(len(gain)):
        if gain[link] > 0.0:
            of_outlet[outlets[link]] = max(of_outlet[outlets[link]], gain[link])
            of_inlet[inlets[link]] = max(of_inlet[inlets[link]], gain[link])
    for link in range(len(gain)):
        is_best[link] = gain[link] > 0.0 and gain[link] >= min(
            of_outlet[outlets[link]], of_inlet[inlets[link]]
        )
