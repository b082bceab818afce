"""The Donnan steric pore model, with dielectric exclusion (Bowen and Welfoot, 2002)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from membranes.nanofiltration import hindrance
from membranes.nanofiltration.pore import Stretch
from membranes.nanofiltration.stage import (
    LMH,
    MAX_FILM_PECLET,
    UNKNOWN_DIFFUSIVITY,
    PorousStage,
    filled,
    pore_permeability,
    when_old,
)
from membranes.record import choice, option, per_contaminant
from membranes.safe import total
from membranes.scaling import ScalingLimited
from membranes.spiral_wound.solutes import foulant_limit_g_m3
from membranes.spiral_wound.vessel import neutralise
from membranes.unit import Feed, Settings, Size, Unit
from membranes.water.constants import ZERO_CELSIUS_K
from membranes.water.species import Species, lookup

_BACKGROUND = 1e-5  # mol/m3 of NaCl, which gives pure water a Donnan potential
_LEAST_PARTITION = 1e-12
_TOLERANCE = 1e-3  # of the logarithm of cations over anions
_IMBALANCE = 0.05  # (cations - anions) / (cations + anions) that a sound analysis stays within


class _Solutes(NamedTuple):
    """The plant's contaminants as distinct ions and neutral solutes, sodium and chloride first."""

    species: list[Species]
    moles: hindrance.Vector  # (solute, contaminant) mol/g
    weights: hindrance.Vector  # (contaminant, solute); a salt passes as the mean of its two charges do
    valence: hindrance.Vector  # (solute,)


class _Separation(NamedTuple):
    passed: Array  # (contaminant, pop) share of the load in the permeate
    passed_when_old: Array
    osmotic_bar: Array  # (pop,) across the membrane, averaged over it
    exit_osmotic_bar: Array
    residual: Array
    balancing: Array  # (pop,) eq/m3 of chloride taken to be in the feed; sodium if negative


