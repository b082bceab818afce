"""Total inorganic carbon, which a network carries beside the alkalinity so that each stream has a pH.

Both mix linearly, and the pH does not. Concentrations are (contaminant, pop) in g/m3, and carbon is (pop,) in
g/m3 as C.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from membranes.safe import divide, total
from membranes.water.activity import CHARGES
from membranes.water.solution import ALKALINITY, AMMONIA, PHOSPHATE, Solution, formulas
from membranes.water.species import Species

CARBON_G_MOL = 12.011
CARBON = Species("total carbon")
# Dissociation constants at 25 C, and those of the pairs with carbonate, of which that for Ca is assumed.
_K_CO2, _K_CARBONATE, _K_SILICA, _K_BORON, _K_MG, _K_CA = 4.45e-7, 4.69e-11, 1.5e-10, 5.8e-10, 850.0, 100.0
_STRENGTH = {ion: charge**2 / 2 for ion, charge in CHARGES.items()}
_K_AMMONIUM, _K_PHOSPHATE = 5.7e-10, 6.2e-8
_SUMS = (
    ALKALINITY, _STRENGTH, {"Mg": 1}, {"Ca": 1}, {"SiO2": 1}, {"B": 1, "H3BO3": 1},
    dict.fromkeys(AMMONIA, 1), dict.fromkeys(PHOSPHATE, 1),
)  # fmt: skip
_STEPS = 4


def equivalents_per_g(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(contaminant,) of alkalinity."""
    return _per_g(contaminants, ALKALINITY)


def carbon_per_g(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(contaminant,) grams of carbon that a gram of each holds as an ion."""
    return CARBON_G_MOL * _per_g(contaminants, {"HCO3": 1, "CO3": 1})


def _per_g(contaminants: Sequence[Species], per_mole: Mapping[str, float]) -> NDArray[np.float64]:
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


@partial(jax.jit, static_argnums=0)  # traced once for both `split` and `size`
def gas_share(contaminants: tuple[Species, ...], concentration: Array, carbon: Array) -> Array:
    """The share of the carbon that is dissolved CO2, in closed form, at 25 C and with Davies's activities.

    A network needs it in every sweep over its recycles, where the full chemistry would cost too much.
    """
    weights = np.stack([_per_g(contaminants, per_mole) for per_mole in _SUMS]).astype(carbon.dtype)
    sums = jax.lax.optimization_barrier(1e-3 * total(weights[..., None] * concentration, 1))
    alkalinity, strength, magnesium, calcium, silica, boron, ammonia, phosphate = sums  # mol/L
    root = jnp.sqrt(strength.clip(1e-9, 1.0))
    gamma = jnp.exp(-1.17 * (root / (1 + root) - 0.3 * root**2))  # of a monovalent ion
    # CO2 x CO3 / HCO3^2, with the carbonate that is paired with Mg and Ca.
    k = _K_CARBONATE / _K_CO2 / gamma**2 * (1 + gamma**8 * (_K_MG * magnesium + _K_CA * calcium))
    k, per_mol = jnp.minimum(k, 0.1), divide(1e3 * CARBON_G_MOL, carbon)

    def improve(_: int, gas: Array) -> Array:
        """With g the share of CO2, carbonate has g - excess and bicarbonate the rest: a quadratic in g."""
        acid = _K_CO2 * gas / (1.0001 - gas)  # the activity of H+, times gamma
        weak = silica * _K_SILICA / (_K_SILICA + acid) + boron * _K_BORON / (_K_BORON + acid)
        if formulas(contaminants) & {*AMMONIA, *PHOSPHATE}:
            weak += ammonia * _K_AMMONIUM / (_K_AMMONIUM + acid / gamma**2)
            weak += phosphate * _K_PHOSPHATE / (_K_PHOSPHATE + acid * gamma**2)
        excess = 1.0 - (per_mol * (alkalinity - weak)).clip(0.0, 2.0)
        half = (excess - 4 * k * (1 + excess)) / 2
        found = (half + jnp.sqrt(half**2 + (1 - 4 * k) * k * (1 + excess) ** 2 + 1e-12)) / (1 - 4 * k)
        # The weak acids answer a change of CO2 against it, so each step goes only part of the way.
        return jnp.where(gas == 1.0, found, jnp.sqrt(found * gas))

    return jax.lax.fori_loop(0, _STEPS, improve, jnp.ones_like(carbon))
