"""A plant as its engineer describes it: plain data, in m3/h, g/m3, g/h, kW and money per year."""

from networks.plant.nodes import (
    PURE,
    REAGENTS,
    Charge,
    CostLaw,
    Discharge,
    Economics,
    Freshwater,
    Inlet,
    Link,
    Machine,
    Operation,
    QualityLimit,
    Sink,
    Source,
    Treatment,
    Vector,
)
from networks.plant.plant import Period, Plant

__all__ = [
    "PURE",
    "REAGENTS",
    "Charge",
    "CostLaw",
    "Discharge",
    "Economics",
    "Freshwater",
    "Inlet",
    "Link",
    "Machine",
    "Operation",
    "Period",
    "Plant",
    "QualityLimit",
    "Sink",
    "Source",
    "Treatment",
    "Vector",
]
