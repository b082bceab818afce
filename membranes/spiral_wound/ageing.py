"""How elements foul, are cleaned and age, by the kind of their feed and by their flux."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.record import choice, option, price
from membranes.safe import divide, total
from membranes.spiral_wound.element import SpiralElement
from membranes.spiral_wound.solutes import fouling_of


class FeedType(NamedTuple):
    """What a kind of water does to the elements. A feed between two kinds has values between theirs."""

    foulants: Any  # g/m3, as COD
    water_left: Any  # share of the water permeability at 25 C, under a layer that no cleaning removes
    salt_factor: Any  # on the solutes' permeabilities, likewise
    permeability_decline: Any  # shares a year
    passage_rise: Any
    life: Any  # years, at the usual flux
    cleanings: Any  # a year, likewise
    usual_flux: Any  # L/m2/h
    per_mean_flux: Any  # 1 / the greatest, in L/m2/h
    per_inlet_flux: Any


# The rates of well water are those of Du et al. (2014), read at second hand. The fluxes are recalled from
# makers' guidelines. Effluent's factors at the end of life are fitted to a reuse plant. The rest is assumed.
FEED_TYPES = {
    "well": FeedType(5.0, 1.0, 1.0, 0.07, 0.10, 5.0, 2.0, 27.0, 0.0, 0.0),
    "surface": FeedType(15.0, 0.85, 1.1, 0.08, 0.12, 4.0, 4.0, 20.0, 1 / 24, 1 / 34),
    "effluent": FeedType(50.0, 0.535, 1.4, 0.10, 0.15, 3.0, 6.0, 17.0, 1 / 20, 1 / 27),
}
# These are assumed too.
FLUX_EXPONENT = 2.0  # of the cleanings
FOULANT_EXPONENT = 0.2  # likewise, beyond the foulants of effluent
CLEANING_WEAR = 0.3  # share of the ageing that follows the cleanings
LEAST_REPLACEMENT = 0.05  # elements that are never replaced age for the plant's life
MOST_CLEANINGS = 1e3


class Life(NamedTuple):
    """Each is (pop,). The permeabilities are shares of those of a new, clean element."""

    old_water: Array
    old_salt: Array
    mean_water: Array
    replacement: Array  # share of the elements, a year
    cleanings: Array  # a year
    mean_flux_used: Array  # shares of what the feed allows, for each L/m2/h
    inlet_flux_used: Array


class AgeingElement(SpiralElement):
    """Options left out follow from the `feed_type`."""

    feed_type: Literal["well", "surface", "effluent"] | None = choice(
        None, "By default it follows the organics and solids in the unit's own feed."
    )
    ageing: bool = choice(True, "If false the elements have one state, and are never cleaned.")
    fouling_factor: float = option(
        None, "Share of the water permeability left at the end of life.", high=1.0, above_low=True
    )
    salt_passage_factor: float = option(
        None, "Solute permeabilities at the end of life, over those when new.", above_low=True
    )
    permeability_decline: float | None = option(None, "Share of the water's that is lost a year.", high=0.9)
    passage_rise: float | None = option(None, "Share by which the solutes' rise a year.", high=2.0)
    replacement: float | None = option(None, "Share of the elements replaced each year; 1 / their life.")
    cleanings: float | None = option(None, "A year.", high=MOST_CLEANINGS)
    max_mean_flux: float | None = option(
        None, "Greatest `flux` that the water allows.", "L/m^2/h", above_low=True
    )
    cleaning_price: float = price(0.5, "Of one cleaning of 1 m2: chemicals, water and disposal (assumed).")
    cleaning_time: float = option(12.0, "Lost in one cleaning, which spare elements make up (assumed).", "h")

    # From `resolve`, as numbers so that units which differ only in these share their code.
    stated_foulants: float = 0.0  # those of the `feed_type`, or 0
    heeds_inlet_flux: float = 1.0  # 0 where `max_flux` is stated
    warmth: float = math.nan  # permeabilities at the site's temperature, over those at 25 C

    def resolve(self) -> Self:
        foulants = FEED_TYPES[self.feed_type].foulants if self.feed_type else 0.0
        return replace(
            super().resolve(), stated_foulants=foulants, heeds_inlet_flux=float(self.max_flux is None)
        )

    def life(self, flux: Array, concentration: Array) -> Life:
        """At a (pop,) mean flux in L/m2/h, on a (contaminant, pop) feed in g/m3."""
        foulants = self._foulants(concentration)
        usual = _between_kinds(foulants)
        heaviness = jnp.maximum(foulants / FEED_TYPES["effluent"].foulants, 1.0) ** FOULANT_EXPONENT
        pace = heaviness * (flux / usual.usual_flux) ** FLUX_EXPONENT
        cleanings = _stated(self.cleanings, usual.cleanings * pace) * self.ageing

        # Elements that wear faster are replaced sooner, in the same state.
        wear = 1.0 - CLEANING_WEAR + CLEANING_WEAR * pace
        replacement = _stated(self.replacement, wear / usual.life)
        years = wear / jnp.maximum(replacement, LEAST_REPLACEMENT) * self.ageing
        years = jnp.minimum(years, 1 / LEAST_REPLACEMENT)
        decline = _stated(self.permeability_decline, usual.permeability_decline)
        rise = _stated(self.passage_rise, usual.passage_rise)
        # The layer's resistance does not fall in warm water, as the membrane's does.
        layered = 1.0 / (1.0 + self.warmth * (1.0 / usual.water_left - 1.0))
        old_water = _stated(self.fouling_factor, jnp.maximum(layered * (1.0 - decline) ** years, 0.01))
        if self.fouling_factor is not None:  # which then says how old the elements are
            years = divide(jnp.log(layered / old_water), -jnp.log1p(-decline)).clip(0.0, years)
        per_mean_flux = None if self.max_mean_flux is None else 1.0 / self.max_mean_flux
        return Life(
            old_water=old_water,
            old_salt=_stated(self.salt_passage_factor, usual.salt_factor * (1.0 + rise) ** years),
            mean_water=jnp.sqrt(old_water * jnp.maximum(layered, old_water)),
            replacement=replacement,
            cleanings=cleanings,
            mean_flux_used=_stated(per_mean_flux, usual.per_mean_flux),
            inlet_flux_used=self.heeds_inlet_flux * usual.per_inlet_flux,
        )

    def _foulants(self, concentration: Array) -> Array:
        """(pop,) g/m3 as COD. The measures of organics overlap, so only the worst counts."""
        weights = np.array([fouling_of(species) for species in self.site.species], concentration.dtype)
        organics, solids = (column[:, None] * concentration for column in weights.reshape(-1, 2).T)
        found = organics.max(0, initial=0.0) + total(solids)
        return jnp.where(self.stated_foulants > 0, self.stated_foulants, found)


def _between_kinds(foulants: Array) -> FeedType:
    """Linear in the logarithm of the foulants."""
    kinds = list(FEED_TYPES.values())
    level, values = jnp.log(jnp.maximum(foulants, kinds[0].foulants)), kinds[0]
    for milder, worse in pairwise(kinds):
        low, high = float(np.log(milder.foulants)), float(np.log(worse.foulants))
        share = ((level - low) / (high - low)).clip(0.0, 1.0)
        values = FeedType._make(x + share * (b - a) for x, a, b in zip(values, milder, worse, strict=True))
    return values


def _stated(value: float | None, otherwise: Array) -> Array:
    return otherwise if value is None else jnp.full_like(otherwise, value)
