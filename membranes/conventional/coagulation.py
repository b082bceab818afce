"""Coagulation and flocculation, alone or with the clarifier that shares its dose (Koleva et al., 2016)."""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.conventional.fitted import (
    MPA_PER_BAR,
    FittedUnit,
    Removals,
    kind_of,
    pressure_range,
    recovery_range,
)
from membranes.prices import CAUSTIC_T
from membranes.record import Range, choice, option, price, variable
from membranes.safe import power
from membranes.unit import Feed, Settings, Size, Split
from membranes.water.constants import CAUSTIC_G_EQ
from membranes.water.sums import sodium_sulphate_g_eq

_CLARIFIER = "Installed cost at 1 m3/h of product. It grows as the flow to the power 0.6."
# The most that is removed. For organics it is the most that the EPA's rule on enhanced coagulation asks
# (recalled), and for solids it is assumed.
_MOST = {"COD": 0.5, "DOC": 0.5, "TSS": 0.95}
# A gram of alum, Al2(SO4)3 x 14 H2O, gives so many equivalents of acid, and so many grams of Al(OH)3.
_ALUM_EQ_G, _FLOC_PER_ALUM = 6 / 594.36, 2 * 78.0 / 594.36


class Coagulation(FittedUnit):
    """Coagulation and flocculation with no clarifier. It removes organics, but no suspended solids."""

    model = "coagulation"
    variant = "alone"
    is_default = False
    removes = ("COD", "DOC")
    published_capital = 1.143 * 121_701
    pump_efficiency = 0.75 * 0.95
    adds_chemicals = feed_dependent = property(lambda self: not self.as_published)  # type: ignore[assignment]

    pressure: Range = pressure_range(1.0, 2.0)
    dose: Range = variable((1.0, 50.0), "Coagulant dose.", "mg/L")
    ph: Range = variable((5.0, 7.5), "pH of coagulation (range assumed). Setting it is free.", high=14.0)
    velocity_gradient: Range = variable((10.0, 120.0), "Intensity of mixing in the flocculator.", "1/s")
    flocculation_time: Range = variable((5.0, 35.0), "Time spent in the flocculator.", "min")
    coagulant_price: float = price(150.0, "Price of a tonne of coagulant; the default is for alum.")
    caustic_price: float = price(CAUSTIC_T, "For a tonne of the NaOH that neutralises the coagulant.")
    viscosity: float = option(1.002e-3, "Of the water, for the power of the mixer.", "Pa*s")

    def fits(self, settings: Settings) -> Removals:
        dose, ph = settings["dose"], settings["ph"]
        return {
            "COD": 0.00058 * dose + 0.135 * ph - 0.154,
            "DOC": dose * (0.046 - 0.0003 * dose - 0.002 * ph) + ph * (2.915 - 0.235 * ph) - 9.486,
        }

    def removals(self, settings: Settings) -> Removals:
        return {kind: jnp.minimum(fit, _MOST[kind]) for kind, fit in self.fits(settings).items()}

    def added(self, settings: Settings, feed: Feed) -> Array:
        """Alum, neutralised by caustic, leaves sodium sulphate in the water and floc in the sludge."""
        species, dose = self.site.species, settings["dose"] * (not self.as_published)
        dissolved = (_ALUM_EQ_G * sodium_sulphate_g_eq(species)).astype(dose.dtype)[:, None] * dose
        floc = np.array([_FLOC_PER_ALUM * (kind_of(each) == "TSS") for each in species], dose.dtype)
        by_outlet = self.split(settings, feed).water[:, None] * dissolved
        return by_outlet.at[-1].add(floc[:, None] * dose)

    def lift_bar(self, settings: Settings) -> Array:
        """The sum of the pressures to which the feed is pumped."""
        return settings["pressure"]

    def investment(self, settings: Settings, flow: Array) -> Array:
        return self.capital * power(flow, self.capital_exponent)

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = self.pumped(feed.flow, self.lift_bar(settings), self.investment(settings, feed.flow))
        tank_m3 = feed.flow * settings["flocculation_time"] / 60.0
        mixer_kw = 1e-3 * self.viscosity * tank_m3 * settings["velocity_gradient"] ** 2  # Camp and Stein
        coagulant_t_h = 1e-6 * settings["dose"] * feed.flow
        caustic_t_h = (not self.as_published) * CAUSTIC_G_EQ * _ALUM_EQ_G * coagulant_t_h
        hourly = self.coagulant_price * coagulant_t_h + self.caustic_price * caustic_t_h
        details = {"coagulant_kg_h": 1e3 * coagulant_t_h, "mixer_kw": mixer_kw}
        if not self.as_published:
            details["caustic_kg_h"] = 1e3 * caustic_t_h
        return size._replace(
            costs={**size.costs, "chemicals": self.site.hours_per_year * hourly},
            power_kw=size.power_kw + mixer_kw,
            details={**size.details, **details},
        )


class Sedimentation(Coagulation):
    """Coagulation, flocculation and a settling tank. The reject is the tank's underflow."""

    variant = "sedimentation"
    is_default = True
    steps = property(lambda self: 1 + self.clarifiers)  # type: ignore[assignment]
    removes = ("TSS", "COD", "DOC")  # type: ignore[assignment]

    recovery: Range = recovery_range(0.95)  # inferred from the published product flow
    clarifier_capital: float = price(1.288 * 8_334, _CLARIFIER)
    clarifiers: Literal[1, 2, 3, 4] = choice(
        1, "Passes in series that share the one coagulation and its dose."
    )

    def fits(self, settings: Settings) -> Removals:
        return {**super().fits(settings), "TSS": 0.22154 + 0.02516 * settings["dose"]}

    def split(self, settings: Settings, feed: Feed) -> Split:
        """Each further clarifier takes its share of the water and of the solids, but no more organics."""
        first, recovery = super().split(settings, feed), settings["recovery"]
        if self.clarifiers == 1:
            return first
        is_solid = np.array([kind_of(species) == "TSS" for species in self.site.species])[:, None]
        further = jnp.where(is_solid, first.load[0], recovery) ** (self.clarifiers - 1)
        return Split.in_two(recovery**self.clarifiers, first.load[0] * further)

    def investment(self, settings: Settings, flow: Array) -> Array:
        products = (settings["recovery"] ** (done + 1) * flow for done in range(self.clarifiers))
        clarifiers = self.clarifier_capital * sum(power(product, 0.6) for product in products)
        return super().investment(settings, flow) + clarifiers


class Flotation(Sedimentation):
    """Coagulation, flocculation and dissolved air flotation. The reject is the float."""

    variant = "flotation"
    is_default = False

    saturator_pressure: Range = variable((4.0, 7.0), "Pressure at which the air is dissolved.", "bar")
    clarifier_capital: float = price(1.087 * 4_167, _CLARIFIER)

    def fits(self, settings: Settings) -> Removals:
        # As printed the fit exceeds 13. Here its last two coefficients are swapped, which is unverified.
        solids = (
            1.85886
            - 0.00807 * settings["dose"]
            - 0.00083 * settings["velocity_gradient"]
            + 0.00247 * settings["flocculation_time"]
            - 2.47 * MPA_PER_BAR * settings["saturator_pressure"]
        )
        return {**super().fits(settings), "TSS": solids}

    def lift_bar(self, settings: Settings) -> Array:
        saturated = sum(settings["recovery"] ** done for done in range(self.clarifiers))  # times the feed
        return settings["pressure"] + saturated * settings["saturator_pressure"]
