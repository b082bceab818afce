"""The water of the tied steps, with direct reuse between those that meet at an instant.

It is kept linear by giving each outlet a grade: concentrations that its water is held under, and is taken to
have. Water that all goes to one drain needs none, and carries its true load. Tanks and membranes are left to
the search of the water network.
"""

from collections import defaultdict
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from metaheur.production.plan import End
from metaheur.production.program.core import Core
from metaheur.production.program.pipes import Transfers, add_pipes
from metaheur.production.steps import AMPLE, drains_of, step_range, weighed
from networks.baseline import no_reuse
from networks.design import Audit
from networks.linear import Terms, each, times
from networks.plant import Discharge, Freshwater, Inlet, Operation, Sink, Source, Vector
from networks.plant.tariff import rate
from networks.production.factory import MEASURES, BySize, Factory, WaterStep
from networks.production.schedule import Schedule
from networks.production.water import water_plant

BEYOND = 1e3  # times an ample concentration, at which one with no bound is held

Tied = tuple[int, WaterStep]  # a slot, and one of its steps


class _Stream(NamedTuple):
    flow: int
    concentration: Vector  # that it is taken to have
    loads: tuple[int, ...] = ()  # of each contaminant, which then take the place of that

    def carries(self, weights: Vector) -> Terms:
        """The weighted sum of its loads. What has no bound is left out."""
        if self.loads:
            return [(self.loads[k], weights[k]) for k in np.flatnonzero(weights)]
        factor = weighed(weights, self.concentration)
        return [(self.flow, factor)] if 0 < abs(factor) < inf else []


def add_water(core: Core, is_optimistic: bool) -> tuple[Transfers, dict[str, Terms]]:
    """Returns the flows between each pair of ends, and the terms of each of `MEASURES`."""
    with np.errstate(invalid="ignore"):
        network = _Network(core, is_optimistic)
    return network.transfers, network.totals


@lru_cache(maxsize=4)
def untied_water(factory: Factory) -> Audit | None:
    """That of the steps with no task, with no reuse. `None` if there are none, or that breaks limits."""
    if not factory.recipe.batches:
        return None
    plain = no_reuse(water_plant(factory, Schedule((), (), (), {})))
    return plain if plain and plain.is_feasible else None


