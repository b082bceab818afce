"""A bank of spiral-wound elements: the model that the default RO and the default NF share."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import prices
from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.safe import total
from membranes.scaling import ScalingLimited
from membranes.spiral_wound import solutes
from membranes.spiral_wound.ageing import Ageing, Life
from membranes.spiral_wound.channel import FRICTION_EXPONENT, MASS_TRANSFER_EXPONENT, Channel
from membranes.spiral_wound.element import SpiralElement
from membranes.spiral_wound.vessel import PressureVessel, Profile, enrichment, neutralise
from membranes.unit import POLYAMIDE, Feed, OptionError, Settings, Size, Unit
from membranes.water.constants import REFERENCE_K, ZERO_CELSIUS_K
from membranes.water.properties import MAX_OSMOLARITY_MOL_M3, NACL_OSMOLES_PER_G, osmotic_bar_per_mol_m3
from membranes.water.solution import AMMONIA, Solution

_TRACE_BAR = 1e-3  # leaves pure water a factor of 1
OLD, NEW = 0, -1  # the states of the elements
_OSMOTIC_FACTORS = (0.4, 1.6)  # MgSO4 has about 0.55; only a brine past saturation leaves this range


class SpiralWound(ScalingLimited, Ageing, SpiralElement, prices.Priced):
    """Solution-diffusion with film polarisation and friction, integrated along the vessels."""

    feed_dependent = True
    sized_by = ("area_m2",)
    tolerated_celsius, tolerated_ph = POLYAMIDE

    recovery: Range = variable((0.15, 0.9), "Share of the water in the permeate.", low=1e-3, high=0.999)
    flux: Range = variable((8.0, 30.0), "Mean permeate per membrane area.", "L/m^2/h", above_low=True)
    elements_per_vessel: float = option(7.0, "Elements in series in one pressure vessel.", low=1.0)
    whole_vessels: bool = choice(True, "Whether whole elements must also fill their vessels.")
    stage_recovery: float = option(
        0.55, "Beyond this recovery the vessels form a tapered array; 1 keeps one stage.", low=0.1, high=1.0
    )
    activation_temperature: float = option(2800.0, "Permeabilities go as exp(-this / T).", "K", high=1e4)
    permeate_pressure: float = option(0.0, "Back pressure on the permeate.", "bar")
    pipe_loss: float = option(0.0, "From the pump to the elements; ROSA takes 0.35.", "bar")

    min_flux_ratio: float = option(0.25, "Least flux at the outlet, over the mean.", high=1.0)
    min_velocity: float = option(0.045, "Least crossflow, at a vessel's outlet.", "m/s", above_low=True)
    max_velocity: float = option(0.35, "Greatest crossflow, at a vessel's inlet.", "m/s", above_low=True)
    max_foulant: Array = per_contaminant("Feed limit, in place of the default.", "mg/L", above_low=True)

    membrane_price: float = price(prices.ELEMENT_M2, "Of elements, per m2.")
    skid_price: float = price(prices.SKID_M2, "Of vessels, racks, pipes and controls, installed, per m2.")
    chemicals_price: float = price(prices.ANTISCALANT_M3, "Of antiscalant and cartridges, per m3 of feed.")

    mass_transfer: float | None = option(None, "Fixes the film coefficient.", "L/m^2/h", above_low=True)
    polarisation: float | None = option(None, "Fixes wall over bulk concentration; 1 for no film.", low=1.0)
    pressure_drop: float | None = option(None, "Fixes the loss from feed to reject.", "bar")
    plug_flow: bool = choice(True, "If false, each segment is perfectly mixed.")
    segments: int = choice(7, "Steps of the integration along the vessels.")
    iterations: int = choice(4, "Newton steps towards the flux along the vessels.")

    # At the site's temperature, from `resolve`.
    channel: Channel = Channel(math.nan, math.nan, math.nan)
    heeds_inlet_flux: float = 1.0  # that the feed's kind allows; 0 where `max_flux` is stated

    def resolve(self) -> Self:
        if self.mass_transfer is not None and self.polarisation is not None:
            raise OptionError("polarisation", "replaces the film, so mass_transfer cannot be given too")
        if self.min_velocity >= self.max_velocity:
            raise OptionError("min_velocity", f"must be below max_velocity, {self.max_velocity:g} m/s")
        limits: Any = self._filled(self.max_foulant, solutes.foulant_limit_g_m3)
        unit, celsius = super().resolve(), self.site.temperature_c
        warmth = math.exp(unit.activation_temperature * (1 / REFERENCE_K - 1 / (celsius + ZERO_CELSIUS_K)))
        unit = replace(unit, max_foulant=limits, heeds_inlet_flux=float(self.max_flux is None))
        return replace(unit, channel=unit.channel_at(celsius), warmth=warmth)

    @property
    def modules_per_vessel(self) -> int:
        return round(self.elements_per_vessel) if self.whole_vessels else 1

    def stripped(self) -> Unit:
        if not type(self).__module__.startswith("membranes."):  # a user's subclass may have other equations
            return self
        options: dict[str, Any] = {
            **vars(self),
            "element": "",
            "feed_type": None,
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

    def passed(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        passed = self._through_life(settings, feed)[1].passed
        return passed[OLD], passed[NEW]

    def size(self, settings: Settings, feed: Feed) -> Size:
        """Old elements set the pump and the pressure, and new ones the fluxes and the reject's strength."""
        recovery, flux = settings["recovery"], settings["flux"]
        life, profiles = self._through_life(settings, feed)
        old, new = (Profile(*(array[state] for array in profiles)) for state in (OLD, NEW))
        reject = feed.concentration * (1.0 - new.passed) / (1.0 - recovery)
        brine = self._brine(reject)
        scaling, saturations = self._limits_of(feed.concentration, reject, brine)
        if brine:
            old, new = (profile.with_osmotic_factor(self._osmotic_factor(brine)) for profile in (old, new))
        inlet_bar, inlet_flux = old.feed_bar + self.permeate_pressure, flux * new.flux[0]
        stage_recovery, velocity = self._stage(settings)
        fouling = reduce(jnp.maximum, feed.concentration * (1.0 / self.max_foulant[:, None]), 0.0 * flux)
        film, modulus = self._film(settings)
        least_ratio = jnp.where(self.min_flux_ratio > 0, self.min_flux_ratio, 1.0)
        area = 1e3 * feed.flow * recovery / flux
        size = Size(
            costs=self._costs(feed.flow, area, life),
            margins={
                "max_pressure": 1.0 - inlet_bar / self.max_pressure,
                "max_flux": 1.0 - inlet_flux / self.max_flux,
                "inlet_flux_for_feed": 1.0 - inlet_flux * self.heeds_inlet_flux * life.inlet_flux_used,
                "min_flux_ratio": (new.flux[-1] - self.min_flux_ratio) / least_ratio,
                "min_velocity": velocity * (1.0 - stage_recovery) / self.min_velocity - 1.0,
                "max_velocity": 1.0 - velocity / self.max_velocity,
                "max_foulant": 1.0 - fouling,
                **scaling,
            },
            feed_bar=inlet_bar + self.pipe_loss,
            reject_bar=jnp.maximum(inlet_bar - old.drop_bar, 0.0),
            modules=area / self.area,
            details={
                "area_m2": area,
                "vessels": area / (self.area * self.elements_per_vessel),
                "array_stages": jnp.ceil(jnp.log1p(-recovery) / jnp.log1p(-stage_recovery) - 1e-4),
                "inlet_flux_l_m2_h": inlet_flux,
                "outlet_flux_l_m2_h": flux * new.flux[-1],
                "inlet_velocity_m_s": velocity,
                "inlet_polarisation_ratio": modulus * enrichment(film[0] * new.flux[0]),
                "outlet_osmotic_bar": new.osmotic_bar[-1],
                **saturations,
            },
        )
        return self.over_life(
            size, settings, feed, life, new.feed_bar + self.permeate_pressure + self.pipe_loss
        )

    def _costs(self, flow: Array, area: Array, life: Life) -> dict[str, Array]:
        equipment = (self.membrane_price + self.skid_price) * area * (1.0 + self.spare(life))
        return {
            **self.project_costs(flow, equipment),
            "replacement": life.replacement * self.membrane_price * area,
            "chemicals": self.site.hours_per_year * self.chemicals_price * flow,
        }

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
    def _through_life(self, settings: Settings, feed: Feed) -> tuple[Life, Profile]:
        """Each array of the profile has a first axis of states."""
        life = self.life(settings["flux"], feed.concentration)
        old = jnp.stack([life.old_water, life.old_salt])
        states = jnp.stack([old, jnp.ones_like(old)]) if self.ageing else old[None]

        def separate(state: Any) -> Profile:
            return replace(self, fouling_factor=state[0], salt_passage_factor=state[1])._separate(
                settings, feed
            )

        return life, jax.vmap(separate)(states)

    def _separate(self, settings: Settings, feed: Feed) -> Profile:
        """The shares of ammonium and sulphide that are gases pass with the water."""
        gases = [self._changed_form(forms, settings["flux"]) for forms in (AMMONIA, solutes.SULPHIDE)]
        if all(share is None for share in gases):
            return self._separate_solutes(settings, feed)
        gas = sum(share for share in gases if share is not None)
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

    def _along(self, settings: Settings) -> tuple[Array, Array]:
        """(node, pop) logarithms of the flow and the velocity, over those at the inlet.

        Both fall geometrically with position: alike in one stage, and the velocity less in a tapered array,
        where it spans the range that it has in each stage.
        """
        # The nodes draw closer towards the outlet, where the flux falls fastest.
        position = np.linspace(0.0, 1.0, self.segments + 1, dtype=settings["flux"].dtype)[:, None] ** 0.75
        log_flow = jnp.log(1.0 - settings["recovery"])
        log_slowing = jnp.maximum(log_flow, jnp.log(jnp.maximum(1.0 - self.stage_recovery, 1e-6)))
        return position * log_flow, position * log_slowing

    def _film(self, settings: Settings) -> tuple[Array, float]:
        """The `film` and the `modulus` of a `PressureVessel`."""
        flux, log_velocity = settings["flux"], jnp.log(self._stage(settings)[1]) + self._along(settings)[1]
        if self.polarisation is not None:
            return jnp.zeros_like(log_velocity), self.polarisation
        if self.mass_transfer is not None:
            return jnp.broadcast_to(flux / self.mass_transfer, log_velocity.shape), 1.0
        return flux / (
            self.channel.mass_transfer_l_m2_h * jnp.exp(MASS_TRANSFER_EXPONENT * log_velocity)
        ), 1.0

    def _vessel(self, settings: Settings) -> PressureVessel:
        recovery, flux = settings["recovery"], settings["flux"]
        (stage_recovery, velocity), (log_flow, log_slowing) = self._stage(settings), self._along(settings)
        log_velocity, flow = jnp.log(velocity) + log_slowing, jnp.exp(log_flow)
        if self.pressure_drop is not None:
            friction = jnp.broadcast_to(self.pressure_drop / recovery, flow.shape)
        else:
            # Where there are fewer vessels, the same area puts more elements in series.
            narrowing = log_slowing - log_flow
            per_element = self.channel.drop_bar * jnp.exp(FRICTION_EXPONENT * log_velocity + narrowing)
            friction = per_element * (self.elements_per_vessel / stage_recovery)
        film, modulus = self._film(settings)
        resistance = flux / (self.warmth * self.fouling_factor * self.water_permeability)
        return PressureVessel(
            flow, film, modulus, friction, resistance, self.site.temperature_c, self.plug_flow
        )
