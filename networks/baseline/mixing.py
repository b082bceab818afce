"""The two small mixed-integer programs of the plant with no reuse: its supplies, and then its drains."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from networks.linear import MixedIntegerProgram, Terms, each
from networks.plant import Inlet, Link, Operation, Plant, Sink, Source, Vector
from networks.plant.tariff import Rate, rate

Flows = dict[tuple[str, str], float]  # m3/h, by (outlet, inlet)
Feeds = list[tuple[int, Vector]]  # of one inlet: the variable of each pipe, and the g/m3 in it

_MOST_NODES = 200  # of branch and bound; unlike a limit on time, this gives the same answer on every run
_AMPLE = 1e3  # times an operation's flow on its best freshwater, beyond which no blend is tried
_NOTHING = 1e-9  # share of a node's flow that is the solver's round-off


class _PipeProgram:
    """A program of the flows in some of a plant's pipes, at the least yearly cost."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.linear = plant, MixedIntegerProgram()
        self.links = {(link.outlet, link.inlet): link for link in plant.links}
        self.flows: dict[tuple[str, str], int] = {}
        self._cost: Terms = []

    def lay(self, link: Link, price: float, usual: float, most: float) -> int:
        """At a price for each m3. A curved cost law is taken as its chord to the `usual` flow."""
        flow = self.flows[link.outlet, link.inlet] = self.linear.variable(most)
        pipe = self.plant.timing.pipes.get((link.outlet, link.inlet), link) if self.plant.timing else link
        slope = pipe.cost.linear + pipe.cost.scale * usual ** (pipe.cost.exponent - 1)
        self._cost.append((flow, price * self.plant.site.hours_per_year + slope))
        least = 0.0 if link.exists else min(self.plant.rules.get("links.min_flow", 0.0), usual)
        if pipe.cost.fixed or least:
            is_built = self.linear.switch()
            self._cost.append((is_built, pipe.cost.fixed))
            self.linear.require([(flow, 1.0), (is_built, -most)], high=0.0)
            self.linear.require([(flow, 1.0), (is_built, -least)], low=0.0)
        return flow

    def limit(self, terms: Sequence[tuple[int, Any]], most: Any) -> None:
        size = max((abs(factor) for _, factor in terms), default=0.0) or 1.0
        self.linear.require([(flow, factor / size) for flow, factor in terms], high=most / size)

    def limit_inlet(self, node: Inlet, feeds: Feeds) -> None:
        for weights, bound in self.plant.linear_limits(node, "max_inlet"):
            self.limit([(flow, weights @ water - bound) for flow, water in feeds], 0.0)

    def solve(self) -> Flows:
        """Empty if no flows meet the limits."""
        values = self.linear.solve(self._cost, nodes=_MOST_NODES).values if self.flows else None
        return {} if values is None else {pipe: float(values[flow]) for pipe, flow in self.flows.items()}


def cheapest_supplies(plant: Plant, least_flows: Mapping[str, float], alone: Flows) -> Flows:
    """Blends of the freshwaters, within their caps. `alone` has each user's need of a single one."""
    pipes, needs = _PipeProgram(plant), {user: flow for (_, user), flow in alone.items()}
    users: tuple[Operation | Sink, ...] = (*plant.operations, *plant.sinks)
    for user in (user for user in users if needs[user.name]):
        need, feeds = needs[user.name], Feeds()
        limits = plant.linear_limits(user, "max_outlet") if isinstance(user, Operation) else []
        least = most = need
        if isinstance(user, Operation) and limits:
            least = max(user.min_flow, user.loss, least_flows.get(user.name, 0.0))
            most = min(user.max_flow, _AMPLE * need)
        for water, link, price in _offers(pipes, user, need):
            feeds.append((pipes.lay(link, price, need, min(most, link.max_flow)), water))
        pipes.linear.require(each(flow for flow, _ in feeds), least, most)
        pipes.limit_inlet(user, feeds)
        for weights, bound in limits:
            assert isinstance(user, Operation)
            room = [(flow, weights @ water - bound) for flow, water in feeds]
            pipes.limit(room, -weights @ user.load - bound * user.loss)
    for supply in plant.freshwater:
        drawn = (flow for (outlet, _), flow in pipes.flows.items() if outlet == supply.name)
        pipes.linear.require(each(drawn), high=supply.max_flow)
    found = pipes.solve()
    return {pipe: flow for pipe, flow in found.items() if flow > _NOTHING * needs[pipe[1]]}


def _offers(pipes: _PipeProgram, user: Operation | Sink, need: float) -> Iterator[tuple[Vector, Link, float]]:
    """Each freshwater that may feed it, with the pipe, and the price of a m3 until it has left the plant."""
    plant = pipes.plant
    drains = [rate(plant, node, "cost") for node in plant.discharge if (user.name, node.name) in pipes.links]
    leaving = Rate(0.0, np.zeros(len(plant.contaminants)))
    if isinstance(user, Operation):
        leaving = min(drains, key=lambda drain: drain.of(user.load / need), default=leaving)
    for water in plant.freshwater:
        if link := pipes.links.get((water.name, user.name)):
            rates = rate(plant, water, "cost"), rate(plant, user, "cost"), leaving
            yield water.concentration, link, sum(one.of(water.concentration) for one in rates)


def cheapest_drains(plant: Plant, effluents: list[Source]) -> Flows:
    """The flows to discharge whose mixes meet every limit there."""
    pipes, ways = _PipeProgram(plant), {effluent.name: list[int]() for effluent in effluents}
    for drain in plant.discharge:
        feeds, prices = Feeds(), rate(plant, drain, "cost")
        for effluent in effluents:
            if link := pipes.links.get((effluent.name, drain.name)):
                most = min(effluent.flow, link.max_flow)
                flow = pipes.lay(link, prices.of(effluent.concentration), effluent.flow, most)
                feeds.append((flow, effluent.concentration))
                ways[effluent.name].append(flow)
        if drain.max_flow < inf:
            pipes.limit(each(flow for flow, _ in feeds), drain.max_flow)
        pipes.limit_inlet(drain, feeds)
        for weights, bound in plant.linear_limits(drain, "max_load"):
            pipes.limit([(flow, weights @ water) for flow, water in feeds], bound)
    for effluent in effluents:
        pipes.linear.require(each(ways[effluent.name]), effluent.flow, effluent.flow)
    given = {effluent.name: effluent.flow for effluent in effluents}
    return {pipe: flow for pipe, flow in pipes.solve().items() if flow > _NOTHING * given[pipe[0]]}
