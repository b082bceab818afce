"""The time-pinch target of a batch plant (Majozi, 2010, chapter 12), as a linear program.

Water is sorted by one contaminant into levels of concentration, and each level waits in a tank of its own,
of any size. A batch takes only what has been given back by its start, and no tank, pipe or other
contaminant stands in its way, so no design uses less freshwater.
"""

from collections import defaultdict
from itertools import chain
from math import inf

import numpy as np

from networks.batch.windows import windows
from networks.bounds.linear_program import LinearRow, Terms
from networks.bounds.ranges import Ranges
from networks.bounds.relaxation import room_used
from networks.plant import PURE, Operation, Plant
from networks.plant.recipe import Timing


class TimePinchProgram:
    """Non-negative variables and rows, in `flow_unit` m3/h. A batch that can move gets its best times."""

    def __init__(self, plant: Plant, timing: Timing, contaminant: int) -> None:
        k, recipe = contaminant, timing.recipe
        given = [n.concentration[k] for n in plant.freshwater] + [n.concentration[k] for n in plant.sources]
        ranges = Ranges(plant)
        self._spans = {n.name: (ranges.most_inlet(n)[k], ranges.most[n.name][k]) for n in plant.operations}
        limits = [*chain(*self._spans.values()), *(n.max_inlet[k] for n in plant.sinks)]
        self.levels = np.unique(np.minimum([0.0, *given, *limits], PURE))
        amounts = [n.flow for n in plant.sources] + [n.flow for n in plant.sinks]
        amounts += [
            max(n.min_flow, n.loss, n.load[k] / min(n.max_outlet[k] or inf, PURE)) for n in plant.operations
        ]
        self.flow_unit = max(amounts, default=0.0) or 1.0
        self.upper: list[float] = []
        self.rows: list[LinearRow] = []
        self.freshwater: list[int] = []
        # What enters and leaves the tanks, by time. In a cycle all water comes round in time.
        self._moves: dict[float, list[tuple[int, int, float]]] = defaultdict(list)  # (level, variable, sign)
        spans = windows(recipe)
        lasts = {batch.name: batch.duration_s for batch in recipe.batches}

        def start(name: str) -> float:
            return 0 if recipe.cyclic else spans[name][1]

        def end(name: str) -> float:
            return 0 if recipe.cyclic else spans[name][0] + lasts[name]

        for supply in plant.freshwater:
            self.freshwater.append(self._give(supply.concentration[k], supply.max_flow, -inf))
        for source in plant.sources:
            self._give(source.concentration[k], source.flow, end(source.name))
        for sink in plant.sinks:
            taken = self._stream(start(sink.name), -1.0, PURE)
            self._require(dict.fromkeys(taken, 1.0), sink.flow, inf if sink.is_product else sink.flow)
            self._at_most(taken, sink.max_inlet[k])
        for node in plant.operations:
            taken = self._stream(start(node.name), -1.0, PURE)
            self._operate(node, k, taken, self._stream(end(node.name), 1.0, self._spans[node.name][1]))
        for level in range(len(self.levels)):
            so_far: Terms = {}
            for time in sorted(self._moves):
                so_far = so_far | {variable: sign for at, variable, sign in self._moves[time] if at == level}
                self._require(so_far, 0.0, inf)

    def _give(self, concentration: float, most: float, time: float) -> int:
        self.upper.append(most / self.flow_unit)
        self._moves[time].append(
            (int(np.searchsorted(self.levels, min(concentration, PURE))), len(self.upper) - 1, 1.0)
        )
        return len(self.upper) - 1

    def _stream(self, time: float, sign: float, dirtiest: float) -> list[int]:
        """A variable for each level. Water between two levels is a mixture of them."""
        first = len(self.upper)
        self.upper += [inf if level <= dirtiest else 0.0 for level in self.levels]
        variables = list(range(first, len(self.upper)))
        self._moves[time] += [(level, variable, sign) for level, variable in enumerate(variables)]
        return variables

    def _require(self, terms: Terms, low: float, high: float) -> None:
        size = max(map(abs, terms.values()), default=0.0) or 1.0
        scaled = {variable: float(factor / size) for variable, factor in terms.items() if factor}
        self.rows.append(LinearRow(scaled, low / (size * self.flow_unit), high / (size * self.flow_unit)))

    def _at_most(self, stream: list[int], limit: float) -> None:
        if limit == 0:
            self._require(dict.fromkeys(stream[1:], 1.0), 0.0, 0.0)
        elif limit < inf:
            self._require(dict(zip(stream, self.levels - limit, strict=True)), -inf, 0.0)

    def _operate(self, node: Operation, k: int, taken: list[int], given: list[int]) -> None:
        self._require(dict.fromkeys(taken, 1.0), node.min_flow, node.max_flow)
        self._require(dict.fromkeys(taken, 1.0) | dict.fromkeys(given, -1.0), node.loss, node.loss)
        self._at_most(taken, node.max_inlet[k])
        # Water at c has room for max(level - c, 0) more, and mixing never makes room.
        for level in self.levels[1:]:
            room = np.maximum(level - self.levels, 0.0)
            terms = dict(zip(taken, room, strict=True)) | dict(zip(given, -room, strict=True))
            self._require(terms, room_used(node, k, level, *self._spans[node.name]), inf)
