"""The pumps and recovery devices that a continuous plant's pressures call for."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from membranes.water.constants import M3_H_BAR_PER_KW
from networks.accounts.laws import charge
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.xla.arrays import join, summed
from networks.xla.compiler import stored


def machines(
    structure: Superstructure, flows: Array, duty: Duty, soft: Array | None, is_own: Array | None = None
) -> tuple[Array, ...]:
    """Of the pumps and recovery devices: the yearly cost, the annuities within it, and the net kW.

    With (unit, 1) `is_own`, of those units alone. A machine between two belongs to the second.
    """
    layout = structure.layout
    if not layout.n_units:
        return (jnp.zeros(flows.shape[-1], flows.dtype),) * 3
    units, first = layout.unit_inlets, layout.n_supplies + layout.n_operations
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
    found = _priced(structure, work if is_own is None else is_own * work, feed_bar, soft)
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
    return structure.hours_per_year * structure.cost_rates.per_kwh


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
