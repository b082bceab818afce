"""A design's pipes as a table of flows, and the rules on pipes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from math import inf

import numpy as np

from networks.checker.limits import at_least, at_most, fault, number
from networks.design import Limit
from networks.plant import Link, Plant


class Positions:
    """Where a plant's nodes lie in a table of flows by (outlet, inlet)."""

    def __init__(self, plant: Plant) -> None:
        self.row = {name: row for row, name in enumerate(plant.outlets)}
        self.column = {node.name: column for column, node in enumerate(plant.inlets)}
        self.links = {(link.outlet, link.inlet): link for link in plant.links}
        self.pipes = plant.timing.pipes if plant.timing else self.links  # that each link runs through

        supplies = [n.concentration for n in plant.freshwater] + [n.concentration for n in plant.sources]
        loads = [node.load for node in plant.operations]
        width = len(plant.contaminants)
        self.supplied = np.array(supplies, float).reshape(len(supplies), width)  # g/m3
        self.picked_up = np.array(loads, float).reshape(len(loads), width)  # g/h

        # Water passes through operations and units. They are the first columns and the last rows.
        self.inner = len(plant.operations) + len(plant.treatment)
        widths = [1] * len(plant.operations) + [len(node.outlets) for node in plant.treatment]
        starts = list(accumulate(widths, initial=len(supplies)))
        self.rows_of = [slice(start, start + width) for start, width in zip(starts, widths, strict=False)]
        self.inner_rows = slice(len(supplies), None)
        self.operation_rows = slice(len(supplies), len(supplies) + len(loads))
        self.owner = np.repeat(np.arange(self.inner), np.array(widths, int))  # column, by inner row


class Piping:
    """The pipes of one design. One that is not allowed still carries its water, if both its ends exist."""

    def __init__(self, positions: Positions, flows: Mapping[tuple[str, str], float]) -> None:
        self.flow = np.zeros((len(positions.row), len(positions.column)))  # (outlet, inlet) m3/h
        self.built: list[tuple[Link, float]] = []
        self.pipes: dict[Link, float] = defaultdict(float)  # all that each carries
        self._piped: list[tuple[str, float]] = []  # not what stays in a tank
        self._faults: list[Limit] = []
        for (outlet, inlet), given in flows.items():
            flow, link = number(given), positions.links.get((outlet, inlet))
            if flow == 0:
                continue
            if not 0 < flow < inf:
                self._faults.append(fault(f"{outlet} -> {inlet}", "flow", "flow", flow))
                continue
            if link is None:
                self._faults.append(fault(f"{outlet} -> {inlet}", "allowed", "flow", flow))
            if outlet in positions.row and inlet in positions.column:
                self.flow[positions.row[outlet], positions.column[inlet]] = flow
                self.built.append((link or Link(outlet, inlet), flow))
                if pipe := positions.pipes.get((outlet, inlet)) if link else Link(outlet, inlet):
                    self.pipes[pipe] += flow
                    self._piped.append((f"{outlet} -> {inlet}", flow))
        self.outflow = self.flow.sum(axis=1)
        self.inflow = self.flow.sum(axis=0)

    @property
    def new_pipes(self) -> int:
        return sum(not pipe.exists for pipe in self.pipes)

    def _remixed(self, plant: Plant) -> Iterator[Limit]:
        """A unit whose outlets all go to one operation or unit is only a dear pipe."""
        ways: dict[str, dict[str, float]] = defaultdict(dict)
        for link, flow in self.built:
            ways[link.outlet][link.inlet] = flow
        inner = {node.name for nodes in (plant.operations, plant.treatment) for node in nodes}
        for node in (node for node in plant.treatment if len(node.outlets) > 1):
            product, reject = (ways[outlet] for outlet in node.outlets)
            is_pipe = len(product | reject) == 1 and inner.issuperset(product)
            for inlet in sorted(product.keys() & reject.keys()) if is_pipe or not plant.remixing else ():
                yield fault(node.name, "remixing", "flow", min(product[inlet], reject[inlet]))

    def limits(self, plant: Plant) -> Iterator[Limit]:
        yield from self._faults
        if plant.min_link_flow > 0:
            for name, flow in self._piped:
                yield at_least(name, "min_flow", "flow", flow, plant.min_link_flow)
        for link, flow in self.built:
            if link.max_flow < inf:
                yield at_most(f"{link.outlet} -> {link.inlet}", "capacity", "flow", flow, link.max_flow)
        if plant.max_new_links < inf:
            yield at_most("links", "max_new", "number", self.new_pipes, plant.max_new_links)
        if plant.max_splits is not None:
            ends = {node.name for nodes in (plant.freshwater, plant.discharge) for node in nodes}
            reused = Counter(
                link.outlet for link, _ in self.built if ends.isdisjoint((link.outlet, link.inlet))
            )
            for outlet, pipes in reused.items():
                yield at_most(outlet, "max_splits", "number", pipes - 1, plant.max_splits)
        yield from self._remixed(plant)
        if not plant.splitting:
            for outlet, pipes in Counter(link.outlet for link, _ in self.built).items():
                if pipes > 1:
                    yield at_most(outlet, "splitting", "number", pipes, 1.0)
