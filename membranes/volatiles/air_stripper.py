"""A packed tower in which clean air rises against the water (Saif, 2008, appendices A.1 and A.4).

Mass transfer, loading and pressure drop follow the correlations of Billet and Schultes, for 50 mm NOR-PAC.
"""

import math
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from membranes.record import Range, choice, option, per_contaminant, variable
from membranes.safe import divide, power
from membranes.unit import Feed, OptionError, Settings, Size, Split, Unit
from membranes.volatiles.properties import (
    ATMOSPHERE_BAR,
    GAS_CONSTANT,
    ROOM_K,
    WATER_KG_M3,
    VolatileUnit,
    column,
    water_viscosity_pa_s,
)
from membranes.water.constants import M3_H_BAR_PER_KW

GRAVITY = 9.81
SURFACE_TENSION_N_M = 0.072
AREA_M2_M3, VOIDAGE = 86.8, 0.947
CHANNEL_M = 4.0 * VOIDAGE / AREA_M2_M3  # hydraulic diameter of the packing
C_LIQUID, C_GAS, C_DROP, C_LOADING = 1.08, 0.322, 0.35, 2.959


class Bed(NamedTuple):
    """The two fluids in the packing. Velocities are over the empty tower; all are in SI units."""

    water_velocity: Array
    air_velocity: Array
    water_viscosity: Array
    air_viscosity: Array
    air_density: Array

    @property
    def film(self) -> Array:
        """The group, in m2, from which the liquid's hold-up follows."""
        return 12.0 * self.water_viscosity * self.water_velocity / (GRAVITY * WATER_KG_M3)

    @property
    def open_share(self) -> Array:
        """Share of the bed that is left for the air."""
        return VOIDAGE - (self.film * AREA_M2_M3**2) ** (1 / 3)

    @property
    def air_reynolds(self) -> Array:
        return self.air_velocity * self.air_density / (AREA_M2_M3 * self.air_viscosity)


def transfer_heights_m(bed: Bed, in_water: Array, in_air: Array) -> tuple[Array, Array]:
    """Heights of a transfer unit in the liquid and in the gas, from (contaminant, 1) diffusivities."""
    velocity, kinematic = bed.water_velocity, bed.water_viscosity / WATER_KG_M3
    reynolds = velocity * CHANNEL_M / kinematic
    froude = velocity**2 / (GRAVITY * CHANNEL_M)
    weber = velocity**2 * WATER_KG_M3 * CHANNEL_M / SURFACE_TENSION_N_M
    wetted = 1.5 / math.sqrt(4.0 * VOIDAGE) * reynolds**-0.2 * froude**-0.45 * weber**0.75
    liquid = (kinematic / GRAVITY) ** (1 / 6) * (velocity / AREA_M2_M3) ** (2 / 3) / (C_LIQUID * wetted)
    gas = jnp.sqrt(bed.open_share * CHANNEL_M / AREA_M2_M3**3) * bed.air_reynolds**-0.75 / (C_GAS * wetted)
    schmidt = bed.air_viscosity / (bed.air_density * in_air)
    return liquid * jnp.sqrt(CHANNEL_M / in_water), gas * bed.air_velocity / (in_air * schmidt ** (1 / 3))


def loading_velocity_m_s(bed: Bed) -> Array:
    """The air velocity at which the air begins to hold the water up."""
    densities, viscosities = WATER_KG_M3 / bed.air_density, bed.water_viscosity / bed.air_viscosity
    flow_parameter = bed.water_velocity / bed.air_velocity * jnp.sqrt(densities)
    is_inverted = flow_parameter >= 0.4  # the water is the continuous phase; the two branches meet here
    constant = C_LOADING * jnp.where(is_inverted, 0.695 * viscosities**0.1588, 1.0)
    slip = (flow_parameter * viscosities**0.4) ** jnp.where(is_inverted, -0.723, -0.326)
    return constant * slip * jnp.sqrt(densities) * bed.open_share * (bed.film / AREA_M2_M3) ** (1 / 6)


def pressure_gradient_pa_m(bed: Bed, diameter_m: Array) -> Array:
    water_reynolds = bed.water_velocity * WATER_KG_M3 / (AREA_M2_M3 * bed.water_viscosity)
    dry = C_DROP * (64.0 / bed.air_reynolds + 1.8 * bed.air_reynolds**-0.08)
    resistance = dry * (bed.open_share / VOIDAGE) ** 1.5 * jnp.exp(water_reynolds / 200.0)
    wall = 1.0 + divide(4.0 / AREA_M2_M3, diameter_m)
    return resistance * AREA_M2_M3 / bed.open_share**3 * 0.5 * bed.air_density * bed.air_velocity**2 * wall


