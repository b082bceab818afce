"""Treatment units as pure JAX functions. The names here are what a user's own unit needs."""

from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.unit import Feed, OptionError, Settings, Site, Size, Split, Unit

__all__ = [
    "Feed",
    "OptionError",
    "Range",
    "Settings",
    "Site",
    "Size",
    "Split",
    "Unit",
    "choice",
    "option",
    "per_contaminant",
    "price",
    "variable",
]
