"""What the units that boil water share: gases go over with the vapour."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.prices import Priced
from membranes.spiral_wound.solutes import changed_form
from membranes.volatiles.properties import volatile
from membranes.water.solution import AMMONIA
from membranes.water.species import Species

BOILING_C = 100.0


class Boiler(Priced):
    """No vent is counted, so the distillate is at its dirtiest."""

    def distilled(self, water: Array, carryover: float) -> Array:
        """(contaminant, pop) shares of the feed's loads in the (pop,) share of its water that is distilled.

        Ammonia counts as a gas as far as it is free at the feed's pH and at the boiling point.
        """
        site = self.site
        gas = np.array([is_gas(species) for species in site.species], water.dtype)[:, None]
        if (is_ammonia := np.array([species.formula in AMMONIA for species in site.species])).any():
            gas += is_ammonia[:, None] * changed_form(AMMONIA, site.ph + jnp.zeros_like(water), BOILING_C)
        return gas + (1 - gas) * carryover * water


def is_gas(species: Species) -> bool:
    return species.formula in ("CO2", "H2S", "CH3OH") or bool(np.isfinite(volatile(species).henry_a))
