"""One schedule of a production plant, and what the checker finds in it. Times are in hours."""

from collections.abc import Mapping
from typing import NamedTuple

from networks.plant import Plant


class Lot(NamedTuple):
    """One batch of a task."""

    name: str
    task: str
    vessel: str
    start: float
    end: float
    size: float
    steps: Mapping[str, str] = {}  # the name of the water batch of each step that is tied to it


class Hold(NamedTuple):
    """An amount that leaves its store for an idle vessel, and returns."""

    vessel: str
    material: str
    amount: float
    start: float
    end: float


class Match(NamedTuple):
    """Each end is the name of a batch or of a heat store."""

    giver: str
    taker: str
    amount: float  # of heat


class Schedule(NamedTuple):
    """With the design of its water, all that defines a production plan."""

    batches: tuple[Lot, ...]
    holds: tuple[Hold, ...]
    matches: tuple[Match, ...]
    capacities: Mapping[str, float]  # of the vessels that are built


Trace = tuple[tuple[float, float], ...]  # (hour, value) after each instant at which it changes


class Production(NamedTuple):
    """A schedule as the checker replayed it."""

    schedule: Schedule
    vessel_costs: dict[str, float]  # per year
    stocks: dict[str, Trace]  # each begins with the initial stock
    temperatures: dict[str, Trace]  # of the heat stores
    water: Plant  # unrolled for this schedule
