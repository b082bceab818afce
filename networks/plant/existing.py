"""A unit that the plant owns already."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax

from membranes import Feed, Settings, Site, Size, Unit
from membranes.record import static
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.plant.wrapper import Wrapper


def paid_for(unit: Unit) -> Unit:
    """The unit with no annuity. What it then charges is its running cost, whatever it calls its items."""

    def is_site(part: object) -> bool:
        return isinstance(part, Site)

    def without_annuity(part: object) -> object:
        return replace(part, annuity=0.0 * part.annuity) if isinstance(part, Site) else part

    return jax.tree.map(without_annuity, unit, is_leaf=is_site)


class Existing(Wrapper):
    """A design may use up to what is there, and leave the rest idle."""

    names: tuple[str, ...] = static()  # among its `sizes`
    most: tuple[float, ...]

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = self.unit.size(settings, feed)
        used = sizes(size.modules, size.feed_bar, feed.flow, size.details)
        left = {name: 1.0 - used[name] / most for name, most in zip(self.names, self.most, strict=True)}
        return size._replace(margins={**size.margins, **left})


def sizes(modules: Any, feed_bar: Any, flow: Any, details: Mapping[str, Any]) -> dict[str, Any]:
    """All by which a unit's equipment may be measured."""
    return {**details, "modules": modules, "pump_hydraulic_kw": flow * feed_bar / M3_H_BAR_PER_KW}
