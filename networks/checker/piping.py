"""A design's pipes as a table of flows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from math import inf

import numpy as np

from networks.checker.limits import at_most, fault, number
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
        self.outflow = self.flow.sum(axis=1)
        self.inflow = self.flow.sum(axis=0)

    @property
    def new_pipes(self) -> int:
        return sum(not pipe.exists for pipe in self.pipes)

    def remixed(self, plant: Plant, *, is_allowed: bool) -> Iterator[Limit]:
        """Even where it is allowed, a unit whose outlets all go to one inner node is only a dear pipe."""
        ways: dict[str, dict[str, float]] = defaultdict(dict)
        for link, flow in self.built:
            ways[link.outlet][link.inlet] = flow
        inner = {node.name for nodes in (plant.operations, plant.treatment) for node in nodes}
        for node in (node for node in plant.treatment if len(node.outlets) > 1):
            product, reject = (ways[outlet] for outlet in node.outlets)
            is_pipe = len(product | reject) == 1 and inner.issuperset(product)
            for inlet in sorted(product.keys() & reject.keys()) if is_pipe == is_allowed else ():
                yield fault(node.name, "remixing", "flow", min(product[inlet], reject[inlet]))

    def limits(self, plant: Plant) -> Iterator[Limit]:
        yield from self._faults
        for link, flow in self.built:
            if link.max_flow < inf:
                yield at_most(f"{link.outlet} -> {link.inlet}", "capacity", "flow", flow, link.max_flow)
        yield from self.remixed(plant, is_allowed=True)
