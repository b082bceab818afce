"""Checks the contaminants that are sums of others, as TDS is of the ions."""

import numpy as np

from membranes.water.sums import weights_in_sums
from metaheur.study.faults import Faults, Key, quoted
from networks.plant import Plant, Vector

# The models that add up the pressure, the charge or the mass of all that is dissolved.
ADDING_UP = (
    "reverse_osmosis", "nanofiltration", "electrodialysis", "ion_exchange", "softener", "evaporator",
    "crystalliser", "coagulation",
)  # fmt: skip
_LEAST_SHARE = 0.5  # of its parts that a measured sum comes to. Drying for TDS drives off half of the HCO3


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
