"""The checked front, and the other networks worth going back to."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import moocore
import numpy as np

from metaheur.search.finisher import Outcome
from networks.plant import Vector

SAME = 1e-7  # relative difference within which two values of an objective are one
SAME_OPTIMUM = 2e-4  # and within which two rough descents have found one local optimum
ALIKE = 1e-3  # designs that differ by less in every objective are reported as one
TRACE = 0.01  # share of a front's range; about half the step between two of its 60 designs
POOR_TRADE = 5.0  # per cent of the first objective for one per cent of the second
RESERVE = 12  # local optima
UNIT_SETS, PER_UNIT_SET = 40, 10  # sets of units that are remembered, and networks of each

UnitSet = tuple[int, ...]  # the kind of each unit that is built, in order; identical units are of one kind


def search_order(objectives: Sequence[str]) -> tuple[str, ...]:
    """A study's objectives with money first, as the search takes them. Cost is added to break ties."""
    money_first = sorted(objectives, key=lambda name: ("cost" not in name, name != "investment"))
    return tuple(dict.fromkeys([*money_first, "cost"]))


class Entry(NamedTuple):
    serial: int  # of the job that found it
    lineage: int  # shared by the designs that were reached from each other with no change of structure
    outcome: Outcome
    units: UnitSet = ()


