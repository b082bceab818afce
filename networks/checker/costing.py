"""The equipment, costs and objectives of a design."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from networks.checker.machines import charge, own_machines, shared_pump
from networks.checker.piping import Piping, Positions
from networks.checker.replay import Levels
from networks.checker.units import CheckedDuty
from networks.design import BuiltMachine, BuiltPipe, BuiltTank, Stream
from networks.plant import Freshwater, Inlet, Plant, Treatment
from networks.plant.recipe import BatchMembrane


class Fitted(NamedTuple):
    units: dict[str, dict[str, float]]  # yearly costs, by unit and item
    machines: tuple[BuiltMachine, ...]
    tanks: dict[str, BuiltTank]
    investments: dict[str, float]  # by item
    bought: dict[str, float]  # those of the units and the tanks, by their own names


def process_steps(plant: Plant, built: Container[str]) -> int:
    return sum(node.unit.steps for node in plant.treatment if node.name in built)


def fit(
    plant: Plant,
    piping: Piping,
    inlets: Mapping[str, Stream],
    duties: Mapping[str, CheckedDuty],
    annuities: Mapping[str, float],
    levels: Mapping[str, Levels],
) -> Fitted:
    """Each thing is built for the most that is ever asked of it. `annuities` are part of the costs."""
    units, own = {}, {}
    machines = [] if plant.timing else own_machines(plant, piping, duties)
    for unit, consumables, rate_factors in _units(plant):
        if not (slots := [slot for slot in rate_factors if slot in duties]):
            continue
        flows, sizes = np.array([inlets[slot].flow for slot in slots]), [duties[slot].size for slot in slots]
        rates = flows * [rate_factors[slot] for slot in slots]
        used = {
            item: sum(size.costs[item] for size in sizes) for item in consumables if item in sizes[0].costs
        }
        dearest = max((size.costs | used for size in sizes), key=lambda costs: sum(costs.values()))
        units[unit.name] = {"treatment": charge(unit.cost, rates.max()), **dearest}
        own[unit.name] = charge(unit.investment, rates.max())
        own[unit.name] += max(annuities[slot] for slot in slots) / plant.site.annuity
        if plant.timing and (bars := np.array([size.feed_bar for size in sizes])).any():
            machines.append(shared_pump(plant, unit.name, flows, rates, bars))

    tanks = {}
    for tank in plant.timing.recipe.tanks if plant.timing else ():
        if trace := levels.get(tank.name):
            volume = max(level for _, level in trace)
            tanks[tank.name] = BuiltTank(volume, charge(tank.cost, volume), trace)
            own[tank.name] = charge(tank.investment, volume)
    return Fitted(units, tuple(machines), tanks, investments(plant, piping, own, machines), own)


def _units(plant: Plant) -> Iterator[tuple[Treatment | BatchMembrane, tuple[str, ...], dict[str, float]]]:
    """Each with its consumables, and the nodes that it serves, by their true rate over their mean flow."""
    if not (timing := plant.timing):
        yield from ((node, node.unit.consumables, {node.name: 1.0}) for node in plant.treatment)
        return
    nodes = {node.name: node for node in plant.treatment}
    for membrane in timing.recipe.membranes:
        slots = timing.nodes[membrane.name]
        factors = {slot: timing.recipe.horizon_s / timing.slots_s[slot] for slot in slots}
        yield membrane, nodes[slots[0]].unit.consumables, factors


def investments(
    plant: Plant, piping: Piping, named: dict[str, float], machines: list[BuiltMachine]
) -> dict[str, float]:
    """`named` has those of the units and the tanks, whose names may be the same as an item's."""
    pipes = sum(charge(pipe.investment, flow) for pipe, flow in piping.pipes.items())
    of_machines: dict[str, float] = defaultdict(float)
    for machine in (machine for machine in machines if machine.kind in plant.bought_machines):
        of_machines[_item(machine)] += machine.cost / plant.site.annuity
    paid = {"Pipes": pipes}
    for name, amount in named.items():
        while name in paid or name in of_machines:
            name += " (unit)"
        paid[name] = amount
    return {item: float(amount) for item, amount in (paid | of_machines).items() if amount}


