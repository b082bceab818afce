"""A unit in a plant that lists a sum, such as TDS or hardness, beside some of its parts."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed, Settings, Size, Split
from membranes.record import static
from membranes.safe import divide, total
from networks.plant.wrapper import Wrapper


class WithoutParts(Wrapper):
    """Shows the unit only what the parts leave of each sum, so that nothing is counted twice."""

    feed_dependent = True  # type: ignore[assignment]

    # (sum, part) the grams of the one in a gram of the other, both among all the contaminants.
    weights: tuple[tuple[float, ...], ...] = static()

    def split(self, settings: Settings, feed: Feed) -> Split:
        rest = self._rest(feed)
        water, load = self.unit.split(settings, rest)
        whole = rest.concentration + self._in_sums(feed.concentration)
        shares = []
        for share in load:
            passed = share * rest.concentration + self._in_sums(share * feed.concentration)
            shares.append(jnp.where(whole > 0, divide(passed, whole), share))
        is_sum = np.any(self.weights, axis=1)[:, None]
        return Split(water, jnp.where(is_sum, jnp.stack(shares), load))

    def added(self, settings: Settings, feed: Feed) -> Array:
        return jnp.stack([own + self._in_sums(own) for own in self.unit.added(settings, self._rest(feed))])

    def size(self, settings: Settings, feed: Feed) -> Size:
        return self.unit.size(settings, self._rest(feed))

    def _rest(self, feed: Feed) -> Feed:
        return Feed(feed.flow, jnp.maximum(feed.concentration - self._in_sums(feed.concentration), 0.0))

    def _in_sums(self, concentration: Array) -> Array:
        return total(np.array(self.weights, concentration.dtype)[..., None] * concentration, 1)
