"""A tank at one instant, and a membrane between two, as units of an ordinary network."""

import jax.numpy as jnp

from membranes import Feed, Settings, Size, Split, Unit
from networks.plant.wrapper import Wrapper


class Mixer(Unit):
    """Passes on all that it takes in."""

    model = "tank"
    steps = 0

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",)

    def split(self, settings: Settings, feed: Feed) -> Split:
        return Split(jnp.ones_like(feed.flow)[None], jnp.ones_like(feed.concentration)[None])


class UnitInSlot(Wrapper):
    """A unit during a share of the horizon. Its equipment is sized for its true rate, not the mean flow."""

    share: float

    steps = 0  # type: ignore[assignment]

    def split(self, settings: Settings, feed: Feed) -> Split:
        return self.unit.split(settings, feed._replace(flow=feed.flow / self.share))

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = self.unit.size(settings, feed._replace(flow=feed.flow / self.share))
        return size._replace(
            costs={item: x * self.share if item in self.consumables else x for item, x in size.costs.items()},
            power_kw=size.power_kw * self.share,
            carbon_kg_h=size.carbon_kg_h * self.share,
        )
