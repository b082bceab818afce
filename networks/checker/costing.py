"""The pumps, recovery devices, costs and objectives of a design."""

from collections import defaultdict
from collections.abc import Container, Mapping
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from networks.checker.piping import Piping, Positions
from networks.checker.replay import Levels
from networks.checker.units import Duty, Model
from networks.design import BuiltMachine, BuiltPipe, BuiltTank, Stream
from networks.plant import CostLaw, Plant
from networks.plant.recipe import Timing

_M3_BAR_PER_KWH = 36.0
_ROUND_OFF = 1e-9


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


def _machines(plant: Plant, piping: Piping, duties: Mapping[str, Duty]) -> list[BuiltMachine]:
    """The machines that the pressures call for, given the duty of each unit that is built."""
    inlet_bar = {name: duty.size.feed_bar for name, duty in duties.items()}
    outlet_bar = {n.outlets[-1]: duties[n.name].size.reject_bar for n in plant.treatment if n.name in duties}

    # All unpressurised ends count as one, None, so that pipes which differ only there share a machine.
    served: dict[tuple[str | None, str | None], float] = defaultdict(float)
    for link, flow in piping.built:
        outlet = link.outlet if outlet_bar.get(link.outlet, 0.0) > 0 else None
        inlet = link.inlet if inlet_bar.get(link.inlet, 0.0) > 0 else None
        served[outlet, inlet] += flow

    owned: set[tuple[str | None, str | None]] = {(None, n.name) for n in plant.treatment if n.exists}
    owned |= {(n.outlets[-1], None) for n in plant.treatment if n.has_device}
    found = []
    for (outlet, inlet), flow in served.items():
        rise = (0.0 if inlet is None else inlet_bar[inlet]) - (0.0 if outlet is None else outlet_bar[outlet])
        found += _machine(plant, outlet, inlet, flow, rise, is_new=(outlet, inlet) not in owned)
    if not plant.shares_machines:
        return found

    lifted = {inlet: flow for (outlet, inlet), flow in served.items() if inlet and not outlet}
    let_down = {outlet: flow for (outlet, inlet), flow in served.items() if outlet and not inlet}
    highest, lowest = (
        max(map(inlet_bar.__getitem__, lifted), default=0.0),
        min(map(outlet_bar.__getitem__, let_down), default=0.0),
    )
    pumps = [m for m in found if m.outlet is None], _machine(plant, None, None, sum(lifted.values()), highest)
    devices = (
        [m for m in found if m.inlet is None],
        _machine(plant, None, None, sum(let_down.values()), -lowest),
    )

    def yearly(machines: list[BuiltMachine]) -> float:
        return sum(machine.cost + machine.power_kw * _kw_year_price(plant) for machine in machines)

    return [m for m in found if m.outlet and m.inlet] + min(pumps, key=yearly) + min(devices, key=yearly)


def _kw_year_price(plant: Plant) -> float:
    economics = plant.economics
    return plant.site.hours_per_year * (
        economics.electricity_price + economics.carbon_price * economics.emission_factor
    )


def _machine(
    plant: Plant, outlet: str | None, inlet: str | None, flow: float, rise: float, is_new: bool = True
) -> list[BuiltMachine]:
    """A pump, a recovery device that pays, or nothing."""
    pump, device, hydraulic = plant.pump, plant.recovery_device, flow * abs(rise) / _M3_BAR_PER_KWH
    if rise > 0:
        drawn = hydraulic / pump.efficiency
        return [BuiltMachine("pump", outlet, inlet, flow, rise, drawn, is_new * charge(pump.cost, hydraulic))]
    recovered, cost = hydraulic * device.efficiency, is_new * charge(device.cost, hydraulic)
    if plant.energy_recovery == "pressure_exchanger":
        recovered /= pump.efficiency
    if plant.energy_recovery == "none" or not recovered * _kw_year_price(plant) > cost:
        return []
    return [BuiltMachine(plant.energy_recovery, outlet, inlet, flow, rise, -recovered, cost)]


