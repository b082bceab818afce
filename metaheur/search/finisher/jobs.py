"""What the finisher is asked to do, and what it answers."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from metaheur.search.chains import Start
from networks.design import Audit
from networks.local import LocalProblem, Network
from networks.plant import Vector
from networks.rules import caps
from networks.superstructure.layout import Mask

SHARP = 1e-7  # the smoothing at which costs are, for any real flow, the true ones
FINE = 1e-6  # the tolerance of a design that is to be reported as the best


class Goal(NamedTuple):
    """Minimise one objective, with a price or a cap on each of the others."""

    objective: int
    caps: Vector  # (objective,) epsilon constraints; inf for none
    scales: Vector  # (objective,) sizes below which differences are judged absolutely
    prices: Vector | float = 0.0  # (objective,) what one of each is worth in the objective that is minimised

    def value(self, objectives: Vector) -> float:
        return float(objectives[self.objective] + (self.prices * objectives).sum())


def ruled_caps(problem: LocalProblem) -> Vector:
    """(objective,) those that the plant's rules set, whatever the goal."""
    capped = caps(problem.structure.rules)
    return np.array([capped.get(name, np.inf) for name in problem.objectives], float)


class Job(NamedTuple):
    """Plain data, so that it can be stored, and sent to another machine."""

    operator: str  # what made it
    network: Network
    goal: Goal
    seed: int
    move: str = "stay"  # see `discrete/moves.py`
    further_moves: bool = False  # whether a few others, drawn at random, may follow it
    barred: Mask | None = None  # (inlet,) units that may not be built
    smoothing: float = SHARP  # of fixed charges in the first descent; a large one forgets what was built
    cutoff: float = np.inf  # a descent that ends above this value of the goal is not worth building
    parent_value: float = np.nan  # the goal's value before the move; a descent that returns to it is dropped
    tolerance: float = FINE  # relative gain below which a descent stops
    repipings: int = 3  # most searches for better pipes
    reroutings: int = 0  # linear programs on path flows, before all else. See `paths.py`
    moves: int = 0  # of each of its chains, which then take the place of its first descents
    replicas: int = 1  # chains
    # A job whose chains run on a GPU is done in two parts.
    hands_over: bool = False  # it ends with the start of its chains
    is_annealed: bool = False  # its network is their end
    lineage: int | None = None  # of its design; `None` starts a new one
    is_on_mean: bool = False  # of a plant with periods: it belongs to the search of their mean


class Status(StrEnum):
    """How a job ended."""

    UNCHECKED = "unchecked"  # with a design for the checker, which then gives it another status
    PASSED = "passed"  # with a design that the checker passed
    CUT_OFF = "cut_off"  # feasible, but no better than the cutoff
    HANDED_OVER = "handed_over"  # with the start of its chains
    RETURNED = "returned"  # at the local optimum that it left
    INFEASIBLE = "infeasible"  # with a limit that it could not meet
    REJECTED = "rejected"  # feasible to the finisher, but not to the checker
    LATE = "late"  # its schedule does not fit the horizon
    FAILED = "failed"  # a unit's model or the linear algebra gave no number
    CANCELLED = "cancelled"  # the run ended first


class JobEffort(NamedTuple):
    solves: int = 0  # linear programs
    moves: int = 0  # of one chain, so that more replicas add work, and take none from other jobs
    work: float = 0.0  # about the seconds that those take, by their numbers and the plant's size
    seconds: float = 0.0  # of a core, as measured


class Outcome(NamedTuple):
    status: Status
    network: Network
    objectives: Vector  # (objective,)
    relaxed: Vector  # (objective,) before the discrete constraints were met
    violation: float = 0.0
    audit: Audit | None = None  # only if it passed
    effort: JobEffort = JobEffort()
    start: Start | None = None  # only if it was handed over
