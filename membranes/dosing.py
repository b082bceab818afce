"""A point at which chemicals are dosed, and nothing else is done."""

import jax.numpy as jnp

from membranes.prices import Priced
from membranes.unit import Feed, Settings, Size, Split


class DosingPoint(Priced):
    """Passes on all its water. Give it `acid` or `caustic`, as ahead of a cooling tower or a discharge."""

    model = "dosing"
    steps = 0

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",)

    def split(self, settings: Settings, feed: Feed) -> Split:
        return Split(jnp.ones_like(feed.flow)[None], jnp.ones_like(feed.concentration)[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        return Size(costs=self.project_costs(feed.flow))
