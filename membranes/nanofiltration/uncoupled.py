"""Nanofiltration in which each contaminant passes by itself, whatever else the water holds.

The equations are Jakata's (2021), corrected. As published, splits depend on the settings alone, so a network
of these stages is linear in its concentrations.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from membranes.equations import Algebra, Expression, Stated, named, setting
from membranes.nanofiltration.equations import Wall, slowness, stage_equations
from membranes.nanofiltration.stage import (
    FLUX,
    LMH,
    MAX_FILM_PECLET,
    POISEUILLE,
    UNKNOWN_DIFFUSIVITY,
    PorousStage,
    Stage,
    column,
    filled,
    mean_decay,
    pore_permeability,
    when_old,
)
from membranes.record import Range, choice, option, per_contaminant, variable
from membranes.safe import total
from membranes.unit import Feed, Settings, Size, Unit
from membranes.water.species import Species

WATER_RADIUS_NM = 0.14
_CONVECTIVE = 30.0  # Peclet number beyond which diffusion adds under 1e-13 to a passage
# Reflection coefficient and solute permeability in L/(m2 h) of the NF90 module, as Jakata prints them.
# Sodium's permeability is probably a slip of units, but changes little.
_NF90 = {"Cl": (0.594, 5.86), "Na": (0.677, 2.77e-3), "Mg": (0.731, 0.194)}
_NF90_WATER = 11.3  # L/(m2 h bar)


class Membrane(NamedTuple):
    """How the membrane itself behaves at one flux. Arrays broadcast to (contaminant, pop)."""

    water_permeability: ArrayLike  # L/(m2 h bar), broadcasts to (pop,)
    reflection: Array
    passage: Array  # permeate concentration over that at the wall


class _Channel(NamedTuple):
    """(contaminant, pop) ratios along the feed channel."""

    permeate_share: Array  # of the feed's load
    mean_drop: Array  # reflection x (wall - permeate) concentration over the feed's, averaged over the stage
    exit_drop: Array  # the same where the reject leaves


class UncoupledStage(Stage):
    """The film, the channel and the pressure, around a membrane that a subclass describes."""

    plug_flow: bool = choice(True, "Follow the water as it concentrates. If false, use the feed throughout.")

    def _membrane(self, settings: Settings) -> Membrane:
        raise NotImplementedError

    def _wall(self, algebra: Algebra, flux: Expression) -> Wall | None:
        """`_membrane`, as equations."""
        return None

    def equations(self, algebra: Algebra) -> Stated | None:
        if type(self).__module__ != __name__:  # a user's subclass may have other physics
            return None
        flux = setting(algebra, *self.flux)
        wall = self._wall(algebra, flux)
        return wall and stage_equations(self, algebra, flux, wall, plug_flow=self.plug_flow)

    def passed(self, settings: Settings, feed: Feed) -> tuple[Array, Array]:
        new = self._channel(settings, self._membrane(settings)).permeate_share
        life = self.life(settings["flux"], feed.concentration)
        return when_old(new, settings["recovery"], life.old_salt), new

    def size(self, settings: Settings, feed: Feed) -> Size:
        membrane = self._membrane(settings)
        channel = self._channel(settings, membrane)
        # A contaminant of unknown molar mass exerts no osmotic pressure.
        mol_g = (one.particles / (one.molar_mass_g_mol or jnp.inf) for one in self.site.species)
        feed_osmotic_bar = self._bar_per_mol_m3 * column(mol_g, feed.flow) * feed.concentration
        return self._sized(
            settings,
            feed,
            water_permeability=membrane.water_permeability,
            osmotic_bar=total(feed_osmotic_bar * channel.mean_drop),
            exit_osmotic_bar=total(feed_osmotic_bar * channel.exit_drop),
            margins={},
            details={},
        )

    def _peclet(self, flux: Array, length_um: ArrayLike) -> Array:
        """Convection over free diffusion across a layer, (contaminant, pop)."""
        slowness = (1e-6 * LMH / (one.diffusivity_m2_s or UNKNOWN_DIFFUSIVITY) for one in self.site.species)
        return column(slowness, flux) * (flux * (length_um / self._fluidity))

    def _channel(self, settings: Settings, membrane: Membrane) -> _Channel:
        recovery, passage = settings["recovery"], membrane.passage
        drop = membrane.reflection * (1.0 - passage)  # over the bulk concentration
        if self.polarisation:
            peclet = jnp.minimum(self._peclet(settings["flux"], self.film_thickness), MAX_FILM_PECLET)
            wall = 1.0 / (passage + (1.0 - passage) * jnp.exp(-peclet))  # over the bulk
            passage, drop = passage * wall, drop * wall
        concentrating = 1.0 / (1.0 - recovery)
        if self.plug_flow:
            extent = -jnp.log1p(-recovery)
            exposure = extent * mean_decay(passage * extent)  # integral of bulk / feed over the recovery
            share = passage * exposure
            return _Channel(share, drop * exposure * (1.0 / recovery), drop * (1.0 - share) * concentrating)
        # The permeate is that of the feed, and the bulk is the mean of feed and reject.
        return _Channel(recovery * passage, drop * (0.5 + 0.5 * concentrating), drop * concentrating)


class _Module(UncoupledStage):
    """A module whose water permeability is measured."""

    water_permeability: float = option(_NF90_WATER, "Pure water, at 25 C.", f"{FLUX}/bar", above_low=True)

    def _nf90(self, index: int) -> list[float]:
        return [_NF90.get(species.formula, (0.0, 0.0))[index] for species in self.site.species]


def _ions_among(contaminants: tuple[Species, ...], is_chosen: Array) -> list[Species]:
    pairs = zip(contaminants, is_chosen, strict=True)
    return [species for species, chosen in pairs if chosen and (species.charge or species.ions)]


class BlackBox(_Module):
    """Nanofiltration with a given rejection of each contaminant, at any flux."""

    model = "nanofiltration"
    variant = "black_box"

    removal: Array = per_contaminant(
        "Rejection at the membrane. By default the NF90's for Cl, Na and Mg, and otherwise 0.", high=1.0
    )

    def resolve(self) -> Self:
        return replace(super().resolve(), removal=filled(self.removal, self._nf90(0)))  # type: ignore[call-arg]

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        return self._passing_freely(self.removal == 0, "a `removal`")

    def unknown_solutes(self) -> list[Species]:
        return _ions_among(self.site.species, self.removal == 0)

    def _membrane(self, settings: Settings) -> Membrane:
        removal = self.removal[:, None]
        return Membrane(self.water_permeability * self._fluidity, removal, 1.0 - removal)

    def _wall(self, algebra: Algebra, flux: Expression) -> Wall:
        water, removal = self.water_permeability * self._fluidity, self.removal.tolist()
        return Wall(water, water, removal, [1.0 - each for each in removal])


class SpieglerKedem(_Module):
    """A catalogue nanofiltration module, whose rejection rises with flux (Spiegler and Kedem, 1966)."""

    model = "nanofiltration"
    variant = "spiegler_kedem"

    reflection: Array = per_contaminant(
        "Rejection at infinite flux. By default the NF90's for Cl, Na and Mg, and otherwise 0.", high=1.0
    )
    solute_permeability: Array = per_contaminant(
        "At 25 C. By default the NF90's for Cl, Na and Mg, and otherwise 0.", FLUX
    )

    def resolve(self) -> Self:
        return replace(  # type: ignore[call-arg]
            super().resolve(),
            reflection=filled(self.reflection, self._nf90(0)),
            solute_permeability=filled(self.solute_permeability, self._nf90(1)),
        )

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        return self._passing_freely(self.reflection == 0, "a `reflection`")

    def unknown_solutes(self) -> list[Species]:
        return _ions_among(self.site.species, self.reflection == 0)

    def _membrane(self, settings: Settings) -> Membrane:
        reflection = self.reflection[:, None]
        resistance = 1.0 / jnp.maximum(self.solute_permeability[:, None] * self._fluidity, 1e-12)
        convection = settings["flux"] * resistance
        # Rearranged so that total reflection gives solution-diffusion rather than 0 / 0.
        passage = 1.0 / (1.0 + reflection * convection * mean_decay((1.0 - reflection) * convection))
        return Membrane(self.water_permeability * self._fluidity, reflection, passage)

    def _wall(self, algebra: Algebra, flux: Expression) -> Wall:
        def passage(reflection: float, permeability: float) -> Expression:
            if reflection == 1.0:
                return permeability / (permeability + flux)
            peclet = (1.0 - reflection) / max(permeability, 1e-12)
            held_back = 0.0 if peclet * self.flux.low > _CONVECTIVE else algebra.exp(-peclet * flux)
            return (1.0 - reflection) / (1.0 - reflection * held_back)

        water, reflection = self.water_permeability * self._fluidity, self.reflection.tolist()
        passages = map(passage, reflection, (self.solute_permeability * self._fluidity).tolist())
        return Wall(water, water, reflection, [named(algebra, each, 0.0, 1.0) for each in passages])


class StericPore(UncoupledStage, PorousStage):
    """A nanofiltration membrane designed by its pores, which sieve by size (Nakao and Kimura, 1982)."""

    model = "nanofiltration"
    variant = "steric_pore"

    pore_radius: Range = variable((0.3, 1.0), "Radius of the pores.", "nm", above_low=True)
    thickness: Range = variable((1.0, 10.0), "Of the active layer, over its porosity.", "um", above_low=True)

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        found = super().cautions(waters, others)
        if self.pore_radius.low < WATER_RADIUS_NM:
            found.append(f"pores under {WATER_RADIUS_NM} nm are smaller than water, and cannot be made")
        return found

    def _membrane(self, settings: Settings) -> Membrane:
        pore, thickness = settings["pore_radius"], settings["thickness"]
        radii = [species.radius_nm or 0.0 for species in self.site.species]
        ratio = jnp.minimum(column(radii, pore) / pore, 1.0)
        partition = jnp.square(1.0 - ratio)
        drag = (2.0 - partition) * (1.0 + 16.0 / 9.0 * jnp.square(ratio))
        carried = partition * drag  # 1 - reflection
        peclet = drag * self._peclet(settings["flux"], thickness)
        reflection = 1.0 - carried
        passage = carried / (carried + reflection * peclet * mean_decay(peclet))
        if not all(radii):  # a radius of 0 passes freely, and leaves it all to `removal`
            reflection, passage = reflection + self.removal[:, None], passage - self.removal[:, None]
        return Membrane(pore_permeability(pore, thickness, self.viscosity), reflection, passage)

    def _wall(self, algebra: Algebra, flux: Expression) -> Wall | None:
        radii = [species.radius_nm or 0.0 for species in self.site.species]
        if not all(0.0 < radius < self.pore_radius.low for radius in radii):
            return None  # the laws change form where a solute fills the pore
        pore, thickness = setting(algebra, *self.pore_radius), setting(algebra, *self.thickness)
        reflections, passages = [], []
        for radius, slow in zip(radii, slowness(self), strict=True):
            ratio = named(
                algebra, radius / pore, radius / self.pore_radius.high, radius / self.pore_radius.low
            )
            drag = (2.0 - (1.0 - ratio) ** 2) * (1.0 + 16.0 / 9.0 * ratio**2)
            reflection = named(algebra, 1.0 - (1.0 - ratio) ** 2 * drag, 0.0, 1.0)
            passage = algebra.variable(0.0, 1.0)
            held_back = algebra.exp(-slow * drag * flux * thickness)
            algebra.require(passage * (1.0 - reflection * held_back) == 1.0 - reflection)
            reflections.append(reflection)
            passages.append(passage)
        factor = POISEUILLE / self.viscosity
        most = factor * self.pore_radius.high**2 / self.thickness.low
        return Wall(named(algebra, factor * pore**2 / thickness, 0.0, most), most, reflections, passages)
