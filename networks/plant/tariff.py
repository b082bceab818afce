"""What water, loads and electricity add to each objective. All but the checker read their prices here."""

from typing import NamedTuple

import numpy as np

from networks.plant.nodes import Discharge, Freshwater, Inlet, Vector
from networks.plant.plant import Plant

METERED = ("cost", "freshwater", "wastewater", "energy", "carbon")  # the objectives that have rates


class Rate(NamedTuple):
    """Of the water that a freshwater gives, or that any other node takes."""

    per_m3: float
    per_g: Vector  # (contaminant,)

    def of(self, concentration: Vector) -> float:
        """For a m3 of this water."""
        is_priced = self.per_g != 0
        return self.per_m3 + float(self.per_g[is_priced] @ concentration[is_priced])


def rate(plant: Plant, node: Freshwater | Inlet, objective: str) -> Rate:
    per_m3 = per_kg_co2(plant, objective) * sum(charge.co2_kg_m3 for charge in node.charges)
    per_g = np.zeros(len(plant.contaminants))
    if objective == "cost":
        for charge in node.charges:
            per_m3 += charge.per_m3
            per_g[: len(charge.per_g)] += charge.per_g
    elif objective == "freshwater":
        per_m3 += isinstance(node, Freshwater)
    elif objective == "wastewater":
        per_m3 += isinstance(node, Discharge)
    return Rate(per_m3, per_g)


def per_kg_co2(plant: Plant, objective: str) -> float:
    return {"cost": plant.economics.carbon_price, "carbon": 1.0}.get(objective, 0.0)


def per_kwh(plant: Plant, objective: str) -> float:
    """With the carbon that it emits."""
    own = {"cost": plant.economics.electricity_price, "energy": 1.0}.get(objective, 0.0)
    return own + per_kg_co2(plant, objective) * plant.economics.emission_factor
