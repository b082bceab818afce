"""A two-bed demineraliser: a cation resin in the acid form, and an anion resin in the hydroxide form."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.prices import ACID_T, CAUSTIC_T, Priced
from membranes.record import Range, option, price, variable
from membranes.safe import total
from membranes.unit import Feed, Settings, Size, Split, Unit
from membranes.water.constants import ACID_G_EQ, CAUSTIC_G_EQ
from membranes.water.species import Species
from membranes.water.sums import grams_added, sodium_sulphate_g_eq


class IonExchange(Priced):
    """Takes out all ions and silica, which leave in the water of regeneration. Its figures are assumed."""

    model = "ion_exchange"
    feed_dependent = adds_chemicals = True
    sized_by = ("resin_m3",)
    consumables = ("chemicals", "resin")

    recovery: Range = variable((0.7, 0.99), "Share of the water in the product.", low=1e-3, high=0.999)
    leakage: float = option(0.01, "The product's concentration of an ion over the feed's.", high=1.0)
    silica_leakage: float = option(0.02, "The same for silica.", high=1.0)
    capacity: float = option(900.0, "Equivalents that a m3 of resin takes in a run.", above_low=True)
    rinse: float = option(7.0, "Bed volumes of water for each regeneration of each bed.")
    regenerant_ratio: float = option(2.0, "Equivalents of acid or caustic for each one removed.", low=1.0)
    acid_price: float = price(ACID_T, "For a tonne of H2SO4.")
    caustic_price: float = price(CAUSTIC_T, "For a tonne of NaOH.")
    run_time: float = option(20.0, "Between two regenerations.", "h", above_low=True)
    resin_price: float = price(4500.0, "For a m3 of resin.")
    resin_life: float = option(5.0, "Until it is replaced.", "year", above_low=True)
    capacity_loss: float = option(0.2, "Share of the capacity that is lost by then.", high=0.9)
    pressure: float = option(2.5, "Lost in the two beds.", "bar")

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("product", "waste")

    @property
    def wastes(self) -> tuple[str, ...]:
        return ("waste",)

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        if any(any(_equivalents_per_g(species)) for species in self.site.species):
            return []
        return ["no contaminant is a known salt or ion, so it removes nothing; describe one under [species]"]

    def split(self, settings: Settings, feed: Feed) -> Split:
        whole = jnp.ones_like(feed.flow)
        passage = jnp.stack([self._passage(species) * whole for species in self.site.species])
        return Split.in_two(settings["recovery"], settings["recovery"] * passage)

    def added(self, settings: Settings, feed: Feed) -> Array:
        """All the acid and the caustic leave in the waste, where they neutralise each other."""
        acid, caustic = (self.regenerant_ratio * taken for taken in self._taken(settings, feed))
        salt = sodium_sulphate_g_eq(self.site.species).astype(acid.dtype)[:, None]
        base = grams_added(self.site.species, {"Na": 1.0, "HCO3": 1.0}).astype(acid.dtype)[:, None]
        waste = salt * acid + base * (caustic - acid)  # HCO3 stands for the alkalinity
        return jnp.stack([jnp.zeros_like(waste), waste])

    def _taken(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        """(pop,) eq that the cation bed and the anion bed take from each m3 of feed."""
        per_g = np.array([_equivalents_per_g(s) for s in self.site.species], feed.concentration.dtype)
        cations, anions, silica = (total(column[:, None] * feed.concentration) for column in per_g.T)
        # Ions that the study does not list still balance the charge, and load the other bed.
        ions = jnp.maximum(cations, anions)
        return settings["recovery"] * ions, settings["recovery"] * (ions + silica)

    def size(self, settings: Settings, feed: Feed) -> Size:
        recovery, hours = settings["recovery"], self.site.hours_per_year
        on_cation_bed, on_anion_bed = self._taken(settings, feed)
        old_capacity = self.capacity * (1 - self.capacity_loss)
        exhausted = (on_cation_bed + on_anion_bed) / old_capacity  # m3 of resin for each of feed
        regenerant_keq_h = 1e-3 * self.regenerant_ratio * feed.flow
        acid_kg_h = ACID_G_EQ * on_cation_bed * regenerant_keq_h
        caustic_kg_h = CAUSTIC_G_EQ * on_anion_bed * regenerant_keq_h
        resin_m3 = exhausted * feed.flow * self.run_time
        return Size(
            costs={
                **self.project_costs(feed.flow, self.resin_price * resin_m3),
                "resin": self.resin_price * resin_m3 / self.resin_life,
                "chemicals": 1e-3 * hours * (self.acid_price * acid_kg_h + self.caustic_price * caustic_kg_h),
            },
            margins={"rinse": 1 - self.rinse * exhausted / (1 - recovery)},
            feed_bar=self.pressure,
            details={"resin_m3": resin_m3, "acid_kg_h": acid_kg_h, "caustic_kg_h": caustic_kg_h},
        )

    def _passage(self, species: Species) -> float:
        if species.formula == "SiO2":
            return self.silica_leakage
        return self.leakage if species.equivalents else 1.0


def _equivalents_per_g(species: Species) -> tuple[float, float, float]:
    """As cations, as anions, and as silica."""
    per_g = 1 / species.molar_mass_g_mol if species.molar_mass_g_mol else 0.0
    ions = species.equivalents * per_g
    return ions * (species.charge >= 0), ions * (species.charge <= 0), per_g * (species.formula == "SiO2")
