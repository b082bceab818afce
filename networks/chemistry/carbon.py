"""A plant with its total carbon as one more contaminant, from which each stream's pH follows.

The superstructure and the checker work on that plant. Users, their units and the results never see the row.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed, Settings, Site, Size, Split, Unit
from membranes.fixed_removal import FixedRemoval
from membranes.safe import total
from membranes.scaling import ScalingLimited
from membranes.spiral_wound.solutes import BORON, SULPHIDE
from membranes.thermal.boiler import Boiler
from membranes.water.carbon import CARBON, carbon_at, carbon_per_g, gas_share, ph_with
from membranes.water.solution import AMMONIA, formulas, has_alkalinity
from membranes.water.sums import stream_solution
from networks.batch.units import Mixer, UnitInSlot
from networks.plant import Freshwater, Plant, Source, Vector
from networks.plant.wrapper import Wrapper, innermost, with_innermost
from networks.scenarios import WorstCase, in_scenario
from networks.xla.compiler import lean_jit
from networks.xla.devices import cpu

_NO_LIMIT = {"max_inlet", "max_outlet", "max_load"}


def needs_carbon(plant: Plant) -> bool:
    """Whether it has alkalinity, and anything that a pH bears on."""
    waters = _waters(plant)
    return has_alkalinity(plant.site.species) and (
        any(isinstance(innermost(n.unit), ScalingLimited) or n.dosing is not None for n in plant.treatment)
        or any(not limit.weights for limit in plant.quality_limits)
        or any(water.ph is not None for water in waters)
        or any(operation.is_open for operation in plant.operations)
    )


@lru_cache(maxsize=8)
def with_carbon(plant: Plant) -> Plant:
    """The plant itself if it needs none."""
    if plant.carries_carbon or not needs_carbon(plant):
        return plant
    water, cases = plant.water, len(plant.scenarios)
    rows = [replace(CARBON, name=in_scenario(CARBON.name, scenario)) for scenario in plant.scenarios]
    species = _appended(np.array(plant.site.species, object), np.array(rows, object), cases)
    site = replace(plant.site, species=tuple(species))
    carbon = _carbon_of_supplies(plant)

    def widened(node: Any, key: str, value: Any) -> Any:
        if key == "unit":
            return _carrying(value, site, water)
        if not isinstance(value, np.ndarray):
            return value
        if key == "concentration":
            return _appended(value, carbon[node.name], cases)
        if key == "load":  # alkalinity is picked up as the ion that the study names
            return _appended(value, value.reshape(cases, -1) @ carbon_per_g(water.species), cases)
        return _appended(value, np.inf if key in _NO_LIMIT else 0.0, cases)

    groups: Any = {
        group: tuple(
            replace(node, **{key: widened(node, key, value) for key, value in vars(node).items()})
            for node in getattr(plant, group)
        )
        for group in ("freshwater", "sources", "operations", "treatment", "sinks", "discharge")
    }
    return replace(plant, site=site, carries_carbon=True, **groups)


def is_carbon(plant: Plant) -> Any:
    """(contaminant,) mask of the rows that `with_carbon` has added."""
    width = len(plant.site.species) // len(plant.scenarios)
    return np.tile((np.arange(width) == width - 1) & plant.carries_carbon, len(plant.scenarios))


def _appended(values: Any, carbon: Any, cases: int) -> Any:
    """(..., contaminant) values with (scenario,) carbon after the contaminants of each scenario."""
    by_case = values.reshape(*values.shape[:-1], cases, -1)
    last = np.broadcast_to(carbon, by_case.shape[:-1])[..., None]
    return np.concatenate([by_case, last], -1).reshape(*values.shape[:-1], -1)


def _carbon_of_supplies(plant: Plant) -> dict[str, Vector]:
    """(scenario,) g/m3 in each freshwater and source, at its own pH."""
    waters, cases = _waters(plant), len(plant.scenarios)
    if not waters:
        return {}
    concentration = np.reshape([water.concentration for water in waters], (len(waters) * cases, -1)).T
    ph = np.repeat([plant.site.ph if water.ph is None else water.ph for water in waters], cases)
    with jax.enable_x64(True), jax.default_device(cpu()):
        carbon = np.asarray(_carbon(plant.water, concentration, ph.astype(float))).reshape(-1, cases)
    return {water.name: own for water, own in zip(waters, carbon, strict=True)}


@lean_jit
def _carbon(site: Site, concentration: Array, ph: Array) -> Array:
    return carbon_at(stream_solution(site.species, concentration, site.temperature_c), ph)


def _carrying(unit: Unit, site: Site, water: Site) -> Unit:
    """The unit for the wider `site`. `water` is the site that it has in one scenario."""
    if isinstance(unit, Mixer):
        return replace(unit, site=site)
    if isinstance(unit, UnitInSlot):
        return replace(unit, site=site, unit=_carrying(unit.unit, site, water))  # type: ignore[call-arg]
    if isinstance(unit, WorstCase):
        one = replace(site, species=site.species[: len(water.species) + 1])
        return replace(unit, site=site, unit=_carrying(unit.unit, one, water))  # type: ignore[call-arg]
    if type(unit) is FixedRemoval and not unit.has_extras:  # it may stand for all scenarios
        removal = np.reshape(unit.removal, (-1, len(water.species)))
        removal = _appended(removal.ravel(), removal[:, _main_alkalinity(water)], len(removal))
        return replace(unit, site=site, removal=removal)  # type: ignore[call-arg]
    return WithCarbon(site=site, unit=unit)


def _main_alkalinity(water: Site) -> int:
    """The contaminant whose share the carbon in ions follows: bicarbonate, where that is listed."""
    listed = [species.formula for species in water.species]
    return listed.index("HCO3") if "HCO3" in listed else int(carbon_per_g(water.species).argmax())


class WithCarbon(Wrapper):
    """Runs a unit at the pH of its own feed, and splits the carbon that the unit does not know of.

    A membrane passes CO2 freely. In any other unit all carbon follows the alkalinity, which keeps the pH.
    """

    @property
    def feed_dependent(self) -> bool:  # type: ignore[override]
        return self.unit.feed_dependent or self._is_membrane or self._boils_ammonia

    @property
    def _boils_ammonia(self) -> bool:
        return isinstance(innermost(self.unit), Boiler) and bool(
            formulas(self.unit.site.species) & {*AMMONIA}
        )

    @property
    def _is_membrane(self) -> bool:
        return isinstance(innermost(self.unit), ScalingLimited)

    def split(self, settings: Settings, feed: Feed) -> Split:
        unit, own = self._at_own_ph(settings, feed)
        water, load = unit.split(settings, own)
        load = jnp.broadcast_to(load, (len(self.outlets), *own.concentration.shape))
        carbon = load[:, _main_alkalinity(self.unit.site)]
        if self._is_membrane:
            gas = gas_share(self.unit.site.species, own.concentration, feed.concentration[-1])
            carbon += gas * (water - carbon)
        return Split(water, jnp.concatenate([load, carbon[:, None]], 1))

    def added(self, settings: Settings, feed: Feed) -> Array:
        unit, own = self._at_own_ph(settings, feed)
        added = unit.added(settings, own)
        # Chemicals bring no carbon. What new membranes hold back is alkalinity as ions.
        per_g = self.ages * carbon_per_g(self.unit.site.species).astype(added.dtype)
        return jnp.concatenate([added, total(per_g[:, None] * added, 1)[:, None]], 1)

    def size(self, settings: Settings, feed: Feed) -> Size:
        unit, own = self._at_own_ph(settings, feed)
        return unit.size(settings, own)

    def _at_own_ph(self, settings: Settings, feed: Feed) -> tuple[Unit, Feed]:
        own = Feed(feed.flow, feed.concentration[:-1])
        if not (self._is_membrane or self._boils_ammonia or "caustic" in settings):
            return self.unit, own
        site = replace(innermost(self.unit).site, carbon=feed.concentration[-1])
        # Only these need the pH of the feed itself.
        if formulas(site.species) & {*AMMONIA, *BORON, *SULPHIDE} or "caustic" in settings:
            site = replace(site, ph=_ph(site, feed.concentration))
        return with_innermost(self.unit, site=site), own


@jax.jit  # traced once for both `split` and `size`
def _ph(site: Site, concentration: Array) -> Any:
    return ph_with(stream_solution(site.species, concentration[:-1], site.temperature_c), concentration[-1])


def _waters(plant: Plant) -> list[Freshwater | Source]:
    return [*plant.freshwater, *plant.sources]