def investments(
    plant: Plant,
    piping: Piping,
    units: Mapping[Model, tuple[Mapping[str, float], Stream, Duty]],
    equipment: Fitted,
) -> dict[str, float]:
    """What a continuous plant pays once, by item. `units` has the settings, feed and duty of each built."""
    paid = {"Pipes": sum(charge(pipe.investment, flow) for pipe, flow in piping.pipes.items())}
    for model, (settings, feed, duty) in units.items():
        paid[model.node.name] = charge(model.node.investment, feed.flow)
        if duty.size.costs:
            running = model.run(settings, *feed, is_paid_for=True).size.costs
            annuity = sum(duty.size.costs.values()) - sum(running.values())
            # The duty is that of the last sweep but one, so a running cost may differ by round-off.
            if annuity > _ROUND_OFF * sum(running.values()):
                paid[model.node.name] += annuity / plant.site.annuity
    for machine in (machine for machine in equipment.machines if machine.kind in plant.bought_machines):
        item = _item(machine)
        paid[item] = paid.get(item, 0.0) + machine.cost / plant.site.annuity
    return {item: float(amount) for item, amount in paid.items() if amount}


def _item(machine: BuiltMachine) -> str:
    return "Pumps" if machine.kind == "pump" else "Energy recovery devices"


def built_pipes(piping: Piping) -> dict[tuple[str, str], BuiltPipe]:
    return {
        (pipe.outlet, pipe.inlet): BuiltPipe(
            not pipe.exists, pipe.length_m, charge(pipe.cost, flow), charge(pipe.investment, flow)
        )
        for pipe, flow in piping.built
    }


def accounts(
    plant: Plant,
    positions: Positions,
    piping: Piping,
    inlets: Mapping[str, Stream],
    duties: Mapping[str, Duty],
    equipment: Fitted,
) -> tuple[dict[str, float], dict[str, float]]:
    """The objectives, and the yearly costs by item. An item that costs nothing is left out."""
    economics, hours, fitted = plant.economics, plant.site.hours_per_year, equipment.machines
    drawn = dict(zip(positions.row, piping.outflow.tolist(), strict=True))
    taken = dict(zip(positions.column, piping.inflow.tolist(), strict=True))
    sizes = [duty.size for duty in duties.values()]
    energy = hours * (sum(machine.power_kw for machine in fitted) + sum(size.power_kw for size in sizes))
    carbon = energy * economics.emission_factor + hours * sum(size.carbon_kg_h for size in sizes)
    carbon += hours * sum(node.emission_factor * drawn[node.name] for node in plant.freshwater)
    carbon += hours * sum(node.emission_factor * taken[node.name] for node in plant.treatment)
    carbon += hours * sum(node.emission_factor * taken[node.name] for node in plant.discharge)

    items = [(f"Freshwater: {n.name}", hours * n.price * drawn[n.name]) for n in plant.freshwater]
    items += [(f"Discharge: {n.name}", hours * n.price * taken[n.name]) for n in plant.discharge]
    for node in plant.exits:
        if node.load_price is not None and (stream := inlets.get(node.name)):
            items.append((f"Load: {node.name}", hours * stream.flow * stream.concentration @ node.load_price))
    items += [(f"Water sold: {n.name}", -hours * n.value * taken[n.name]) for n in plant.sinks]
    for name, own in equipment.units.items():
        items += [(f"{name}: {item.replace('_', ' ')}", cost) for item, cost in own.items()]
    items += [(f"Tank: {name}", tank.cost) for name, tank in equipment.tanks.items()]
    items += [("Pipes", charge(pipe.cost, flow)) for pipe, flow in piping.pipes.items()]
    items += [(_item(machine), machine.cost) for machine in fitted]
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
        "pipes": piping.new_pipes,
    }
    if products := [taken[node.name] for node in plant.sinks if node.is_product]:
        volume = sum(products) * hours * economics.availability
        objectives["cost_per_m3"] = objectives["cost"] / volume if volume > 0 else inf
    return {name: float(value) for name, value in objectives.items()}, costs
