"""The water of the tied steps, with direct reuse between those that meet at an instant.

It is kept linear by giving each outlet a grade: concentrations that its water is held under, and is taken to
have. Tanks, membranes and the cost of pipes are left to the search of the water network.
"""

from collections import defaultdict
from math import inf
from typing import NamedTuple

import numpy as np

from metaheur.search.production.plan import End
from metaheur.search.production.program.core import Core
from networks.plant import Operation, Sink, Source, Vector
from networks.production.factory import BySize, Factory, Mode, Step
from networks.production.linear import Terms, each, times

AMPLE = 2.0  # times its limiting flow, beyond which a wash with no `max_flow` gains nothing
Transfers = dict[tuple[End, End], list[int]]


class _Stream(NamedTuple):
    flow: int
    concentration: Vector


class Range(NamedTuple):
    """Of a step over the sizes of its batch."""

    most_flow: float
    grades: list[Vector]  # the cleanest first


def step_range(factory: Factory, mode: Mode, step: Step, is_optimistic: bool = False) -> Range:
    """An operation has two grades: as on freshwater alone, and as dirty as its limits allow."""
    ends = [step.at(size) for size in (max(mode.min_size, 1e-3 * mode.max_size), mode.max_size)]
    if not isinstance(step.node, Operation):
        most = step.at(mode.max_size).flow
        if isinstance(step.node, Sink):
            return Range(ends[1].max_flow if step.node.is_product else most, [])
        return Range(most, [step.node.concentration])
    none = np.zeros_like(step.node.load)
    if is_optimistic:
        least = [node.load / max(node.max_flow, 1e-30) for node in (step.at(mode.min_size), ends[1])]
        return Range(ends[1].max_flow, [np.min(least, axis=0)])
    fresh = np.min([water.concentration for water in factory.water.freshwater] or [none], axis=0)
    clean, dirty, most = none, none, 0.0
    for node in ends:
        flow, limiting = (
            _need(node, inlet) for inlet in (fresh, np.minimum(node.max_inlet, node.max_outlet / AMPLE))
        )
        left = max(flow - node.loss, 1e-30)
        clean = np.maximum(clean, (flow * fresh + node.load) / left)
        dirty = np.maximum(dirty, np.minimum(node.max_outlet, (flow * node.max_inlet + node.load) / left))
        most = max(most, min(node.max_flow, AMPLE * max(flow, limiting)))
    return Range(
        most,
        [dirty] if np.allclose(clean, dirty) or (clean > dirty).all() else [np.minimum(clean, dirty), dirty],
    )


def _need(node: Operation, inlet: Vector) -> float:
    """The least flow of this water that does the operation's job."""
    is_limited = np.isfinite(node.max_outlet) & (node.max_outlet > inlet)
    outlet = node.max_outlet[is_limited]
    needs = (node.load[is_limited] + node.loss * outlet) / (outlet - inlet[is_limited])
    return float(max(node.min_flow, node.loss, needs.max(initial=0.0)))


def freshwater_alone(factory: Factory, mode: Mode, size: float) -> tuple[float, float]:
    """The m3/h over the horizon that a batch draws and drains, with no reuse."""
    drawn = drained = 0.0
    for node in (step.at(size) for step in mode.steps):
        if isinstance(node, Operation):
            flow = _need(
                node,
                np.min([water.concentration for water in factory.water.freshwater] or [0 * node.load], 0),
            )
            drawn, drained = drawn + flow, drained + flow - node.loss
        else:
            drawn, drained = (
                drawn + isinstance(node, Sink) * node.flow,
                drained + isinstance(node, Source) * node.flow,
            )
    return drawn, drained


def add_water(core: Core, is_optimistic: bool) -> tuple[Transfers, dict[str, Terms]]:
    """Returns the flows between each pair of ends, and the terms of the freshwater and the wastewater."""
    with np.errstate(invalid="ignore"):
        network = _Network(core, is_optimistic)
    return network.transfers, network.totals