def _item(machine: BuiltMachine) -> str:
    return "Pumps" if machine.kind == "pump" else "Energy recovery devices"


def built_pipes(piping: Piping) -> dict[tuple[str, str], BuiltPipe]:
    return {
        (pipe.outlet, pipe.inlet): BuiltPipe(
            not pipe.exists, pipe.length_m, charge(pipe.cost, flow), charge(pipe.investment, flow)
        )
        for pipe, flow in piping.built
    }


class Metered(NamedTuple):
    """What is paid on use, over a year."""

    water: list[tuple[str, float]]  # costs, by item
    energy: float  # kWh
    carbon: float  # kg
    electricity_cost: float
    freshwater: float  # m3/h
    wastewater: float
    product: float


def meter(
    plant: Plant,
    positions: Positions,
    piping: Piping,
    inlets: Mapping[str, Stream],
    duties: Mapping[str, CheckedDuty],
    machines: Sequence[BuiltMachine],
) -> Metered:
    economics, hours = plant.economics, plant.site.hours_per_year
    drawn = dict(zip(positions.row, piping.outflow.tolist(), strict=True))
    taken = dict(zip(positions.column, piping.inflow.tolist(), strict=True))
    sizes = [duty.size for duty in duties.values()]
    energy = hours * (sum(machine.power_kw for machine in machines) + sum(size.power_kw for size in sizes))
    carbon = energy * economics.emission_factor + hours * sum(size.carbon_kg_h for size in sizes)

    items = []
    nodes: tuple[Freshwater | Inlet, ...] = (*plant.freshwater, *plant.inlets)
    for node in nodes:
        stream = None if isinstance(node, Freshwater) else inlets.get(node.name)
        m3 = hours * (drawn if isinstance(node, Freshwater) else taken)[node.name]
        for item, per_m3, per_g, co2_kg_m3 in node.charges if m3 else ():
            of_loads = stream.concentration[: len(per_g)] @ per_g if stream and any(per_g) else 0.0
            items.append((f"{item}: {node.name}", m3 * (per_m3 + of_loads)))
            carbon += m3 * co2_kg_m3
    return Metered(
        water=items,
        energy=energy,
        carbon=carbon,
        electricity_cost=economics.electricity_price * energy,
        freshwater=sum(drawn[node.name] for node in plant.freshwater),
        wastewater=sum(taken[node.name] for node in plant.discharge),
        product=sum(taken[node.name] for node in plant.sinks if node.is_product),
    )


def accounts(
    plant: Plant, piping: Piping, metered: Metered, equipment: Fitted, steps: int
) -> tuple[dict[str, float], dict[str, float]]:
    """The objectives, and the yearly costs by item. An item that costs nothing is left out."""
    economics, items = plant.economics, list(metered.water)
    for name, own in equipment.units.items():
        items += [(f"{name}: {item.replace('_', ' ')}", cost) for item, cost in own.items()]
    items += [(f"Tank: {name}", tank.cost) for name, tank in equipment.tanks.items()]
    items += [("Pipes", charge(pipe.cost, flow)) for pipe, flow in piping.pipes.items()]
    items += [(_item(machine), machine.cost) for machine in equipment.machines]
    items += [("Electricity", metered.electricity_cost), ("Carbon", economics.carbon_price * metered.carbon)]
    if steps:
        items.append(("Labour", hypot(economics.labour, steps * economics.labour_per_unit)))

    costs: dict[str, float] = {}
    for item, cost in items:
        if cost != 0:
            costs[item] = costs.get(item, 0.0) + float(cost)
    cost, investment = sum(costs.values()), sum(equipment.investments.values())
    objectives = {
        "cost": cost,
        "freshwater": metered.freshwater,
        "wastewater": metered.wastewater,
        "energy": metered.energy,
        "carbon": metered.carbon,
        "pipes": piping.new_pipes,
        "investment": investment,
        "running_cost": cost - plant.site.annuity * investment,
    }
    if any(node.is_product for node in plant.sinks):
        volume = metered.product * plant.site.hours_per_year * economics.availability
        objectives["cost_per_m3"] = cost / volume if volume > 0 else inf
    return {name: float(value) for name, value in objectives.items()}, costs
