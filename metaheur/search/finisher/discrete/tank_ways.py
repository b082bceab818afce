"""The ways that water takes through a tank: a link in, those from one instant to the next, and a link out.

A mixed tank keeps some of its oldest water until it runs empty. So a way that breaks a rule is mended only by
closing one of its links.
"""

from collections.abc import Iterator

import numpy as np

from metaheur.search.finisher.discrete import timing
from networks.batch.timetable import NEVER, TankNodes
from networks.local import Network
from networks.plant import Vector
from networks.superstructure.layout import Layout

Way = list[int]  # links, in order


def forbidden_way(layout: Layout, network: Network) -> Way | None:
    """One that takes longer than its tank's holding time, or that leads from one product to another."""
    if not (timetable := layout.timetable):
        return None
    outlets, inlets = layout.ends
    for tank in (tank for tank in timetable.tanks if tank.holding_s < NEVER or tank.changes_product):
        waits = timing.passage(layout, network.settings).wait_s[layout.ends]
        for way in _ways(layout, tank, network.flows):
            given, taken = timetable.product_given[outlets[way[0]]], timetable.product_taken[inlets[way[-1]]]
            if waits[way].sum() > tank.holding_s or (given and taken and given != taken):
                return way
    return None


def _ways(layout: Layout, tank: TankNodes, flows: Vector) -> Iterator[Way]:
    """Along links that carry water, the shortest first. Parts of ways count too."""
    outlets, inlets = layout.ends
    wet = np.flatnonzero((flows > 0) & (np.isin(inlets, tank.inlets) | np.isin(outlets, tank.outlets)))
    onward = {
        inlet: wet[outlets[wet] == outlet] for inlet, outlet in zip(tank.inlets, tank.outlets, strict=True)
    }
    ways: list[Way] = [[link] for link in wet.tolist() if inlets[link] in onward]
    while ways:
        yield (way := ways.pop(0))
        # In a cycle a tank may never run empty. Only a holding time makes a second lap worth following.
        if way[-1] not in way[:-1] or tank.holding_s < NEVER:
            ways += [[*way, link] for link in onward.get(inlets[way[-1]], ())]
