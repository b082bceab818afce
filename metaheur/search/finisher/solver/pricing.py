"""Chooses the closed links that a linear program holds: a few at first, and more as their prices warrant.

This is column generation (Dantzig and Wolfe, 1960). A design at 100 streams uses 3 % of the links on offer.
"""

import numpy as np

from networks.plant import Vector
from networks.superstructure.layout import Layout, Mask

FEW_LINKS = 250  # up to so many, holding them all costs less than the solves that pricing adds
# Closed links that a program keeps. In a long descent at 100 streams they would grow to thousands.
MOST_CLOSED = 600


def first_offer(layout: Layout) -> Mask:
    """(link,) those from freshwater or to discharge, on which any network can fall back."""
    outlets, inlets = layout.ends
    is_fallback = (outlets < layout.n_freshwater) | (inlets >= layout.discharge_inlets.start)
    return is_fallback | (len(outlets) <= FEW_LINKS) | (not layout.splitting)


def thinned(closed: Mask, reduced_cost: Vector) -> Mask:
    """(link,) of these closed links, those that are nearest to opening."""
    if np.count_nonzero(closed) <= MOST_CLOSED:
        return closed
    return closed & (reduced_cost < np.partition(reduced_cost[closed], MOST_CLOSED)[MOST_CLOSED])


class Pricing:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def choose(self, reduced_cost: Vector) -> tuple[Mask, Vector]:
        """The best link of each outlet and of each inlet, as (lane, link), and the (lane,) gain in view."""
        outlets, inlets = self.layout.ends
        gain = np.zeros((len(reduced_cost), *self.layout.allowed.shape))
        gain[:, outlets, inlets] = -reduced_cost
        of_outlet, of_inlet = gain.max(2, initial=0.0), gain.max(1, initial=0.0)
        needed = np.minimum(of_outlet[:, outlets], of_inlet[:, inlets])
        return (reduced_cost < 0) & (-reduced_cost >= needed), np.minimum(of_outlet.sum(1), of_inlet.sum(1))
