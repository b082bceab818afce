"""The checked front, and the other networks worth going back to."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import moocore
import numpy as np

from metaheur.search.finisher import Outcome
from networks.plant import Vector
from networks.superstructure.layout import Mask

SAME = 1e-7  # relative difference within which two values of an objective are one
OPTIMUM_DIGITS = 4  # to which two rough descents agree that have found one local optimum
ALIKE = 1e-3  # designs that differ by less in every objective are reported as one
TRACE = 0.01  # share of a front's range; about half the step between two of its 60 designs
POOR_TRADE = 5.0  # per cent of the first objective for one per cent of the second
OPTIMA, OPTIMA_PER_SET = 160, 12  # local optima that are kept: in all, and with one set of units

UnitSet = tuple[int, ...]  # the kind of each unit that is built, in order; identical units are of one kind


def search_order(objectives: Sequence[str]) -> tuple[str, ...]:
    """A study's objectives with money first, as the search takes them. Cost is added to break ties."""
    money_first = sorted(objectives, key=lambda name: ("cost" not in name, name != "investment"))
    return tuple(dict.fromkeys([*money_first, "cost"]))


class Built(NamedTuple):
    """What a design pays for once, however it is run."""

    units: UnitSet
    pipes: Mask  # (link,)


class Entry(NamedTuple):
    lineage: int  # shared by the designs that were reached from each other with no change of structure
    built: Built
    outcome: Outcome  # how it runs


