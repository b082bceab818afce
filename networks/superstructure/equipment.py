"""What serves many nodes or links of an unrolled plant, and is paid for once.

A pipe is priced on all the water that it carries. The rest is sized for the greatest of its demands: a tank
for its levels, and a membrane's own cost, its rate and its pump for each of its slots.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from membranes.record import Record, static
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.plant import CostLaw, Plant
from networks.plant.recipe import Timing
from networks.superstructure.layout import Layout

# Of a unit: m3/h of its feed that waited in a tank, its cost, the annuity within that, and m3/h x bar.
HELD, COST, ANNUITY, WORK = QUANTITIES = range(4)
MONEY = 1e3  # a typical yearly cost of a unit, for each m3/h


class Equipment(Record):
    units: tuple[int, int] = static()  # the first inlet of a unit, and the first beyond
    factors: Array  # (demand, quantity, unit), as each demand is linear in those quantities
    serves: Array  # (item, demand) mask
    capacity: Array  # (item,)
    scale: Array  # (item,) typical size
    cost: CostLaw  # (item, 1)
    investment: CostLaw
    carries: Array  # (pipe, link) mask
    pipe_cost: CostLaw  # (pipe, 1)
    pipe_investment: CostLaw
    pipe_is_new: Array  # (pipe,) mask

    def demands(self, flows: Any, wait_s: Any, cost: Any, annuity: Any, feed_bar: Any) -> Any:
        """(demand, pop), from (outlet, inlet, pop) flows and waits, and the (unit, pop) duty."""
        factors, units = self.factors, slice(*self.units)
        held, work = (flows[:, units] * (wait_s[:, units] > 0)).sum(0), flows[:, units].sum(0) * feed_bar
        quantities = {HELD: held, COST: cost, ANNUITY: annuity, WORK: work}
        return sum(factors[:, quantity] @ values for quantity, values in quantities.items())

    def sizes(self, demands: Any) -> Any:
        """(item, pop)"""
        return (self.serves[..., None] * demands).max(1, initial=0.0)


class _Item(NamedTuple):
    demands: list[Any]  # the (quantity, unit) factors of each
    cost: CostLaw
    investment: CostLaw
    scale: float
    capacity: float = np.inf


def build(
    plant: Plant, timing: Timing, layout: Layout, links: list[tuple[str, str]], flow: float
) -> Equipment:
    """For a layout's links, by name. `flow` is the plant's typical one, in m3/h."""
    items = _items(plant, timing, layout, flow)
    owners = [number for number, item in enumerate(items) for _ in item.demands]
    pipes = list(dict.fromkeys(filter(None, map(timing.pipes.get, links))))
    carries = [[timing.pipes.get(link) == pipe for link in links] for pipe in pipes]

    def laws(costs: list[CostLaw]) -> CostLaw:
        return CostLaw(*np.reshape(costs, (-1, 4)).T[..., None])

    factors = [demand for item in items for demand in item.demands]
    arrays: Any = {
        "factors": np.reshape(factors, (len(owners), len(QUANTITIES), layout.n_units)),
        "serves": np.arange(len(items))[:, None] == np.array(owners, dtype=int),
        "capacity": np.array([item.capacity for item in items]),
        "scale": np.array([item.scale for item in items]),
        "carries": np.array(carries, dtype=bool).reshape(len(pipes), len(links)),
        "pipe_is_new": np.array([not pipe.exists for pipe in pipes], dtype=bool),
    }
    return Equipment(
        units=(layout.unit_inlets.start, layout.unit_inlets.stop),
        cost=laws([item.cost for item in items]),
        investment=laws([item.investment for item in items]),
        pipe_cost=laws([pipe.cost for pipe in pipes]),
        pipe_investment=laws([pipe.investment for pipe in pipes]),
        **arrays,
    )


def _items(plant: Plant, timing: Timing, layout: Layout, flow: float) -> list[_Item]:
    timetable, nothing, per_annuity = layout.timetable, CostLaw(), 1 / plant.site.annuity
    assert timetable
    pump, is_bought = plant.pump.cost, "pump" in plant.bought_machines
    pump_investment = CostLaw(*(is_bought * per_annuity * term for term in pump[:3]), pump.exponent)  # type: ignore[call-arg]

    def demand(quantity: int, inlet: int, factor: float = 1.0) -> Any:
        factors = np.zeros((len(QUANTITIES), layout.n_units))
        factors[quantity, inlet - layout.n_operations] = factor
        return factors

    # Before each node's draws a tank is at its fullest since the node before.
    levels = [[demand(HELD, inlet) for inlet in store.inlets] for store in timetable.tanks]
    items = []
    for membrane, run in zip(timing.recipe.membranes, timetable.membranes, strict=True):
        rates = [(inlet, timetable.horizon_s / s) for inlet, s in zip(run.inlets, run.lengths_s, strict=True)]
        for slot, inlet in enumerate(run.inlets):  # the feed tank has a node at the start of each slot
            feed_tank = levels[run.feeder]
            feed_tank[(slot + 1) % len(feed_tank)] += demand(HELD, inlet)
        feeds = [demand(HELD, inlet, rate) for inlet, rate in rates]
        hydraulic_kw = [demand(WORK, inlet, rate / M3_H_BAR_PER_KW) for inlet, rate in rates]
        items += [
            _Item([demand(COST, inlet) for inlet in run.inlets], CostLaw(linear=1.0), nothing, MONEY * flow),
            _Item(feeds, membrane.cost, membrane.investment, flow),
            _Item(hydraulic_kw, pump, pump_investment, flow),
        ]
        if layout.tells_investment:
            annuities = [demand(ANNUITY, inlet) for inlet in run.inlets]
            items.append(_Item(annuities, nothing, CostLaw(linear=per_annuity), MONEY * flow))
    for tank, own in zip(timing.recipe.tanks, levels, strict=True):
        items.append(
            _Item(own, tank.cost, tank.investment, min(flow, tank.max_volume) or flow, tank.max_volume)
        )
    return items
