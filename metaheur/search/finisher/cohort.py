"""Jobs that advance in step, so that one compiled call linearises the networks of them all.

A job is a generator that yields each network that it needs linearised. In each turn the cohort answers those
requests, and every job then works on by itself until its next one.
"""

from typing import Any, NamedTuple

import numpy as np

from metaheur.search.finisher.jobs import Outcome
from metaheur.search.finisher.model import Linearise, Lineariser
from metaheur.search.finisher.solver import Work


class _Lane(NamedTuple):
    tag: Any  # the caller's
    work: Work[Outcome]
    request: Linearise


class Cohort:
    def __init__(self, lineariser: Lineariser) -> None:
        self.lineariser = lineariser
        self.lanes: list[_Lane] = []

    def add(self, tag: Any, work: Work[Outcome]) -> None:
        self.lanes.append(_Lane(tag, work, next(work)))

    # A network far from any sense gives infinities, which its iterate reports as a failure.
    @np.errstate(all="ignore")
    def take_turn(self) -> list[tuple[Any, Outcome]]:
        """Returns the tag and the outcome of each job that has ended."""
        going_on, ended = [], []
        iterates = self.lineariser([lane.request for lane in self.lanes])
        for (tag, work, _), iterate in zip(self.lanes, iterates, strict=True):
            try:
                going_on.append(_Lane(tag, work, work.send(iterate)))
            except StopIteration as end:
                ended.append((tag, end.value))
        self.lanes = going_on
        return ended
