"""What an operator reads as it makes a job, and the draws that several of them share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import SAME, Archive, Entry
from metaheur.search.finisher import FINE, Job
from metaheur.search.finisher.discrete.perturbation import pick
from metaheur.search.front import Front, Target
from metaheur.search.params import Decades, Params
from metaheur.search.space import Space
from networks.local import Network
from networks.plant import Vector

PRICE_SPREAD = 0.5  # of the logarithm of a price of water, about the front's own slope
INSIDE = 0.2, 0.8  # range of the way across a wide gap at which a trial aims

T = TypeVar("T")
# A job that is made only once: its operator, and whole numbers that say where.
Attempt = tuple[Any, ...]


class Place(NamedTuple):
    parent: Entry | None  # a good design there
    target: Target


@dataclass
class Plan:
    """For one batch. `attempts` is the search's memory of the jobs that are made only once."""

    space: Space
    archive: Archive
    params: Params
    attempts: set[Attempt]
    rng: Generator
    designs: int  # that the front is to have
    elites: list[Network]  # of a population of genomes, the best first

    @cached_property
    def front(self) -> Front:
        return Front(self.archive, self.space.least_scales, self.params, self.designs)

    def job(self, operator: str, start: Entry | Network, target: Target, **options: Any) -> Job:
        """With a range of decades as its `smoothing`, the job draws one."""
        if "smoothing" in options:
            decades: Decades = options["smoothing"]
            options["smoothing"] = float(10 ** self.rng.uniform(*decades))
        is_rough = (
            self.archive.n_wanted > 1 or target.goal.objective > 0 or np.isfinite(target.goal.caps).any()
        )
        options.setdefault("tolerance", self.params.front_tolerance if is_rough else FINE)
        network = start.outcome.network if isinstance(start, Entry) else start
        return Job(
            operator, network, target.goal, int(self.rng.integers(2**62)), cutoff=target.cutoff, **options
        )

    def is_new(self, attempt: Attempt) -> bool:
        """And from now on it is not."""
        is_new = attempt not in self.attempts
        self.attempts.add(attempt)
        return is_new

    def greedy(self, best_first: list[T]) -> T:
        return best_first[int(len(best_first) * self.rng.random() ** self.params.greed)]

    def anywhere(self) -> Place:
        """A place on the front, drawn by how much of the choice it holds."""
        front, rng, count = self.front, self.rng, self.archive.n_objectives
        [number] = pick(rng, self._weights)
        if number == 0:
            return Place(self.greedy(self._cheapest) if self._cheapest else None, front.end(0))
        if number < count:
            return Place(
                front.entries[front.values[:, number].argmin()] if front.entries else None, front.end(number)
            )
        gap = front.gaps[number - count]
        parent = gap.sides[rng.integers(2)]
        if gap.is_step:
            return Place(parent, front.at(parent.outcome.objectives))
        if rng.random() < self.params.priced:
            chord = np.abs(np.subtract(*(side.outcome.objectives[:count] for side in gap.sides)))
            prices = rng.lognormal(0.0, PRICE_SPREAD, count) / np.maximum(chord, SAME * front.spans)
            return Place(front.entries[(front.values @ prices).argmin()], front.priced(prices))
        if gap.width > front.widest_gap(self.designs) or rng.random() < self.params.inside:
            return Place(parent, front.within(gap, rng.uniform(*INSIDE)))
        return Place(parent, front.at(parent.outcome.objectives))

    def near(self, entry: Entry) -> Target:
        """The place where a design that is not on the front would have to win."""
        front = self.front
        is_wetter = (
            not front.entries
            or (entry.outcome.objectives[1 : front.n_objectives] >= front.values[0, 1:]).all()
        )
        is_narrow = self.rng.random() < self._weights[0] / self._weights.sum()
        return front.end(0) if is_wetter or is_narrow else front.at(entry.outcome.objectives)

    @cached_property
    def _cheapest(self) -> list[Entry]:
        known = [*self.archive.front[:1], *self.archive.optima]
        return sorted(known, key=lambda entry: (entry.outcome.violation, entry.outcome.objectives[0]))

    @cached_property
    def _weights(self) -> Vector:
        """Of each end, and then of each gap. If all designs take about the same water, cost leads."""
        front, params, count = self.front, self.params, self.archive.n_objectives
        if not front.gaps:
            return np.array([1.0] + [0.3] * (count - 1))
        gaps = np.array([gap.extent[1:] for gap in front.gaps]) @ self.archive.breadth
        # A few trials settle where one unit goes, but the ways to arrange several multiply.
        choices = np.array([1 + len(gap.sides[1].built.units) for gap in front.gaps]) ** params.unit_power
        choices *= [gap.width / max(gap.extent[1:].sum(), SAME) for gap in front.gaps]  # where cost climbs
        gaps *= choices * gaps.sum() / max(gaps @ choices, SAME)
        if front.n_wanted == 1:
            dearer = np.array([gap.sides[1].outcome.objectives[0] for gap in front.gaps]) - front.values[0, 0]
            gaps *= np.exp(-dearer / max(params.dry_regime * abs(front.values[0, 0]), SAME))
        cheap_end = params.cheap_end if front.n_wanted > 1 else params.cheap_end_alone
        return np.r_[cheap_end, np.full(count - 1, params.other_ends * gaps.sum()), gaps]
