"""A bank of spiral-wound elements: the model that the default RO and the default NF share."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.safe import total
from membranes.scaling import ScalingLimited
from membranes.spiral_wound import solutes
from membranes.spiral_wound.catalogue import FEED_TYPES, FOULING_CELSIUS
from membranes.spiral_wound.channel import FRICTION_EXPONENT, MASS_TRANSFER_EXPONENT, Channel
from membranes.spiral_wound.element import SpiralElement
from membranes.spiral_wound.vessel import Profile, Vessel, enrichment, neutralise
from membranes.unit import POLYAMIDE, Feed, OptionError, Settings, Size, Split, Unit
from membranes.water.constants import REFERENCE_K, ZERO_CELSIUS_K
from membranes.water.properties import MAX_OSMOLARITY_MOL_M3, NACL_OSMOLES_PER_G, osmotic_bar_per_mol_m3
from membranes.water.solution import AMMONIA, Solution

_TRACE_BAR = 1e-3  # leaves pure water a factor of 1
_OSMOTIC_FACTORS = (0.4, 1.6)  # MgSO4 has about 0.55; only a brine past saturation leaves this range


class SpiralWound(ScalingLimited, SpiralElement):
    """Solution-diffusion with film polarisation and friction, integrated along the vessels."""

    feed_dependent = True
    tolerated_celsius, tolerated_ph = POLYAMIDE

    recovery: Range = variable((0.15, 0.9), "Share of the water in the permeate.", low=1e-3, high=0.999)
    flux: Range = variable((8.0, 30.0), "Mean permeate per membrane area.", "L/m^2/h", above_low=True)
    elements_per_vessel: float = option(7.0, "Elements in series in one pressure vessel.", low=1.0)
    whole_vessels: bool = choice(True, "Whether whole elements must also fill their vessels.")
    stage_recovery: float = option(
        0.55, "Beyond this recovery the vessels form a tapered array; 1 keeps one stage.", low=0.1, high=1.0
    )
    feed_type: Literal["well", "surface", "effluent"] = choice(
        "well", "Sets the next three options, and may lower `max_flux`."
    )
    fouling_factor: float = option(None, "Share of the water permeability left.", high=1.0, above_low=True)
    salt_passage_factor: float = option(None, "Solute permeabilities over those when new.", above_low=True)
    max_mean_flux: float = option(None, "Greatest `flux` that the water allows.", "L/m^2/h", above_low=True)
    activation_temperature: float = option(2800.0, "Permeabilities go as exp(-this / T).", "K", high=1e4)
    permeate_pressure: float = option(0.0, "Back pressure on the permeate.", "bar")
    pipe_loss: float = option(0.0, "From the pump to the elements; ROSA takes 0.35.", "bar")

    min_flux_ratio: float = option(0.25, "Least flux at the outlet, over the mean.", high=1.0)
    min_velocity: float = option(0.045, "Least crossflow, at a vessel's outlet.", "m/s", above_low=True)
    max_velocity: float = option(0.35, "Greatest crossflow, at a vessel's inlet.", "m/s", above_low=True)
    max_foulant: Array = per_contaminant("Feed limit, in place of the default.", "mg/L", above_low=True)

    membrane_price: float = price(30.0, "Of elements, per m2 (WaterTAP's default, in 2018 USD).")
    replacement: float = option(0.2, "Share of the elements replaced each year (WaterTAP's default).")
    skid_price: float = price(90.0, "Of vessels, racks, pipes and controls, installed, per m2 (assumed).")
    chemicals_price: float = price(0.02, "Of antiscalant, acid and cleaning, per m3 of feed (assumed).")

    mass_transfer: float | None = option(None, "Fixes the film coefficient.", "L/m^2/h", above_low=True)
    polarisation: float | None = option(None, "Fixes wall over bulk concentration; 1 for no film.", low=1.0)
    pressure_drop: float | None = option(None, "Fixes the loss from feed to reject.", "bar")
    plug_flow: bool = choice(True, "If false, each segment is perfectly mixed.")
    segments: int = choice(3, "Steps of the integration along the vessels.")
    iterations: int = choice(2, "Newton steps towards the flux along the vessels.")

    # At the site's temperature, from `resolve`.
    channel: Channel = Channel(math.nan, math.nan, math.nan)
    warmth: float = math.nan  # permeabilities over their values at 25 C

    def resolve(self) -> Self:
        if self.mass_transfer is not None and self.polarisation is not None:
            raise OptionError("polarisation", "replaces the film, so mass_transfer cannot be given too")
        if self.min_velocity >= self.max_velocity:
            raise OptionError("min_velocity", f"must be below max_velocity, {self.max_velocity:g} m/s")
        limits: Any = self._filled(self.max_foulant, solutes.foulant_limit_g_m3)
        unit, celsius = super().resolve(), self.site.temperature_c
        usual = FEED_TYPES[self.feed_type]._asdict()
        usual["fouling_factor"] = float(np.interp(celsius, FOULING_CELSIUS, usual.pop("fouling_factors")))
        usual["max_flux"] = min(usual["max_flux"], unit.max_flux)
        unit = replace(unit, **{name: value for name, value in usual.items() if getattr(self, name) is None})
        warmth = math.exp(unit.activation_temperature * (1 / REFERENCE_K - 1 / (celsius + ZERO_CELSIUS_K)))
        return replace(unit, max_foulant=limits, channel=unit._channel(celsius), warmth=warmth)

    @property
    def modules_per_vessel(self) -> int:
        return round(self.elements_per_vessel) if self.whole_vessels else 1

    def stripped(self) -> Unit:
        if not type(self).__module__.startswith("membranes."):  # a user's subclass may have other equations
            return self
        options: dict[str, Any] = {
            **vars(self),
            "element": "",
            "feed_type": "",
            "whole_vessels": True,
            "test_salt": None,
        }
        return SpiralWound(**options)

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        found = super().cautions(waters, others)
        is_pretreated = not all(isinstance(unit, ScalingLimited) for unit in others)
        for index, (species, limit) in enumerate(zip(self.site.species, self.max_foulant, strict=True)):
            fouling = [name for name, water in waters.items() if water[index] > limit]
            if fouling and not is_pretreated:
                found.append(
                    f"its feed may hold {limit:g} mg/L of {species.name}, which is less than in "
                    f"{', '.join(fouling)}; offer a pretreatment, or set max_foulant"
                )
        passage = np.asarray(self.solute_permeability) / (
            np.asarray(self.solute_permeability) + self.flux.low
        )
        for name, water in waters.items():
            held = NACL_OSMOLES_PER_G * float(np.dot(water, self.osmotic_strength * (1.0 - passage)))
            bar = held * osmotic_bar_per_mol_m3(min(held, MAX_OSMOLARITY_MOL_M3), self.site.temperature_c)
            if self.element != "seawater" and bar > 0.5 * self.max_pressure:
                found.append(
                    f"{name} has an osmotic pressure of {bar:.0f} bar, which leaves little of the "
                    f'{self.max_pressure:g} bar that the element "{self.element}" takes'
                )
        return found

    def split(self, settings: Settings, feed: Feed) -> Split:
        return Split.in_two(settings["recovery"], self._separate(settings, feed).passed)

    def size(self, settings: Settings, feed: Feed) -> Size:
        recovery, flux = settings["recovery"], settings["flux"]
        profile = self._separate(settings, feed)
        reject = feed.concentration * (1.0 - profile.passed) / (1.0 - recovery)
        brine = self._brine(reject)
        scaling, saturations = self._limits_of(feed.concentration, reject, brine)
        if brine:
            profile = profile.with_osmotic_factor(self._osmotic_factor(brine))
        inlet_bar = profile.feed_bar + self.permeate_pressure
        stage_recovery, velocity = self._stage(settings)
        fouling = reduce(jnp.maximum, feed.concentration * (1.0 / self.max_foulant[:, None]), 0.0 * flux)
        vessel = self._vessel(settings)
        least_ratio = jnp.where(self.min_flux_ratio > 0, self.min_flux_ratio, 1.0)
        area = 1e3 * feed.flow * recovery / flux
        return Size(
            costs={
                "equipment": self.site.annuity * (self.membrane_price + self.skid_price) * area,
                "replacement": self.replacement * self.membrane_price * area,
                "chemicals": self.site.hours_per_year * self.chemicals_price * feed.flow,
            },
            margins={
                "max_pressure": 1.0 - inlet_bar / self.max_pressure,
                "max_flux": 1.0 - flux * profile.flux[0] / self.max_flux,
                "max_mean_flux": 1.0 - flux / self.max_mean_flux,
                "min_flux_ratio": (profile.flux[-1] - self.min_flux_ratio) / least_ratio,
                "min_velocity": velocity * (1.0 - stage_recovery) / self.min_velocity - 1.0,
                "max_velocity": 1.0 - velocity / self.max_velocity,
                "max_foulant": 1.0 - fouling,
                **scaling,
            },
            feed_bar=inlet_bar + self.pipe_loss,
            reject_bar=jnp.maximum(inlet_bar - profile.drop_bar, 0.0),
            modules=area / self.area,
            details={
                "area_m2": area,
                "vessels": area / (self.area * self.elements_per_vessel),
                "array_stages": jnp.ceil(jnp.log1p(-recovery) / jnp.log1p(-stage_recovery) - 1e-4),
                "inlet_flux_l_m2_h": flux * profile.flux[0],
                "outlet_flux_l_m2_h": flux * profile.flux[-1],
                "inlet_velocity_m_s": velocity,
                "inlet_polarisation_ratio": vessel.modulus * enrichment(vessel.film[0] * profile.flux[0]),
                "outlet_osmotic_bar": profile.osmotic_bar[-1],
                **saturations,
            },
        )

    def _osmotic_factor(self, brine: Solution) -> Array:
        """The reject's osmotic pressure by Pitzer's equations, over that of as many particles of NaCl."""
        celsius, particles = self.site.temperature_c, brine.particles_mol_m3
        of_nacl = particles * osmotic_bar_per_mol_m3(jnp.minimum(particles, MAX_OSMOLARITY_MOL_M3), celsius)
        return ((brine.osmotic_bar + _TRACE_BAR) / (of_nacl + _TRACE_BAR)).clip(*_OSMOTIC_FACTORS)

    def _permeabilities(self, flux: Array) -> Array:
        """(contaminant, pop or 1) in L/m2/h. Borate passes as chloride does, and boric acid far more."""
        factor = self.warmth * self.salt_passage_factor
        permeability = factor * jnp.asarray(self.solute_permeability)[:, None]
        if (borate := self._changed_form(solutes.BORON, flux)) is None:
            return permeability
        return permeability + borate * (factor * self.salt_permeability - permeability)

    def _changed_form(self, forms: tuple[str, ...], like: Array) -> Array | None:
        """(contaminant, pop) shares that the feed's pH has changed. `None` if none of `forms` is listed."""
        site = self.site
        if not any(species.formula in forms for species in site.species):
            return None
        changed = solutes.changed_form(forms, site.ph + 0.0 * like, site.temperature_c)
        return np.array([species.formula in forms for species in site.species])[:, None] * changed

    @jax.jit  # traced once for both `split` and `size`
    def _separate(self, settings: Settings, feed: Feed) -> Profile:
        """The share of the ammonium that is ammonia passes with the water."""
        gas = self._changed_form(AMMONIA, settings["flux"])
        if gas is None:
            return self._separate_solutes(settings, feed)
        profile = self._separate_solutes(
            settings, feed._replace(concentration=(1.0 - gas) * feed.concentration)
        )
        return profile._replace(passed=profile.passed + gas * (settings["recovery"] - profile.passed))

    def _separate_solutes(self, settings: Settings, feed: Feed) -> Profile:
        permeability = self._permeabilities(settings["flux"])
        osmolarity = NACL_OSMOLES_PER_G * self.osmotic_strength[:, None] * feed.concentration
        eq_g = np.array([solutes.charge_eq_g(species) for species in self.site.species], osmolarity.dtype)
        if has_ions := eq_g.any():
            # One more row, of the sodium or chloride that balances the ions which the plant tracks.
            charge = eq_g[:, None] * feed.concentration
            untracked = -total(charge)[None]
            charge = jnp.concatenate([charge, untracked])
            osmolarity = jnp.concatenate([osmolarity, jnp.abs(untracked)])
            of_salt = self.warmth * self.salt_passage_factor * self.salt_permeability
            permeability = jnp.concatenate([permeability, of_salt + jnp.zeros_like(permeability[:1])])
        if not has_ions:
            return self._vessel(settings).solve(osmolarity, permeability / settings["flux"], self.iterations)
        passage = neutralise(permeability / (permeability + settings["flux"]), charge)
        profile = self._vessel(settings).solve(osmolarity, passage / (1.000001 - passage), self.iterations)
        # Ions concentrate at different rates along the vessel, which leaves a little current to remove.
        return profile._replace(passed=neutralise(profile.passed, charge)[:-1])

    def _stage(self, settings: Settings) -> tuple[Array, Array]:
        """The recovery of one vessel, and the velocity at its inlet in m/s."""
        recovery = jnp.minimum(settings["recovery"], self.stage_recovery)
        permeate_m3_s = self.elements_per_vessel * self.area / 3.6e6 * settings["flux"]
        return recovery, permeate_m3_s / (recovery * self.channel.section_m2)

    def _vessel(self, settings: Settings) -> Vessel:
        """Flow and velocity fall geometrically with position: alike in one stage, and the velocity less
        in a tapered array, where it spans the range that it has in each stage."""
        recovery, flux = settings["recovery"], settings["flux"]
        stage_recovery, velocity = self._stage(settings)
        # The nodes draw closer towards the outlet, where the flux falls fastest.
        position = np.linspace(0.0, 1.0, self.segments + 1, dtype=flux.dtype)[:, None] ** 0.75
        log_flow = jnp.log(1.0 - recovery)
        log_slowing = position * jnp.maximum(log_flow, jnp.log(jnp.maximum(1.0 - self.stage_recovery, 1e-6)))
        log_velocity = jnp.log(velocity) + log_slowing
        flow = jnp.exp(position * log_flow)

        if self.pressure_drop is not None:
            friction = jnp.broadcast_to(self.pressure_drop / recovery, flow.shape)
        else:
            # Where there are fewer vessels, the same area puts more elements in series.
            narrowing = log_slowing - position * log_flow
            per_element = self.channel.drop_bar * jnp.exp(FRICTION_EXPONENT * log_velocity + narrowing)
            friction = per_element * (self.elements_per_vessel / stage_recovery)

        if self.polarisation is not None:
            film = jnp.zeros_like(flow)
        elif self.mass_transfer is not None:
            film = jnp.broadcast_to(flux / self.mass_transfer, flow.shape)
        else:
            film = flux / (self.channel.mass_transfer_l_m2_h * jnp.exp(MASS_TRANSFER_EXPONENT * log_velocity))
        modulus = 1.0 if self.polarisation is None else self.polarisation
        resistance = flux / (self.warmth * self.fouling_factor * self.water_permeability)
        return Vessel(flow, film, modulus, friction, resistance, self.site.temperature_c, self.plug_flow)
