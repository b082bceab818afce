"""How the membranes of every RO and NF model foul, are cleaned and age, by their feed and their flux."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.equations import Algebra, Stated
from membranes.record import choice, option, price
from membranes.safe import divide, total
from membranes.spiral_wound.solutes import fouling_of
from membranes.unit import Feed, Settings, Size, Split, Unit
from membranes.water.constants import M3_H_BAR_PER_KW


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
# One cleaning's spent solution, and the caustic and acid in it. It is hauled away, and enters no pipe.
CLEANING_M3_M2, CLEANING_KG_M2 = 0.002, 0.004


class Life(NamedTuple):
    """Each is (pop,). The permeabilities are shares of those of a new, clean element."""

    old_water: Array
    old_salt: Array
    spared_share: Array  # of the rise in pressure from new to old, that the mean of the life does not need
    replacement: Array  # share of the elements, a year
    cleanings: Array  # a year
    mean_flux_used: Array  # shares of what the feed allows, for each L/m2/h
    inlet_flux_used: Array


class Ageing(Unit):
    """A membrane with a `recovery` and a `flux`. Options left out follow from the `feed_type`.

    Its split is that of old membranes, whose permeate is the worst. New ones give the strongest reject, so
    the difference is `added` to the reject. Every stream downstream is then at least as strong as at any age.
    """

    ages = feed_dependent = property(lambda self: self.ageing)  # type: ignore[assignment]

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
    warmth: float = 1.0  # permeabilities at the site's temperature, over those at 25 C

    def resolve(self) -> Self:
        kind = self.feed_type or ("well" if self.as_published else None)
        foulants = FEED_TYPES[kind].foulants if kind else 0.0
        unit: Any = super().resolve()
        return replace(unit, stated_foulants=foulants, ageing=self.ageing and not self.as_published)

    def passed(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        """(contaminant, pop) shares of the load in the permeate, of old membranes and of new ones."""
        raise NotImplementedError

    def split(self, settings: Settings, feed: Feed) -> Split:
        return Split.in_two(settings["recovery"], self.passed(settings, feed)[0])

    def added(self, settings: Settings, feed: Feed) -> Array:
        if not self.ageing:
            return super().added(settings, feed)
        old, new = self.passed(settings, feed)
        is_reject = np.arange(2, dtype=feed.concentration.dtype)[:, None, None]
        return is_reject * (jnp.maximum(old - new, 0.0) * feed.concentration)

    def over_life(self, size: Size, settings: Settings, feed: Feed, life: Life, new_bar: Array) -> Size:
        """Completes the size of old membranes, given the (pop,) feed pressure that new ones need."""
        if self.as_published:
            return size
        recovery, area = settings["recovery"], size.details["area_m2"]
        spared_bar = life.spared_share * (size.feed_bar - new_bar)
        kw_per_bar = feed.flow / (M3_H_BAR_PER_KW * self.site.pump_efficiency)
        old, new = self.passed(settings, feed)
        details: dict[str, Any] = {
            "new_feed_bar": new_bar,
            "mean_feed_bar": size.feed_bar - spared_bar,
            "new_pump_kw": kw_per_bar * new_bar,
            "old_pump_kw": kw_per_bar * size.feed_bar,
            "new_permeate_mg_l": total(feed.concentration * new) / recovery,
            "old_permeate_mg_l": total(feed.concentration * old) / recovery,
            "cleanings_per_year": life.cleanings,
            "elements_replaced_per_year": life.replacement * size.modules,
            "cleaning_waste_m3_year": CLEANING_M3_M2 * life.cleanings * area,
            "cleaning_chemicals_kg_year": CLEANING_KG_M2 * life.cleanings * area,
        }
        return size._replace(
            costs={**size.costs, "cleaning": life.cleanings * self.cleaning_price * area},
            margins={**size.margins, "max_mean_flux": 1.0 - settings["flux"] * life.mean_flux_used},
            power_kw=-recovery * kw_per_bar * spared_bar,  # what the reject takes with it is not saved
            details={**size.details, **(details if self.ageing else {})},
        )

    def stated_over_life(
        self, stated: Stated, algebra: Algebra, life: Life, flux: Any, driving_bar: Any, area: Any
    ) -> Stated:
        """`over_life`, as equations in the flux, the old membranes' net driving pressure and their area."""
        if life.mean_flux_used and not isinstance(flux, float):
            algebra.require(life.mean_flux_used * flux <= 1.0)
        if not self.ageing:
            return stated
        spared_bar = life.spared_share * (1.0 - life.old_water) * driving_bar
        spared_kw = algebra.outlets[0].flow * spared_bar / (M3_H_BAR_PER_KW * self.site.pump_efficiency)
        cleaning = life.cleanings * self.cleaning_price * area
        return stated._replace(cost=stated.cost + cleaning, power_kw=-spared_kw)

    def spare(self, life: Life) -> Array:
        """The further share of membranes that makes up for the hours of cleaning."""
        return life.cleanings * self.cleaning_time / self.site.hours_per_year

    def mildest_life(self, least_flux: float) -> Life | None:
        """In plain numbers, for a global solver. `None` if the state of old membranes depends on the duty."""
        has_foulants = any(any(fouling_of(species)) for species in self.site.species)
        if (has_foulants and not self.stated_foulants) or (self.ageing and self.replacement is not None):
            return None
        with jax.enable_x64(True):
            life = self.life(jnp.full(1, least_flux, float), jnp.zeros((len(self.site.species), 1)))
            return Life._make(float(value[0]) for value in life)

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
        mean_water = jnp.sqrt(old_water * jnp.maximum(layered, old_water))
        return Life(
            old_water=old_water,
            old_salt=_stated(self.salt_passage_factor, usual.salt_factor * (1.0 + rise) ** years),
            # The pressure is linear in the membranes' resistance.
            spared_share=self.ageing * (1.0 - divide(1.0 / mean_water - 1.0, 1.0 / old_water - 1.0)),
            replacement=replacement,
            cleanings=cleanings,
            mean_flux_used=_stated(per_mean_flux, usual.per_mean_flux),
            inlet_flux_used=usual.per_inlet_flux,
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
