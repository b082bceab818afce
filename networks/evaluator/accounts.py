"""What a population of networks costs, draws and emits."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from membranes.safe import TINY, divide, total
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.equipment import Equipment
from networks.xla.arrays import join, mix, power, summed
from networks.xla.compiler import stored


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


def objectives(
    structure: Superstructure,
    flows: Array,
    concentration: Array,
    duty: Duty,
    softness: ArrayLike | None = None,
    sizes: Array | None = None,
) -> Objectives:
    """Account for (outlet, inlet, pop) flows in m3/h of (outlet, contaminant, pop) g/m3.

    A batch plant also has (item, pop) `sizes` of equipment.

    Fixed charges and economies of scale have no useful slope at zero flow. Given a `softness`, they
    fade in over that share of each pipe's or unit's typical flow, for searches that follow gradients.
    """
    layout, economics, hours = structure.layout, structure.economics, structure.hours_per_year
    _, units, sinks, discharges = layout.inlet_groups
    intake, drawn = summed(flows), summed(flows[: layout.n_freshwater], 1)
    feed = intake[units]
    soft_feed = soft_link = None
    if softness is not None:
        soft_feed = structure.inlet_scale[units, None] * softness
        soft_link = structure.link_scale[..., None] * softness

    if structure.equipment is None or sizes is None:
        capital, machine_annuities, machine_kw = _machines(structure, flows, duty, soft_feed)
        investment = summed(summed(charge(structure.link_investment, flows, soft_link)))
        investment += summed(charge(structure.unit_investment, feed, soft_feed))
        investment += (summed(duty.annuity) + machine_annuities) / structure.annuity
        capital += summed(summed(charge(structure.link_cost, flows, soft_link)))
        capital += summed(charge(structure.unit_cost, feed, soft_feed) + duty.cost)
    else:
        capital = _shared(structure, structure.equipment, flows, sizes, softness)
        investment = jnp.zeros_like(capital)
        machine_kw = summed(feed * duty.feed_bar) / (M3_H_BAR_PER_KW * structure.pump.efficiency)
    energy = hours * (machine_kw + total(duty.power_kw))
    carbon = energy * economics.emission_factor + hours * total(duty.carbon_kg_h)
    water = total(drawn * structure.freshwater_price[:, None])
    water += total(intake[discharges] * structure.discharge_price[:, None])
    if structure.sink_value is not None:
        water -= total(intake[sinks] * structure.sink_value[:, None])
    if structure.load_price is not None:
        loads = mix(flows[:, sinks.start :], concentration)
        water += summed(summed(loads * structure.load_price[..., None]))
    if structure.emission is not None:
        carbon += hours * summed(summed(flows * structure.emission[..., None]))
    built = total(_built(feed, soft_feed) * structure.steps[:, None])
    squared = (built.clip(max=1.0) * economics.labour) ** 2 + (built * economics.labour_per_unit) ** 2
    labour = squared * jax.lax.rsqrt(jnp.maximum(squared, TINY))
    cost = (
        hours * water
        + capital
        + total(duty.consumables)
        + labour
        + economics.electricity_price * energy
        + economics.carbon_price * carbon
    )
    product = total(intake[sinks] * structure.is_product[:, None]) * hours * economics.availability
    return Objectives(
        cost=cost,
        freshwater=total(drawn),
        wastewater=total(intake[discharges]),
        energy=energy,
        carbon=carbon,
        cost_per_m3=divide(cost, product),
        investment=investment,
        running_cost=cost - structure.annuity * investment,
        pipes=new_pipes(structure, flows, softness),
    )


def new_pipes(structure: Superstructure, flows: Array, softness: ArrayLike | None = None) -> Array:
    """(pop,) how many are built. In a batch plant one pipe serves many links."""
    scale, is_new = structure.link_scale[..., None], structure.is_new[..., None]
    if equipment := structure.equipment:
        ends, carries = structure.layout.ends, equipment.carries.astype(flows.dtype)
        flows, scale, is_new = carries @ flows[ends], carries @ scale[ends], equipment.pipe_is_new[:, None]
    built = _built(flows, None if softness is None else scale * softness) * is_new
    return summed(built if equipment else summed(built))


def charge(law: CostLaw, size: Array, soft: Array | None = None) -> Array:
    """Yearly cost at a size, which is nothing at zero."""
    at = size if soft is None else size + soft
    lump = jnp.zeros_like(size)
    if law.fixed is None and law.scale is None:
        return lump if law.linear is None else law.linear * size
    if law.fixed is not None:
        lump += law.fixed
    if law.scale is not None:
        lump += law.scale * power(at, law.exponent)
    lump *= _built(size, soft)
    return stored(lump if law.linear is None else lump + law.linear * size)


def _built(size: Array, soft: Array | None) -> Array:
    return (size > 0).astype(size.dtype) if soft is None else divide(size, size + soft)


def _shared(
    structure: Superstructure, equipment: Equipment, flows: Array, sizes: Array, softness: ArrayLike | None
) -> Array:
    """Yearly cost of a batch plant's pipes, tanks and membranes."""
    ends, carries = structure.layout.ends, equipment.carries.astype(flows.dtype)
    soft_pipe = soft_size = None
    if softness is not None:
        soft_pipe = (carries * structure.link_scale[ends]).max(1, initial=0.0, keepdims=True) * softness
        soft_size = equipment.scale[:, None] * softness
    pipes = charge(equipment.pipe_cost, carries @ flows[ends], soft_pipe)
    return summed(pipes) + summed(charge(equipment.cost, sizes, soft_size))


