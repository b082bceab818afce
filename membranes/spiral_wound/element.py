"""A spiral-wound element: its options, and the permeabilities that a datasheet's test implies."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from jax import Array
from numpy.typing import NDArray

from membranes.record import choice, option, per_contaminant
from membranes.spiral_wound import solutes
from membranes.spiral_wound.catalogue import ELEMENTS
from membranes.spiral_wound.channel import FRICTION_EXPONENT, MASS_TRANSFER_EXPONENT, Channel, channel
from membranes.unit import OptionError, Unit
from membranes.water.properties import NACL_OSMOLES_PER_G, osmotic_bar_per_mol_m3
from membranes.water.species import Species, lookup

_MAX_PERMEABILITY_L_M2_H = 1e6  # rejects nothing, and keeps the arithmetic finite


class SpiralElement(Unit):
    """Options left out are those of the catalogue's element. Permeabilities are at 25 C, and when new."""

    element: str = choice("seawater", "An element of the catalogue.")
    area: float = option(None, "Membrane area of one element.", "m^2", above_low=True)
    spacer_height: float = option(0.79, "Thickness of the feed spacer.", "mm", above_low=True)
    spacer_porosity: float = option(0.88, "Open share of the feed channel.", high=1.0, above_low=True)
    max_pressure: float = option(None, "Greatest feed pressure.", "bar", above_low=True)
    max_flux: float = option(None, "Greatest flux, which is at the inlet.", "L/m^2/h", above_low=True)

    test_flow: float = option(None, "Permeate in the datasheet's test.", "m^3/d", above_low=True)
    test_rejection: float = option(None, "Salt rejection in that test.", high=1.0, above_low=True)
    test_salt: Literal["NaCl", "MgSO4", "CaCl2"] | None = choice(None, "The salt of that test.")
    test_concentration: float = option(None, "Feed in that test.", "g/L", high=300.0)
    test_pressure: float = option(None, "Feed pressure in that test.", "bar", above_low=True)
    test_recovery: float = option(None, "Recovery in that test.", high=0.3, above_low=True)

    water_permeability: float = option(None, "A, in place of the test's.", "L/m^2/h/bar", above_low=True)
    salt_permeability: float = option(None, "B of NaCl, in place of the test's.", "L/m^2/h")
    solute_permeability: Array = per_contaminant("B, in place of what follows from NaCl's.", "L/m^2/h")
    rejection: Array = per_contaminant("Under the test's conditions; another way to give B.", high=1.0)
    osmotic_strength: Array = per_contaminant("Osmotic pressure, over that of the same mass of NaCl.")
    diffusivity: float = option(1.5e-9, "Of the solutes in the film, at 25 C.", "m^2/s", above_low=True)

    def resolve(self) -> Self:
        element = ELEMENTS[self.element]
        stated: dict[str, Any] = {k: v for k, v in element.options.items() if getattr(self, k) is None}
        unit: Any = replace(super().resolve(), **stated)  # type: ignore[type-var]
        test_salt = lookup(str(unit.test_salt))
        water, salt = unit.water_permeability, unit.salt_permeability
        if water is None:
            water = unit._tested_water_permeability(test_salt)
        if salt is None:
            relative = solutes.relative_permeability(test_salt, element.selectivity)
            salt = unit._tested_permeability(unit.test_rejection) / relative

        permeability = self._filled(
            self.solute_permeability, lambda s: salt * solutes.relative_permeability(s, element.selectivity)
        )
        for index, rejection in enumerate(self._filled(self.rejection, lambda _: math.nan)):
            if not math.isnan(rejection):
                if self.solute_permeability is not None and not np.isnan(self.solute_permeability[index]):
                    name = self.site.species[index].name
                    raise OptionError("rejection", f"{name!r} has a solute_permeability too; give only one")
                permeability[index] = unit._tested_permeability(rejection)
        found: dict[str, Any] = {
            "water_permeability": water,
            "salt_permeability": salt,
            "solute_permeability": np.minimum(permeability, _MAX_PERMEABILITY_L_M2_H),
            "rejection": None,
            "osmotic_strength": self._filled(self.osmotic_strength, solutes.osmotic_strength),
        }
        return replace(unit, **found)

    def channel_at(self, celsius: float) -> Channel:
        return channel(self.area, self.spacer_height, self.spacer_porosity, self.diffusivity, celsius)

    def _filled(self, given: Array | None, default: Callable[[Species], float]) -> NDArray[np.float64]:
        defaults = np.array([default(species) for species in self.site.species], dtype=float)
        return defaults if given is None else np.where(np.isnan(given), defaults, given)

    # A test recovers so little that the element's mean state stands for all of it.

    def _test_state(self) -> tuple[float, float, float]:
        """Flux in L/m2/h, the film's enrichment, and the pressure drop in bar."""
        hydraulics = self.channel_at(25.0)
        flux = 1e3 * self.test_flow / 24.0 / self.area
        velocity = self.test_flow / 86400.0 * (1.0 / self.test_recovery - 0.5) / hydraulics.section_m2
        film = flux / (hydraulics.mass_transfer_l_m2_h * velocity**MASS_TRANSFER_EXPONENT)
        if film > 1.0:
            raise OptionError("test_flow", f"means a flux of {flux:.0f} L/m2/h; check it and the area")
        return flux, math.exp(film), hydraulics.drop_bar * velocity**FRICTION_EXPONENT

    def _test_passage(self, rejection: float) -> float:
        """Local permeate over local bulk, which gives this rejection of the feed."""
        recovery = self.test_recovery
        return math.log1p(-recovery * (1.0 - rejection)) / math.log1p(-recovery)

    def _tested_permeability(self, rejection: float) -> float:
        flux, enrichment, _ = self._test_state()
        passage = self._test_passage(rejection)
        return flux * passage / (enrichment * max(1.0 - passage, 1e-9))

    def _tested_water_permeability(self, salt: Species) -> float:
        flux, enrichment, drop = self._test_state()
        feed = 1e3 * self.test_concentration * solutes.osmotic_strength(salt) * NACL_OSMOLES_PER_G
        passage = self._test_passage(self.test_rejection)
        bulk = feed * (1.0 - self.test_recovery) ** (0.5 * (passage - 1.0))
        permeate = passage * bulk
        wall = permeate + (bulk - permeate) * enrichment
        at_wall, across = (s * osmotic_bar_per_mol_m3(s, 25.0) for s in (wall, permeate))
        lost_on_average = (
            0.5 + FRICTION_EXPONENT * self.test_recovery / 12
        )  # as friction is greatest at the inlet
        opposed = at_wall - across + lost_on_average * drop
        if self.test_pressure <= opposed:
            raise OptionError(
                "test_pressure", f"must exceed {opposed:.3g} bar, what osmosis and friction take"
            )
        return flux / (self.test_pressure - opposed)
