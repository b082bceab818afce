"""The objectives, as what is metered by the tariff plus what is bought by its size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from membranes.safe import TINY, divide, total
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.accounts.laws import built, charge
from networks.accounts.machines import machines
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.structure import Owner, Purchase, Rates
from networks.xla.arrays import mix, summed


class Objectives(NamedTuple):
    """Each is (pop,), in the units of `networks.design`. The compiler drops those that are not read."""

    cost: Array
    freshwater: Array
    wastewater: Array
    energy: Array
    carbon: Array
    cost_per_m3: Array
    investment: Array
    running_cost: Array
    pipes: Array  # new ones
    peak_freshwater: Array
    owners: dict[str, Array]  # the cost of each that has a cap, by the key of that rule

    def named(self, name: str) -> Array:
        return self.owners[name] if name in self.owners else getattr(self, name)


class Meters(NamedTuple):
    flows: Array  # (outlet, inlet, pop) m3/h
    concentration: Array  # (outlet, contaminant, pop) g/m3
    drawn: Array  # (freshwater, pop) m3/h
    intake: Array  # (inlet, pop) m3/h
    power_kw: Array  # (pop,)
    carbon_kg_h: Array  # (unit, pop) beyond that of the electricity


class _Bill(NamedTuple):
    """Each is (pop,)."""

    cost: Array  # a year, with the annuity on the investment
    investment: Array
    machine_kw: Array


def objectives(
    structure: Superstructure,
    flows: Array,
    concentration: Array,
    duty: Duty,
    softness: ArrayLike | None = None,
    sizes: Array | None = None,
) -> Objectives:
    """Account for (outlet, inlet, pop) flows in m3/h of (outlet, contaminant, pop) g/m3.

    A plant whose nodes share equipment also has its (item, pop) `sizes`.

    Fixed charges and economies of scale have no useful slope at zero flow. Given a `softness`, they
    fade in over that share of each thing's typical size, for searches that follow gradients.
    """
    layout, hours = structure.layout, structure.hours_per_year
    intake, drawn = summed(flows), summed(flows[: layout.n_freshwater], 1)
    typical_feed = structure.inlet_scale[layout.unit_inlets, None]
    units = Purchase(structure.unit_cost, structure.unit_investment, intake[layout.unit_inlets], typical_feed)
    pipes = structure.pipes(flows)
    equipment = _equipment(structure, flows, units, duty, softness, sizes)
    power_kw = equipment.machine_kw + total(duty.power_kw)

    def metered(rates: Rates) -> Array:
        return hours * hourly(rates, Meters(flows, concentration, drawn, intake, power_kw, duty.carbon_kg_h))

    cost = (
        metered(structure.cost_rates)
        + total(duty.consumables)
        + labour(structure, built(units.size, _soft(units, softness)))
    )
    cost += equipment.cost + _priced(pipes.cost, pipes, softness)
    investment = equipment.investment + _priced(pipes.investment, pipes, softness)
    product = total(intake[layout.sink_inlets] * structure.is_product[:, None])
    return Objectives(
        cost=cost,
        freshwater=total(drawn),
        wastewater=total(intake[layout.discharge_inlets]),
        energy=hours * power_kw,
        carbon=metered(structure.carbon_rates),
        cost_per_m3=divide(cost, product * hours * structure.economics.availability),
        investment=investment,
        running_cost=cost - structure.annuity * investment,
        pipes=_all(built(pipes.size, _soft(pipes, softness)) * structure.pipe_is_new[..., None]),
        peak_freshwater=total(drawn),
        owners={
            key: _owner_cost(structure, owner, flows, concentration, duty, softness)
            for key, owner in structure.owners.items()
        },
    )


def _owner_cost(
    structure: Superstructure,
    owner: Owner,
    flows: Array,
    concentration: Array,
    duty: Duty,
    softness: ArrayLike | None,
) -> Array:
    """(pop,) a year, for its own pipes, units and machines, and for the water that it trades."""
    layout, paid = structure.layout, flows * owner.pipes[..., None]
    is_own, feeds = owner.inlets[layout.unit_inlets, None], summed(flows)[layout.unit_inlets]
    typical_feed = structure.inlet_scale[layout.unit_inlets, None]
    units = Purchase(structure.unit_cost, structure.unit_investment, is_own * feeds, typical_feed)
    pipes, soft = structure.pipes(paid), _soft(units, softness)
    machine_cost, _, machine_kw = machines(structure, flows, duty, soft, is_own)
    power_kw = machine_kw + total(is_own * duty.power_kw)
    drawn = summed(paid[: layout.n_freshwater], 1)
    meters = Meters(paid, concentration, drawn, summed(paid), power_kw, is_own * duty.carbon_kg_h)
    cost = structure.hours_per_year * (
        hourly(structure.cost_rates, meters) + _all(flows * owner.trade[..., None])
    )
    cost += total(is_own * (duty.cost + duty.consumables)) + machine_cost
    cost += _priced(units.cost, units, softness) + _priced(pipes.cost, pipes, softness)
    return cost + own_labour(structure, built(feeds, soft), is_own)


def hourly(rates: Rates, meters: Meters) -> Array:
    """(pop,) what the tariff charges for an hour."""
    charged = total(meters.drawn * rates.drawn[:, None])
    charged += rates.per_kwh * meters.power_kw + rates.per_kg_co2 * total(meters.carbon_kg_h)
    if rates.taken is not None:
        charged += summed(meters.intake * rates.taken[:, None])
    if rates.loads is not None:
        charged += _all(mix(meters.flows, meters.concentration) * rates.loads[..., None])
    return charged


def _equipment(
    structure: Superstructure,
    flows: Array,
    units: Purchase,
    duty: Duty,
    softness: ArrayLike | None,
    sizes: Array | None,
) -> _Bill:
    """Of the units, machines and tanks. Each is as large as its greatest, or only, demand."""
    if (shared := structure.equipment) and sizes is not None:
        items = Purchase(shared.cost, shared.investment, sizes, shared.scale[:, None])
        pump_kw = summed(units.size * duty.feed_bar) / (M3_H_BAR_PER_KW * structure.pump.efficiency)
        return _Bill(
            _priced(items.cost, items, softness), _priced(items.investment, items, softness), pump_kw
        )
    machine_cost, machine_annuity, machine_kw = machines(structure, flows, duty, _soft(units, softness))
    cost = _priced(units.cost, units, softness) + summed(duty.cost) + machine_cost
    annuities = summed(duty.annuity) + machine_annuity
    return _Bill(cost, _priced(units.investment, units, softness) + annuities / structure.annuity, machine_kw)


def labour(structure: Superstructure, is_built: Array) -> Array:
    """(pop,) a year, for (unit, pop) shares."""
    economics = structure.economics
    steps = total(is_built * structure.steps[:, None])
    squared = (steps.clip(max=1.0) * economics.labour) ** 2 + (steps * economics.labour_per_unit) ** 2
    return squared * jax.lax.rsqrt(jnp.maximum(squared, TINY))


def own_labour(structure: Superstructure, is_built: Array, is_own: Array) -> Array:
    """(pop,) an owner's part of that, by the process steps of its (unit, 1) own."""
    steps = is_built * structure.steps[:, None]
    return labour(structure, is_built) * divide(total(is_own * steps), total(steps))


def _priced(law: CostLaw, things: Purchase, softness: ArrayLike | None) -> Array:
    return _all(charge(law, things.size, _soft(things, softness)))


def _soft(things: Purchase, softness: ArrayLike | None) -> Array | None:
    return None if softness is None else things.typical * softness


def _all(values: Array) -> Array:
    """(pop,) the sum over all other axes."""
    return values if values.ndim == 1 else _all(summed(values))
