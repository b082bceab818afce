"""A plant that must work with several sets of feeds, written as one plant with more contaminants.

Scenarios share their flows and settings, and contaminants meet only inside a unit. So chloride in summer
is one more contaminant with chloride's limits, and the search, the checker and the bounds need no notion
of a scenario.
"""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed, Settings, Site, Size, Split, Unit
from membranes.fixed_removal import FixedRemoval
from membranes.record import static
from membranes.water.constants import M3_H_BAR_PER_KW
from networks.batch.units import Mixer
from networks.design import LIMIT_TOLERANCE
from networks.plant import Plant, Vector
from networks.plant.wrapper import Wrapper

T = TypeVar("T")

BLEED = 0.01  # share of its feed by which a unit's loss of water may differ between scenarios (assumed)
_NAMED = ("costs", "margins", "details")


def feeds(plant: Plant) -> dict[str, Vector]:
    """What may vary: the g/m3 of each freshwater and source, then the g/h of each operation."""
    waters = {n.name: n.concentration for n in plant.freshwater}
    waters |= {n.name: n.concentration for n in plant.sources}
    return waters | {n.name: n.load for n in plant.operations}


def in_scenario(name: str, scenario: str) -> str:
    """What a contaminant, a margin or a detail is called. The plant as stated is the scenario ""."""
    return f"{name} in {scenario}" if scenario else name


def widen(plant: Plant, scenarios: Mapping[str, Mapping[str, Vector]]) -> Plant:
    """The plant whose designs meet every limit with its own `feeds`, and with those of each scenario."""
    cases = {"": feeds(plant), **scenarios}
    species = (replace(one, name=in_scenario(one.name, case)) for case in cases for one in plant.site.species)
    site = replace(plant.site, species=tuple(species))  # type: ignore[type-var]

    def widened(name: str, key: str, value: Any) -> Any:
        if key in ("concentration", "load"):
            return np.concatenate([given[name] for given in cases.values()])
        if key == "unit":
            return _widen_unit(value, site, tuple(cases))
        return np.tile(value, len(cases)) if isinstance(value, np.ndarray) else value

    groups: Any = {
        group: tuple(
            replace(node, **{key: widened(node.name, key, value) for key, value in vars(node).items()})
            for node in getattr(plant, group)
        )
        for group in ("freshwater", "sources", "operations", "treatment", "sinks", "discharge")
    }
    return replace(plant, site=site, scenarios=tuple(cases), **groups)


def _widen_unit(unit: Unit, site: Site, scenarios: tuple[str, ...]) -> Unit:
    if type(unit) is FixedRemoval and not unit.has_extras:  # the bounds know its equations
        return replace(unit, site=site, removal=np.tile(unit.removal, len(scenarios)))  # type: ignore[arg-type]
    if isinstance(unit, Mixer):
        return replace(unit, site=site)  # type: ignore[type-var]
    return WorstCase(site=site, unit=unit, scenarios=scenarios)


class WorstCase(Wrapper):
    """A unit that runs in every scenario, with the margins of all and the equipment of the worst."""

    scenarios: tuple[str, ...] = static()

    def split(self, settings: Settings, feed: Feed) -> Split:
        water, load = self._splits(settings, feed)
        piped = water.min(0) if self._can_bleed else water[0]
        return Split(piped, load.swapaxes(0, 1).reshape(len(self.outlets), *feed.concentration.shape))

    def added(self, settings: Settings, feed: Feed) -> Array:
        added = self._each(lambda own: self.unit.added(settings, own), feed)
        return added.swapaxes(0, 1).reshape(len(self.outlets), *feed.concentration.shape)

    def size(self, settings: Settings, feed: Feed) -> Size:
        def one(feed: Feed) -> Size:
            size = self.unit.size(settings, feed)
            ordered: Any = {key: OrderedDict(getattr(size, key)) for key in _NAMED}  # JAX sorts a dict
            return jax.tree.map(lambda x: x + jnp.zeros_like(feed.flow), size._replace(**ordered))

        sizes: Any = self._each(one, feed)
        margins = self._by_scenario(sizes.margins)
        if self.feed_dependent:
            water = self._splits(settings, feed).water
            allowed = BLEED if self._can_bleed else LIMIT_TOLERANCE
            for scenario, gap in zip(self.scenarios[1:], jnp.abs(water[1:] - water[0]).max(1), strict=True):
                margins[in_scenario("same_water_split", scenario)] = (allowed - gap) / (allowed + gap)
        feed_bar = sizes.feed_bar.max(0)
        pump_kw = feed.flow * sizes.feed_bar / (M3_H_BAR_PER_KW * self.site.pump_efficiency)
        return Size(
            costs={item: cost.max(0) for item, cost in sizes.costs.items()},
            margins=margins,
            power_kw=(sizes.power_kw + pump_kw).max(0) - pump_kw.max(0),
            feed_bar=feed_bar,
            reject_bar=feed_bar - (sizes.feed_bar - sizes.reject_bar).max(0),
            modules=sizes.modules.max(0),
            carbon_kg_h=sizes.carbon_kg_h.max(0),
            details=self._by_scenario(sizes.details),
        )

    @property
    def _can_bleed(self) -> bool:
        """Pipes carry one flow in every scenario. A unit that loses water anyway can lose a little more.

        Its pipes then carry the least that any scenario leaves. All the load is counted in that, which errs
        on the safe side of every limit.
        """
        return self.feed_dependent and len(self.outlets) == 1

    def _splits(self, settings: Settings, feed: Feed) -> Split:
        def one(feed: Feed) -> Split:
            shapes = ((len(self.outlets), *part.shape) for part in feed)
            return Split(*map(jnp.broadcast_to, self.unit.split(settings, feed), shapes))

        return self._each(one, feed)

    def _each(self, function: Callable[[Feed], T], feed: Feed) -> T:
        """The results gain a leading axis of scenarios. The model is traced once, however many there are."""
        concentration = feed.concentration.reshape(len(self.scenarios), -1, *feed.flow.shape)
        return jax.vmap(lambda own: function(Feed(feed.flow, own)))(concentration)

    def _by_scenario(self, named: Mapping[str, Array]) -> dict[str, Array]:
        return {
            in_scenario(name, scenario): value
            for name, values in named.items()
            for scenario, value in zip(self.scenarios, values, strict=True)
        }
