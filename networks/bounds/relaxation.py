"""Linear constraints that every feasible design meets.

Each pipe carries a flow and a load of each contaminant. The one thing left out is that all the pipes of an
outlet share a concentration. Of a unit that is not fixed-removal, only that it makes no mass is assumed.
"""

from collections.abc import Callable, Iterable
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from networks.bounds.linear_program import LinearRow, Stopped, Terms
from networks.bounds.ranges import Ranges, Removal, fixed_removal
from networks.plant import Discharge, Operation, Plant, Sink, Treatment

# Solvers' tolerances are absolute, so a plant's typical flow and concentration are scaled to this.
_TYPICAL = 30.0


class Carried(NamedTuple):
    """The variables of one stream."""

    flow: int
    loads: tuple[int, ...]


class Relaxation:
    """Non-negative variables and rows. A variable's value times its `unit` is in m3/h or g/h.

    The rows come in three runs: the range of each pipe's concentration, the balances and limits, and the
    pinch cascade. The first and last make up in part for what is left out.

    Without `pipes`, the pipes' variables are left for the caller to add to `leaving` and `entering`.
    """

    def __init__(
        self, plant: Plant, *, pipes: bool = True, must_stop: Callable[[], bool] = lambda: False
    ) -> None:
        self.unit: list[float] = []
        self.upper: list[float] = []
        self.rows: list[LinearRow] = []
        self._plant, self._ranges = plant, Ranges(plant)
        self.least, self.most = self._ranges.least, self._ranges.most
        self.flow_unit, self.concentration_unit = _units_of_measure(plant)

        self.capacities = self._ranges.capacities()
        self.links = [self._stream(capacity) for capacity in self.capacities] if pipes else []
        self.outlets = {name: self._stream() for name in plant.outlets}
        self.inlets = {node.name: self._stream() for node in plant.inlets}
        self.freshwater = [self.outlets[supply.name].flow for supply in plant.freshwater]
        for link, stream in zip(plant.links, self.links, strict=pipes):
            if must_stop():
                raise Stopped
            self._keep_within(stream, self.least[link.outlet], self.most[link.outlet])
        self.balances_start = len(self.rows)
        # The rows, for flow and then each load, that say: a node's stream - the sum of its pipes = 0.
        self.leaving = self._connect(self.outlets, [link.outlet for link in plant.links])
        self.entering = self._connect(self.inlets, [link.inlet for link in plant.links])
        for supply in plant.freshwater:
            self._require({self.outlets[supply.name].flow: 1}, high=supply.max_flow)
        for source in plant.sources:
            self._require({self.outlets[source.name].flow: 1}, source.flow, source.flow)
        for node in plant.inlets:
            feed = self.inlets[node.name]
            self._keep_within(feed, np.zeros_like(node.max_inlet), node.max_inlet)
            match node:
                case Operation():
                    self._operate(node, feed)
                case Treatment():
                    self._treat(node, feed, fixed_removal(node))
                case Sink():
                    self._require({feed.flow: 1}, node.flow, inf if node.is_product else node.flow)
                case Discharge():
                    for variable, most in zip(
                        (feed.flow, *feed.loads), (node.max_flow, *node.max_load), strict=True
                    ):
                        self._require({variable: 1}, high=most)
        self.cascade_start = len(self.rows)
        for contaminant in range(len(plant.contaminants)):
            self._cascade(contaminant)

    def _stream(self, capacity: float = inf) -> Carried:
        first = len(self.unit)
        self.unit += [self.flow_unit, *(self.flow_unit * unit for unit in self.concentration_unit)]
        self.upper += [capacity / self.flow_unit] + [inf if capacity else 0.0] * len(self.concentration_unit)
        return Carried(first, tuple(range(first + 1, len(self.unit))))

    def _require(self, terms: Terms, low: float = -inf, high: float = inf) -> None:
        """Adds low <= sum of terms <= high, given in m3/h and g/h."""
        if low > -inf or high < inf:
            scaled = {
                variable: float(factor) * self.unit[variable] for variable, factor in terms.items() if factor
            }
            sizes = [abs(factor) for factor in scaled.values()]
            size = max(
                _middle(sizes), max(sizes, default=0.0) / 1e3
            )  # a speck of round-off must not set the scale
            self.rows.append(
                LinearRow({v: x / size for v, x in scaled.items()}, float(low / size), float(high / size))
            )

    def _keep_within(self, stream: Carried, least: Iterable[float], most: Iterable[float]) -> None:
        for load, low, high in zip(stream.loads, least, most, strict=True):
            if low == high:
                self._require({load: 1, stream.flow: -low}, 0, 0)
                continue
            if low > 0:
                self._require({load: 1, stream.flow: -low}, low=0)
            if high < inf:
                self._require({load: 1, stream.flow: -high}, high=0)

    def _add_up(self, parts: list[Carried], whole: Carried, may_lose: bool = False) -> None:
        for total, *shares in zip(*((s.flow, *s.loads) for s in (whole, *parts)), strict=True):
            self._require({total: 1} | dict.fromkeys(shares, -1), 0, inf if may_lose else 0)

    def _connect(self, ends: dict[str, Carried], end_of_link: list[str]) -> dict[str, range]:
        pipes: dict[str, list[Carried]] = {name: [] for name in ends}
        for name, stream in zip(end_of_link, self.links, strict=False):
            pipes[name].append(stream)
        rows = {}
        for name, whole in ends.items():
            first = len(self.rows)
            self._add_up(pipes[name], whole)
            rows[name] = range(first, len(self.rows))
        return rows

    def _operate(self, node: Operation, feed: Carried) -> None:
        outlet = self.outlets[node.name]
        self._require({feed.flow: 1}, node.min_flow, node.max_flow)
        self._require({feed.flow: 1, outlet.flow: -1}, node.loss, node.loss)
        for entering, leaving, load in zip(feed.loads, outlet.loads, node.load, strict=True):
            self._require({leaving: 1, entering: -1}, load, load)

    def _treat(self, node: Treatment, feed: Carried, model: Removal | None) -> None:
        outlets = [self.outlets[name] for name in node.outlets]
        self._require({feed.flow: 1}, high=node.max_flow)
        if model is None or len(outlets) > 1:
            self._add_up(outlets, feed, may_lose=model is None)
        if model is not None:
            low, high = model.recovery
            passages = 1.0, *model.passage
            pairs = zip((feed.flow, *feed.loads), (outlets[0].flow, *outlets[0].loads), strict=True)
            for (entering, leaving), passage in zip(pairs, passages, strict=True):
                self._require({leaving: 1, entering: -low * passage}, 0, 0 if low == high else inf)
                if low < high:
                    self._require({leaving: 1, entering: -high * passage}, high=0)

    def _cascade(self, k: int) -> None:
        """The pinch cascade of one contaminant, with a row for each level of concentration.

        Water at concentration c has room for max(level - c, 0) more. That is convex in c, so mixing never
        makes room: what the plant uses up must come with its supplies, or be made by its units.
        """
        plant, outlets, inlets = self._plant, self.outlets, self.inlets
        supplies = [(outlets[n.name].flow, n.concentration[k]) for n in plant.freshwater]
        supplies += [(outlets[n.name].flow, n.concentration[k]) for n in plant.sources]
        ends = [
            (inlets[n.name].flow, n.max_inlet[k]) for n in plant.inlets if isinstance(n, Sink | Discharge)
        ]
        spans = [(n, self._ranges.most_inlet(n)[k], self.most[n.name][k]) for n in plant.operations]
        # A unit makes the most room from a feed at the level itself.
        removals = [
            (inlets[n.name].flow, 1 - model.passage[k] if (model := fixed_removal(n)) else 1.0)
            for n in plant.treatment
        ]
        levels = {c for _, c in supplies + ends} | {c for _, *span in spans for c in span}
        for level in sorted(levels - {0.0, inf}):
            room = {flow: max(level - c, 0.0) for flow, c in supplies}
            room |= {flow: -max(level - c, 0.0) for flow, c in ends}
            room |= {flow: removal * level for flow, removal in removals}
            self._require(room, low=sum(room_used(node, k, level, *span) for node, *span in spans))

        # At level zero: water with none at all must be supplied so, or made by a unit that removes it all.
        pure = {flow: 1.0 for flow, c in supplies if c == 0} | {flow: -1.0 for flow, c in ends if c == 0}
        pure |= {flow: 1.0 for flow, removal in removals if removal == 1}
        pure |= {inlets[n.name].flow: -1.0 for n in plant.operations if n.max_inlet[k] == 0 < n.load[k]}
        self._require(pure, low=0)


