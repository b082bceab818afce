"""A unit that the plant owns already."""

from dataclasses import replace

import jax
import jax.numpy as jnp

from membranes import Feed, Settings, Site, Size, Unit
from networks.plant.wrapper import Wrapper


def paid_for(unit: Unit) -> Unit:
    """The unit with no annuity. What it then charges is its running cost, whatever it calls its items."""

    def is_site(part: object) -> bool:
        return isinstance(part, Site)

    def without_annuity(part: object) -> object:
        return replace(part, annuity=0.0 * part.annuity) if isinstance(part, Site) else part

    return jax.tree.map(without_annuity, unit, is_leaf=is_site)


class Existing(Wrapper):
    """A design may use up to the modules that are there, and leave the rest idle."""

    modules: float

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = self.unit.size(settings, feed)
        return size._replace(
            margins={**size.margins, "modules": 1.0 - jnp.divide(size.modules, self.modules)}
        )
