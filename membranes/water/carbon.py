"""Total inorganic carbon, which a network carries beside the alkalinity so that each stream has a pH.

Both mix linearly, and the pH does not. Concentrations are (contaminant, pop) in g/m3, and carbon is (pop,) in
g/m3 as C.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from membranes.safe import divide, total
from membranes.water.solution import ALKALINITY, Solution
from membranes.water.species import Species

CARBON_G_MOL = 12.011
CARBON = Species("total carbon")
# CO2 x CO3 / HCO3^2. It is 1e-4 in pure water, and about this in a hard, brackish one.
_DISPROPORTION = 3e-4


def equivalents_per_g(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(contaminant,) of alkalinity."""
    return _per_g(contaminants, ALKALINITY)


def carbon_per_g(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(contaminant,) grams of carbon that a gram of each holds as an ion."""
    return CARBON_G_MOL * _per_g(contaminants, {"HCO3": 1, "CO3": 1})


def _per_g(contaminants: Sequence[Species], per_mole: dict[str, int]) -> NDArray[np.float64]:
    return np.array(
        [
            sum(count * per_mole.get(part.formula, 0) for part, count in species.ions or ((species, 1),))
            / (species.molar_mass_g_mol or np.inf)
            for species in contaminants
        ]
    )


def carbon_at(water: Solution, ph: ArrayLike) -> Array:
    free, bound = water.carbon(ph)
    return (free + bound) * _g_m3_per_molal(water)


def ph_with(water: Solution, carbon: Array) -> Array:
    return water.ph(carbon / _g_m3_per_molal(water))


def _g_m3_per_molal(water: Solution) -> Array:
    return 1e3 * CARBON_G_MOL * water.water_kg_l


def gas_share(contaminants: Sequence[Species], concentration: Array, carbon: Array) -> Array:
    """The share of the carbon that is dissolved CO2, in closed form and with no activities.

    A network needs it in every sweep over its recycles, where the full chemistry would cost too much.
    """
    per_g = equivalents_per_g(contaminants).astype(carbon.dtype)[:, None]
    alkalinity = divide(CARBON_G_MOL * total(per_g * concentration), carbon, 1.0).clip(0.0, 2.0)
    # With g the share of CO2, carbonate has g - excess and bicarbonate the rest. That is a quadratic in g.
    excess, k = 1.0 - alkalinity, _DISPROPORTION
    half = (excess - 4 * k * (1 + excess)) / 2
    return (half + jnp.sqrt(half**2 + (1 - 4 * k) * k * (1 + excess) ** 2 + 1e-12)) / (1 - 4 * k)
