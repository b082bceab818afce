"""Many small arrays as one. A call, a copy or a stack costs about the same whatever the array's size."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod
from typing import Any


@dataclass(frozen=True)
class Packing:
    shapes: tuple[tuple[int, ...], ...]

    @cached_property
    def _places(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(accumulate(map(prod, self.shapes), initial=0))]

    def unpack(self, packed: Any) -> list[Any]:
        """The arrays that lie along the last axis, as views. They keep any axes before it."""
        leading = packed.shape[:-1]
        return [
            packed[..., place].reshape(leading + shape)[()]
            for place, shape in zip(self._places, self.shapes, strict=True)
        ]
