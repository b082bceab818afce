"""The pipes that a schedule's water takes: what they cost, their least flow, and their number."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf

from metaheur.production.plan import End
from metaheur.production.program.core import Core
from networks.linear import each
from networks.plant import Link
from networks.production.water import place_of

Transfers = dict[tuple[End, End], list[int]]


def add_pipes(core: Core, transfers: Transfers, most_flows: Mapping[End, float]) -> None:
    """A pipe joins two places, and serves all the transfers between them. `most_flows` are by step."""
    plant, linear = core.factory.water, core.linear
    new = {(link.outlet, link.inlet): link for link in plant.links if not link.exists}
    least, most_pipes = plant.rules.get("links.min_flow", 0.0), plant.rules.get("links.max_new", inf)
    if not (least or most_pipes < inf or any(any(link.cost[:3]) for link in new.values())):
        return

    def node(end: End) -> str:
        return end if isinstance(end, str) else end[1].node.name

    def place(end: End) -> str:
        return end if isinstance(end, str) else place_of(end[1], core.frame.slots[end[0]].mode.vessel)

    pipes: dict[tuple[str, str], list[tuple[Link, list[int], float]]] = defaultdict(list)
    for (giver, taker), flows in transfers.items():
        link, most = (
            new.get((node(giver), node(taker))),
            min(most_flows.get(end, inf) for end in (giver, taker)),
        )
        if link and most < inf:
            pipes[place(giver), place(taker)].append((link, flows, most))
            if least:
                is_used = linear.switch()
                linear.require([*each(flows), (is_used, -least)], low=0.0)
                linear.require([*each(flows), (is_used, -most)], high=0.0)

    shortest = min(mode.duration.at(mode.min_size) + mode.wash for mode in core.factory.modes)
    most_uses = core.factory.horizon / shortest if shortest else inf
    built = []
    for ends, uses in pipes.items():
        law = max(link.cost for link, _, _ in uses)
        most = max(most for _, _, most in uses) * min(len(uses), most_uses * len(core.factory.water.inlets))
        carried, is_built = core.priced(("pipe", " -> ".join(ends)), law, 0.0, most)
        linear.require([(carried, -1.0), *each(flow for _, flows, _ in uses for flow in flows)], 0.0, 0.0)
        built.append(is_built)
    if most_pipes < inf:
        linear.require(each(built), high=most_pipes)
