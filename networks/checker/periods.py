"""Holds a design to the limits of every period, and of the tanks that join them."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from networks.checker.costing import accounts, built_pipes, process_steps
from networks.checker.limits import at_most, fault, number
from networks.checker.owners import Running, owner_accounts, saving_limits
from networks.checker.period_costing import fit_once, over_the_year
from networks.checker.piping import Piping
from networks.checker.rules import OF_EACH_PERIOD, Found, rule_limits
from networks.checker.steady import Examined, Prepared, examine
from networks.checker.steady_state import extrapolated
from networks.checker.storage import Content, TankSpan, content_of, spans_of, tank_limits
from networks.chemistry.carbon import is_carbon
from networks.design import BALANCE_TOLERANCE, Audit, Design, Limit, Stream
from networks.plant import Period, Plant, Vector
from networks.plant.periods import is_fixed_when_built

_SWEEPS, _MEMORY = 100, 8  # where a tank's water comes back to a tank in the same period
_NOT_MONOTONE = "min_ph", "max_ph", "max_saturation"  # limits that a weaker water may break too


def check_periods(plant: Plant, prepared: Sequence[Prepared], design: Design) -> Audit:
    """A period that the design leaves out has no flows."""
    names = [period.name for period in plant.periods]
    by_name = dict(zip(names, prepared, strict=True))
    designs = {name: design.periods.get(name, Design({}, {})) for name in names}
    cycles = [_Cycle(periods, by_name, designs) for periods in plant.cycles]
    examined = {name: one for cycle in cycles for name, one in cycle.examined.items()}

    # Only flows that the periods have accepted, so that no fault is named twice.
    whole = Design.over(
        {
            name: designs[name]._replace(flows={(p.outlet, p.inlet): x for p, x in one.piping.built})
            for name, one in examined.items()
        }
    )._replace(periods=designs)
    piping = Piping(prepared[0].positions, whole.flows)
    equipment, units, machines = fit_once(plant, piping, examined, [cycle.spans for cycle in cycles])
    metered, each = over_the_year(plant, prepared, examined, machines)
    steps = process_steps(plant, units)
    objectives, costs = accounts(plant, piping, metered, equipment, steps)
    objectives["peak_freshwater"] = max(each[period.name].metered.freshwater for period in plant.cycles[0])

    year = [
        Running(period.share, own.plant, one.piping, one.outlets, one.duties, machines[period.name])
        for period, own, one in zip(plant.cycles[0], prepared, examined.values(), strict=False)
    ]
    owners = owner_accounts(plant, prepared[0].positions, piping, equipment, year, costs.get("Labour", 0.0))
    own_rules = {key: bound for key, bound in plant.rules.items() if key not in OF_EACH_PERIOD}
    limits = [limit for cycle in cycles for limit in cycle.limits()]
    limits += rule_limits(Found(replace(plant, rules=own_rules), piping, objectives, steps))
    limits += [*_unit_limits(plant, whole), *saving_limits(plant, owners)]
    limits += [fault(name, "period", "number", 1) for name in design.periods if name not in designs]
    if not isfinite(objectives["cost"]):
        limits.append(fault("plant", "cost", "number", objectives["cost"]))

    # What is paid whatever the use is shared out by the hours, so that the periods add up to the year.
    on_use = {period.name: each[period.name].costs(period) for period in plant.periods}
    upkeep = objectives["running_cost"] - sum(sum(own.values()) for own in on_use.values())
    periods = {}
    for cycle in cycles:
        for period in cycle.periods:
            name, own = period.name, on_use[period.name] | {"Upkeep": period.share * upkeep}
            figures = {key: getattr(each[name].metered, key) for key in ("freshwater", "wastewater")}
            periods[name] = replace(
                examined[name].audit,
                objectives=figures | {"running_cost": sum(own.values())},
                costs={item: cost for item, cost in own.items() if cost},
                units={unit: built._replace(cost=0.0) for unit, built in examined[name].audit.units.items()},
                machines=tuple(machines[name]),
                limits=tuple(limit for limit in limits if limit.period == name),
                pipes={},
                investments={},
                hours=period.hours,
                stored=cycle.stored(name),
            )
    inlets, inlet_ph = _at_greatest_flow([(own.inlets, own.inlet_ph) for own in periods.values()])
    outlets, outlet_ph = _at_greatest_flow([(own.outlets, own.outlet_ph) for own in periods.values()])
    return Audit(
        design=whole,
        objectives=objectives,
        costs=costs,
        inlets=inlets,
        outlets=outlets,
        inlet_ph=inlet_ph,
        outlet_ph=outlet_ph,
        units=units,
        machines=equipment.machines,
        limits=tuple(limits),
        tanks=equipment.tanks,
        pipes=built_pipes(piping),
        investments=equipment.investments,
        periods=periods,
        owners=owners,
    )


class _Cycle:
    """The periods of one cycle. A tank gives each the worst water that it holds at any moment in it."""

    def __init__(
        self, periods: Sequence[Period], prepared: Mapping[str, Prepared], designs: Mapping[str, Design]
    ) -> None:
        self.periods, self.names = periods, [period.name for period in periods]
        self.prepared, self.designs = prepared, designs
        self.plant = prepared[self.names[0]].plant
        self.spans = dict(self._spans())
        self.examined: dict[str, Examined] = {}
        self.contents: dict[str, Content] = {}
        self._given: dict[str, Vector] = {}
        self.drift = self._settle()

    def _spans(self) -> Iterator[tuple[str, list[TankSpan]]]:
        """Of each tank that takes or gives any water."""
        hours, start = np.array([period.hours for period in self.periods]), self.designs[self.names[0]].levels
        positions = self.prepared[self.names[0]].positions
        pipings = [Piping(positions, self.designs[name].flows) for name in self.names if self.plant.tanks]
        for index, tank in enumerate(self.plant.tanks):
            filled = hours * [piping.inflow[positions.column[tank.name]] for piping in pipings]
            drawn = hours * [piping.outflow[positions.row[tank.name]] for piping in pipings]
            losses = hours * [period.plant.tanks[index].loss for period in self.periods]
            if filled.any() or drawn.any():
                level = number(start[tank.name]) if tank.name in start else None
                yield tank.name, spans_of(self.names, level, filled, drawn, losses)

    def _settle(self) -> float:
        """Successive substitution on what the tanks give. Returns the last relative change."""
        shape = len(self.spans), len(self.names), len(self.plant.contaminants)
        is_drawn = np.reshape([[span.drawn > 0 for span in own] for own in self.spans.values()], shape[:2])
        fills = [at for at in range(len(self.names)) if any(own[at].filled for own in self.spans.values())]
        given, recent, drift = np.zeros(shape), list[tuple[Vector, Vector]](), 0.0
        for _ in range(_SWEEPS if self.spans else 0):
            for at in fills:
                self._examine(at, given[:, at])
            self.contents = {tank: content_of(own, self._loads(tank)) for tank, own in self.spans.items()}
            found = np.array([np.maximum(own.first, own.last) for own in self.contents.values()])
            found *= is_drawn[..., None]
            change = ((found - given) / np.maximum(found, given).clip(1e-300))[:, fills]
            if not (drift := float(np.abs(change).max(initial=0.0))) > BALANCE_TOLERANCE / 100:
                found[:, fills] = given[:, fills]
                given = found
                break
            recent = [*recent[-_MEMORY:], (found, found - given)]
            given = extrapolated(recent) if recent[1:] else found
        for at in range(len(self.names)):
            self._examine(at, given[:, at])
        self.examined = {name: self.examined[name] for name in self.names}
        return drift

    def _examine(self, at: int, given: Vector) -> None:
        name = self.names[at]
        if not np.array_equal(self._given.get(name, np.nan), given):
            self.examined[name], self._given[name] = self._with_water(name, given), given

    def _with_water(self, period: str, given: Vector) -> Examined:
        """With the (tank, contaminant) g/m3 that the tanks give."""
        plant, positions, models = self.prepared[period]
        positions = copy(positions)
        positions.supplied = positions.supplied.copy()
        positions.supplied[[positions.row[tank] for tank in self.spans]] = given
        rules = {key: bound for key, bound in plant.rules.items() if key in OF_EACH_PERIOD}
        return examine(Prepared(replace(plant, rules=rules), positions, models), self.designs[period])

    def _loads(self, tank: str) -> Vector:
        """(period, contaminant) g that enter it."""
        loads = np.zeros((len(self.names), len(self.plant.contaminants)))
        for at, span in enumerate(self.spans[tank]):
            if span.filled:
                loads[at] = span.filled * self.examined[span.period].inlets[tank].concentration
        return loads

    def stored(self, period: str) -> dict[str, Stream]:
        at, shown = self.names.index(period), ~is_carbon(self.plant)
        return {
            tank: Stream(own[at].after, self.contents[tank].last[at, shown] * (own[at].after > 0))
            for tank, own in self.spans.items()
        }

    def limits(self) -> Iterator[Limit]:
        for at, name in enumerate(self.names):
            own = [limit for limit in self.examined[name].audit.limits if limit.key != "required"]
            own += self._at_both_ends(at, {limit.name for limit in own if not limit.is_met})
            yield from (limit._replace(period=name) for limit in own if limit.node != "plant")
        for tank in (tank for tank in self.plant.tanks if tank.name in self.spans):
            yield from tank_limits(
                tank, self.spans[tank.name], self.contents[tank.name], self.plant.contaminants
            )
            if not self.drift <= BALANCE_TOLERANCE:
                yield fault(tank.name, "steady_state", "number", self.drift)
        hours = np.array([period.hours for period in self.periods])
        for row, water in enumerate(self.plant.freshwater):
            if water.max_volume < inf:
                flows = [one.piping.outflow[row] for one in self.examined.values()]
                yearly = self.plant.site.hours_per_year * np.average(flows, weights=hours)
                limit = at_most(water.name, "max_volume", "volume", yearly, water.max_volume)
                yield limit._replace(period=None if self.periods[0].share else self.names[0])

    def _at_both_ends(self, at: int, broken: set[tuple[str | None, ...]]) -> Iterator[Limit]:
        """What the water of the period's first or last moment breaks, though the worst of each does not."""
        name = self.names[at]
        if not any(limit.key in _NOT_MONOTONE for limit in self.plant.quality_limits):
            return
        is_drawn = np.array([own[at].drawn > 0 for own in self.spans.values()])[:, None]
        for end in ("first", "last") if is_drawn.any() else ():
            water = is_drawn * [getattr(own, end)[at] for own in self.contents.values()]
            if not np.allclose(water, self._given[name], rtol=BALANCE_TOLERANCE, atol=0.0):
                for limit in self._with_water(name, water).audit.violations:
                    if limit.key in _NOT_MONOTONE and limit.name not in broken:
                        broken.add(limit.name)
                        yield limit