def room_used(node: Operation, k: int, level: float, inlet: float, outlet: float) -> float:
    """The least g/h of room below a level that an operation takes up, with these most concentrations."""
    if inlet >= level:
        return 0.0
    below = 1.0 if outlet <= level else (level - inlet) / (outlet - inlet)
    return float(below * (node.load[k] + node.loss * inlet) + node.loss * (level - inlet))


def _middle(values: Iterable[float]) -> float:
    """Geometric mean of the least and the greatest value, zeros and infinities aside."""
    sizes = [float(value) for value in values if 0 < value < inf] or [1.0]
    return sqrt(min(sizes)) * sqrt(max(sizes))


def _units_of_measure(plant: Plant) -> tuple[float, list[float]]:
    flows = [n.flow for n in plant.sources] + [n.flow for n in plant.sinks]
    for node in plant.operations:
        least = np.divide(
            node.load, node.max_outlet, out=np.zeros(node.load.shape), where=node.max_outlet > 0
        )
        flows.append(max(node.min_flow, node.loss, *least))
    flow = _middle(flows)
    stated = [n.concentration for n in plant.freshwater] + [n.concentration for n in plant.sources]
    stated += [n.max_inlet for n in plant.inlets] + [n.load / flow for n in plant.operations]
    return flow / _TYPICAL, [_middle(column) / _TYPICAL for column in zip(*stated, strict=True)]
