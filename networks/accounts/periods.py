"""The objectives of one network with periods: the meters of each by its share, and each item once."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.safe import divide
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.accounts.laws import built, charge
from networks.accounts.totals import Meters, Objectives, hourly, labour, own_labour
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.layout import Layout
from networks.superstructure.structure import Items, Owner


class Pressurised(NamedTuple):
    """The water on which one period's machines work, in m3/h."""

    is_direct: Array  # (outlet, inlet) whether it keeps its pressure from one unit to the next
    lifted: Array  # (unit,) by its own pump
    let_down: Array  # (unit,) from its last outlet
    passed_on: Array  # (link between units,)


def pressurised(layout: Layout, flows: Array, feed_bar: Array, reject_bar: Array) -> Pressurised:
    givers, takers = layout.between_units
    ends = layout.last_outlets[givers], layout.n_operations + takers
    is_direct = jnp.zeros(flows.shape, bool).at[ends].set((reject_bar[givers] > 0) & (feed_bar[takers] > 0))
    others = jnp.where(is_direct, 0.0, flows)  # summed, not subtracted, for round-off would buy a machine
    lifted, let_down = others[:, layout.unit_inlets].sum(0), others[layout.last_outlets].sum(1)
    return Pressurised(is_direct, lifted, let_down, (is_direct * flows)[ends])


def demands(structure: Superstructure, flows: Array, duty: Duty, levels: Array, share: Array) -> Items:
    """Of one period, with (outlet, inlet) flows, the (unit,) duty, and the (tank,) m3 at its end."""
    layout, (givers, takers), periods = structure.layout, structure.layout.between_units, structure.periods
    assert periods
    _, lifted, let_down, passed_on = pressurised(layout, flows, duty.feed_bar, duty.reject_bar)
    boost = passed_on * (duty.feed_bar[takers] - duty.reject_bar[givers])
    return Items(
        pipes=flows[layout.ends],
        feeds=flows[:, layout.unit_inlets].sum(0),
        hardware=duty.cost,
        annuities=duty.annuity,
        drives=periods.investment_per_kw * duty.power_kw,
        pumps=jnp.concatenate([lifted * duty.feed_bar, boost]) / M3_H_BAR_PER_KW,
        devices=jnp.concatenate([let_down * duty.reject_bar, -boost]) / M3_H_BAR_PER_KW,
        volumes=levels,
        fills=flows[:, layout.tank_inlets].sum(0),
        freshwater=(share > 0) * flows[: layout.n_freshwater].sum()[None],
    )


