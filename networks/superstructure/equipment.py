"""What serves many nodes or links of an unrolled plant, and is paid for once.

A pipe is priced on all the water that it carries. The rest is sized for the greatest of its demands: a tank
for its levels, and a membrane's own cost, its rate and its pump for each of its slots.
"""

from typing import Any

import numpy as np
from jax import Array

from membranes.record import Record, static
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.plant import CostLaw, Machine
from networks.plant.recipe import Timing
from networks.superstructure.layout import Layout

HELD, COST, WORK = range(3)  # of a unit: m3/h of its feed that waited in a tank, its cost, and m3/h x bar


class Equipment(Record):
    units: tuple[int, int] = static()  # the first inlet of a unit, and the first beyond
    factors: Array  # (demand, quantity, unit), as each demand is linear in those quantities
    serves: Array  # (item, demand) mask
    capacity: Array  # (item,)
    scale: Array  # (item,) typical size
    cost: CostLaw  # (item, 1)
    carries: Array  # (pipe, link) mask
    pipe_cost: CostLaw  # (pipe, 1)
    pipe_is_new: Array  # (pipe,) mask

    def demands(self, flows: Any, wait_s: Any, cost: Any, feed_bar: Any) -> Any:
        """(demand, pop), from (outlet, inlet, pop) flows and waits, and the (unit, pop) duty."""
        factors, units = self.factors, slice(*self.units)
        held, work = (flows[:, units] * (wait_s[:, units] > 0)).sum(0), flows[:, units].sum(0) * feed_bar
        return factors[:, HELD] @ held + factors[:, COST] @ cost + factors[:, WORK] @ work

    def sizes(self, demands: Any) -> Any:
        """(item, pop)"""
        return (self.serves[..., None] * demands).max(1, initial=0.0)


def build(
    timing: Timing, layout: Layout, links: list[tuple[str, str]], pump: Machine, flow: float
) -> Equipment:
    """For a layout's links, by name. `flow` is the plant's typical one, in m3/h."""
    timetable, units = layout.timetable, layout.inlet_groups[1]
    assert timetable

    def demand(quantity: int, inlet: int, factor: float = 1.0) -> Any:
        factors = np.zeros((3, layout.n_units))
        factors[quantity, inlet - units.start] = factor
        return factors

    # Before each node's draws a tank is at its fullest since the node before.
    levels = [[demand(HELD, inlet) for inlet in store.inlets] for store in timetable.tanks]
    items: list[tuple[list[Any], CostLaw, float, float]] = []  # demands, cost, capacity and scale
    for membrane, run in zip(timing.recipe.membranes, timetable.membranes, strict=True):
        rates = [(inlet, timetable.horizon_s / s) for inlet, s in zip(run.inlets, run.lengths_s, strict=True)]
        for slot, inlet in enumerate(run.inlets):  # the feed tank has a node at the start of each slot
            feed_tank = levels[run.feeder]
            feed_tank[(slot + 1) % len(feed_tank)] += demand(HELD, inlet)
        items += [
            ([demand(COST, inlet) for inlet in run.inlets], CostLaw(linear=1.0), np.inf, 1e3 * flow),
            ([demand(HELD, inlet, rate) for inlet, rate in rates], membrane.cost, np.inf, flow),
            ([demand(WORK, inlet, rate / M3_H_BAR_PER_KW) for inlet, rate in rates], pump.cost, np.inf, flow),
        ]
    for tank, own in zip(timing.recipe.tanks, levels, strict=True):
        items.append((own, tank.cost, tank.max_volume, min(flow, tank.max_volume) or flow))

    owners = [item for item, (demands, *_) in enumerate(items) for _ in demands]
    pipes = list(dict.fromkeys(filter(None, map(timing.pipes.get, links))))
    carries = [[timing.pipes.get(link) == pipe for link in links] for pipe in pipes]

    def laws(costs: list[CostLaw]) -> CostLaw:
        return CostLaw(*np.reshape(costs, (-1, 4)).T[..., None])

    arrays: Any = {
        "factors": np.reshape(
            [one for demands, *_ in items for one in demands], (len(owners), 3, layout.n_units)
        ),
        "serves": np.arange(len(items))[:, None] == np.array(owners, dtype=int),
        "capacity": np.array([item[2] for item in items]),
        "scale": np.array([item[3] for item in items]),
        "carries": np.array(carries, dtype=bool).reshape(len(pipes), len(links)),
        "pipe_is_new": np.array([not pipe.exists for pipe in pipes], dtype=bool),
    }
    return Equipment(
        units=(units.start, units.stop),
        cost=laws([item[1] for item in items]),
        pipe_cost=laws([p.cost for p in pipes]),
        **arrays,
    )
