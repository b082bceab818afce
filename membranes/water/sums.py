"""Contaminants that are sums of others, as TDS is of the ions, and what a chemical adds to those listed."""

from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from membranes.safe import total
from membranes.water.names import grams_on_basis, sum_named
from membranes.water.solution import AMMONIA, PHOSPHATE, Solution
from membranes.water.species import Species, identify, lookup

_PARTS = {  # what a sum is expressed as, and of what it is made
    "hardness": ("CaCO3", ("Ca", "Mg")),
    "alkalinity": ("CaCO3", ("HCO3", "CO3")),
    "TN": ("N", ("NO3", "NO2", *AMMONIA)),
    "TKN": ("N", AMMONIA),
    "TP": ("P", PHOSPHATE),
}


def weights_in_sums(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(sum, part) the grams of the one in a gram of the other."""
    weights = [[_weight(whole, part) for part in contaminants] for whole in contaminants]
    return np.reshape(weights, (len(contaminants),) * 2)


def _weight(whole: Species, part: Species) -> float:
    kind, mass = sum_named(whole.name), part.molar_mass_g_mol
    if not mass or sum_named(part.name) == kind:
        return 0.0
    if kind == "TDS" and (part.charge or part.ions or part.formula == "SiO2"):
        is_on_a_basis = (named := identify(part.name)) and (named.basis or sum_named(part.name))
        return (lookup(part.formula).molar_mass_g_mol or mass) / mass if is_on_a_basis else 1.0
    basis, formulas = _PARTS.get(kind or "", ("", ()))
    if part.formula not in formulas:
        return 0.0
    own = identify(whole.name)
    stated = grams_on_basis(part.formula, part.equivalents, own.basis) if own and own.basis else None
    return (stated or grams_on_basis(part.formula, part.equivalents, basis) or 0.0) / mass


def stream_solution(contaminants: Sequence[Species], concentration: Array, celsius: ArrayLike) -> Solution:
    """Of (contaminant, pop) g/m3, in which a sum counts only for what its parts leave of it."""
    if (weights := weights_in_sums(contaminants)).any():
        parts = total(weights.astype(concentration.dtype)[..., None] * concentration, 1)
        concentration = (concentration - parts).clip(0.0)
    return Solution(contaminants, concentration, celsius)


def grams_added(contaminants: Sequence[Species], moles: Mapping[str, float]) -> NDArray[np.float64]:
    """(contaminant,) for so many moles of each ion. One that is not listed counts in the TDS, if that is.

    An ion that is listed twice gains under its first name.
    """
    listed = ["TDS" if sum_named(each.name) == "TDS" else each.formula for each in contaminants]
    added = np.zeros(len(contaminants))
    for formula, count in moles.items():
        if formula in listed:
            column = listed.index(formula)
            added[column] += count * (contaminants[column].molar_mass_g_mol or 0.0)
        elif "TDS" in listed:
            added[listed.index("TDS")] += count * (lookup(formula).molar_mass_g_mol or 0.0)
    return added


def sodium_sulphate_g_eq(contaminants: Sequence[Species]) -> NDArray[np.float64]:
    """(contaminant,) what is left when caustic neutralises an equivalent of a sulphate's acid."""
    listed = {each.formula for each in contaminants}
    is_a_salt = "Na2SO4" in listed and "SO4" not in listed
    return grams_added(contaminants, {"Na2SO4": 0.5} if is_a_salt else {"Na": 1.0, "SO4": 0.5})
