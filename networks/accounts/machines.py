"""The pumps and recovery devices that a continuous plant's pressures call for."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from membranes.water.constants import M3_H_BAR_PER_KW
from networks.accounts.laws import charge
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.layout import Layout
from networks.xla.arrays import join, summed
from networks.xla.compiler import stored


class _Figures(NamedTuple):
    """Each is (row, pop), for the rows of the work."""

    cost: Array  # yearly
    annuity: Array  # the part of the cost that repays an investment
    kw: Array  # drawn, less what is recovered


def machines(
    structure: Superstructure, flows: Array, duty: Duty, soft: Array | None, is_own: Array | None = None
) -> tuple[Array, ...]:
    """Of the pumps and recovery devices: the yearly cost, the annuities within it, and the net kW.

    With (unit, 1) `is_own`, of those units alone. A machine between two belongs to the second.
    """
    layout = structure.layout
    if not layout.n_units:
        nothing = jnp.zeros(flows.shape[-1], flows.dtype)
        return nothing, nothing, nothing
    feed_bar, reject_bar = duty.feed_bar, duty.reject_bar
    direct, lifted, let_down = _pressurised_flows(layout, flows, duty)

    # (row, unit, pop) m3/h x bar done on the water, or taken from it. There is a row for the links from each
    # unit, then one for the units' own pumps, and one for their own recovery devices.
    between_units = direct * (feed_bar - reject_bar[:, None])
    pumped = lifted * feed_bar
    recovered = -let_down * reject_bar
    work = join([between_units, pumped[None], recovered[None]])
    found = _priced(structure, work if is_own is None else is_own * work, feed_bar, soft)
    if layout.shares_machines:
        pooled = work.at[-2:].set(0.0).at[-2:, 0].set(_pooled_work(lifted, let_down, duty))
        shared = _priced(structure, pooled, feed_bar, soft, is_new=True)
        price = _kw_year_price(structure)
        is_cheaper = shared.cost + price * shared.kw < found.cost + price * found.kw
        found = _Figures(*(jnp.where(is_cheaper, *pair) for pair in zip(shared, found, strict=True)))
    return tuple(map(summed, found))


def _pressurised_flows(layout: Layout, flows: Array, duty: Duty) -> tuple[Array, Array, Array]:
    """In m3/h: (unit, unit, pop) what passes from one to another under pressure, (unit, pop) the rest of
    each feed, which is lifted, and (unit, pop) the rest of each last outlet, which is let down.
    """
    units = layout.unit_inlets
    # A unit's last outlet is its reject, if it has one. Those outlets come last, after the single ones.
    first_single = layout.n_supplies + layout.n_operations + layout.n_rejects
    singles, rejects = jnp.split(flows[first_single:], [layout.n_units - layout.n_rejects])
    leaving = join([rejects, singles])  # (unit, inlet, pop)
    to_units = leaving[:, units]
    are_pressurised = (duty.reject_bar[:, None] > 0) & (duty.feed_bar > 0)
    direct = jnp.where(are_pressurised, to_units, 0.0)
    indirect = to_units - direct
    # Summed, not subtracted from a total, for round-off would buy a machine.
    lifted = summed(flows[:first_single, units]) + summed(indirect)
    released = join([leaving[:, : units.start], indirect, leaving[:, units.stop :]], 1)
    return direct, lifted, summed(released, 1)


def _pooled_work(lifted: Array, let_down: Array, duty: Duty) -> Array:
    """(2, pop). One pump gives the highest pressure, and one device takes the lowest. Valves do the rest."""
    feed_bar, reject_bar = duty.feed_bar, duty.reject_bar
    highest = jnp.where(lifted > 0, feed_bar, 0.0).max(0)
    is_let_down = (let_down > 0) & (reject_bar > 0)
    lowest = jnp.where(is_let_down, reject_bar, reject_bar.max(0)).min(0)
    pumped = summed(lifted * (feed_bar > 0)) * highest
    recovered = -summed(let_down * is_let_down) * lowest
    return jnp.stack([pumped, recovered])


def _kw_year_price(structure: Superstructure) -> Any:
    return structure.hours_per_year * structure.cost_rates.per_kwh


def _priced(
    structure: Superstructure, work: Array, feed_bar: Array, soft: Array | None, is_new: bool = False
) -> _Figures:
    """Of (row, unit, pop) work in m3/h x bar. With `is_new`, no machine of today serves."""
    layout, pump, device = structure.layout, structure.pump, structure.recovery_device
    may_be_pump = jnp.arange(len(work)) <= layout.n_units  # all rows but the last
    is_pump = ~(work < 0) & may_be_pump[:, None, None]
    hydraulic = jnp.where(is_pump, work, -work) * (1.0 / M3_H_BAR_PER_KW)
    soft_kw = None if soft is None else soft * feed_bar.clip(1.0) / M3_H_BAR_PER_KW
    law = _either(is_pump, pump.cost, device.cost)
    cost = charge(law, hydraulic, soft_kw)
    if structure.has_machines is not None and not is_new:
        is_owned = jnp.pad(structure.has_machines, ((layout.n_units, 0), (0, 0)))  # none between units
        cost = jnp.where(is_owned[..., None], 0.0, cost)

    # A pressure exchanger hands its work straight to the feed, so it spares the pump's losses too.
    spared = pump.efficiency if layout.energy_recovery == "pressure_exchanger" else 1.0
    kw = hydraulic * jnp.where(is_pump, 1.0 / pump.efficiency, -device.efficiency / spared)
    saving = -kw * _kw_year_price(structure)
    pays = (saving > cost) & (layout.energy_recovery != "none")
    is_built = is_pump | pays
    cost, kw = stored([jnp.where(is_built, figure, 0.0) for figure in (cost, kw)])
    bought = layout.bought_machines
    is_bought = jnp.where(is_pump, "pump" in bought, layout.energy_recovery in bought)
    return _Figures(summed(cost, 1), summed(cost * is_bought, 1), summed(kw, 1))


def _either(is_first: Array, first: CostLaw, second: CostLaw) -> CostLaw:
    """One law or the other for each element, which takes one power instead of two."""

    def term(a: Any, b: Any) -> Any:
        if a is None and b is None:
            return None
        return jnp.where(is_first, 0.0 if a is None else a, 0.0 if b is None else b)

    return CostLaw(*map(term, first, second))
