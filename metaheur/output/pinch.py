"""The water-pinch diagram: load against flow, of demands and of supplies (El-Halwagi and others, 2003).

It is for one contaminant and no treatment. An operation counts as a demand and a supply at its limiting flow.
"""

from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from networks.plant import Plant, Vector


class Pinch(NamedTuple):
    contaminant: str
    freshwater: float  # m3/h, the least for this contaminant alone
    demands: "Vector"  # (point, 2) m3/h and g/h so far, from the cleanest on
    supplies: "Vector"  # the same, with the freshwater first


def pinch(plant: "Plant") -> Pinch | None:
    """Of the contaminant that needs most freshwater. `None` if the limits give no diagram."""
    if plant.timing or plant.periods or not plant.freshwater:
        return None
    found = filter(None, (_pinch(plant, index) for index in range(len(plant.contaminants))))
    return max(found, key=lambda one: one.freshwater, default=None)


class LimitingStream(NamedTuple):
    name: str
    flow: float  # m3/h
    level: float  # g/m3: that of a supply, or the most that a demand takes


def limiting_streams(
    plant: "Plant", k: int
) -> tuple[float, list[LimitingStream], list[LimitingStream]] | None:
    """For one contaminant: the level of the cleanest freshwater, the demands and the supplies."""
    fresh = min(water.concentration[k] for water in plant.freshwater)
    demands = [LimitingStream(sink.name, sink.flow, sink.max_inlet[k]) for sink in plant.sinks]
    supplies = [LimitingStream(source.name, source.flow, source.concentration[k]) for source in plant.sources]
    for node in plant.operations:
        inlet, outlet, load = node.max_inlet[k], node.max_outlet[k], node.load[k]
        if not inlet < outlet < inf:
            inlet = fresh if inlet == inf else inlet
        limiting = (load + node.loss * outlet) / (outlet - inlet) if inlet < outlet < inf else node.min_flow
        flow = min(max(limiting, node.min_flow), node.max_flow)
        if not flow > node.loss:
            return None
        inlet = min(inlet, (outlet * (flow - node.loss) - load) / flow)
        demands.append(LimitingStream(node.name, flow, inlet))
        supplies.append(
            LimitingStream(node.name, flow - node.loss, (flow * inlet + load) / (flow - node.loss))
        )
    limits = [demand.level for demand in demands if demand.level < inf]
    if not (limits and supplies) or min(limits) < fresh:
        return None
    dirtiest = max(*limits, *(supply.level for supply in supplies))
    return fresh, [demand._replace(level=min(demand.level, dirtiest)) for demand in demands], supplies


def _pinch(plant: "Plant", k: int) -> Pinch | None:
    if not (streams := limiting_streams(plant, k)):
        return None
    fresh = streams[0]
    demands, supplies = ([(stream.flow, stream.level) for stream in side] for side in streams[1:])

    def room(streams: list[tuple[float, float]], level: float) -> float:
        return sum(flow * max(level - own, 0.0) for flow, own in streams)

    levels = [level for _, level in (*demands, *supplies) if level > fresh]
    shortfall = sum(flow for flow, _ in demands) - sum(flow for flow, _ in supplies)
    least = max(0.0, shortfall, *((room(demands, x) - room(supplies, x)) / (x - fresh) for x in levels))
    return Pinch(plant.contaminants[k], least, _composite(demands), _composite([(least, fresh), *supplies]))


def _composite(streams: list[tuple[float, float]]) -> "Vector":
    steps = [(flow, flow * level) for flow, level in sorted(streams, key=lambda stream: stream[1])]
    return np.cumsum([(0.0, 0.0), *steps], axis=0)
