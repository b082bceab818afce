"""Spiral-wound silicone modules under vacuum, in parallel (after Saif, 2008, appendices A.2 and A.4).

The thesis leaves out the channel's geometry and the flux of water, and its film law has inconsistent
units. What fills those gaps here is assumed, and no published removal or cost confirms it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from membranes.record import Range, option, per_contaminant, variable
from membranes.safe import divide, power, total
from membranes.unit import Feed, OptionError, Settings, Size, Split, Unit
from membranes.volatiles.properties import (
    ATMOSPHERE_BAR,
    GAS_CONSTANT,
    WATER_KG_M3,
    WATER_KMOL_M3,
    VolatileUnit,
    column,
    vapour_pressure_bar,
    water_viscosity_pa_s,
)
from membranes.water.constants import M3_H_BAR_PER_KW, ZERO_CELSIUS_K

THICKNESS_M, LENGTH_M = 5e-6, 1.0
CHANNEL_M = 1.14e-3  # hydraulic diameter of the feed channel
WATER_PERMEABILITY_M2_S = 2.48e-13
NEWTON_STEPS = 8


def velocity_m_s(specific_area: Array) -> Array:
    """In a flat channel with membrane on both sides, at this many m2 for each m3/h of feed."""
    return 4.0 * LENGTH_M / (3600.0 * CHANNEL_M * specific_area)


def permeate_share(supply: Array, resistance: Array, least: Array) -> Array:
    """The share q of the feed's moles that permeates: the root of sum(supply / (q + resistance)) = 1.

    The terms are (species, pop). The reciprocal of the sum is concave and nearly straight, so Newton's
    method on it climbs from `least` to the root without overshooting.
    """

    def climb(_: int, share: Array) -> Array:
        inverse = 1.0 / (share + resistance)
        fractions = supply * inverse
        excess = total(fractions)
        return share + excess * (excess - 1.0) / total(fractions * inverse)

    return jax.lax.fori_loop(0, NEWTON_STEPS, climb, least)


class Pervaporation(VolatileUnit):
    """A membrane stage with its feed and vacuum pumps. The permeate is condensed and leaves the network."""

    model = "pervaporation"
    feed_dependent = True  # the solutes dilute one another in the permeate

    specific_area: Range = variable(
        (0.5, 100.0), "Membrane area for each unit of feed flow.", "m**2/(m**3/h)", low=0.01, high=2000.0
    )
    max_area: float = option(2e4, "Of the membrane (assumed).", "m**2", above_low=True)
    # Not a design variable: the cost model makes vacuum almost free, so a search would drive it to zero.
    permeate_pressure: float = option(0.01, "Absolute pressure of the permeate (assumed).", "bar")
    permeability: Array | None = per_contaminant(
        "Of the membrane; 5e-9 is assumed where none is known.", "m**2/s"
    )

    def resolve(self) -> Unit:
        boiling_bar = float(vapour_pressure_bar(self.site.temperature_c + ZERO_CELSIUS_K))
        if self.permeate_pressure >= 0.99 * boiling_bar:
            raise OptionError(
                "permeate_pressure",
                f"must be under the vapour pressure of water, {boiling_bar:.3g} bar at "
                f"{self.site.temperature_c:g} C, by at least 1 %",
            )
        return self

    def transfer_m_s(self, specific_area: Array, kelvin: Array) -> Array:
        """(contaminant, pop) coefficient of the liquid film and the membrane in series."""
        diffusivity, kinematic = self.diffusivity_in_water(kelvin), water_viscosity_pa_s(kelvin) / WATER_KG_M3
        reynolds = velocity_m_s(specific_area) * CHANNEL_M / kinematic
        film = 0.57 * diffusivity / CHANNEL_M * (kinematic / diffusivity) ** 0.33 * reynolds**0.46
        permeability = column([c.permeability_m2_s for c in self.compounds], self.permeability, kelvin)
        membrane = permeability / THICKNESS_M
        return film * membrane / (film + membrane)

    def split(self, settings: Settings, feed: Feed) -> Split:
        kelvin, area = self.kelvin(feed.flow), settings["specific_area"]
        henry_bar = self.partition(kelvin) * (GAS_CONSTANT * WATER_KMOL_M3 / 100.0) * kelvin
        molar_mass = column([c.molar_mass_g_mol for c in self.compounds], None, kelvin)
        mole_fraction = jnp.clip(feed.concentration / (1e3 * WATER_KMOL_M3 * molar_mass), 0.0, 1.0)

        # The shares that a perfect vacuum would draw from plug flow, and what the real one holds back.
        solutes = jnp.where(
            henry_bar > 0.0, -jnp.expm1(-3600.0 * area * self.transfer_m_s(area, kelvin)), 0.0
        )
        water = 3600.0 * WATER_PERMEABILITY_M2_S / THICKNESS_M * area
        solutes_back = solutes * divide(self.permeate_pressure, henry_bar)
        water_back = water * self.permeate_pressure / vapour_pressure_bar(kelvin)

        permeate = permeate_share(
            supply=jnp.concatenate([water[None], solutes * mole_fraction]),
            resistance=jnp.concatenate([water_back[None], solutes_back]),
            least=water - water_back,
        )
        remaining = 1.0 - solutes * permeate / (permeate + solutes_back)
        return Split(jnp.maximum(1.0 - permeate, 0.0)[None], remaining[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        area_m2 = feed.flow * settings["specific_area"]
        velocity = velocity_m_s(settings["specific_area"])
        drop_bar = 2.54 * LENGTH_M * velocity**1.551
        condensate_m3_h = feed.flow * (1.0 - self.split(settings, feed).water[0])
        pump_kw = feed.flow * drop_bar / M3_H_BAR_PER_KW
        vacuum_kw = (
            condensate_m3_h * (ATMOSPHERE_BAR - self.permeate_pressure) / M3_H_BAR_PER_KW
        )  # at liquid density
        investment = 720.0 * area_m2 + 46_600.0 * power(pump_kw, 0.53) + 16_600.0 * power(vacuum_kw, 0.53)
        return Size(
            costs={
                "capital": self.per_dollar * self.site.annuity * investment,
                "membranes": self.per_dollar * 169.0 * area_m2,
            },
            margins={"max_area": 1.0 - area_m2 / self.max_area},
            power_kw=pump_kw + vacuum_kw,
            details={
                "area_m2": area_m2,
                "velocity_m_s": velocity,
                "pressure_drop_bar": drop_bar,
                "condensate_m3_h": condensate_m3_h,
            },
        )
