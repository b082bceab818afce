"""Cold lime softening, which precipitates the hardness that alkalinity can pair with.

    Ca + 2 HCO3 +   Ca(OH)2  ->  2 CaCO3 + 2 H2O
    Mg + 2 HCO3 + 2 Ca(OH)2  ->  2 CaCO3 + Mg(OH)2 + 2 H2O

The lime's own calcium leaves in the sludge, so the water gains nothing and stays balanced in charge.
"""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.prices import Priced
from membranes.record import Range, option, price, variable
from membranes.safe import divide, total
from membranes.unit import Feed, Settings, Size, Split, Unit

LIME_G_MOL, CALCITE_G_MOL, BRUCITE_G_MOL = 74.093, 100.087, 58.320


class Softener(Priced):
    """A lime softener for carbonate hardness: Ca and Mg, as far as there is HCO3. Prices are assumed."""

    model = "softener"
    feed_dependent = True
    consumables = ("chemicals", "solids")
    controls = ("softening",)

    softening: Range = variable((0.2, 1.0), "Share of the removable hardness that is removed.", high=1.0)
    residual_calcium: float = option(14.0, "What lime cannot precipitate: 35 as CaCO3.", "mg/L")
    residual_magnesium: float = option(2.4, "The same for Mg: 10 as CaCO3.", "mg/L")
    lime_excess: float = option(
        1.15, "Lime dosed over lime reacted, for its impurities and for CO2.", low=1.0
    )
    lime_price: float = price(200.0, "For a tonne of Ca(OH)2.")
    solids_price: float = price(40.0, "To dispose of a tonne of dry sludge.")
    electricity: float = option(0.05, "For each m3 of feed.", "kWh/m**3")

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",)

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        listed = {species.formula for species in self.site.species}
        if "HCO3" in listed and listed & {"Ca", "Mg"}:
            return []
        return ["lime removes Ca and Mg only with HCO3; list those ions as contaminants, or it does nothing"]

    def split(self, settings: Settings, feed: Feed) -> Split:
        calcium, magnesium = self._precipitated(settings, feed)
        removed = {"Ca": calcium, "Mg": magnesium, "HCO3": 2 * (calcium + magnesium)}
        whole = jnp.ones_like(feed.flow)
        passage = [
            (1 - divide(removed[ion], self._mol_m3(ion, feed))).clip(0.0) if ion in removed else whole
            for ion in (species.formula for species in self.site.species)
        ]
        return Split(whole[None], jnp.stack(passage)[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        calcium, magnesium = self._precipitated(settings, feed)
        lime_g_m3 = self.lime_excess * LIME_G_MOL * (calcium + 2 * magnesium)
        sludge_g_m3 = 2 * CALCITE_G_MOL * (calcium + magnesium) + BRUCITE_G_MOL * magnesium
        tonnes_per_g_m3 = 1e-6 * feed.flow * self.site.hours_per_year  # in a year
        return Size(
            costs={
                **self.project_costs(feed.flow),
                "chemicals": self.lime_price * lime_g_m3 * tonnes_per_g_m3,
                "solids": self.solids_price * sludge_g_m3 * tonnes_per_g_m3,
            },
            power_kw=self.electricity * feed.flow,
            details={"lime_mg_l": lime_g_m3, "dry_sludge_kg_h": 1e-3 * sludge_g_m3 * feed.flow},
        )

    def _precipitated(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        """Mol/m3 of Ca and of Mg. Calcium has the first call on the alkalinity."""
        pairs = self._mol_m3("HCO3", feed) / 2
        calcium = (self._mol_m3("Ca", feed) - self.residual_calcium / 40.078).clip(0.0, pairs)
        magnesium = (self._mol_m3("Mg", feed) - self.residual_magnesium / 24.305).clip(0.0, pairs - calcium)
        return settings["softening"] * calcium, settings["softening"] * magnesium

    def _mol_m3(self, ion: str, feed: Feed) -> Array:
        per_g = [
            1 / s.molar_mass_g_mol if s.formula == ion and s.molar_mass_g_mol else 0
            for s in self.site.species
        ]
        return total(np.array(per_g, feed.concentration.dtype)[:, None] * feed.concentration)