def _unit_limits(plant: Plant, design: Design) -> Iterator[Limit]:
    """A required unit runs in some period, and what stands for hardware is the same in all."""
    for node in plant.treatment:
        if node.is_required and not any(inlet == node.name for _, inlet in design.flows):
            yield Limit(node.name, "required", None, "number", 0.0, 1.0, -1.0)
        for key, (low, high) in node.unit.variables().items():
            if node.name in design.settings and low < high and is_fixed_when_built(node, key):
                built = number(design.settings[node.name].get(key))
                for name, period in design.periods.items():
                    value = (
                        number(period.settings[node.name].get(key)) if node.name in period.settings else built
                    )
                    margin = -abs(value - built) / (high - low)
                    yield Limit(
                        node.name,
                        f"same_{key}",
                        None,
                        "number",
                        value,
                        built,
                        margin,
                        is_equality=True,
                        period=name,
                    )


def _at_greatest_flow(
    periods: Sequence[tuple[Mapping[str, Stream], Mapping[str, float]]],
) -> tuple[dict[str, Stream], dict[str, float]]:
    """Of the streams and their pH, by node."""
    streams, ph = dict[str, Stream](), dict[str, float]()
    for own, own_ph in periods:
        greater = [name for name in own if name not in streams or own[name].flow > streams[name].flow]
        streams |= {name: own[name] for name in greater}
        ph |= {name: own_ph[name] for name in greater if name in own_ph}
    return streams, ph