def share_remaining(height_m: Array, stripping_factor: Array, liquid_m: Array, gas_m: Array) -> Array:
    """Colburn's equation, written to hold at a stripping factor of 0 and of 1."""
    per_factor = height_m / (stripping_factor * liquid_m + gas_m)
    exponent = jnp.minimum(per_factor * (stripping_factor - 1.0), 30.0)  # beyond it nothing is left
    is_small = jnp.abs(exponent) < 1e-3
    away = jnp.where(is_small, 1.0, exponent)
    growth = jnp.where(is_small, 1.0 + exponent * (0.5 + exponent / 6.0), jnp.expm1(away) / away)
    return 1.0 / (1.0 + per_factor * stripping_factor * growth)


class AirStripper(VolatileUnit):
    """A packed tower with its pump and blower. What it strips is lost to the air, untreated."""

    model = "air_stripper"

    air_to_water: Range = variable(
        (2.0, 400.0), "Volume of air for each volume of water.", low=0.01, high=1e4
    )
    loading: Range = variable(
        (5.0, 200.0), "Water flow for each unit of the tower's section.", "m/h", low=0.1, high=600.0
    )
    height: Range = variable((0.5, 30.0), "Height of the packing.", "m", above_low=True)
    towers: Literal[1, 2, 3, 4] = choice(
        1, "In series, each with `height`. The air passes from one to the next, against the water."
    )
    min_diameter: float = option(0.5, "Of the tower (assumed).", "m")
    max_diameter: float = option(4.0, "Of the tower (assumed).", "m", above_low=True)
    max_air_flow: float | None = option(
        None, "At 1 atm and the plant's temperature. By default there is no limit.", "m**3/h", above_low=True
    )
    gas_diffusivity: Array | None = per_contaminant(
        "In air at 25 C; 9e-6 is assumed where none is known.", "m**2/s", above_low=True
    )

    def resolve(self) -> Unit:
        if self.min_diameter > self.max_diameter:
            raise OptionError("min_diameter", f"is above max_diameter, which is {self.max_diameter:g} m")
        return self

    def bed(self, settings: Settings, kelvin: Array) -> Bed:
        water_velocity = settings["loading"] / 3600.0
        return Bed(
            water_velocity=water_velocity,
            air_velocity=water_velocity * settings["air_to_water"],
            water_viscosity=water_viscosity_pa_s(kelvin),
            air_viscosity=1.458e-6 * kelvin**1.5 / (kelvin + 110.4),  # Sutherland
            air_density=100.0 * ATMOSPHERE_BAR * 28.97 / (GAS_CONSTANT * kelvin),
        )

    def split(self, settings: Settings, feed: Feed) -> Split:
        kelvin = self.kelvin(feed.flow)
        in_air = column([c.gas_diffusivity_m2_s for c in self.compounds], self.gas_diffusivity, kelvin)
        diffusivities = self.diffusivity_in_water(kelvin), in_air * (kelvin / ROOM_K) ** 1.75
        heights = transfer_heights_m(self.bed(settings, kelvin), *diffusivities)
        stripping_factor = self.partition(kelvin) * settings["air_to_water"]
        remaining = share_remaining(self.towers * settings["height"], stripping_factor, *heights)
        return Split(jnp.ones_like(feed.flow)[None], remaining[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        bed, height = self.bed(settings, self.kelvin(feed.flow)), settings["height"]
        diameter = power(4.0 / math.pi * feed.flow / settings["loading"], 0.5)
        air_m3_h = feed.flow * settings["air_to_water"]
        drop_pa = height * pressure_gradient_pa_m(bed, diameter)
        # Adiabatic compression at an efficiency of one half.
        compression = jnp.expm1(0.283 * jnp.log1p(drop_pa / (1e5 * ATMOSPHERE_BAR)))
        blower_kw = compression * ATMOSPHERE_BAR * air_m3_h / (M3_H_BAR_PER_KW * 0.1415)
        pump_kw = WATER_KG_M3 * GRAVITY / 3.6e6 * feed.flow * height
        tower = self.per_dollar * (33_000.0 * power(diameter, 0.57) + 1_105.0 * diameter**2) * height
        machines = self.per_dollar * (12_265.0 * power(pump_kw, 0.53) + 14_200.0 * power(blower_kw, 0.82))
        margins = {
            "loading_point": jnp.log(loading_velocity_m_s(bed) / bed.air_velocity),
            "min_diameter": divide(diameter, self.min_diameter, 2.0) - 1.0,
            "max_diameter": 1.0 - diameter / self.max_diameter,
        }
        if self.max_air_flow is not None:
            margins["max_air_flow"] = 1.0 - air_m3_h / self.max_air_flow
        return Size(
            costs={
                "capital": self.towers * self.site.annuity * (tower + machines),
                "maintenance": self.towers * 0.1 * tower,
            },
            margins=margins,
            power_kw=self.towers * (pump_kw + blower_kw),
            details={
                "diameter_m": diameter,
                "air_m3_h": air_m3_h,
                "pressure_drop_pa": drop_pa,
                "blower_kw": blower_kw,
                "pump_kw": pump_kw,
            },
        )
