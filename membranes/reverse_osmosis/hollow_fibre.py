"""Hollow-fibre permeators in parallel (Evangelista, 1985, as used by Saif, 2008).

The shell side is at the mean of feed and reject. There is no polarisation or effect of
temperature, and the permeate's osmotic pressure is ignored.
"""

from dataclasses import replace
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.equations import Algebra, Stated
from membranes.prices import Priced
from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.safe import total
from membranes.spiral_wound.ageing import Ageing
from membranes.unit import POLYAMIDE, Feed, OptionError, Settings, Size

_ATMOSPHERE_BAR = 1.01325
_FIBRE_LENGTH_M, _SEAL_LENGTH_M, _BORE_RADIUS_M = 0.75, 0.075, 21e-6
_OUTER_RADIUS_M = {"B-10": 50e-6, "B-9": 42e-6}
_VISCOSITY_PA_S = 1e-3  # assumed

# DuPont's modules, from Saif (2008), Tables 3.2, 3.3 and 3.5, whose pressures are read as absolute.
_MODULES: dict[str, dict[str, float]] = {
    "B-10": {
        "area": 152.0,
        "water_permeability": 0.0432,
        "min_module_feed": 0.756,
        "max_module_feed": 0.972,
        "max_pressure": 68.88 - _ATMOSPHERE_BAR,
        "pressure_drop": 0.22,
        "module_cost": 1450.0,
    },
    "B-9": {
        "area": 180.0,
        "water_permeability": 0.198,  # recalled from El-Halwagi (1997); the thesis repeats the B-10's
        "min_module_feed": 0.756,
        "max_module_feed": 1.656,
        "max_pressure": 28.58 - _ATMOSPHERE_BAR,
        "pressure_drop": 0.405,
        "module_cost": 1140.0,
    },
}
_SOLUTE_PERMEABILITY_L_M2_H = {"B-10": 0.0144, "B-9": 0.8748}  # for sea salt, and for monochlorophenol


