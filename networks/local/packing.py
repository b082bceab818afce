"""Many small arrays as one. A call, a copy or a stack costs about the same whatever the array's size."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod
from typing import Any


@dataclass(frozen=True)
class Packing:
    shapes: tuple[tuple[int, ...], ...]

    @property
    def starts(self) -> list[int]:
        return list(accumulate(map(prod, self.shapes), initial=0))[:-1]

    @cached_property
    def size(self) -> int:
        return sum(map(prod, self.shapes))

    @cached_property
    def _places(self) -> list[tuple[int | slice, tuple[int, ...]]]:
        edges = pairwise(accumulate(map(prod, self.shapes), initial=0))
        return [
            (slice(*ends) if shape else ends[0], shape)
            for ends, shape in zip(edges, self.shapes, strict=True)
        ]

    def unpack(self, packed: Any) -> list[Any]:
        """The arrays that lie along a vector, as views."""
        return [
            packed[place].reshape(shape) if len(shape) > 1 else packed[place] for place, shape in self._places
        ]
