"""How each contaminant behaves at a dense membrane, unless a study says otherwise."""

import re
from math import inf

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from membranes.spiral_wound.catalogue import Selectivity
from membranes.water.names import sum_named
from membranes.water.properties import NACL_OSMOLES_PER_G
from membranes.water.solution import AMMONIA
from membranes.water.species import Species

_SUSPENDED = {"tss", "ss", "suspendedsolids", "totalsuspendedsolids"}
_OIL = {"oil", "oilandgrease", "oilgrease", "og", "fog"}
# In g/m3, recalled from makers' design guidelines. That for solids is assumed, as makers limit the SDI.
_FOULANT_LIMITS = {
    **dict.fromkeys(_SUSPENDED, 5.0),
    **dict.fromkeys((*_OIL, "cl2", "chlorine", "freechlorine"), 0.1),
    **dict.fromkeys(("feiii", "mn", "al"), 0.05),
    "fe": 0.3,
}
# The COD that fouls as much as a gram of each (assumed).
_AS_COD, _SOLIDS_AS_COD = {"cod": 1.0, "bod": 2.0, "toc": 3.0, "doc": 3.0}, 10.0
# Weak acids: the pKa at 25 C and its fall for each kelvin (Bates and Pinching, 1949; Owen, 1934).
# That of H2S is recalled.
BORON, SULPHIDE = ("B", "H3BO3"), ("H2S",)
_WEAK_ACIDS = {AMMONIA: (9.245, 0.031), BORON: (9.236, 0.009), SULPHIDE: (6.98, 0.012)}
_UNHINDERED = 1e5  # a relative permeability that rejects nothing


def relative_permeability(species: Species, selectivity: Selectivity) -> float:
    """Over that of NaCl. A salt's ions cross together, so their resistances add."""
    if species.ions:
        return len(species.ions) / sum(
            1.0 / relative_permeability(ion, selectivity) for ion, _ in species.ions
        )
    if abs(species.charge) > 1:
        return selectivity.multivalent_cation if species.charge > 0 else selectivity.multivalent_anion
    if species.formula in ("NO3", "NO2"):
        return selectivity.nitrate
    if species.charge:
        return 1.0
    if _is_undissolved(species):
        return 0.0
    if species.formula in ("CO2", "CH3OH"):
        return _UNHINDERED
    if species.formula in ("NH3", "H2S"):  # as ions; `changed_form` has the share that is a gas
        return 1.0
    if species.formula == "SiO2":
        return selectivity.silica
    if species.molar_mass_g_mol is None:
        return selectivity.unknown
    # Small neutral molecules pass as boric acid does, and those between in proportion on a log scale.
    bulk = min(max((species.molar_mass_g_mol - 62.0) / (150.0 - 62.0), 0.0), 1.0)
    return selectivity.boron ** (1.0 - bulk) * selectivity.organic**bulk


def changed_form(forms: tuple[str, ...], ph: Array, celsius: ArrayLike) -> Array:
    """(pop,) share that is a gas, for `AMMONIA` and `SULPHIDE`, or borate, for `BORON`."""
    pka, fall = _WEAK_ACIDS[forms]
    base = 1.0 / (1.0 + jnp.power(10.0, pka - fall * (celsius - 25.0) - ph))
    return 1.0 - base if forms == SULPHIDE else base


def osmotic_strength(species: Species) -> float:
    """Dissolved particles in a gram, over those in a gram of NaCl."""
    if species.molar_mass_g_mol is None:
        return 0.0 if _is_undissolved(species) else 1.0
    return species.particles / species.molar_mass_g_mol / NACL_OSMOLES_PER_G


def charge_eq_g(species: Species) -> float:
    return species.charge / species.molar_mass_g_mol if species.molar_mass_g_mol else 0.0


def foulant_limit_g_m3(species: Species) -> float:
    return _FOULANT_LIMITS.get(_key(species), inf)


def fouling_of(species: Species) -> tuple[float, float]:
    """Grams of COD that a gram of it stands for: as organics, and as solids."""
    return _AS_COD.get(_key(species), 0.0), _SOLIDS_AS_COD * (_key(species) in _SUSPENDED)


def _is_undissolved(species: Species) -> bool:
    return _key(species) in _SUSPENDED | _OIL


def _key(species: Species) -> str:
    return re.sub(r"[\W_]", "", (species.formula or sum_named(species.name) or species.name).casefold())
