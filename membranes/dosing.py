"""A point at which chemicals are dosed, and nothing else is done."""

import jax.numpy as jnp

from membranes.record import price
from membranes.unit import Feed, Settings, Size, Split, Unit


class DosingPoint(Unit):
    """Passes on all its water. Give it `acid` or `caustic`, as ahead of a cooling tower or a discharge."""

    model = "dosing"
    steps = 0

    capital: float = price(25_000.0, "Installed investment in a tank, a pump and a mixer (assumed).")

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",)

    def split(self, settings: Settings, feed: Feed) -> Split:
        return Split(jnp.ones_like(feed.flow)[None], jnp.ones_like(feed.concentration)[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        return Size(costs={"equipment": self.site.annuity * self.capital * (feed.flow > 0)})
