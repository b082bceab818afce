"""Water, air and volatile compounds at a temperature, and what the two units that use them share.

Henry's constants and permeabilities are from Saif (2008), appendix B. The thesis gives no diffusivities
or fluid properties, so those here are assumed: recalled handbook values and correlations.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.prices import COST_INDEX, YEAR
from membranes.record import option, per_contaminant
from membranes.unit import Unit
from membranes.water.constants import REFERENCE_K, ZERO_CELSIUS_K
from membranes.water.species import Species

ATMOSPHERE_BAR = 1.01325
GAS_CONSTANT = 8.314  # kJ/(kmol K), rounded as in the published cases
WATER_KG_M3 = 997.0
WATER_KMOL_M3 = WATER_KG_M3 / 18.015
ROOM_K = REFERENCE_K


class Volatile(NamedTuple):
    """At 25 C. Henry's constant is (T / 0.2194) 10^(henry_a - henry_b_k / T), in bar."""

    henry_a: float
    henry_b_k: float
    molar_mass_g_mol: float
    liquid_diffusivity_m2_s: float
    gas_diffusivity_m2_s: float
    permeability_m2_s: float  # in silicone rubber


_KNOWN = {
    ("tce", "trichloroethylene", "trichloroethene"): Volatile(5.874, 1871, 131.39, 9.1e-10, 7.9e-6, 2.822e-8),
    ("dcm", "dichloromethane", "methylenechloride"): Volatile(4.561, 1644, 84.93, 1.17e-9, 1.01e-5, 5.59e-9),
    ("edc", "ethylenedichloride", "12dichloroethane"): Volatile(
        4.434, 1705, 98.96, 9.9e-10, 1.04e-5, 3.83e-9
    ),
}


def volatile(species: Species) -> Volatile:
    """The compound of this name. Any other does not evaporate, and is otherwise a typical solvent."""
    letters = "".join(filter(str.isalnum, species.name.casefold()))
    mass, diffusivity = species.molar_mass_g_mol or 100.0, species.diffusivity_m2_s or 1e-9
    other = Volatile(-np.inf, 0.0, mass, diffusivity, 9e-6, 5e-9)
    return next((compound for names, compound in _KNOWN.items() if letters in names), other)


def water_viscosity_pa_s(kelvin: ArrayLike) -> Array:
    return 2.414e-5 * 10.0 ** (247.8 / (kelvin - 140.0))  # type: ignore[return-value]


def vapour_pressure_bar(kelvin: ArrayLike) -> Array:
    """Of water, by Antoine's equation."""
    return 10.0 ** (8.07131 - 1730.63 / (kelvin - 39.724)) / 750.062  # type: ignore[return-value]


def column(defaults: Sequence[float] | Array, given: Array | None, like: Array) -> Array:
    """A (contaminant, 1) property in the precision of `like`: what a study gives, or else the default."""
    values = jnp.asarray(defaults, like.dtype)
    if given is not None:
        values = jnp.where(jnp.isnan(given), values, jnp.asarray(given, like.dtype))
    return values[:, None]


class VolatileUnit(Unit):
    """A unit with one outlet, whose driving force is Henry's law."""

    has_publication = True

    henry_constant: Array | None = per_contaminant(
        "Concentration in air over that in water at equilibrium, at the plant's temperature. "
        "TCE, DCM and EDC bring their own; any other contaminant left out stays in the water."
    )
    liquid_diffusivity: Array | None = per_contaminant(
        "In water at 25 C; 1e-9 is assumed where none is known.", "m**2/s", above_low=True
    )
    price_factor: float | None = option(
        None, "Multiplies the equipment's prices, which are of 2002: 2.02, or as published 1."
    )

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",)

    @property
    def per_dollar(self) -> float:
        """In the study's currency, what one dollar of the cost laws comes to."""
        since = 1.0 if self.as_published else COST_INDEX[YEAR] / COST_INDEX[2002]
        return (since if self.price_factor is None else self.price_factor) * self.site.exchange_rate

    @property
    def compounds(self) -> list[Volatile]:
        return [volatile(species) for species in self.site.species]

    def kelvin(self, like: Array) -> Array:
        return jnp.asarray(self.site.temperature_c + ZERO_CELSIUS_K, like.dtype)

    def partition(self, kelvin: Array) -> Array:
        """(contaminant, 1) Henry's constant as a ratio of concentrations, gas over liquid."""
        scale = 100.0 / (0.2194 * GAS_CONSTANT * WATER_KMOL_M3)
        factor = jnp.asarray([scale * 10.0**c.henry_a for c in self.compounds], kelvin.dtype)
        slope_k = jnp.asarray([c.henry_b_k for c in self.compounds], kelvin.dtype)
        return column(factor * 10.0 ** (-slope_k / kelvin), self.henry_constant, kelvin)

    def diffusivity_in_water(self, kelvin: Array) -> Array:
        """(contaminant, 1) m2/s, carried from 25 C by the law of Stokes and Einstein."""
        at_room = column([c.liquid_diffusivity_m2_s for c in self.compounds], self.liquid_diffusivity, kelvin)
        return at_room * (kelvin / ROOM_K) * (water_viscosity_pa_s(ROOM_K) / water_viscosity_pa_s(kelvin))

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        if self.henry_constant is not None or any(np.isfinite(c.henry_a) for c in self.compounds):
            return []
        return ["it removes nothing here, as no contaminant is known to be volatile; give `henry_constant`"]
