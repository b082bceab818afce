"""The most of a salt or an ion that water holds. Salts that dissolve sparingly are scales instead."""

from collections.abc import Sequence
from math import inf

from membranes.water.names import sum_named
from membranes.water.species import Species, lookup

# g/L of a saturated solution at 25 C (recalled).
_SALTS = {"NaCl": 317.0, "KCl": 310.0, "MgCl2": 470.0, "CaCl2": 650.0, "Na2SO4": 270.0, "MgSO4": 350.0}
_TDS = 400.0  # assumed, for a brine of mixed salts


def solubilities_g_m3(contaminants: Sequence[Species]) -> list[float]:
    """An ion's is that of the most soluble salt that it forms with the others listed. inf is unknown."""
    listed = {species.formula for species in contaminants}

    def most_mol_l(formula: str) -> float:
        found = []
        for salt, grams in ((lookup(name), grams) for name, grams in _SALTS.items()):
            counts = {ion.formula: count for ion, count in salt.ions}
            count = 1 if salt.formula == formula else counts.get(formula, 0) * (counts.keys() <= listed)
            found.append(count * grams / (salt.molar_mass_g_mol or inf))
        return max(found) or inf

    return [
        1e3
        * (_TDS if sum_named(one.name) == "TDS" else most_mol_l(one.formula) * (one.molar_mass_g_mol or 1))
        for one in contaminants
    ]
