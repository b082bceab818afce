"""The pumps and recovery devices that a design's pressures call for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from networks.checker.piping import Piping
from networks.checker.units import CheckedDuty
from networks.design import BuiltMachine
from networks.plant import CostLaw, Plant, Vector

_M3_BAR_PER_KWH = 36.0

# An outlet and an inlet. All unpressurised ends are None, so pipes that differ only there share a machine.
Way = tuple[str | None, str | None]


def charge(law: CostLaw, size: float) -> float:
    if not size > 0:
        return 0.0
    curved = law.scale * float(np.float64(size) ** law.exponent) if law.scale else 0.0
    return float(law.fixed + law.linear * size + curved)


def shared_pump(plant: Plant, unit: str, flows: Vector, rates: Vector, bars: Vector) -> BuiltMachine:
    """For all the slots of a batch plant's membrane, with their mean flows and their true rates in m3/h."""
    drawn = float(flows @ bars) / _M3_BAR_PER_KWH / plant.pump.efficiency
    cost = charge(plant.pump.cost, (rates * bars).max() / _M3_BAR_PER_KWH)
    return BuiltMachine("pump", None, unit, float(flows.sum()), float(bars.max()), drawn, cost)


def _pressures(
    plant: Plant, piping: Piping, duties: Mapping[str, CheckedDuty]
) -> tuple[dict[Way, float], dict[str, float], dict[str, float]]:
    """The m3/h on each way, and the bar at the inlets and at the outlets of the units that are built."""
    inlet_bar = {name: duty.size.feed_bar for name, duty in duties.items()}
    outlet_bar = {n.outlets[-1]: duties[n.name].size.reject_bar for n in plant.treatment if n.name in duties}

    served: dict[Way, float] = defaultdict(float)
    for link, flow in piping.built:
        outlet = link.outlet if outlet_bar.get(link.outlet, 0.0) > 0 else None
        inlet = link.inlet if inlet_bar.get(link.inlet, 0.0) > 0 else None
        served[outlet, inlet] += flow

    return served, inlet_bar, outlet_bar


def _owned(plant: Plant) -> set[Way]:
    pumps: set[Way] = {(None, node.name) for node in plant.treatment if node.exists}
    return pumps | {(node.outlets[-1], None) for node in plant.treatment if node.has_device}


def machines_over_periods(
    plant: Plant, runs: Sequence[tuple[Piping, Mapping[str, CheckedDuty]]]
) -> tuple[list[BuiltMachine], list[list[BuiltMachine]]]:
    """Those that are built, each as at its greatest duty, and how they run in each period."""
    duties: dict[tuple[Way, bool], dict[int, BuiltMachine]] = defaultdict(dict)
    for number, (period, run) in enumerate(zip(plant.periods, runs, strict=True)):
        served, inlet_bar, outlet_bar = _pressures(period.plant, *run)
        for (outlet, inlet), flow in served.items():
            if rise := inlet_bar.get(inlet or "", 0.0) - outlet_bar.get(outlet or "", 0.0):
                duties[(outlet, inlet), rise > 0][number] = _at_work(plant, outlet, inlet, flow, rise)
    built, running = [], [list[BuiltMachine]() for _ in runs]
    for (way, is_pump), by_period in duties.items():
        greatest = max(by_period.values(), key=lambda machine: abs(machine.power_kw))
        cost = greatest.cost * (way not in _owned(plant))
        saved = -sum(
            plant.periods[number].share * machine.power_kw * _kw_year_price(plant.periods[number].plant)
            for number, machine in by_period.items()
        )
        if is_pump or (plant.energy_recovery != "none" and saved > cost):
            built.append(greatest._replace(cost=cost))
            for number, machine in by_period.items():
                running[number].append(machine._replace(cost=0.0))
    return built, running


def own_machines(plant: Plant, piping: Piping, duties: Mapping[str, CheckedDuty]) -> list[BuiltMachine]:
    """Of a steady plant, given the duty of each unit that is built."""
    (served, inlet_bar, outlet_bar), owned = _pressures(plant, piping, duties), _owned(plant)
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
    machine = _at_work(plant, outlet, inlet, flow, rise)
    machine = machine._replace(cost=is_new * machine.cost)
    pays = plant.energy_recovery != "none" and -machine.power_kw * _kw_year_price(plant) > machine.cost
    return [machine] if rise > 0 or pays else []


def _at_work(plant: Plant, outlet: str | None, inlet: str | None, flow: float, rise: float) -> BuiltMachine:
    """A new pump or recovery device of just this size."""
    pump, device, hydraulic = plant.pump, plant.recovery_device, flow * abs(rise) / _M3_BAR_PER_KWH
    if rise > 0:
        drawn = hydraulic / pump.efficiency
        return BuiltMachine("pump", outlet, inlet, flow, rise, drawn, charge(pump.cost, hydraulic))
    recovered, cost = hydraulic * device.efficiency, charge(device.cost, hydraulic)
    if plant.energy_recovery == "pressure_exchanger":
        return BuiltMachine(
            "pressure_exchanger", outlet, inlet, flow, rise, -recovered / pump.efficiency, cost
        )
    return BuiltMachine("turbine", outlet, inlet, flow, rise, -recovered, cost)