class HollowFibre(Ageing, Priced):
    """Hollow-fibre reverse osmosis, for published cases. Options left out are those of the module."""

    model = "reverse_osmosis"
    variant = "hollow_fibre"
    is_default = False
    has_publication = True
    sized_by = ("area_m2",)
    tolerated_celsius, tolerated_ph = POLYAMIDE

    module: Literal["B-10", "B-9"] = choice("B-10", "DuPont's seawater (B-10) or brackish (B-9) permeator.")
    recovery: Range = variable((0.01, 0.95), "Share of the water in the permeate.", low=1e-3, high=0.999)
    flux: Range = variable(
        None, "Permeate per membrane area; by default all that the module allows.", "L/m^2/h", above_low=True
    )
    area: float = option(None, "Membrane area of a module.", "m^2", above_low=True)
    water_permeability: float = option(None, "Of the fibre wall.", "L/m^2/h/bar", above_low=True)
    solute_permeability: Array = per_contaminant("Solute flux per shell-side concentration.", "L/m^2/h")
    min_module_feed: float = option(None, "Least feed to one module.", "m^3/h", above_low=True)
    max_module_feed: float = option(None, "Greatest feed to one module.", "m^3/h", above_low=True)
    max_pressure: float = option(None, "Greatest feed pressure, gauge.", "bar", above_low=True)
    pressure_drop: float = option(None, "From feed to reject.", "bar")
    osmotic_pressure: float = option(
        0.689476, "Of 1 g/L of any contaminant; assumed to be 1 psi for each 100 mg/L.", "bar"
    )
    module_cost: float = price(None, "Of one module, per year.")

    def resolve(self) -> Self:
        filled: dict[str, Any] = {k: v for k, v in _MODULES[self.module].items() if getattr(self, k) is None}
        given = self.solute_permeability
        filled["solute_permeability"] = np.nan_to_num(
            np.full(len(self.site.species), np.nan) if given is None else given,
            nan=_SOLUTE_PERMEABILITY_L_M2_H[self.module],
        )
        unit = replace(super().resolve(), **filled)
        if unit.min_module_feed > unit.max_module_feed:
            raise OptionError("min_module_feed", f"exceeds max_module_feed, {unit.max_module_feed:g} m3/h")
        if unit.pressure_drop >= unit.max_pressure:
            raise OptionError("pressure_drop", f"must be below max_pressure, {unit.max_pressure:g} bar")
        return unit if unit.flux is not None else replace(unit, flux=unit._reachable_flux())

    def passed(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        recovery, flux = settings["recovery"], settings["flux"]

        def share(salt_factor: ArrayLike) -> Array:
            leak = salt_factor * recovery * self.solute_permeability[:, None]
            # The mean concentration overshoots at a flux so low that the margin `min_flux` is long broken.
            return jnp.minimum(leak * (2.0 - recovery) / (2.0 * (1.0 - recovery) * flux + leak), 1.0)

        return share(self.life(flux, feed.concentration).old_salt), share(1.0)

    def size(self, settings: Settings, feed: Feed) -> Size:
        recovery, flux = settings["recovery"], settings["flux"]
        life, retained = self.life(flux, feed.concentration), self.split(settings, feed).load[1]
        shell_g_l = 0.5e-3 * total(feed.concentration * (1.0 + retained / (1.0 - recovery)))
        osmotic_bar = self.osmotic_pressure * shell_g_l
        driving_bar = flux / (life.old_water * self._module_permeability())
        feed_bar = driving_bar + osmotic_bar + 0.5 * self.pressure_drop
        module_feed = 1e-3 * flux * self.area / recovery
        modules = feed.flow / module_feed
        size = Size(
            costs={
                "modules": self.module_cost * modules * (1.0 + self.spare(life)),
                **self.project_costs(feed.flow),
            },
            margins={
                "max_pressure": 1.0 - feed_bar / self.max_pressure,
                "min_module_feed": module_feed / self.min_module_feed - 1.0,
                "max_module_feed": 1.0 - module_feed / self.max_module_feed,
                # Any slower, and the permeate would be dirtier than the shell side.
                "min_flux": 1.0 - life.old_salt * jnp.max(self.solute_permeability, initial=0.0) / flux,
            },
            feed_bar=feed_bar,
            reject_bar=jnp.maximum(feed_bar - self.pressure_drop, 0.0),
            modules=modules,
            details={
                "area_m2": modules * self.area,
                "module_feed_m3_h": module_feed,
                "osmotic_pressure_bar": osmotic_bar,
            },
        )
        return self.over_life(size, settings, feed, life, feed_bar - (1.0 - life.old_water) * driving_bar)

    def equations(self, algebra: Algebra) -> Stated | None:
        if type(self) is not HollowFibre or not (life := self.mildest_life(self.flux.low)):
            return None
        with jax.enable_x64(True):
            permeability = life.old_water * float(self._module_permeability())
        if self.flux.low / permeability < self.pressure_drop / 2:
            return None  # its reject could fall to no pressure at all, which no polynomial follows
        feed, (permeate, reject), require = algebra.feed, algebra.outlets, algebra.require
        modules = algebra.variable(0.0, algebra.most_cost / max(self.module_cost, 1e-30), counts_modules=True)
        flux, feed_bar = algebra.variable(*self.flux), algebra.variable(0.0, self.max_pressure)
        shell = [(a + b) / 2 for a, b in zip(feed.concentrations, reject.concentrations, strict=True)]
        require(
            flux == permeability * (feed_bar - self.pressure_drop / 2 - self.osmotic_pressure * sum(shell))
        )
        require(permeate.flow == 1e-3 * self.area * modules * flux)
        require(feed.flow == permeate.flow + reject.flow)
        require(feed.flow >= self.min_module_feed * modules)
        require(feed.flow <= self.max_module_feed * modules)
        require(permeate.flow >= self.recovery.low * feed.flow)
        require(permeate.flow <= self.recovery.high * feed.flow)
        for k, leak in enumerate((life.old_salt * np.asarray(self.solute_permeability)).tolist()):
            require(flux >= leak)
            require(feed.loads[k] == permeate.loads[k] + reject.loads[k])
            require(permeate.loads[k] == 1e-3 * self.area * leak * modules * shell[k])
            # These follow from the rest, but tighten the solver's envelopes.
            require(permeate.concentrations[k] * flux == leak * shell[k])
            require(permeate.concentrations[k] <= feed.concentrations[k])
            require(feed.concentrations[k] <= reject.concentrations[k])
        per_module = self.module_cost * (1.0 + self.spare(life))
        stated = Stated(per_module * modules, modules, feed_bar, feed_bar - self.pressure_drop)
        return self.stated_over_life(stated, algebra, life, flux, flux / permeability, self.area * modules)

    def _module_permeability(self) -> Array:
        """That of the wall, less what friction in the bores takes (Saif, 2008, eq. 3.7 and 3.8)."""
        wall_m_s_pa = self.water_permeability / 3.6e11
        friction = 16.0 * _VISCOSITY_PA_S * _OUTER_RADIUS_M[self.module] / _BORE_RADIUS_M**4 * wall_m_s_pa
        modulus = _FIBRE_LENGTH_M * jnp.sqrt(friction)
        effective = jnp.tanh(modulus) / modulus
        seal = 1.0 + friction * _FIBRE_LENGTH_M * _SEAL_LENGTH_M * effective
        return self.water_permeability * effective / seal

    def _reachable_flux(self) -> Range:
        """Bounds outside which a limit on pressure or module feed is broken whatever the feed."""
        per_area = 1e3 / self.area
        low = self.recovery.low * self.min_module_feed * per_area
        high = self.recovery.high * self.max_module_feed * per_area
        return Range(low, max(low, min(high, self.water_permeability * self.max_pressure)))