class _Network:
    def __init__(self, core: Core, is_optimistic: bool) -> None:
        self.core, self.plant, self.is_optimistic = core, core.factory.water, is_optimistic
        self.transfers: Transfers = defaultdict(list)
        self.totals: dict[str, Terms] = {"freshwater": [], "wastewater": []}
        self._entering: dict[End, list[_Stream]] = defaultdict(list)
        self._leaving: dict[tuple[End, int], list[int]] = defaultdict(list)  # by grade
        # Tanks, membranes and other batches could make any water free, so a bound then counts none.
        recipe = core.factory.recipe
        if is_optimistic and (recipe.tanks or recipe.batches):
            return
        ranges = {
            (mode, step): step_range(core.factory, mode, step, is_optimistic)
            for mode in core.factory.modes
            for step in mode.steps
        }
        self._steps = {
            (index, step): ranges[slot.mode, step]
            for index, slot in enumerate(core.frame.slots)
            for step in slot.mode.steps
        }
        self._lay_pipes()
        self._reused = {giver for giver, taker in self.transfers if not isinstance(taker, str)}
        for end in self._steps:
            self._add_step(end)
        self._add_supplies_and_drains()

    def _lay_pipes(self) -> None:
        plant, slots = self.plant, self.core.frame.slots
        links, takers = {(link.outlet, link.inlet) for link in plant.links}, defaultdict(list)
        for end in (end for end in self._steps if not isinstance(end[1].node, Source)):
            takers[slots[end[0]].instants_of(end[1])[0]].append(end)
            for water in (water for water in plant.freshwater if (water.name, end[1].node.name) in links):
                self._pipe(water.name, 0, end, water.concentration)
        for (index, step), own in self._steps.items():
            name, giver = step.node.name, (index, step)
            for grade, concentration in enumerate(own.grades):
                for drain in (drain for drain in plant.discharge if (name, drain.name) in links):
                    self._pipe(giver, grade, drain.name, concentration)
                for taker in (
                    takers[slots[index].instants_of(step)[1]] if np.isfinite(concentration).all() else ()
                ):
                    node = taker[1].node
                    assert not isinstance(node, Source)
                    is_barred = concentration[node.max_inlet == 0].any()
                    if taker != giver and (name, node.name) in links and not is_barred:
                        self._pipe(giver, grade, taker, concentration)

    def _pipe(self, giver: End, grade: int, taker: End, concentration: Vector) -> None:
        flow = self.core.linear.variable()
        self.transfers[giver, taker].append(flow)
        self._leaving[giver, grade].append(flow)
        self._entering[taker].append(_Stream(flow, concentration))

    def _add_step(self, end: tuple[int, Step]) -> None:
        core, (index, step), (most, grades) = self.core, end, self._steps[end]
        node, require, runs = step.node, core.linear.require, core.runs[index]
        inflow = each(stream.flow for stream in self._entering[end])
        outflows = [each(self._leaving[end, grade]) for grade in range(len(grades))]

        def stated(key: str) -> Terms:
            return core.by_size(index, BySize(getattr(node, key), step.growth.get(key, 0.0)))

        if isinstance(node, Source):
            require(outflows[0] + times(-1, stated("flow")), 0.0, 0.0)
            return
        require(inflow + times(-1, stated("flow" if isinstance(node, Sink) else "min_flow")), low=0.0)
        if isinstance(node, Sink) and not node.is_product:
            require(inflow + times(-1, stated("flow")), high=0.0)
        elif node.max_flow < inf:
            require(inflow + times(-1, stated("max_flow")), high=0.0)
        elif most < inf:
            require([*inflow, (runs, -most)], high=0.0)
        self._limit(end, node.max_inlet)
        if isinstance(node, Sink):
            core.cost += times(-node.value * core.factory.horizon, inflow)
            return

        outflow = [term for terms in outflows for term in terms]
        require([*inflow, *times(-1, outflow), (runs, -node.loss)], 0.0, 0.0)
        growth = step.growth.get("load", 0 * node.load)
        for k, load in enumerate(map(BySize, node.load, growth)):
            carried = [(flow, own[k]) for flow, own in self._entering[end]] + core.by_size(index, load)
            limits = [node.max_outlet[k]] if self.is_optimistic else [grade[k] for grade in grades]
            # A grade with no bound is held to what cannot bind.
            ample = AMPLE * max(own[k] for _, own in [*self._entering[end], (0, grades[0])]) + grades[0][k]
            if limits[0] < inf:
                room = (
                    times(-(limit if limit < inf else 1e3 * ample), terms)
                    for limit, terms in zip(limits, outflows, strict=True)
                )
                require(carried + [term for terms in room for term in terms], high=0.0)
        if len(grades) > 1 and end in self._reused:
            is_clean = core.linear.switch()  # all of its water has one grade
            require([*outflows[0], (is_clean, -most)], high=0.0)
            require([*outflows[1], (is_clean, most), (runs, -most)], high=0.0)
        elif len(grades) > 1:
            require(outflows[0], high=0.0)

    def _limit(self, taker: End, limits: Vector) -> None:
        for k in np.flatnonzero(np.isfinite(limits)):
            excess = [(flow, own[k] - limits[k]) for flow, own in self._entering[taker] if own[k] < inf]
            if any(factor > 0 for _, factor in excess):
                self.core.linear.require(excess, high=0.0)

    def _add_supplies_and_drains(self) -> None:
        core, horizon = self.core, self.core.factory.horizon
        for water in self.plant.freshwater:
            self._add_end(
                "freshwater", each(self._leaving[water.name, 0]), water.price * horizon, water.max_flow
            )
        for drain in self.plant.discharge:
            streams = self._entering[drain.name]
            self._add_end(
                "wastewater", each(flow for flow, _ in streams), drain.price * horizon, drain.max_flow
            )
            self._limit(drain.name, drain.max_inlet)
            for k in np.flatnonzero(np.isfinite(drain.max_load)):
                core.linear.require(
                    [(flow, own[k]) for flow, own in streams if own[k] < inf], high=drain.max_load[k]
                )

    def _add_end(self, measure: str, flow: Terms, price: float, most: float) -> None:
        self.totals[measure] += flow
        self.core.cost += times(price, flow)
        if most < inf:
            self.core.linear.require(flow, high=most)
