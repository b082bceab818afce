"""Contaminants that are sums of others, as TDS is of the ions."""

from collections.abc import Sequence

import numpy as np

from membranes.water.names import grams_on_basis, sum_named
from membranes.water.solution import AMMONIA, PHOSPHATE
from membranes.water.species import Species, identify, lookup
from metaheur.study.faults import Faults, Key, quoted
from networks.plant import Plant, Vector

# The models that add up the pressure, the charge or the mass of all that is dissolved.
ADDING_UP = (
    "reverse_osmosis", "nanofiltration", "electrodialysis", "ion_exchange", "softener", "evaporator",
    "crystalliser",
)  # fmt: skip
_PARTS = {  # what a sum is expressed as, and of what it is made
    "hardness": ("CaCO3", ("Ca", "Mg")),
    "alkalinity": ("CaCO3", ("HCO3", "CO3")),
    "TN": ("N", ("NO3", "NO2", *AMMONIA)),
    "TKN": ("N", AMMONIA),
    "TP": ("P", PHOSPHATE),
}
_LEAST_SHARE = 0.5  # of its parts that a measured sum comes to. Drying for TDS drives off half of the HCO3


def weights_in_sums(contaminants: Sequence[Species]) -> Vector:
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


def check_sums(plant: Plant, faults: Faults) -> None:
    """A sum that is far below its parts was left out, or stands for something else."""
    weights, names = weights_in_sums(plant.site.species), plant.contaminants
    stated: dict[Key, Vector] = {
        **{("freshwater", node.name, "concentration"): node.concentration for node in plant.freshwater},
        **{("sources", node.name, "concentration"): node.concentration for node in plant.sources},
        **{("operations", node.name, "load"): node.load for node in plant.operations},
    }
    for key, values in stated.items():
        for whole in np.flatnonzero(values < _LEAST_SHARE * (weights @ values)):
            parts = ", ".join(names[part] for part in np.flatnonzero(weights[whole] * values))
            faults.refuse(
                (*key, names[whole]),
                f"{quoted(names[whole])} includes {parts}, but is far less; state the whole, "
                "or define it under [totals] and not as a contaminant",
            )