class DonnanStericPore(ScalingLimited, PorousStage):
    """Nanofiltration by size, charge and permittivity, in which ions draw and hold back one another.

    The default pores are fitted to the NF270.
    """

    model = "nanofiltration"
    variant = "dspm"
    feed_dependent = True

    pore_radius: float = option(0.47, "Radius of the pores.", "nm", low=0.2)
    thickness: float = option(0.93, "Of the active layer, over its porosity.", "um", above_low=True)
    charge: float = option(-12.0, "Fixed charge in the pores.", "mol/m^3", low=-5e3, high=5e3)
    dielectric_exclusion: bool = choice(True, "Whether confined water repels ions.")
    pore_dielectric: float = option(47.9, "Relative permittivity of the water in the pores.", low=6.0)
    water_dielectric: float = option(78.4, "Relative permittivity of free water.", low=6.0)
    davies_constant: float = option(
        0.509, "Of log10 activity coefficients; 0 is an ideal solution.", high=1.0
    )
    # Beyond 0.4 Davies's coefficients climb far faster than real ones, which would push salt through.
    davies_limit: float = option(
        0.4, "Ionic strength above which activity coefficients are constant.", "mol/L", above_low=True
    )
    hindrance: Literal["dechadilok_deen", "bowen"] = choice("dechadilok_deen", "Correlations for the drag.")
    film_exponent: float = option(
        1 / 3, "Each solute's film goes as its diffusivity to this power, from sodium's.", high=1.0
    )
    linear_film: bool = choice(False, "Cross the film in one step, as WaterTAP does. Only for thin films.")
    max_foulant: Array = per_contaminant("Feed limit, in place of the default.", "mg/L", above_low=True)

    segments: int = choice(2, "Steps of the integration along the feed channel.")
    cells: int = choice(1, "Steps of the integration through a pore.")
    iterations: int = choice(5, "Newton steps in each segment.")

    # (solute, 1), worked out in float64 because the correlations cancel to a few parts in a million.
    log_partition: Any = None
    convection: Any = None
    slowness_s_m2: Any = None  # 1 / diffusivity in the pore

    def resolve(self) -> Self:
        unit: Any = super().resolve()
        solutes = _solutes(self.site.species)
        is_sized = np.array([species.radius_nm is not None for species in solutes.species])
        radius = np.array([species.radius_nm or 1.0 for species in solutes.species])
        ratio = np.where(is_sized, np.minimum(radius / self.pore_radius, 1.0), 0.0)
        drag = getattr(hindrance, self.hindrance)(ratio)
        # A contaminant without a radius is sieved by its `removal`, and then carried without diffusing.
        partition = np.where(is_sized, (1.0 - ratio) ** 2, 1.0 - unit.removal @ solutes.weights)
        if self.dielectric_exclusion:
            media = self.pore_dielectric, self.water_dielectric, self.site.temperature_c + ZERO_CELSIUS_K
            partition *= np.exp(-hindrance.born_energy(solutes.valence, radius, *media))
        slowness = np.where(is_sized, _slowness(solutes) / drag.diffusion, 1e18)
        return replace(
            unit,
            max_foulant=filled(self.max_foulant, map(foulant_limit_g_m3, self.site.species)),
            log_partition=np.log(np.maximum(partition, _LEAST_PARTITION))[:, None],
            convection=drag.convection[:, None],
            slowness_s_m2=slowness[:, None],
        )

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        found = super().cautions(waters, others)
        solutes = _solutes(self.site.species)
        for name, water in waters.items():
            charges = solutes.valence * (solutes.moles @ water)
            if abs(excess := charges.sum()) > _IMBALANCE * np.abs(charges).sum():
                ion = solutes.species[int(excess > 0.0)]
                found.append(
                    f"{name} is out of charge balance by {excess:+.3g} meq/L, so the model takes it to hold"
                    f" another {abs(excess) * (ion.molar_mass_g_mol or 0.0):,.4g} mg/L of {ion.formula},"
                    " which no limit counts; add that, or the ions that are missing, to the study"
                )
        return found

    def passed(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        found = self._separate(settings, feed)
        return found.passed_when_old, found.passed

    def size(self, settings: Settings, feed: Feed) -> Size:
        found = self._separate(settings, feed)
        scaling, saturations = self.scaling_limits(
            feed.concentration, feed.concentration * (1.0 - found.passed) / (1.0 - settings["recovery"])
        )
        fouling = jnp.max(feed.concentration / self.max_foulant[:, None], axis=0)
        return self._sized(
            settings,
            feed,
            water_permeability=pore_permeability(self.pore_radius, self.thickness, self.viscosity),
            osmotic_bar=found.osmotic_bar,
            exit_osmotic_bar=found.exit_osmotic_bar,
            margins={
                "max_foulant": 1.0 - fouling,
                # Flat while the solver has converged, so that its rounding does not pass for a slope.
                "pore_convergence": -jnp.log10(jnp.maximum(found.residual / _TOLERANCE, 0.1)),
                **scaling,
            },
            details={"balancing_chloride_meq_l": found.balancing, **saturations},
        )

    @jax.jit  # traced once for `split`, `added` and `size`
    def _separate(self, settings: Settings, feed: Feed) -> _Separation:
        solutes = _solutes(self.site.species)
        recovery, dtype = settings["recovery"], feed.concentration.dtype
        valence = jnp.asarray(solutes.valence, dtype)[:, None]
        tracked = _combined(solutes.moles, feed.concentration)
        excess = total(valence * tracked)
        balancing = jnp.maximum(jnp.stack([-excess, excess]), 0.0)
        first = Stretch(
            tracked.at[:2].add(balancing + _BACKGROUND),
            valence,
            *self._layers(solutes, settings["flux"]),
            extent=-jnp.log1p(-recovery) / self.segments,
            fixed_charge=self.charge,
            davies_constant=self.davies_constant,
            davies_limit=self.davies_limit,
            linear_film=self.linear_film,
        )
        thinning = jnp.exp(-first.extent)  # flow out of a segment over the flow into it

        def advance(carried: tuple[Array, Array, Array], _: None) -> tuple[Any, tuple[Array, Array, Array]]:
            unknowns, flow, depletion = carried
            load = first.inlet * jnp.exp(-depletion)
            unknowns, found = first._replace(inlet=load / flow).solve(unknowns, self.iterations)
            loss = found.passage * first.extent
            drop = load * (found.wall - found.passage)
            held = total(drop * found.exposure) * (1.0 - thinning)
            at_exit = total(drop * jnp.exp(-loss)) / (flow * thinning)
            return (unknowns, flow * thinning, depletion + loss), (held, at_exit, found.residual)

        start = first.guess(), jnp.ones_like(recovery), jnp.zeros_like(tracked)
        (*_, depletion), (held, at_exit, residual) = lax.scan(advance, start, length=self.segments)
        passed = -jnp.expm1(-depletion)
        # Removes the current that is left by averaging a salt's ions, by the background and by rounding.
        eq_g = jnp.asarray(solutes.valence @ solutes.moles, dtype)[:, None]
        shares = jnp.concatenate([passed[:2], _combined(solutes.weights, passed)])
        charges = jnp.concatenate([valence[:2] * balancing, eq_g * feed.concentration])
        salt_factor = self.life(settings["flux"], feed.concentration).old_salt
        old = jnp.maximum(when_old(shares, recovery, salt_factor), shares)
        return _Separation(
            passed=jnp.clip(neutralise(shares, charges)[2:], 0.0, 1.0),
            passed_when_old=jnp.clip(neutralise(old, charges)[2:], 0.0, 1.0),
            osmotic_bar=self._bar_per_mol_m3 * jnp.maximum(total(held), 0.0) / recovery,
            exit_osmotic_bar=self._bar_per_mol_m3 * at_exit[-1],
            residual=jnp.abs(residual).max((0, 1)),
            balancing=excess,
        )

    def _layers(self, solutes: _Solutes, flux: Array) -> tuple[Array, Array]:
        """The Peclet number and the drift of the film, the entrance, each cell and the exit."""
        speed = flux * (1e-6 * LMH / self._fluidity)  # m/s, times a micrometre
        slowness = jnp.asarray(_slowness(solutes), flux.dtype)[:, None]
        film = slowness * (speed * self.film_thickness) * (slowness[0] / slowness) ** self.film_exponent
        face = jnp.zeros_like(film)
        film = jnp.minimum(film, MAX_FILM_PECLET) if self.polarisation else face
        cell = self.slowness_s_m2 * (speed * self.thickness / self.cells)
        entrance = face + self.log_partition
        return (
            jnp.stack([film, face, *[cell] * self.cells, face]),
            jnp.stack([film, entrance, *[self.convection * cell] * self.cells, -entrance]),
        )

    @staticmethod
    def _has_radius(species: Species) -> bool:
        return all(part.radius_nm is not None for part, _ in _parts(species))


def _parts(species: Species) -> tuple[tuple[Species, int], ...]:
    """A salt's ions, if the model can follow them, and otherwise the contaminant itself."""
    return species.ions if species.ions and all(ion.radius_nm for ion, _ in species.ions) else ((species, 1),)


def _solutes(contaminants: tuple[Species, ...]) -> _Solutes:
    def identity(species: Species) -> Species:
        return replace(species, name="") if species.formula else species

    parts = [[(identity(part), count) for part, count in _parts(species)] for species in contaminants]
    present = [part for held in parts for part, _ in held]
    balancing = [
        next((part for part in present if part.formula == ion.formula and part.charge == ion.charge), ion)
        for ion in map(identity, (lookup("Na"), lookup("Cl")))
    ]
    rows = list(dict.fromkeys([*balancing, *present]))
    counts = np.array([[dict(held).get(row, 0) for held in parts] for row in rows], dtype=float)
    valence = np.array([row.charge if row.radius_nm else 0 for row in rows], dtype=float)
    weights = counts.T * np.maximum(np.abs(valence), 1.0)
    moles = counts / [species.molar_mass_g_mol or np.inf for species in contaminants]
    return _Solutes(rows, moles, weights / weights.sum(axis=1, keepdims=True), valence)


def _slowness(solutes: _Solutes) -> hindrance.Vector:
    return np.array([1.0 / (species.diffusivity_m2_s or UNKNOWN_DIFFUSIVITY) for species in solutes.species])


def _combined(matrix: hindrance.Vector, rows: Array) -> Array:
    """matrix @ rows, elementwise so that no device lowers its precision."""
    return total(jnp.asarray(matrix, rows.dtype)[..., None] * rows, 1)
