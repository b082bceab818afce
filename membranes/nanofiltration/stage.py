"""What the nanofiltration variants share: a stage's duty, its modules and their cost (Jakata, 2021)."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes import prices
from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.spiral_wound.ageing import Ageing, Life
from membranes.spiral_wound.solutes import osmotic_strength
from membranes.unit import POLYAMIDE, Feed, OptionError, Settings, Size, Unit
from membranes.water.constants import GAS_CONSTANT_BAR_M3, ZERO_CELSIUS_K
from membranes.water.properties import viscosity_pa_s
from membranes.water.species import Species

VISCOSITY_25C = 0.89  # mPa s; diffusivities and permeabilities are stated in water of this viscosity
UNKNOWN_DIFFUSIVITY = 1e-9  # m2/s, assumed: that of a small molecule
MAX_FILM_PECLET = 15.0  # beyond it the wall is a cake, and float32 gradients overflow
FLUX = "L/m^2/h"
LMH = 1e-3 / 3600  # m/s
POISEUILLE = 1e-4 / (8.0 * LMH)  # L/(m2 h bar) through pores of 1 nm radius and 1 um length, at 1 mPa s


def mean_decay(x: Array) -> Array:
    """(1 - exp(-x)) / x for x >= 0, with one exponential and its limit of 1 at zero."""
    is_small = x < 1e-2
    small, large = jnp.where(is_small, x, 0.0), jnp.where(is_small, 1.0, x)
    series = jnp.ones_like(x)
    for order in range(6, 1, -1):
        series = 1.0 - series * small * (1.0 / order)
    return jnp.where(is_small, series, (1.0 - jnp.exp(-large)) / large)


def column(values: Iterable[Any], like: Array) -> Array:
    """A (contaminant, 1) constant in the precision of `like`."""
    return jnp.asarray(list(values), like.dtype)[:, None]


def filled(given: ArrayLike | None, defaults: Iterable[float]) -> Any:
    """A per-contaminant option, with a default wherever the study gives no value."""
    values = np.array(list(defaults), dtype=float)
    return values if given is None else np.where(np.isnan(given), values, given)


def pore_permeability(radius_nm: ArrayLike, thickness_um: ArrayLike, viscosity_mpa_s: ArrayLike) -> Array:
    """Hagen-Poiseuille flow through cylindrical pores, in L/(m2 h bar)."""
    return POISEUILLE * jnp.square(radius_nm) / (viscosity_mpa_s * thickness_um)


def when_old(share: Any, recovery: Any, salt_factor: Any) -> Any:
    """The share of a load that passes once the solute's permeability has grown, as by solution-diffusion."""
    return salt_factor * share * recovery / (recovery + (salt_factor - 1.0) * share)


