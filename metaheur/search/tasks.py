"""A job for the finisher, with what the search has to know when its outcome comes back."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from numpy.random import Generator

from metaheur.search.finisher import Job

HASTY_TOLERANCE = 1e-3  # well under the several per cent by which early structures differ


class Origin(StrEnum):
    """Where a job starts."""

    ELITE = "elite"  # from a member of the population
    PERTURBATION = "perturbation"  # from a good design, after a change of structure
    RIVAL = "rival"  # the same, from the best of a set of units that is not on the front
    CROSSING = "crossing"  # from a blend of two designs
    UNITS = "units"  # from a design of the front, with one unit barred or one more built
    CONTINUATION = "continuation"  # from a design, towards another place on the front
    UNTREATED = "untreated"  # with every unit barred, for the baseline that savings are set against
    EARLIER = "earlier"  # from a design of an earlier run

    @property
    def is_trial(self) -> bool:
        """Whether it looks for a better structure."""
        return self in (Origin.ELITE, Origin.PERTURBATION, Origin.RIVAL, Origin.CROSSING, Origin.UNITS)


class Kind(IntEnum):
    """Of a job that is made only once at each place. Checkpoints store these numbers."""

    ADD = -3  # build one more unit
    BAR = -2  # do without a unit
    ALTERNATIVE = -1  # finish the best network of a set of units that was cut off
    SPREAD = 0  # take a structure to its neighbour's place
    END = 1
    LAST_END = 2  # the same at full precision
    FILL = 3  # each further try at a gap is one more


Attempt = tuple[int, int, int]  # a kind, and two numbers that say where


class Task(NamedTuple):
    origin: Origin
    job: Job
    lineage: int | None = None  # `None` starts a new one

    def in_haste(self) -> "Task":
        """At 100 streams, a third more such jobs end in a given time."""
        return self._replace(job=self.job._replace(tolerance=HASTY_TOLERANCE, repipings=1))


def draw_seed(rng: Generator) -> int:
    return int(rng.integers(2**62))


def draw_smoothing(rng: Generator, decades: tuple[float, float]) -> float:
    return float(10 ** rng.uniform(*decades))