class Archive:
    """`Outcome.objectives` may go on beyond the first `n_objectives`; the rest only break ties.

    Its lists are replaced and never edited, so a shallow copy is a snapshot.

    Args:
        n_wanted: The first so many objectives are the study's. Any other only keeps a way open.
    """

    def __init__(self, n_objectives: int, n_wanted: int | None = None) -> None:
        self.n_objectives, self.n_wanted = n_objectives, n_wanted or n_objectives
        self.front: list[Entry] = []  # checked, none dominated, in order of the first objective
        # The best distinct local optima, or the nearest misses, in order. They need not have been checked.
        self.optima: list[Entry] = []
        self.alternatives: dict[UnitSet, Entry] = {}  # the checked design of each that is nearest the front
        self._values = self.front, self.values_of(self.front)
        self._thinned = self.front, 0, self.front  # the last front that was thinned, to what count, and how

    @property
    def values(self) -> Vector:
        """(design, objective) of the front."""
        if self._values[0] is not self.front:
            self._values = self.front, self.values_of(self.front)
        return self._values[1]

    def values_of(self, entries: list[Entry]) -> Vector:
        values = np.array([entry.outcome.objectives for entry in entries])
        return values[:, : self.n_objectives] if entries else np.zeros((0, self.n_objectives))

    @property
    def spans(self) -> Vector:
        """(objective,) extent of the front, or a small share of its values if it has none."""
        values = self.values
        spans = np.maximum(np.ptp(values, axis=0), 1e-3 * np.abs(values).max(0))
        return np.where(spans > 0, spans, 1.0)

    @property
    def breadth(self) -> Vector:
        """(objective after the first,) the share of its greatest value that the front saves."""
        if not self.front:
            return np.zeros(self.n_objectives - 1)
        return (self.spans / np.maximum(np.abs(self.values).max(0), self.spans))[1:]

    def add(self, entries: list[Entry]) -> None:
        entries = [
            each for each in entries if np.isfinite(each.outcome.violation + each.outcome.objectives.sum())
        ]
        checked = [entry for entry in entries if entry.outcome.audit]
        for entry in checked:
            self._join_front(entry)
        alternatives: dict[UnitSet, Entry] = {}
        for entry in self.best_first([*self.alternatives.values(), *checked]):
            alternatives.setdefault(entry.built.units, entry)
        self.alternatives = alternatives
        self.optima = _distinct(self.best_first([*self.optima, *entries]))

    def best_first(self, entries: list[Entry]) -> list[Entry]:
        """The feasible first, by how far they are behind the front, and then by the first objective."""
        values, violations = self.values_of(entries), np.array([entry.outcome.violation for entry in entries])
        behind = np.maximum(self.excess(values), SAME) if self.n_wanted > 1 else values[:, 0]
        return [entries[index] for index in np.lexsort((values[:, 0], behind, violations))]

    def excess(self, values: Vector) -> Vector:
        """(design,) the share by which the front beats each of (design, objective) values in every objective.

        It is negative for a design that the front does not dominate.
        """
        if not self.front:
            return np.full(len(values), -np.inf)
        sizes = np.maximum(np.abs(self.values), 0.1 * self.spans)  # so that an end at zero has a size
        by_objective = (values.T[:, :, None] - self.values.T[:, None]) / sizes.T[:, None]
        return reduce(np.minimum, by_objective).max(1)  # NumPy is slow to reduce along a short axis

    def reported(self, count: int) -> list[Entry]:
        return self.thinned(count) if self.n_wanted > 1 else self.front[:1]

    def thinned(self, count: int) -> list[Entry]:
        """At most `count` designs, no two alike. The ends stay, and those that add least hypervolume go."""
        front, last_count, _ = self._thinned
        if front is not self.front or last_count != count:
            self._thinned = self.front, count, self._thin(count)
        return self._thinned[2]

    def _thin(self, count: int) -> list[Entry]:
        if len(self.front) < 2:
            return self.front
        values = self.values
        by_objective = (np.abs(own - own[:, None]) <= ALIKE * np.abs(own[:, None]) for own in values.T)
        is_alike = reduce(np.logical_and, by_objective)  # (design, design)
        if (np.ptp(values[:, 1:], axis=0) < ALIKE * np.abs(values[0, 1:])).all():
            return self.front[:1]  # the others cost more, and save next to nothing
        ends, is_covered = values.argmin(0).tolist(), np.zeros(len(values), dtype=bool)
        distinct: list[int] = []
        for index in dict.fromkeys([*ends, *range(len(values))]):
            if not (is_covered[index] or (index not in ends and self._is_poor_trade(index, distinct))):
                distinct.append(index)
                is_covered |= is_alike[index]
        distinct.sort()
        scaled = values / self.spans
        while len(distinct) > count:
            worth = moocore.hv_contributions(scaled[distinct], ref=scaled.max(0) + 1.0)
            worth[scaled[distinct].argmin(0)] = np.inf
            del distinct[len(distinct) - 1 - int(worth[::-1].argmin())]
        return [self.front[index] for index in distinct]

    def _is_poor_trade(self, index: int, kept: list[int]) -> bool:
        """Whether a design saves a mere trace over a cheaper one, and at a price that nobody would pay."""
        if self.n_objectives != 2:
            return False
        first, second = self.values[index].tolist()
        cheaper = next(other for other in reversed(kept) if other < index)
        rise, saving = first - self.values[cheaper, 0], self.values[cheaper, 1] - second
        is_trace = saving < max(TRACE * (self.values[0, 1] - self.values[-1, 1]), ALIKE * abs(second))
        return bool(is_trace and rise * abs(second) > POOR_TRADE * saving * abs(first))

    def _join_front(self, entry: Entry) -> None:
        values, new = self.values, entry.outcome.objectives[: self.n_objectives]
        tolerance = SAME * np.maximum(np.abs(values).max(0, initial=0.0), np.abs(new))
        no_worse, no_better = (values <= new + tolerance).all(1), (values >= new - tolerance).all(1)
        for index in np.flatnonzero(no_worse):
            if not (no_better[index] and _wins_tie(entry, self.front[index], self.n_objectives)):
                return
        kept = (old for old, is_beaten in zip(self.front, no_better.tolist(), strict=True) if not is_beaten)
        self.front = sorted([*kept, entry], key=lambda entry: entry.outcome.objectives.tolist())


def _distinct(best_first: list[Entry]) -> list[Entry]:
    """Each local optimum once, and not too many with any one set of units."""
    kept: list[Entry] = []
    counts: Counter[UnitSet] = Counter()
    seen = set()
    for entry in best_first:
        units, outcome = entry.built.units, entry.outcome
        place = units, f"{outcome.objectives[0]:.{OPTIMUM_DIGITS}g} {outcome.violation:.{OPTIMUM_DIGITS}g}"
        if place not in seen and counts[units] < OPTIMA_PER_SET:
            kept.append(entry)
            seen.add(place)
            counts[units] += 1
    return kept[:OPTIMA]


def _wins_tie(new: Entry, old: Entry, n_objectives: int) -> bool:
    """Of two with the same objectives: the cheaper where cost is not one of them, or else the simpler."""
    ours, theirs = (entry.outcome.objectives[n_objectives:].sum() for entry in (new, old))
    if abs(ours - theirs) > SAME * abs(theirs):
        return bool(ours < theirs)
    return bool(np.count_nonzero(new.built.pipes) < np.count_nonzero(old.built.pipes))
