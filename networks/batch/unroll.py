"""Unrolls time: each batch becomes a node, and so does each tank at each instant when it can be drawn from.

The links are those that some schedule could use. What a tank holds is a link from one of its nodes to the
next.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from math import ceil, gcd
from typing import Any, NamedTuple

from networks.batch.units import UnitInSlot
from networks.batch.windows import windows
from networks.plant import CostLaw, Link, Operation, Plant, Treatment
from networks.plant.recipe import Moment, Recipe, Tank, Timing, clock

EVEN_SLOTS = 8  # at most, of a membrane beside a free schedule. Each adds a node to it and to both its tanks


class _End(NamedTuple):
    """An outlet or an inlet of the unrolled plant."""

    name: str
    place: str  # the vessel or tank that a pipe is joined to
    moment: Moment | None = None
    window: tuple[int, int] = (0, 0)  # s, the earliest and latest that the moment can be


def unroll(plant: Plant, recipe: Recipe) -> Plant:
    """`plant` has one node for each step, and a `Mixer` for each tank. Raises `ScheduleError`."""
    return _Unrolling(plant, recipe).plant()


class _Unrolling:
    def __init__(self, plant: Plant, recipe: Recipe) -> None:
        self.stated, self.recipe, self.windows = plant, recipe, windows(recipe)
        self.tanks = {tank.name: tank for tank in recipe.tanks}
        # The ends that each outlet and inlet of the stated plant has become.
        self.outlets: dict[str, list[_End]] = defaultdict(list)
        self.inlets: dict[str, list[_End]] = defaultdict(list)
        self.outlets |= {node.name: [_End(node.name, node.name)] for node in plant.freshwater}
        self.inlets |= {node.name: [_End(node.name, node.name)] for node in plant.discharge}
        self.nodes: dict[str, tuple[str, ...]] = {}
        self.slots_s: dict[str, int] = {}

    def plant(self) -> Plant:
        stated, recipe = self.stated, self.recipe
        batches: Any = {
            "sources": tuple(self._batches(stated.sources, takes=False)),
            "operations": tuple(self._batches(tuple(filter(_uses_water, stated.operations)))),
            "sinks": tuple(self._batches(stated.sinks, gives=False)),
        }
        units = tuple(
            unit
            for node in stated.treatment
            for unit in (self._tank(node) if node.name in self.tanks else self._membrane(node))
        )
        pipes = self._pipes()
        routes: dict[tuple[str, str], Link | None] = dict.fromkeys(self._carry_overs())
        for link in stated.links:
            for start, end in product(self.outlets[link.outlet], self.inlets[link.inlet]):
                if self._may_meet(start, end, self.tanks.get(link.inlet)):
                    stays_put = start.place == end.place and self.tanks.keys() & {link.outlet, link.inlet}
                    routes[start.name, end.name] = None if stays_put else pipes[start.place, end.place]
        timing = Timing(
            recipe=recipe,
            gives={end.name: end.moment for ends in self.outlets.values() for end in ends if end.moment},
            takes={end.name: end.moment for ends in self.inlets.values() for end in ends if end.moment},
            nodes=self.nodes,
            slots_s=self.slots_s,
            pipes={pair: pipe for pair, pipe in routes.items() if pipe},
        )
        links = tuple(Link(*pair, exists=not pipe or pipe.exists) for pair, pipe in routes.items())
        limits = tuple(
            limit._replace(node=node, outlet=limit.outlet and limit.outlet.replace(limit.node, node, 1))
            for limit in stated.quality_limits
            for node in timing.nodes.get(limit.node, (limit.node,))
        )
        unrolled = replace(stated, **batches, treatment=units, links=links, quality_limits=limits)
        return replace(unrolled, energy_recovery="none", timing=timing)

    def _pipes(self) -> dict[tuple[str, str], Link]:
        """By the places that they join. An existing link prices one, or else the dearest that shares it."""
        pipes = {}
        for link in sorted(self.stated.links, key=lambda link: (link.exists, link.cost)):
            ends = self.outlets[link.outlet], self.inlets[link.inlet]
            for start, end in product(*(dict.fromkeys(end.place for end in side) for side in ends)):
                pipes[start, end] = replace(link, outlet=start, inlet=end)
        return pipes

    def _batches(self, nodes: tuple[Any, ...], takes: bool = True, gives: bool = True) -> Iterator[Any]:
        for node, batch in product(nodes, self.recipe.batches):
            if batch.step == node.name:
                (low, high), length = self.windows[batch.name], batch.duration_s
                if takes:
                    self.inlets[node.name].append(
                        _End(batch.name, batch.vessel, Moment(batch.name), (low, high))
                    )
                if gives:
                    ending = Moment(batch.name, length), (low + length, high + length)
                    self.outlets[node.name].append(_End(batch.name, batch.vessel, *ending))
                yield replace(node, name=batch.name)

    def _tank(self, node: Treatment) -> Iterator[Treatment]:
        place = self.tanks[node.name].vessel or node.name
        ends = self.outlets[node.name] = self.inlets[node.name] = list(self._draws(node.name, place))
        self.nodes[node.name] = tuple(end.name for end in ends)
        return (replace(node, name=end.name) for end in ends)

    def _draws(self, tank: str, place: str) -> Iterator[_End]:
        """Between one draw and the next a tank only fills, so nothing else needs a node."""
        recipe, links = self.recipe, self.stated.links
        steps = {batch.step for batch in recipe.batches}
        users = [end for k in links if k.outlet == tank and k.inlet in steps for end in self.inlets[k.inlet]]
        fillers = [
            end for k in links if k.inlet == tank and k.outlet in steps for end in self.outlets[k.outlet]
        ]
        if any(tank in (membrane.feed_tank, membrane.product_tank) for membrane in recipe.membranes):
            times = self._events()
        else:
            first = 0 if recipe.cyclic else min((end.window[0] for end in fillers), default=recipe.period_s)
            users = [end for end in users if end.window[1] >= first]
            times = sorted({end.window[0] % recipe.period_s for end in users if _is_fixed(end)})
        yield from (
            _End(f"{tank} at {clock(time)}", place, Moment(None, time), (time, time)) for time in times
        )
        yield from (
            end._replace(name=f"{tank} for {end.name}", place=place) for end in users if not _is_fixed(end)
        )

    def _events(self) -> list[int]:
        """The times between which a membrane runs steadily. They cannot follow a batch that may move."""
        recipe = self.recipe
        fixed = [batch for batch in recipe.batches if len(set(self.windows[batch.name])) == 1]
        times = [self.windows[batch.name][0] + after for batch in fixed for after in (0, batch.duration_s)]
        if len(fixed) < len(recipe.batches):
            tick = gcd(recipe.horizon_s, *times, *(batch.duration_s for batch in recipe.batches))
            times += range(0, recipe.horizon_s, tick * ceil(recipe.horizon_s / tick / EVEN_SLOTS))
        return sorted({time % recipe.period_s for time in (0, recipe.horizon_s, *times)})

    def _membrane(self, node: Treatment) -> Iterator[Treatment]:
        horizon, slots = self.recipe.horizon_s, []
        for start, end in pairwise(sorted({*self._events(), horizon})):
            share = (end - start) / horizon
            slot = replace(
                node,
                name=f"{node.name} from {clock(start)}",
                unit=UnitInSlot(site=node.unit.site, unit=node.unit, share=share),
                min_flow=share * node.min_flow,
                max_flow=share * node.max_flow,
                cost=CostLaw(),
                investment=CostLaw(),
            )
            self.inlets[node.name].append(_End(slot.name, node.name, Moment(None, start), (start, start)))
            for stated, outlet in zip(node.outlets, slot.outlets, strict=True):
                self.outlets[stated].append(_End(outlet, stated, Moment(None, end), (end, end)))
            self.slots_s |= dict.fromkeys((slot.name, *slot.outlets), end - start)
            slots.append(slot)
        self.nodes[node.name] = tuple(slot.name for slot in slots)
        return iter(slots)

    def _carry_overs(self) -> Iterator[tuple[str, str]]:
        for name, tank in self.tanks.items():
            for start, end in product(self.inlets[name], repeat=2):
                if self._may_meet(start, end, tank):
                    yield start.name, end.name

    def _may_meet(self, start: _End, end: _End, tank: Tank | None) -> bool:
        """Whether some schedule lets water pass. `tank` is the one that `end` is a node of."""
        if start.moment is None or end.moment is None:
            return True
        least, most = self._waits(start, end)
        if tank is None:
            # A tank has a node of its own for each batch that can move.
            is_anothers = self._is_tank(start) and start.moment.batch != (
                None if _is_fixed(end) else end.name
            )
            return least == 0 and not is_anothers
        others = (other for other in self.inlets[tank.name] if other is not end)
        is_passed_over = any(self._is_between(start, other, end) for other in others)
        return least <= min(most, tank.holding_s) and not is_passed_over

    def _waits(self, start: _End, end: _End) -> tuple[int, int]:
        """The least and the greatest seconds from one to the other. If they are reversed, it never comes."""
        period = self.recipe.period_s
        if start is end:
            return (period, period) if self.recipe.cyclic else (period, 0)
        least, most = end.window[0] - start.window[1], end.window[1] - start.window[0]
        if start.moment and end.moment and start.moment.batch == end.moment.batch is not None:
            least = most = end.moment.offset_s - start.moment.offset_s
        if not self.recipe.cyclic:
            return (max(least, 0), most) if most >= 0 else (period, 0)
        if (least - 1) // period == most // period:  # no whole number of periods lies between the two
            return least % period, most % period
        return 0, 0 if least == most else period

    def _is_between(self, start: _End, other: _End, end: _End) -> bool:
        """Whether water from `start` is sure to reach the node `other` before the node `end`."""
        if self.recipe.cyclic:
            return self._waits(start, other)[1] < self._waits(start, end)[0]
        # At one instant batches fill a tank before any of its nodes, but those may come in either order.
        lead = other.window[0] - start.window[1]
        return (lead > 0 if self._is_tank(start) else lead >= 0) and other.window[1] < end.window[0]

    def _is_tank(self, end: _End) -> bool:
        return any(end.name in self.nodes[name] for name in self.tanks)


def _is_fixed(end: _End) -> bool:
    return end.window[0] == end.window[1]


def _uses_water(node: Operation) -> bool:
    """A step that does not is only a part of the schedule."""
    return bool(node.min_flow or node.loss or node.load.any())
