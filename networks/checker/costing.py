"""The pumps, recovery devices, costs and objectives of a design."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from networks.checker.piping import Piping, Positions
from networks.checker.replay import Levels
from networks.checker.units import Duty, Model
from networks.design import BuiltMachine, BuiltTank, Stream
from networks.plant import CostLaw, Plant
from networks.plant.recipe import Timing

_M3_BAR_PER_KWH = 36.0


class Fitted(NamedTuple):
    units: dict[str, dict[str, float]]  # yearly costs, by unit and item
    machines: tuple[BuiltMachine, ...]
    tanks: dict[str, BuiltTank]


def charge(law: CostLaw, size: float) -> float:
    if not size > 0:
        return 0.0
    curved = law.scale * float(np.float64(size) ** law.exponent) if law.scale else 0.0
    return float(law.fixed + law.linear * size + curved)


def process_steps(plant: Plant, built: Container[str]) -> int:
    return sum(node.unit.steps for node in plant.treatment if node.name in built)


def own_equipment(
    plant: Plant, piping: Piping, inlets: Mapping[str, Stream], duties: Mapping[str, Duty]
) -> Fitted:
    """Of a continuous plant, where each unit is built for its one duty."""
    units = {
        n.name: {"treatment": charge(n.cost, inlets[n.name].flow), **duties[n.name].size.costs}
        for n in plant.treatment
        if n.name in duties
    }
    return Fitted(units, tuple(_machines(plant, piping, duties)), {})


def shared_equipment(
    plant: Plant,
    timing: Timing,
    inlets: Mapping[str, Stream],
    duties: Mapping[str, Duty],
    levels: Mapping[str, Levels],
) -> Fitted:
    """Of a batch plant, where each thing is built for the most that is ever asked of it."""
    recipe, units, pumps, tanks = timing.recipe, {}, [], {}
    for membrane in recipe.membranes:
        if not (slots := [slot for slot in timing.nodes[membrane.name] if slot in duties]):
            continue
        flows, sizes = np.array([inlets[slot].flow for slot in slots]), [duties[slot].size for slot in slots]
        rates = flows * recipe.horizon_s / [timing.slots_s[slot] for slot in slots]
        consumables = next(node.unit.consumables for node in plant.treatment if node.name == slots[0])
        used = {k: sum(size.costs[k] for size in sizes) for k in consumables if k in sizes[0].costs}
        dearest = max((size.costs | used for size in sizes), key=lambda costs: sum(costs.values()))
        units[membrane.name] = {"treatment": charge(membrane.cost, rates.max()), **dearest}
        if (bars := np.array([size.feed_bar for size in sizes])).any():
            drawn = float(flows @ bars) / _M3_BAR_PER_KWH / plant.pump.efficiency
            cost = charge(plant.pump.cost, (rates * bars).max() / _M3_BAR_PER_KWH)
            pumps.append(
                BuiltMachine("pump", None, membrane.name, float(flows.sum()), float(bars.max()), drawn, cost)
            )
    for tank in recipe.tanks:
        if own := levels.get(tank.name):
            volume = max(level for _, level in own)
            tanks[tank.name] = BuiltTank(volume, charge(tank.cost, volume), own)
    return Fitted(units, tuple(pumps), tanks)


def _machines(plant: Plant, piping: Piping, duties: Mapping[str, Duty]) -> Iterator[BuiltMachine]:
    """The machines that the pressures call for, given the duty of each unit that is built."""
    inlet_bar = {name: duty.size.feed_bar for name, duty in duties.items()}
    outlet_bar = {n.outlets[-1]: duties[n.name].size.reject_bar for n in plant.treatment if n.name in duties}

    # All unpressurised ends count as one, None, so that pipes which differ only there share a machine.
    served: dict[tuple[str | None, str | None], float] = defaultdict(float)
    for link, flow in piping.built:
        outlet = link.outlet if outlet_bar.get(link.outlet, 0.0) > 0 else None
        inlet = link.inlet if inlet_bar.get(link.inlet, 0.0) > 0 else None
        served[outlet, inlet] += flow

    economics, pump, device = plant.economics, plant.pump, plant.recovery_device
    kwh_price = economics.electricity_price + economics.carbon_price * economics.emission_factor
    for (outlet, inlet), flow in served.items():
        rise = (0.0 if inlet is None else inlet_bar[inlet]) - (0.0 if outlet is None else outlet_bar[outlet])
        hydraulic = flow * abs(rise) / _M3_BAR_PER_KWH
        if rise > 0:
            drawn = hydraulic / pump.efficiency
            yield BuiltMachine("pump", outlet, inlet, flow, rise, drawn, charge(pump.cost, hydraulic))
        elif rise < 0 and plant.energy_recovery != "none":
            recovered, cost = hydraulic * device.efficiency, charge(device.cost, hydraulic)
            if plant.energy_recovery == "pressure_exchanger":
                recovered /= pump.efficiency
            if recovered * plant.site.hours_per_year * kwh_price > cost:
                yield BuiltMachine(plant.energy_recovery, outlet, inlet, flow, rise, -recovered, cost)


def investment(
    plant: Plant, piping: Piping, units: Mapping[Model, tuple[Mapping[str, float], Stream]], equipment: Fitted
) -> float:
    """What a continuous plant pays once. `units` has the settings and the feed of each that is built."""
    paid = sum(charge(pipe.investment, flow) for pipe, flow in piping.pipes.items())
    annuities = sum(machine.cost for machine in equipment.machines if machine.kind in plant.bought_machines)
    for model, (settings, feed) in units.items():
        paid += charge(model.node.investment, feed.flow)
        if model.has_size:
            running = model.run(settings, *feed, is_paid_for=True).size.costs
            whole = model.run(settings, *feed).size.costs
            annuities += sum(whole.values()) - sum(running.values())
    return float(paid + (annuities / plant.site.annuity if annuities else 0.0))


def accounts(
    plant: Plant, positions: Positions, piping: Piping, duties: Mapping[str, Duty], equipment: Fitted
) -> tuple[dict[str, float], dict[str, float]]:
    """The objectives, and the yearly costs by item. An item that costs nothing is left out."""
    economics, hours, fitted = plant.economics, plant.site.hours_per_year, equipment.machines
    drawn = dict(zip(positions.row, piping.outflow.tolist(), strict=True))
    taken = dict(zip(positions.column, piping.inflow.tolist(), strict=True))
    sizes = [duty.size for duty in duties.values()]
    energy = hours * (sum(machine.power_kw for machine in fitted) + sum(size.power_kw for size in sizes))
    carbon = energy * economics.emission_factor + hours * sum(size.carbon_kg_h for size in sizes)

    items = [(f"Freshwater: {n.name}", hours * n.price * drawn[n.name]) for n in plant.freshwater]
    items += [(f"Discharge: {n.name}", hours * n.price * taken[n.name]) for n in plant.discharge]
    for name, own in equipment.units.items():
        items += [(f"{name}: {item.replace('_', ' ')}", cost) for item, cost in own.items()]
    items += [(f"Tank: {name}", tank.cost) for name, tank in equipment.tanks.items()]
    items += [("Pipes", charge(pipe.cost, flow)) for pipe, flow in piping.pipes.items()]
    items += [("Pumps" if m.kind == "pump" else "Energy recovery devices", m.cost) for m in fitted]
    items += [
        ("Electricity", economics.electricity_price * energy),
        ("Carbon", economics.carbon_price * carbon),
    ]
    if steps := process_steps(plant, duties):
        items.append(("Labour", hypot(economics.labour, steps * economics.labour_per_unit)))
    costs: dict[str, float] = {}
    for item, cost in items:
        if cost != 0:
            costs[item] = costs.get(item, 0.0) + float(cost)

    objectives = {
        "cost": sum(costs.values()),
        "freshwater": sum(drawn[node.name] for node in plant.freshwater),
        "wastewater": sum(taken[node.name] for node in plant.discharge),
        "energy": energy,
        "carbon": carbon,
    }
    if products := [taken[node.name] for node in plant.sinks if node.is_product]:
        volume = sum(products) * hours * economics.availability
        objectives["cost_per_m3"] = objectives["cost"] / volume if volume > 0 else inf
    return {name: float(value) for name, value in objectives.items()}, costs
