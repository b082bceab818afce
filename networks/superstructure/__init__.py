"""A plant as fixed arrays, which hold every network that it allows."""

from collections.abc import Sequence

from networks.plant import Plant
from networks.superstructure.building import CIRCULATION, build_steady
from networks.superstructure.periods import build_periods
from networks.superstructure.structure import Names, Superstructure

__all__ = ["CIRCULATION", "Names", "Superstructure", "build"]


def build(plant: Plant, objectives: Sequence[str] = ()) -> tuple[Superstructure, Names]:
    """The plant's superstructure, in float64 NumPy arrays, and the names of its rows.

    Its programs tell investment from running cost, and count pipes, only where the `objectives` need it.
    """
    return (build_periods if plant.periods else build_steady)(plant, objectives)