def _machines(structure: Superstructure, flows: Array, duty: Duty, soft: Array | None) -> tuple[Array, ...]:
    """Of the pumps and recovery devices: the yearly cost, the annuities within it, and the net kW."""
    layout = structure.layout
    if not layout.n_units:
        return (jnp.zeros(flows.shape[-1], flows.dtype),) * 3
    units, first = layout.inlet_groups[1], layout.n_supplies + layout.n_operations
    singles, rejects = jnp.split(flows[first + layout.n_rejects :], [layout.n_units - layout.n_rejects])
    leaving = join([rejects, singles])  # (unit, inlet, pop) from each unit's last outlet
    feed_bar, reject_bar = duty.feed_bar, duty.reject_bar
    direct = jnp.where((reject_bar[:, None] > 0) & (feed_bar > 0), leaving[:, units], 0.0)
    # Summed, not subtracted from a total, for round-off would buy a machine.
    indirect = leaving[:, units] - direct
    lifted = summed(flows[: first + layout.n_rejects, units]) + summed(indirect)
    let_down = summed(join([leaving[:, : units.start], indirect, leaving[:, units.stop :]], 1), 1)

    # Work done on the water, or taken from it: on each link between units, then by each unit's own machines.
    own = [(lifted * feed_bar)[None], (-let_down * reject_bar)[None]]
    work = join([direct * (feed_bar - reject_bar[:, None]), *own])
    found = _priced(structure, work, feed_bar, soft)
    if layout.shares_machines:
        # One pump gives the highest pressure, and one device takes the lowest. Valves do the rest.
        highest = jnp.where(lifted > 0, feed_bar, 0.0).max(0)
        is_let_down = (let_down > 0) & (reject_bar > 0)
        lowest = jnp.where(is_let_down, reject_bar, reject_bar.max(0)).min(0)
        pooled = jnp.stack(
            [summed(lifted * (feed_bar > 0)) * highest, -summed(let_down * is_let_down) * lowest]
        )
        common = _priced(structure, work.at[-2:].set(0.0).at[-2:, 0].set(pooled), feed_bar, soft, is_new=True)
        yearly = [cost + _kw_year_price(structure) * kw for cost, _, kw in (common, found)]
        found = tuple(jnp.where(yearly[0] < yearly[1], *pair) for pair in zip(common, found, strict=True))
    return tuple(map(summed, found))


def _kw_year_price(structure: Superstructure) -> Any:
    economics = structure.economics
    return structure.hours_per_year * (
        economics.electricity_price + economics.carbon_price * economics.emission_factor
    )


def _priced(
    structure: Superstructure, work: Array, feed_bar: Array, soft: Array | None, is_new: bool = False
) -> tuple[Array, ...]:
    """(row, pop) costs, annuities and kW, of (row, unit, pop) work in m3/h x bar."""
    layout, pump, device = structure.layout, structure.pump, structure.recovery_device
    is_pump = ~(work < 0) & (jnp.arange(len(work)) <= layout.n_units)[:, None, None]
    hydraulic = jnp.where(is_pump, work, -work) * (1.0 / M3_H_BAR_PER_KW)
    soft_kw = None if soft is None else soft * feed_bar.clip(1.0) / M3_H_BAR_PER_KW
    cost = charge(_either(is_pump, pump.cost, device.cost), hydraulic, soft_kw)
    if structure.has_machines is not None and not is_new:
        is_owned = jnp.pad(structure.has_machines, ((layout.n_units, 0), (0, 0)))
        cost = jnp.where(is_owned[..., None], 0.0, cost)

    spared = pump.efficiency if layout.energy_recovery == "pressure_exchanger" else 1.0
    kw = hydraulic * jnp.where(is_pump, 1.0 / pump.efficiency, -device.efficiency / spared)
    pays = (-kw * _kw_year_price(structure) > cost) & (layout.energy_recovery != "none")
    cost, kw = stored([jnp.where(is_pump | pays, figure, 0.0) for figure in (cost, kw)])
    bought = layout.bought_machines
    is_bought = jnp.where(is_pump, "pump" in bought, layout.energy_recovery in bought)
    return summed(cost, 1), summed(cost * is_bought, 1), summed(kw, 1)


def _either(is_first: Array, first: CostLaw, second: CostLaw) -> CostLaw:
    """One law or the other for each element, which takes one power instead of two."""

    def term(a: Any, b: Any) -> Any:
        if a is None and b is None:
            return None
        return jnp.where(is_first, 0.0 if a is None else a, 0.0 if b is None else b)

    return CostLaw(*map(term, first, second))
