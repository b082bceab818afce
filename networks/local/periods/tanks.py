"""Mixed tanks round a cycle of periods. Amounts are in m3 and g, for a whole period.

Over a period with steady flows, a tank's balance is

    load that enters + mixed x concentration before = (mixed + filled - evaporated) x concentration after

where `mixed` is the level before if nothing is drawn, and less if some of that water leaves unmixed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from networks.plant import PURE
from networks.plant.periods import HEEL

TRACE = 1e-13  # share of a tank's typical volume, which gives an empty one finite slopes
CLOSED = 1e-12  # a cycle that flushes a smaller share of the tank flushes none
SERIES = 1e-4  # below this a quotient is taken from its series


class Passing(NamedTuple):
    """Each is (..., tank)."""

    before: Array
    after: Array
    filled: Array
    drawn: Array

    def evaporated(self, loss: Array) -> Array:
        return jnp.where(self.before + self.filled < loss, self.before + self.filled, loss)

    def gained(self, loss: Array) -> Array:
        return self.filled - self.evaporated(loss)

    def mixed(self, loss: Array, typical: Array) -> Array:
        before, after = (level + HEEL * self.drawn + TRACE * typical for level in (self.before, self.after))
        mean_level = before / _bernoulli(jnp.log(after / before))  # the logarithmic mean
        return mean_level * _bernoulli(self.gained(loss) / mean_level)

    @property
    def holds_water(self) -> Array:
        """Whether the first that is drawn is of the period before."""
        return self.before > HEEL * self.drawn


def _bernoulli(x: Array) -> Array:
    """x / (exp(x) - 1)"""
    is_small = jnp.abs(x) < SERIES
    safe = jnp.where(is_small, 1.0, x).clip(max=300.0)
    return jnp.where(is_small, 1.0 - x / 2 + x**2 / 12, safe / jnp.expm1(safe))


def contents(
    passing: Passing, loss: Array, typical: Array, loads: Array, stated: Array, cycle: int
) -> tuple[Array, Array]:
    """(period, tank, k) g/m3: the worst that can be drawn in each period, and what is left at its end.

    `loads` are the g that enter. A tank that stands empty, or is never flushed, keeps the `stated` content.
    """
    mixed = passing.mixed(loss, typical)[..., None]
    volume = (mixed + passing.gained(loss)[..., None]).clip(1e-300)
    is_empty = (passing.before + passing.filled <= 0)[..., None]
    kept, added = jnp.where(is_empty, 0.0, mixed / volume), jnp.where(is_empty, stated, loads / volume)

    def by_cycle(values: Array) -> Array:
        return jnp.broadcast_to(values, loads.shape).reshape(-1, cycle, *loads.shape[1:]).swapaxes(0, 1)

    def step(content: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
        content = jnp.minimum(own[0] * content + own[1], PURE)
        return content, content

    steps = by_cycle(kept), by_cycle(added)
    gained, _ = jax.lax.scan(step, jnp.zeros_like(steps[1][0]), steps)
    flushed = 1.0 - steps[0].prod(0)
    if_closed = jnp.where(gained > 0, PURE, by_cycle(stated)[-1])
    start = jnp.where(flushed > CLOSED, gained / flushed.clip(CLOSED), if_closed)
    _, after = jax.lax.scan(step, start, steps)
    before, after = (own.swapaxes(0, 1).reshape(loads.shape) for own in (jnp.roll(after, 1, 0), after))
    return jnp.where(passing.holds_water[..., None], jnp.maximum(before, after), after), after
