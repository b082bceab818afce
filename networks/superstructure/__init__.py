"""A plant as fixed arrays, which hold every network that it allows."""

from networks.superstructure.building import CIRCULATION, build
from networks.superstructure.structure import Names, Superstructure

__all__ = ["CIRCULATION", "Names", "Superstructure", "build"]
