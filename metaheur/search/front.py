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
SHARE_OF_GREATEST, SHARE_OF_LEAST_SCALE = 0.02, 1e-3  # of an objective, below which its scale does not go
SHARE_OF_SPAN = 0.1  # against which a gain is measured, where the value itself is smaller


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
        self.least_scales = least_scales
        self.entries = archive.thinned(designs) if designs else archive.front
        self.values = archive.values_of(self.entries)  # (design, objective), by the first objective
        self._all_values = archive.values  # the same, not thinned
        self.n_objectives, self.n_wanted = archive.n_objectives, archive.n_wanted
        self.spans = archive.spans if self.entries else np.ones(self.n_objectives)

    @cached_property
    def scales(self) -> Vector:
        """The least values on the front, or a share of the greatest, so that an end at zero has a scale."""
        if not self.entries:
            return self.least_scales
        known = np.abs([entry.outcome.objectives for entry in self.entries])
        floor = np.maximum(SHARE_OF_GREATEST * known.max(0), SHARE_OF_LEAST_SCALE * self.least_scales)
        scales = np.maximum(known.min(0), floor)
        # Flows are judged against the range that they cover.
        ranges = np.ptp(known, axis=0)
        return np.where(self.least_scales > 0, np.maximum(scales, ranges), scales)

    @cached_property
    def gaps(self) -> list[Gap]:
        """The widest first."""
        if len(self.entries) < 2:
            return []
        scaled = (self.values - self.values.min(0)) / self.spans
        pairs = _neighbours(scaled)
        ends = scaled[pairs]  # (gap, side, objective)
        middles, extents = ends.mean(1), np.ptp(ends, axis=1)
        # Where cost soars to save a last trace of water, few designs are wanted.
        other_extents = extents[:, 1:].sum(1)
        extents[:, 0] = np.minimum(extents[:, 0], self.params.soaring * other_extents)

        values = self.values[pairs]
        is_close = np.ptp(values, axis=1) < 2 * ALIKE * np.abs(values[:, 0])
        are_alike = is_close[:, 1:].all(1)  # money may still differ, but it buys nothing
        n_wide = (extents > NARROW).sum(1)
        are_steps = (n_wide < 2) | are_alike
        sides = [(self.entries[a], self.entries[b]) for a, b in pairs.tolist()]
        widths = extents.sum(1)
        gaps = map(Gap, sides, middles, extents, widths.tolist(), are_steps.tolist())
        return sorted(gaps, key=lambda gap: -gap.width)

    @cached_property
    def bulges(self) -> Vector:
        """(design,) with two objectives, the share by which each is above the line between its neighbours."""
        bulges = np.zeros(len(self.entries))
        if self.n_objectives == 2 and len(bulges) > 2:
            first, second = self.values.T
            before, own, after = slice(None, -2), slice(1, -1), slice(2, None)
            along = (second[own] - second[before]) / (second[after] - second[before])
            line = first[before] + along * (first[after] - first[before])
            scale = np.maximum(np.abs(line), self.scales[0])
            bulges[own] = (first[own] - line) / scale
        return bulges

    @cached_property
    def steep_edge(self) -> Vector:
        """(objective after the first,) below these values cost soars."""
        least = self._all_values.min(0, initial=np.inf)
        edge = least + self.params.steep_end * self.spans
        return edge[1:]

    def gain(self, new: Vector) -> float:
        """The share by which a design with these (objective,) values betters the front.

        A continuous front has room for ever more designs, so one between two others counts only for what it
        gains on the line between them. At the steep end it must beat the front beyond that end too.
        """
        wanted = slice(self.n_wanted)
        values, new = self._all_values[:, wanted], new[wanted]
        if not len(values):
            return 1.0
        least_scales = SHARE_OF_SPAN * self.spans[wanted]
        if self.n_wanted != 2 or len(values) < 2:
            gains = (values - new) / np.maximum(np.abs(values), least_scales)
            return float(gains.max(1).min())  # on the design that it betters least

        first, second = values[::-1].T  # the second rising, as `interp` needs it
        on_line = np.interp(max(new[1], self.steep_edge[0]), second, first)
        saving = (on_line - new[0]) / max(abs(new[0]), least_scales[0])
        end = second[0]
        reach = (end - new[1]) / max(self.spans[1], abs(end))
        return float(max(saving, reach))

    def widest_gap(self, designs: int) -> float:
        """On a front of about so many designs."""
        dimensions = max(self.n_objectives - 1, 1)
        along_an_edge = designs ** (1 / dimensions)
        return WIDEST * self.n_objectives / along_an_edge

    def goal(self, objective: int) -> Goal:
        no_caps = np.full(len(self.least_scales), np.inf)
        return Goal(objective, no_caps, self.scales)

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
        goal = self.goal(0)._replace(prices=others)
        return Target(goal, float(best))

    def _capped(self, values: Vector) -> Target:
        goal = self.goal(0)
        count = len(values)
        goal.caps[1:count] = values[1:]
        meets_caps = (self._all_values <= goal.caps[:count]).all(1)
        best = self._all_values[meets_caps, 0].min(initial=np.inf)
        return Target(goal, float(best))


def _neighbours(points: Vector) -> Index:
    """(pair, 2) designs with no other between them, the lower in the first objective first."""
    count, n_objectives = points.shape
    if n_objectives <= 2 or count < 3:
        return np.column_stack([np.arange(count - 1), np.arange(1, count)])
    from scipy.spatial import KDTree  # slow to import

    # Two are neighbours if no third is nearer to the middle between them.
    pairs = np.column_stack(np.triu_indices(count, 1))
    middles = points[pairs].mean(1)
    _, nearest = KDTree(points).query(middles)
    are_neighbours = (nearest[:, None] == pairs).any(1)
    return pairs[are_neighbours]
