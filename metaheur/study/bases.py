"""Masses that are expressed as another substance: as CaCO3, as N, as SiO2."""

from membranes.water.names import CACO3_G_EQ, basis_named, flat, grams_on_basis, no_mass_named, sum_named
from membranes.water.species import Species, identify

# The bases of each sum, the customary one first, and the grams of that one in a gram of each.
_CUSTOMARY = {
    "hardness": {"CaCO3": 1.0, "Ca": 2 * CACO3_G_EQ / 40.078, "CaO": 2 * CACO3_G_EQ / 56.077},
    "alkalinity": {"CaCO3": 1.0, "HCO3": CACO3_G_EQ / 61.017},
    "TN": {"N": 1.0},
    "TP": {"P": 1.0, "PO4": 30.974 / 94.971},
}
_IN_PLACE = {
    "pH": "the key ph sets one value for the site",
    "temperature": "the key temperature sets one value for the site",
    "conductivity": "give TDS in mg/L in its place",
    "turbidity": "give TSS in mg/L in its place",
}


def rebased(species: Species, basis: str) -> float:
    """The grams of a contaminant, as the study weighs it, in a gram that is expressed as `basis`."""
    basis, own = basis_named(basis) or basis, identify(species.name)
    if flat(basis) == flat(species.name) or (own and flat(basis) == flat(own.basis or own.formula)):
        return 1.0
    kind = sum_named(species.name)
    if kind in _CUSTOMARY and species.molar_mass_g_mol is None:
        factors = _CUSTOMARY[kind]
        own_basis = (own and own.basis) or next(iter(factors))
        if basis in factors and own_basis in factors:
            return factors[basis] / factors[own_basis]
    elif kind == "TDS" or species.molar_mass_g_mol is None:
        if basis_named(basis) and not (own and own.basis):
            return 1.0  # a sum keeps its number
    elif grams := grams_on_basis(species.formula, species.equivalents, basis):
        return species.molar_mass_g_mol / grams
    elif flat(basis) == flat(species.formula):
        return 1.0
    raise ValueError(f"{species.name} cannot be expressed as {basis}; state it by its own mass")


def grams_of_sum(species: Species, counted: str) -> float | None:
    """The mass of a "mol" or an "eq" of hardness or alkalinity, which are weighed as CaCO3."""
    kind = sum_named(species.name)
    if kind not in ("hardness", "alkalinity"):
        return None
    equivalents = 2 if (kind, counted) == ("hardness", "mol") else 1
    return equivalents * CACO3_G_EQ * rebased(species, "CaCO3")


def why_no_mass(name: str) -> str | None:
    """Why a measure such as pH makes no contaminant, and what to do. `None` for any other name."""
    if measured := no_mass_named(name):
        remedy = _IN_PLACE.get(measured, "leave it out")
        return f"{measured} is no mass, so it does not mix or separate as a contaminant does; {remedy}"
    return None