def objectives(
    structure: Superstructure,
    flows: Array,
    concentration: Array,
    duty: Duty,
    sizes: Array,
    softness: ArrayLike,
    pipe_charges: ArrayLike,
) -> Objectives:
    """For (period, outlet, inlet) m3/h of (period, outlet, contaminant) g/m3, and (item,) sizes.

    `softness` is as for a steady plant. With `pipe_charges` at 0, a pipe costs only its price for each m3/h.
    """
    layout, periods, hours = structure.layout, structure.periods, structure.hours_per_year
    assert periods
    places, soft, shares = Items.places(layout), periods.scale * softness, periods.shares
    is_pipe = np.isin(np.arange(len(sizes)), places.pipes)
    charged, feeds = jnp.where(is_pipe, pipe_charges, 1.0), sizes[places.feeds]

    def priced(law: Any) -> Array:
        return charge(
            CostLaw(charged * law.fixed, law.linear, charged * law.scale, law.exponent), sizes, soft
        )

    cost, investment = priced(periods.cost), priced(periods.investment)
    by_machine_kw, pays = _machine_power(structure, flows, duty, cost[places.devices])
    is_built = jnp.ones(len(sizes)).at[places.devices].set(pays)
    power_kw = by_machine_kw.sum(1) + duty.power_kw.sum(1)
    drawn, intake = flows[:, : layout.n_freshwater].sum(2), flows.sum(1)
    meters = Meters(
        *(x[..., None] for x in (flows, concentration, drawn, intake, power_kw, duty.carbon_kg_h))
    )

    def metered(rates: Any) -> Array:
        return hours * shares @ jax.vmap(hourly)(rates, meters)[:, 0]

    yearly = metered(periods.each.cost_rates) + shares @ duty.consumables.sum(1) + is_built @ cost
    projects, is_fed = (
        charge(periods.project_cost, feeds, soft[places.feeds]),
        built(feeds, soft[places.feeds]),
    )
    yearly += projects.sum() + labour(structure, is_fed[:, None])[0]
    once = is_built @ investment + charge(periods.project_investment, feeds, soft[places.feeds]).sum()
    product = shares @ intake[:, layout.sink_inlets] @ structure.is_product

    def owner_cost(owner: Owner) -> Array:
        own, paid = _items_of(layout, owner), flows * owner.pipes
        own_kw, carbon_kg_h = (
            by_machine_kw @ own.pumps + duty.power_kw @ own.feeds,
            duty.carbon_kg_h * own.feeds,
        )
        read = paid, concentration, paid[:, : layout.n_freshwater].sum(2), paid.sum(1), own_kw, carbon_kg_h
        tariff = jax.vmap(hourly)(periods.each.cost_rates, Meters(*(x[..., None] for x in read)))[:, 0]
        on_use = hours * (tariff + (flows * owner.trade).sum((1, 2))) + duty.consumables @ own.feeds
        equipment = (is_built * jnp.concatenate(own)) @ cost + projects @ own.feeds
        return shares @ on_use + equipment + own_labour(structure, is_fed[:, None], own.feeds[:, None])[0]

    return Objectives(
        cost=yearly,
        freshwater=shares @ drawn.sum(1),
        wastewater=shares @ intake[:, layout.discharge_inlets].sum(1),
        energy=hours * shares @ power_kw,
        carbon=metered(periods.each.carbon_rates),
        cost_per_m3=divide(yearly, product * hours * structure.economics.availability),
        investment=once,
        running_cost=yearly - structure.annuity * once,
        pipes=built(sizes, soft)[places.pipes] @ structure.is_new[layout.ends],
        peak_freshwater=sizes[places.freshwater[0]],
        owners={key: owner_cost(owner) for key, owner in structure.owners.items()},
    )


def _items_of(layout: Layout, owner: Owner) -> Items:
    """1 for each that it pays for."""
    units, tanks = owner.inlets[layout.unit_inlets], owner.inlets[layout.tank_inlets]
    machines = jnp.concatenate([units, units[layout.between_units[1]]])
    return Items(
        owner.pipes[layout.ends], units, units, units, units, machines, machines, tanks, tanks, jnp.zeros(1)
    )


def _machine_power(
    structure: Superstructure, flows: Array, duty: Duty, device_cost: Array
) -> tuple[Array, Array]:
    """The (period, machine) net kW, and (device,) whether each saves more in a year than it costs."""
    layout, periods, pump = structure.layout, structure.periods, structure.pump
    assert periods
    asked = jax.vmap(partial(demands, structure), (0, 0, None, 0))(
        flows, duty, jnp.zeros(layout.n_tanks), periods.shares
    )
    spared = pump.efficiency if layout.energy_recovery == "pressure_exchanger" else 1.0
    # A link between units is a pump or a device, as its pressure rises or falls. At rest it is a pump.
    is_own = np.arange(asked.pumps.shape[1]) < layout.n_units
    drawn = jnp.where(asked.pumps >= 0, asked.pumps, 0.0) / pump.efficiency
    recovered = (
        jnp.where(is_own | (asked.devices > 0), asked.devices, 0.0)
        * structure.recovery_device.efficiency
        / spared
    )
    saved = structure.hours_per_year * (periods.shares * periods.each.cost_rates.per_kwh) @ recovered
    pays = (saved > device_cost) & (layout.energy_recovery != "none")
    return drawn - recovered * pays, pays
