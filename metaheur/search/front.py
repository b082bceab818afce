"""The shape of the front as it stands, and the goals that lead to each part of it.

The first objective is the money, where there is any (`search_order`).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from metaheur.search.archive import ALIKE, Archive, Entry
from metaheur.search.finisher import Goal
from metaheur.search.params import Params
from networks.plant import Vector
from networks.superstructure.layout import Index

NARROW = 1e-3  # share of an objective's span below which a gap is a step in the front, not a hole
TIE = 1e-6  # share of its scale within which a design at an end may be better in another objective
WIDEST = 1.4  # the widest gap allowed, in even spacings. Halving leaves 0.7 to 1.4, so about 1 on average


class Target(NamedTuple):
    goal: Goal
    cutoff: float  # the goal's value that the front has already


class Gap(NamedTuple):
    """Between two neighbours on a front that is scaled to the unit box."""

    sides: tuple[Entry, Entry]  # the lower in the first objective, and the other
    middle: Vector  # (objective,)
    extent: Vector  # (objective,)
    width: float  # the sum of its extents
    is_step: bool  # too narrow in some objective to hold another design


class Front:
    """For one state of the archive, thinned to so many designs if a number is given.

    `least_scales` is the least scale of each of the finisher's objectives.
    """

    def __init__(self, archive: Archive, least_scales: Vector, params: Params, designs: int | None) -> None:
        self.params = params
        self.entries, self.least_scales = archive.thinned(designs) if designs else archive.front, least_scales
        self.values, self._all_values = archive.values_of(self.entries), archive.values
        self.n_objectives, self.n_wanted = archive.n_objectives, archive.n_wanted
        self.spans = archive.spans if self.entries else np.ones(self.n_objectives)

    @cached_property
    def scales(self) -> Vector:
        """The least values on the front, or a share of the greatest, so that an end at zero has a scale."""
        if not self.entries:
            return self.least_scales
        known = np.abs([entry.outcome.objectives for entry in self.entries])
        scales = np.max([known.min(0), 0.02 * known.max(0), 1e-3 * self.least_scales], axis=0)
        # Flows are judged against the range that they cover.
        return np.where(self.least_scales > 0, np.maximum(scales, np.ptp(known, axis=0)), scales)

    @cached_property
    def gaps(self) -> list[Gap]:
        """The widest first."""
        if len(self.entries) < 2:
            return []
        scaled = (self.values - self.values.min(0)) / self.spans
        pairs = _neighbours(scaled)
        middles, extents = scaled[pairs].mean(1), np.ptp(scaled[pairs], axis=1)
        # Where cost soars to save a last trace of water, few designs are wanted.
        extents[:, 0] = np.minimum(extents[:, 0], self.params.soaring * extents[:, 1:].sum(1))
        is_close = np.ptp(self.values[pairs], axis=1) < 2 * ALIKE * np.abs(self.values[pairs[:, 0]])
        are_alike = is_close[:, 1:].all(1)  # money may still differ, but it buys nothing
        are_steps = ((extents > NARROW).sum(1) < 2) | are_alike
        sides = [(self.entries[a], self.entries[b]) for a, b in pairs.tolist()]
        gaps = map(Gap, sides, middles, extents, extents.sum(1).tolist(), are_steps.tolist())
        return sorted(gaps, key=lambda gap: -gap.width)

    @cached_property
    def bulges(self) -> Vector:
        """(design,) with two objectives, the share by which each is above the line between its neighbours."""
        bulges = np.zeros(len(self.entries))
        if self.n_objectives == 2 and len(bulges) > 2:
            first, second = self.values.T
            along = (second[1:-1] - second[:-2]) / (second[2:] - second[:-2])
            line = first[:-2] + along * (first[2:] - first[:-2])
            bulges[1:-1] = (first[1:-1] - line) / np.maximum(np.abs(line), self.scales[0])
        return bulges

    @cached_property
    def steep_edge(self) -> Vector:
        """(objective after the first,) below these values cost soars."""
        return (self._all_values.min(0, initial=np.inf) + self.params.steep_end * self.spans)[1:]

    def gain(self, new: Vector) -> float:
        """The share by which a design with these (objective,) values betters the front.

        A continuous front has room for ever more designs, so one between two others counts only for what it
        gains on the line between them. At the steep end it must beat the front beyond that end too.
        """
        values, new = self._all_values[:, : self.n_wanted], new[: self.n_wanted]
        if self.n_wanted != 2 or len(values) < 2:
            gains = (values - new) / np.maximum(np.abs(values), 0.1 * self.spans[: self.n_wanted])
            return float(gains.max(1).min()) if len(values) else 1.0
        first, second = values[::-1].T
        saving = np.interp(max(new[1], self.steep_edge[0]), second, first) - new[0]
        reach = (second[0] - new[1]) / max(self.spans[1], abs(second[0]))
        return float(max(saving / max(abs(new[0]), 0.1 * self.spans[0]), reach))

    def widest_gap(self, designs: int) -> float:
        """On a front of about so many designs."""
        return WIDEST * self.n_objectives / designs ** (1 / max(self.n_objectives - 1, 1))

    def goal(self, objective: int) -> Goal:
        return Goal(objective, np.full(len(self.least_scales), np.inf), self.scales)

    def end(self, objective: int) -> Target:
        """Minimise one objective alone."""
        best = self.values[:, objective].min(initial=np.inf)
        if len(self.scales) > 1 and (self.n_wanted > 1 or self.n_objectives == 1):
            best += TIE * self.scales[objective]
        return Target(self.goal(objective), float(best))

    def at(self, objectives: Vector) -> Target:
        """Match these values in all objectives but the first, and beat the front in that."""
        if self.n_objectives == 1:
            return self.end(0)
        return self._capped(objectives[: self.n_objectives])

    def within(self, gap: Gap, share: float) -> Target:
        """Beat the front at this share of the way across the gap."""
        first, second = (side.outcome.objectives[: self.n_objectives] for side in gap.sides)
        return self._capped(first + share * (second - first))

    def priced(self, prices: Vector) -> Target:
        """Minimise the objectives' sum at (objective,) prices. That reaches only the front's convex parts."""
        others = np.zeros(len(self.least_scales))
        others[1 : len(prices)] = prices[1:] / prices[0]
        best = (self._all_values @ prices).min(initial=np.inf) / prices[0]
        return Target(self.goal(0)._replace(prices=others), float(best))

    def _capped(self, values: Vector) -> Target:
        goal = self.goal(0)
        goal.caps[1 : len(values)] = values[1:]
        meets_caps = (self._all_values <= goal.caps[: len(values)]).all(1)
        return Target(goal, float(self._all_values[meets_caps, 0].min(initial=np.inf)))


def _neighbours(points: Vector) -> Index:
    """(pair, 2) designs with no other between them, the lower in the first objective first."""
    if points.shape[1] <= 2 or len(points) < 3:
        return np.column_stack([np.arange(len(points) - 1), np.arange(1, len(points))])
    from scipy.spatial import KDTree  # slow to import

    pairs = np.column_stack(np.triu_indices(len(points), 1))
    nearest = KDTree(points).query(points[pairs].mean(1))[1]
    return pairs[(nearest[:, None] == pairs).any(1)]