class Archive:
    """`Outcome.objectives` may go on beyond the first `n_objectives`; the rest only break ties.

    Its lists are replaced and never edited, so a shallow copy is a snapshot.
    """

    def __init__(self, n_objectives: int) -> None:
        self.n_objectives = n_objectives
        self.front: list[Entry] = []  # checked, none dominated, in order of the first objective
        self.reserve: list[Entry] = []  # the best distinct local optima, or the nearest misses
        # The best of each set of units, which may yet overtake the front. They need not have been checked.
        self.rivals: dict[UnitSet, list[Entry]] = {}
        self.alternatives: dict[UnitSet, Entry] = {}  # the checked design of each that is nearest the front
        self._values = self.front, self.values_of(self.front)

    @property
    def values(self) -> Vector:
        """(design, objective) of the front."""
        if self._values[0] is not self.front:
            self._values = self.front, self.values_of(self.front)
        return self._values[1]

    def values_of(self, entries: list[Entry]) -> Vector:
        values = [entry.outcome.objectives[: self.n_objectives] for entry in entries]
        return np.array(values).reshape(len(values), self.n_objectives)

    @property
    def spans(self) -> Vector:
        """(objective,) extent of the front, or a small share of its values if it has none."""
        values = self.values
        spans = np.maximum(np.ptp(values, axis=0), 1e-3 * np.abs(values).max(0))
        return np.where(spans > 0, spans, 1.0)

    def add(self, entry: Entry) -> bool:
        """Whether it joined the front."""
        outcome = entry.outcome
        if not np.isfinite(outcome.violation + outcome.objectives.sum()):
            return False
        self._keep_in_reserve(entry)
        if not outcome.violation:
            self._keep_as_rival(entry)
        if outcome.audit is None:
            return False
        front = self._joined(self.front, self.values, entry)
        self.front = front or self.front
        known = self.alternatives.get(entry.units)
        if known is None or self.best_first([known, entry])[0] is entry:
            self.alternatives = self.alternatives | {entry.units: entry}
        return front is not None

    def best_first(self, entries: list[Entry]) -> list[Entry]:
        """By how far they are behind the front. Of those on it, the least in the first objective leads."""
        values = self.values_of(entries)
        behind = np.maximum(self.excess(values), SAME)
        return [entries[index] for index in np.lexsort((values[:, 0], behind))]

    def excess(self, values: Vector) -> Vector:
        """(design,) the share by which the front beats each of (design, objective) values in every objective.

        It is negative for a design that the front does not dominate.
        """
        if not self.front:
            return np.full(len(values), -np.inf)
        sizes = np.maximum(np.abs(self.values), 0.1 * self.spans)  # so that an end at zero has a size
        by_objective = (values.T[:, :, None] - self.values.T[:, None]) / sizes.T[:, None]
        return reduce(np.minimum, by_objective).max(1)  # NumPy is slow to reduce along a short axis

    def thinned(self, count: int) -> list[Entry]:
        """At most `count` designs, no two alike. The ends stay, and those that add least hypervolume go."""
        if not self.front:
            return []
        values = self.values
        distinct: list[int] = []
        for index in dict.fromkeys([*values.argmin(0).tolist(), *range(len(values))]):
            differences = np.abs(values[distinct] - values[index])
            is_alike = (differences <= ALIKE * np.abs(values[index])).all(1).any()
            if not (is_alike or self._is_poor_trade(index, distinct)):
                distinct.append(index)
        distinct.sort()
        return _thinned([self.front[index] for index in distinct], values[distinct] / self.spans, count)

    def _is_poor_trade(self, index: int, kept: list[int]) -> bool:
        """Whether a design saves a mere trace over a cheaper one, and at a price that nobody would pay."""
        values = self.values
        if self.n_objectives != 2 or index in values.argmin(0):
            return False
        rise, saving = (values[index] - values[max(other for other in kept if other < index)]) * [1, -1]
        first, second = np.abs(values[index])
        is_trace = saving < max(TRACE * self.spans[1], ALIKE * second)
        return bool(is_trace and rise * second > POOR_TRADE * saving * first)

    def _joined(self, entries: list[Entry], values: Vector, entry: Entry) -> list[Entry] | None:
        """The entries with the new one, less those that it dominates. `None` if one of them dominates it."""
        new = entry.outcome.objectives[: self.n_objectives]
        tolerance = SAME * np.maximum(np.abs(values).max(0, initial=0.0), np.abs(new))
        no_worse, no_better = (values <= new + tolerance).all(1), (values >= new - tolerance).all(1)
        for index in np.flatnonzero(no_worse):
            if not (no_better[index] and _wins_tie(entry.outcome, entries[index].outcome, self.n_objectives)):
                return None
        kept = (old for old, is_beaten in zip(entries, no_better, strict=True) if not is_beaten)
        return sorted([*kept, entry], key=lambda entry: entry.outcome.objectives.tolist())

    def _keep_as_rival(self, entry: Entry) -> None:
        known = self.rivals.get(entry.units, [])
        joined = self._joined(known, self.values_of(known), entry)
        if joined is None:
            return
        if len(joined) > PER_UNIT_SET:
            values = self.values_of(joined)
            joined = _thinned(
                joined, values / np.ptp(values, axis=0).clip(np.finfo(float).tiny), PER_UNIT_SET
            )
        rivals = self.rivals | {entry.units: joined}
        if len(rivals) > UNIT_SETS:
            del rivals[max(rivals, key=lambda units: self.excess(self.values_of(rivals[units])).min())]
        self.rivals = rivals

    def _keep_in_reserve(self, entry: Entry) -> None:
        def standing(entry: Entry) -> tuple[float, float]:
            return entry.outcome.violation, float(entry.outcome.objectives[0])

        def is_same(ours: Entry, theirs: Entry) -> bool:
            pairs = zip(standing(ours), standing(theirs), strict=True)
            return all(abs(a - b) <= SAME_OPTIMUM * abs(b) for a, b in pairs)

        distinct: list[Entry] = []
        for candidate in sorted([*self.reserve, entry], key=standing):
            if not (distinct and is_same(candidate, distinct[-1])):
                distinct.append(candidate)
        self.reserve = distinct[:RESERVE]


def _thinned(entries: list[Entry], scaled: Vector, count: int) -> list[Entry]:
    kept = list(range(len(entries)))
    while len(kept) > count:
        points = scaled[kept]
        worth = moocore.hv_contributions(points, ref=scaled.max(0) + 1.0)
        worth[points.argmin(0)] = np.inf
        del kept[len(kept) - 1 - int(worth[::-1].argmin())]
    return [entries[index] for index in kept]


def _wins_tie(new: Outcome, old: Outcome, n_objectives: int) -> bool:
    """Of two with the same objectives: the checked, the cheaper where cost is not one, or the simpler."""
    if (new.audit is None) != (old.audit is None):
        return old.audit is None
    ours, theirs = new.objectives[n_objectives:].sum(), old.objectives[n_objectives:].sum()
    if abs(ours - theirs) > SAME * abs(theirs):
        return bool(ours < theirs)
    return bool(np.count_nonzero(new.network.flows) < np.count_nonzero(old.network.flows))