class _Network:
    def __init__(self, core: Core, is_optimistic: bool) -> None:
        factory = core.factory
        self.core, self.plant, self.is_optimistic = core, factory.water, is_optimistic
        self.transfers: Transfers = defaultdict(list)
        self.totals: dict[str, Terms] = {measure: [] for measure in MEASURES}
        self._entering: dict[End, list[_Stream]] = defaultdict(list)
        self._drawn: dict[str, list[_Stream]] = defaultdict(list)  # by freshwater
        # The ways in which each step's water may leave: a grade by its number, or all to a drain by its name.
        self._ways: dict[Tied, dict[int | str, list[_Stream]]] = defaultdict(lambda: defaultdict(list))
        # Tanks, membranes and other batches could make any water free, so a bound then counts none.
        if is_optimistic and (factory.recipe.tanks or factory.recipe.batches):
            return
        ranges = {
            (mode, step): step_range(factory, mode, step, is_optimistic)
            for mode in factory.modes
            for step in mode.steps
        }
        slots = enumerate(core.frame.slots)
        self._steps = {
            (index, step): ranges[slot.mode, step] for index, slot in slots for step in slot.mode.steps
        }
        self._links = {(link.outlet, link.inlet) for link in self.plant.links}
        self._drains = {step: drains_of(self.plant, step) for _, step in ranges}
        self._limits = lru_cache(maxsize=None)(self._limits_of)
        self._lay_pipes()
        for end in self._steps:
            self._add_step(end)
        self._add_supplies_and_drains()
        if not is_optimistic:
            add_pipes(core, self.transfers, {end: own.most_flow for end, own in self._steps.items()})

    def _limits_of(self, name: str, key: str) -> list[tuple[Vector, float]]:
        return self.plant.linear_limits(next(node for node in self.plant.inlets if node.name == name), key)

    def _lay_pipes(self) -> None:
        slots, takers = self.core.frame.slots, defaultdict(list)
        for end in (end for end in self._steps if not isinstance(end[1].node, Source)):
            takers[slots[end[0]].instants_of(end[1])[0]].append(end)
            self._supply(end, end[1].node.name)
        for drain in self.plant.discharge:
            self._supply(drain.name, drain.name)
        for index, step in self._steps:
            reached = takers[slots[index].instants_of(step)[1]]
            self._lay_from((index, step), [end for end in reached if end != (index, step)])

    def _supply(self, taker: End, name: str) -> None:
        for water in (water for water in self.plant.freshwater if (water.name, name) in self._links):
            self._drawn[water.name].append(self._pipe(water.name, taker, water.concentration))

    def _lay_from(self, giver: Tied, takers: list[Tied]) -> None:
        node, grades, ways = giver[1].node, self._steps[giver].grades, self._ways[giver]
        for grade, water in enumerate(grades):
            for taker in takers if np.isfinite(water).all() else ():
                inlet = taker[1].node
                assert not isinstance(inlet, Source)
                if (node.name, inlet.name) in self._links and not water[inlet.max_inlet == 0].any():
                    ways[grade].append(self._pipe(giver, taker, water))
        drains, is_reused = self._drains[giver[1]], bool(ways)
        has_loads = (
            isinstance(node, Operation) and not self.is_optimistic and any(map(self._minds_loads, drains))
        )
        for drain in drains if has_loads else ():
            loads = tuple(self.core.linear.variable() for _ in self.plant.contaminants)
            ways[drain.name].append(self._pipe(giver, drain.name, grades[-1], loads))
        if is_reused or len(drains) > has_loads:
            for grade in range(len(grades))[0 if is_reused or has_loads else -1 :]:
                ways[grade] += [self._pipe(giver, drain.name, grades[grade]) for drain in drains]

    def _minds_loads(self, drain: Discharge) -> bool:
        is_limited = self._limits(drain.name, "max_inlet") or self._limits(drain.name, "max_load")
        return bool(is_limited or any(any(charge.per_g) for charge in drain.charges))

    def _pipe(self, giver: End, taker: End, concentration: Vector, loads: tuple[int, ...] = ()) -> _Stream:
        stream = _Stream(self.core.linear.variable(), concentration, loads)
        self.transfers[giver, taker].append(stream.flow)
        self._entering[taker].append(stream)
        return stream

    def _add_step(self, end: Tied) -> None:
        core, (index, step), most = self.core, end, self._steps[end].most_flow
        node, require, runs = step.node, core.linear.require, core.runs[index]
        inflow = each(stream.flow for stream in self._entering[end])
        outflow = each(stream.flow for way in self._ways[end].values() for stream in way)

        def stated(key: str) -> Terms:
            return core.by_size(index, BySize(getattr(node, key), step.growth.get(key, 0.0)))

        if isinstance(node, Source):
            require(outflow + times(-1, stated("flow")), 0.0, 0.0)
            return
        require(inflow + times(-1, stated("flow" if isinstance(node, Sink) else "min_flow")), low=0.0)
        if isinstance(node, Sink) and not node.is_product:
            require(inflow + times(-1, stated("flow")), high=0.0)
        elif node.max_flow < inf:
            require(inflow + times(-1, stated("max_flow")), high=0.0)
        if most < inf and (node.max_flow == inf or len(self._ways[end]) > 1):
            require([*inflow, (runs, -most)], high=0.0)
        self._limit_inlet(node, self._entering[end])
        self._meter(node, self._entering[end])
        if isinstance(node, Operation):
            require([*inflow, *times(-1, outflow), (runs, -node.loss)], 0.0, 0.0)
            self._carry_loads(end, node, outflow)
            self._choose_way(end)

    def _carry_loads(self, end: Tied, node: Operation, outflow: Terms) -> None:
        """What enters an operation, and what it picks up, fits in the water that leaves it."""
        core, (index, step), require = self.core, end, self.core.linear.require
        entering, growth = self._entering[end], step.growth.get("load", 0 * node.load)
        leaving = [stream for way in self._ways[end].values() for stream in way]
        has_loads = any(stream.loads for stream in leaving)

        def carried(weights: Vector) -> Terms:
            picked_up = core.by_size(index, BySize(weighed(weights, node.load), weighed(weights, growth)))
            return [term for stream in entering for term in stream.carries(weights)] + picked_up

        for weights, bound in self._limits(node.name, "max_outlet"):
            if self.is_optimistic or has_loads or np.count_nonzero(weights) > 1 or weights.max() != 1:
                require(carried(weights) + times(-bound, outflow), high=0.0)
        cleanest = self._steps[end].grades[0]
        for k, alone in enumerate(() if self.is_optimistic else np.eye(len(cleanest))):
            if cleanest[k] == inf and not has_loads:
                continue
            known = [stream.concentration[k] for stream in entering] + [
                np.nan_to_num(cleanest[k], posinf=0.0)
            ]
            beyond = BEYOND * (AMPLE + 1) * max(known)
            room: Terms = []
            for stream in leaving:
                room.append(
                    (stream.loads[k], 1.0)
                    if stream.loads
                    else (stream.flow, min(stream.concentration[k], beyond))
                )
                if stream.loads and len(leaving) > 1:  # no load takes a way that has no water
                    require(
                        [(stream.loads[k], 1.0), (stream.flow, -min(node.max_outlet[k], beyond))], high=0.0
                    )
            require(carried(alone) + times(-1, room), high=0.0)

    def _choose_way(self, end: Tied) -> None:
        """All of an operation's water leaves in one way."""
        linear, most, ways = self.core.linear, self._steps[end].most_flow, self._ways[end].values()
        if len(ways) < 2:
            return
        *others, last = (each(stream.flow for stream in way) for way in ways)
        switches = [linear.switch() for _ in others]
        for outflow, is_chosen in zip(others, switches, strict=True):
            linear.require([*outflow, (is_chosen, -most)], high=0.0)
        linear.require([*last, *each(switches, most), (self.core.runs[end[0]], -most)], high=0.0)

    def _limit_inlet(self, node: Inlet, streams: list[_Stream]) -> None:
        for weights, bound in self._limits(node.name, "max_inlet"):
            if any(
                stream.loads or bound < weighed(weights, stream.concentration) < inf for stream in streams
            ):
                known = [one for one in streams if one.loads or weighed(weights, one.concentration) < inf]
                loads = [term for stream in known for term in stream.carries(weights)]
                self.core.linear.require(loads + each((stream.flow for stream in known), -bound), high=0.0)

    def _add_supplies_and_drains(self) -> None:
        require, untied = self.core.linear.require, untied_water(self.core.factory)
        ends: list[tuple[Freshwater | Discharge, list[_Stream]]] = []
        ends += [(water, self._drawn[water.name]) for water in self.plant.freshwater]
        ends += [(drain, self._entering[drain.name]) for drain in self.plant.discharge]
        for node, streams in ends:
            if untied and (
                own := (untied.outlets if isinstance(node, Freshwater) else untied.inlets).get(node.name)
            ):
                streams.append(_Stream(self.core.linear.variable(own.flow, own.flow), own.concentration))
            self._meter(node, streams)
            if node.max_flow < inf:
                require(each(stream.flow for stream in streams), high=node.max_flow)
            if isinstance(node, Discharge):
                self._limit_inlet(node, streams)
                for weights, bound in self._limits(node.name, "max_load"):
                    require([term for stream in streams for term in stream.carries(weights)], high=bound)

    def _meter(self, node: Freshwater | Inlet, streams: list[_Stream]) -> None:
        """By the tariff: the cost of one horizon, and each measure."""
        if not node.charges and not isinstance(node, Freshwater | Discharge):
            return
        hours = {"cost": self.core.factory.horizon, "carbon": self.plant.site.hours_per_year}
        for objective, total in ({"cost": self.core.cost} | self.totals).items():
            per_m3, per_g = rate(self.plant, node, objective)
            terms = each((stream.flow for stream in streams), per_m3) if per_m3 else []
            terms += [term for stream in streams for term in stream.carries(per_g)] if per_g.any() else []
            total += times(hours.get(objective, 1.0), terms)
