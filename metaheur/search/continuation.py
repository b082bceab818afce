"""Carries designs along the front: to its ends, into its gaps, and to the places of worse neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import SAME, Entry
from metaheur.search.finisher import FINE, Job, moves
from metaheur.search.goals import Gap, Goals, Target
from metaheur.search.tasks import Attempt, Kind, Origin, Task, draw_seed, draw_smoothing

WIDE = 3.0  # even steps, from which a gap is wide
WIDE_TRIES, TRIES = 6, 2  # at a wide gap, and at any other. The first two start from its sides as they are
TIE_TRIES = 24  # changes of structure, for the cheapest design at the best value of another objective
PLACES = 8  # in an even step. Gaps whose middles fall on one place are one gap
PLACE_DIGITS = 3  # designs that agree to so many figures are at one place, about as the report merges them
LEAST_STAKE = 1e-3  # share of the hypervolume that is not worth a job
BULGE = 0.05  # share above the convex hull; a fixed charge alone seldom lifts a design so far
GAP_SMOOTHING = (-2.0, -0.5)  # decades, where neither side reaches a gap as it stands


class Opening(NamedTuple):
    attempt: Attempt
    parent: Entry
    target: Target


class Continuation:
    """`attempts` is the memory of what was tried, so that nothing is tried twice."""

    def __init__(self, attempts: set[Attempt], tolerance: float) -> None:
        self.attempts, self.tolerance = attempts, tolerance

    def next_task(self, goals: Goals, designs: int, rng: Generator, *, is_final: bool) -> Task | None:
        """The most urgent job towards a front of about so many designs in even steps, if any is left."""
        opening = next(self._openings(goals, designs, is_final), None)
        if opening is None:
            return None
        attempt, parent, (goal, cutoff) = opening
        self.attempts.add(attempt)
        kind = attempt[0]
        tolerance = FINE if kind == Kind.LAST_END else self.tolerance
        job = Job(parent.outcome.network, goal, draw_seed(rng), cutoff=cutoff, tolerance=tolerance)
        if kind < Kind.FILL + TRIES:
            return Task(Origin.CONTINUATION, job, parent.lineage)
        job = job._replace(move=moves.perturb, smoothing=draw_smoothing(rng, GAP_SMOOTHING))
        return Task(Origin.CONTINUATION, job)

    def _openings(self, goals: Goals, designs: int, is_final: bool) -> Iterator[Opening]:
        if not goals.front or goals.is_cost_alone:
            return
        yield from (end for end in self._ends(goals, is_final) if end.attempt not in self.attempts)
        if goals.n_objectives == 1:
            yield from self._tie_breaks(goals) if is_final else ()
            return
        yield from self._bulges(goals)
        step = goals.widest_gap(designs)
        for gap in goals.gaps:
            if gap.stake > LEAST_STAKE and gap.width <= WIDE * step:
                yield from self._spreads(goals, gap)
            if gap.width > step and not gap.is_step:
                yield from self._fills(goals, gap, step)

    def _ends(self, goals: Goals, is_final: bool) -> Iterator[Opening]:
        kind = Kind.LAST_END if is_final else Kind.END
        for objective, index in enumerate(goals.values.argmin(0).tolist()):
            entry = goals.front[index]
            if goals.n_objectives > 1:
                yield Opening((kind, entry.lineage, -1 - objective), entry, goals.end(objective))
            if is_final or goals.n_objectives == 1:
                # At an end one objective is at its least, and the others should then be too.
                goal = goals.goal(int(objective == 0))
                goal.caps[objective] = entry.outcome.objectives[objective]
                target = Target(goal, goal.value(entry.outcome.objectives))
                yield Opening((kind, entry.lineage, objective), entry, target)

    def _tie_breaks(self, goals: Goals) -> Iterator[Opening]:
        """Many structures may reach the least freshwater, say. The trials did not ask which is cheapest."""
        [entry], goal = goals.front, goals.goal(1)
        goal.caps[0] = entry.outcome.objectives[0]
        for turn in range(TRIES, TRIES + TIE_TRIES):
            if (attempt := (Kind.FILL + turn, 0, 0)) not in self.attempts:
                yield Opening(attempt, entry, Target(goal, goal.value(entry.outcome.objectives)))

    def _spreads(self, goals: Goals, gap: Gap) -> Iterator[Opening]:
        """A better structure may be better next door too."""
        for ours, theirs in (gap.sides, gap.sides[::-1]):
            yield from self._spread(goals, ours, theirs)

    def _bulges(self, goals: Goals) -> Iterator[Opening]:
        """A design far above the convex hull often has the wrong structure. A corner's may do better."""
        overprice = goals.overprice
        [corners] = np.nonzero(overprice <= SAME)
        for index in np.argsort(-overprice, kind="stable")[: np.count_nonzero(overprice > BULGE)]:
            theirs, after = goals.front[index], np.searchsorted(corners, index)
            for corner in sorted(corners[after - 1 : after + 1], key=lambda corner: abs(corner - index)):
                yield from self._spread(goals, goals.front[corner], theirs)

    def _spread(self, goals: Goals, ours: Entry, theirs: Entry) -> Iterator[Opening]:
        # A structure goes to each place once. Else two could take turns there, for a trifle each time.
        place = tuple(float(f"{value:.{PLACE_DIGITS}g}") for value in theirs.outcome.objectives.tolist())
        attempt = Kind.SPREAD, ours.lineage, hash(place) % 2**31
        if ours.lineage != theirs.lineage and attempt not in self.attempts:
            goal, cutoff = goals.at(theirs.outcome.objectives)
            yield Opening(attempt, ours, Target(goal, cutoff * (1 - 2 * self.tolerance)))

    def _fills(self, goals: Goals, gap: Gap, step: float) -> Iterator[Opening]:
        place = np.round(PLACES * gap.middle / step).astype(int).tolist()
        for turn in range(WIDE_TRIES if gap.width > WIDE * step else TRIES):
            attempt = Kind.FILL + turn, place[0], hash(tuple(place)) % 2**31
            if attempt not in self.attempts:
                side = gap.sides[1 - turn % 2]  # the dearer first, which can always reach the gap
                yield Opening(attempt, side, goals.within(gap, 0.5))
