"""The pumps and recovery devices that a design's pressures call for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from networks.checker.piping import Piping
from networks.checker.units import CheckedDuty
from networks.design import BuiltMachine
from networks.plant import CostLaw, Plant, Vector
from networks.plant.plant import Period

_M3_BAR_PER_KWH = 36.0

# An outlet and an inlet. All unpressurised ends are None, so pipes that differ only there share a machine.
Way = tuple[str | None, str | None]


class _Pressures(NamedTuple):
    served: dict[Way, float]  # m3/h
    inlet_bar: dict[str, float]  # of the units that are built
    outlet_bar: dict[str, float]  # at the last outlet of each

    def rise(self, way: Way) -> float:
        """In bar. It is negative where the water is let down."""
        outlet, inlet = way
        before = 0.0 if outlet is None else self.outlet_bar[outlet]
        after = 0.0 if inlet is None else self.inlet_bar[inlet]
        return after - before


def charge(law: CostLaw, size: float) -> float:
    if not size > 0:
        return 0.0
    curved = law.scale * float(np.float64(size) ** law.exponent) if law.scale else 0.0
    return float(law.fixed + law.linear * size + curved)


def shared_pump(plant: Plant, unit: str, flows: Vector, rates: Vector, bars: Vector) -> BuiltMachine:
    """For all the slots of a batch plant's membrane, with their mean flows and their true rates in m3/h."""
    drawn = float(flows @ bars) / _M3_BAR_PER_KWH / plant.pump.efficiency
    peak_kw = (rates * bars).max() / _M3_BAR_PER_KWH
    cost = charge(plant.pump.cost, peak_kw)
    return BuiltMachine("pump", None, unit, float(flows.sum()), float(bars.max()), drawn, cost)


def _pressures(plant: Plant, piping: Piping, duties: Mapping[str, CheckedDuty]) -> _Pressures:
    inlet_bar = {name: duty.size.feed_bar for name, duty in duties.items()}
    built = [node for node in plant.treatment if node.name in duties]
    outlet_bar = {node.outlets[-1]: duties[node.name].size.reject_bar for node in built}

    served: dict[Way, float] = defaultdict(float)
    for link, flow in piping.built:
        outlet = link.outlet if outlet_bar.get(link.outlet, 0.0) > 0 else None
        inlet = link.inlet if inlet_bar.get(link.inlet, 0.0) > 0 else None
        served[outlet, inlet] += flow

    return _Pressures(served, inlet_bar, outlet_bar)


def _owned(plant: Plant) -> set[Way]:
    """The ways that have a machine today."""
    pumps: set[Way] = {(None, node.name) for node in plant.treatment if node.exists}
    return pumps | {(node.outlets[-1], None) for node in plant.treatment if node.has_device}


def machines_over_periods(
    plant: Plant, runs: Sequence[tuple[Piping, Mapping[str, CheckedDuty]]]
) -> tuple[list[BuiltMachine], list[list[BuiltMachine]]]:
    """Those that are built, each as at its greatest duty, and how they run in each period."""
    # A way may need a pump in one period and a recovery device in another.
    duties: dict[tuple[Way, bool], dict[int, BuiltMachine]] = defaultdict(dict)
    for number, (period, run) in enumerate(zip(plant.periods, runs, strict=True)):
        pressures = _pressures(period.plant, *run)
        for way, flow in pressures.served.items():
            if rise := pressures.rise(way):
                is_pump = rise > 0
                duties[way, is_pump][number] = _at_work(plant, way, flow, rise)

    owned = _owned(plant)
    built = []
    running: list[list[BuiltMachine]] = [[] for _ in runs]
    for (way, is_pump), by_period in duties.items():
        greatest = max(by_period.values(), key=lambda machine: abs(machine.power_kw))
        cost = 0.0 if way in owned else greatest.cost
        saved = -sum(_power_cost(plant.periods[number], machine) for number, machine in by_period.items())
        pays = plant.energy_recovery != "none" and saved > cost
        if is_pump or pays:
            built.append(greatest._replace(cost=cost))
            for number, machine in by_period.items():
                running[number].append(machine._replace(cost=0.0))
    return built, running


def _power_cost(period: Period, machine: BuiltMachine) -> float:
    """What this period adds to the year's."""
    return period.share * machine.power_kw * _kw_year_price(period.plant)


def own_machines(plant: Plant, piping: Piping, duties: Mapping[str, CheckedDuty]) -> list[BuiltMachine]:
    """Of a steady plant, given the duty of each unit that is built."""
    pressures = _pressures(plant, piping, duties)
    owned = _owned(plant)
    found = []
    for way, flow in pressures.served.items():
        found += _machine(plant, way, flow, pressures.rise(way), is_new=way not in owned)
    if not plant.shares_machines:
        return found

    def yearly(machines: list[BuiltMachine]) -> float:
        return sum(machine.cost + machine.power_kw * _kw_year_price(plant) for machine in machines)

    between_units = [machine for machine in found if machine.outlet and machine.inlet]
    own_pumps = [machine for machine in found if machine.outlet is None]
    own_devices = [machine for machine in found if machine.inlet is None]
    one_pump, one_device = _shared_machines(plant, pressures)
    pumps = min(own_pumps, one_pump, key=yearly)
    devices = min(own_devices, one_device, key=yearly)
    return between_units + pumps + devices


def _shared_machines(plant: Plant, pressures: _Pressures) -> tuple[list[BuiltMachine], list[BuiltMachine]]:
    """One pump that gives the highest pressure, and one device that takes the lowest."""
    ways = pressures.served.items()
    lifted = {inlet: flow for (outlet, inlet), flow in ways if inlet and not outlet}
    let_down = {outlet: flow for (outlet, inlet), flow in ways if outlet and not inlet}
    highest = max((pressures.inlet_bar[inlet] for inlet in lifted), default=0.0)
    lowest = min((pressures.outlet_bar[outlet] for outlet in let_down), default=0.0)
    pump = _machine(plant, (None, None), sum(lifted.values()), highest)
    device = _machine(plant, (None, None), sum(let_down.values()), -lowest)
    return pump, device


def _kw_year_price(plant: Plant) -> float:
    economics = plant.economics
    return plant.site.hours_per_year * (
        economics.electricity_price + economics.carbon_price * economics.emission_factor
    )


def _machine(plant: Plant, way: Way, flow: float, rise: float, is_new: bool = True) -> list[BuiltMachine]:
    """A pump, a recovery device that pays, or nothing."""
    machine = _at_work(plant, way, flow, rise)
    if not is_new:
        machine = machine._replace(cost=0.0)
    saved = -machine.power_kw * _kw_year_price(plant)
    pays = plant.energy_recovery != "none" and saved > machine.cost
    return [machine] if rise > 0 or pays else []


def _at_work(plant: Plant, way: Way, flow: float, rise: float) -> BuiltMachine:
    """A new pump or recovery device of just this size, for m3/h and bar."""
    pump, device = plant.pump, plant.recovery_device
    hydraulic_kw = flow * abs(rise) / _M3_BAR_PER_KWH
    if rise > 0:
        drawn = hydraulic_kw / pump.efficiency
        return BuiltMachine("pump", *way, flow, rise, drawn, charge(pump.cost, hydraulic_kw))
    recovered = hydraulic_kw * device.efficiency
    cost = charge(device.cost, hydraulic_kw)
    if plant.energy_recovery == "pressure_exchanger":
        spared = recovered / pump.efficiency  # it hands its work straight to the feed
        return BuiltMachine("pressure_exchanger", *way, flow, rise, -spared, cost)
    return BuiltMachine("turbine", *way, flow, rise, -recovered, cost)