class Stage(Ageing, prices.Priced):
    """Modules run at a chosen recovery and mean flux, from which pressure and area follow."""

    is_default = False
    has_publication = True
    sized_by = ("area_m2",)
    tolerated_celsius, tolerated_ph = POLYAMIDE

    recovery: Range = variable((0.3, 0.85), "Share of the water in the permeate.", low=1e-3, high=0.999)
    flux: Range = variable((10.0, 30.0), "Mean permeate flux.", FLUX, above_low=True)

    polarisation: bool = choice(True, "Let solutes build up in a film on the membrane.")
    film_thickness: float = option(20.0, "Thickness of that film (assumed).", "um")
    viscosity: float = option(
        None, "Of the water; by default from the site's temperature.", "mPa*s", above_low=True
    )
    pressure_drop: float = option(1.5, "Loss along the feed channel.", "bar")
    max_pressure: float = option(40.0, "Highest feed pressure.", "bar", above_low=True)

    module_area: float = option(37.0, "Membrane in one module.", "m^2", above_low=True)
    module_cost: float = price(None, "Price of a module: 30 a m2, or as published 269 plus 19.754 a m2.")
    membrane_life: float = option(None, "1 / `replacement`; as published 3.", "year", above_low=True)
    installation: float = option(
        None, "Vessels and piping over the modules' price: 3, or as published 0.333."
    )
    maintenance: float = option(
        None, "0.03 of the investment, or as published 0.05 of the yearly cost of modules and installation."
    )
    chemicals: float = price(None, "For each m3 of feed: 0.02, or as published 0.013.")

    def resolve(self) -> Self:
        viscosity = VISCOSITY_25C * viscosity_pa_s(self.site.temperature_c) / viscosity_pa_s(25.0)
        unit = super().resolve()._with_defaults(viscosity=viscosity)
        return unit._with_defaults(replacement=1.0 / unit.membrane_life) if unit.membrane_life else unit

    def _usual_prices(self) -> dict[str, float]:
        if self.as_published:
            own = {"module_cost": 269.0 + 19.754 * self.module_area, "membrane_life": 3.0}
            own |= {"installation": 0.333, "maintenance": 0.05, "chemicals": 0.013}
        else:
            own = {"module_cost": prices.ELEMENT_M2 * self.module_area}
            own |= {"installation": prices.SKID_M2 / prices.ELEMENT_M2, "chemicals": prices.ANTISCALANT_M3}
        return super()._usual_prices() | own

    def module_costs(self, purchase: Any, life: Life) -> dict[str, Any]:
        """Yearly, of modules that cost so much to buy."""
        membranes = purchase * life.replacement
        investment = purchase * (1.0 + self.spare(life)) * (self.installation + (not self.as_published))
        installation = investment * self.site.annuity
        maintained = membranes + installation if self.as_published else investment
        return {
            "membranes": membranes,
            "installation": installation,
            "maintenance": self.maintenance * maintained,
        }

    @property
    def _fluidity(self) -> float:
        """Factor on every diffusivity and permeability."""
        return VISCOSITY_25C / self.viscosity

    @property
    def _bar_per_mol_m3(self) -> float:
        return GAS_CONSTANT_BAR_M3 * (self.site.temperature_c + ZERO_CELSIUS_K)

    def _passing_freely(self, is_passing: Iterable[ArrayLike], remedy: str) -> list[str]:
        names = [
            species.name for species, passes in zip(self.site.species, is_passing, strict=True) if passes
        ]
        return [f"nothing holds back {', '.join(names)}: give {remedy}"] if names else []

    def _sized(
        self,
        settings: Settings,
        feed: Feed,
        *,
        water_permeability: ArrayLike,
        osmotic_bar: Array,
        exit_osmotic_bar: Array,
        margins: Mapping[str, Array],
        details: Mapping[str, Array],
    ) -> Size:
        """Modules, costs and pressure limits, with a variant's own margins and details."""
        life = self.life(settings["flux"], feed.concentration)
        driving_bar = settings["flux"] / (life.old_water * water_permeability)
        feed_bar = driving_bar + osmotic_bar + 0.5 * self.pressure_drop
        new_bar = feed_bar - (1.0 - life.old_water) * driving_bar
        reject_bar = feed_bar - self.pressure_drop
        area = 1e3 * settings["recovery"] * feed.flow / settings["flux"]
        costs = self.module_costs(area * (self.module_cost / self.module_area), life)
        for item, cost in self.project_costs(feed.flow).items():
            costs[item] = costs.get(item, 0.0) + cost
        size = Size(
            costs=costs | {"chemicals": feed.flow * (self.chemicals * self.site.hours_per_year)},
            margins={
                "max_pressure": 1.0 - feed_bar * (1.0 / self.max_pressure),
                # Water must still flow forward where the reject leaves.
                "exit_driving_pressure": (new_bar - self.pressure_drop - exit_osmotic_bar) / new_bar,
                **margins,
            },
            feed_bar=feed_bar,
            reject_bar=jnp.maximum(reject_bar, 0.0),
            modules=area * (1.0 / self.module_area),
            details={"area_m2": area, "osmotic_bar": osmotic_bar, **details},
        )
        return self.over_life(size, settings, feed, life, new_bar)


class PorousStage(Stage):
    """A stage whose membrane sieves by radius, and so must be told about contaminants that have none."""

    removal: Array = per_contaminant(
        "Rejection of a contaminant that has no radius. By default 1 for solids and oil, and otherwise 0.",
        high=1.0,
    )

    def resolve(self) -> Self:
        is_undissolved = (not (self._has_radius(one) or osmotic_strength(one)) for one in self.site.species)
        removal = filled(self.removal, is_undissolved)
        for species, given in zip(self.site.species, removal, strict=True):
            if given and self._has_radius(species):
                raise OptionError("removal", f"that of {species.name} follows from its radius; leave it out")
        return replace(super().resolve(), removal=removal)  # type: ignore[call-arg]

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        pairs = zip(self.site.species, self.removal, strict=True)
        is_passing = (not (self._has_radius(species) or given) for species, given in pairs)
        return self._passing_freely(is_passing, "a `removal`")

    @staticmethod
    def _has_radius(species: Species) -> bool:
        return species.radius_nm is not None
