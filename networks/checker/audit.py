"""Holds a design to every balance and limit of its plant."""

from functools import lru_cache

import numpy as np

from networks.checker.periods import check_periods
from networks.checker.steady import Prepared, examine, prepare
from networks.design import Audit, Design
from networks.plant import Plant


@np.errstate(all="ignore")  # what overflows in an absurd design fails its limits as inf or NaN
def check(plant: Plant, design: Design) -> Audit:
    """Recomputes a design's concentrations, costs and objectives, and how it stands against each limit."""
    if plant.periods:
        return check_periods(plant, _prepared(plant), design)
    return examine(_prepared(plant)[0], design).audit


@lru_cache(maxsize=8)
def _prepared(plant: Plant) -> list[Prepared]:
    return [prepare(period.plant) for period in plant.periods] or [prepare(plant)]
