"""The shape of the front as it stands, and the goals that lead to each part of it.

The first objective is the money, where there is any (`search_order`). The numbers here are assumed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import ALIKE, Archive, Entry
from metaheur.search.finisher import Goal
from networks.plant import Vector
from networks.superstructure.layout import Index

STEEP = 10.0  # the front is steep where 1 % of another objective costs so many per cent of the first
SOARING = 3.0  # a gap counts as no wider in the first objective than so many times its width in the others
STEEP_END = 0.02  # share of the range, at the dear end of a front
WIDE_FRONT = 0.05  # share of its greatest value over which an objective must range
NARROW = 1e-3  # share of an objective's span below which a gap is a step in the front, not a hole
# On a steep part: the chance that a trial aims at cost, and the share by which the others may then be worse.
# A plant with no liquid discharge is steep throughout, as nearly all its water evaporates in any design.
FOR_COST, LEEWAY = 0.7, 0.01
TIE = 1e-6  # share of its scale within which a design at an end may be better in another objective
WIDEST = 1.4  # the widest gap allowed, in even spacings. Halving leaves 0.7 to 1.4, so about 1 on average


class Target(NamedTuple):
    goal: Goal
    cutoff: float  # the goal's value that the front has already


class Gap(NamedTuple):
    """Between two neighbours on a front that is scaled to the unit box."""

    sides: tuple[Entry, Entry]
    overprice: float  # the share by which the dearer of its sides lies above the front's convex hull
    rise: float  # the relative jump in the first objective
    middle: Vector  # (objective,)
    extent: Vector  # (objective,)
    width: float  # the sum of its extents
    is_step: bool  # too narrow in some objective to hold another design
    stake: float  # about the hypervolume between this part of the front and the best value of each objective


class Goals:
    """For one state of the front. `least_scales` is the least scale of each of the finisher's objectives."""

    def __init__(self, archive: Archive, least_scales: Vector) -> None:
        self.front, self.values, self.least_scales = archive.front, archive.values, least_scales
        self.n_objectives = archive.n_objectives
        self.is_cost_alone = len(least_scales) == 1  # so there is not even a tie to break
        self.spans = archive.spans if self.front else np.ones(self.n_objectives)

    @cached_property
    def scales(self) -> Vector:
        """The least values on the front, or a share of the greatest, so that an end at zero has a scale."""
        if not self.front:
            return self.least_scales
        known = np.abs([entry.outcome.objectives for entry in self.front])
        scales = np.max([known.min(0), 0.02 * known.max(0), 1e-3 * self.least_scales], axis=0)
        # Flows are judged against the range that they cover.
        return np.where(self.least_scales > 0, np.maximum(scales, np.ptp(known, axis=0)), scales)

    @cached_property
    def is_wide(self) -> bool:
        """Whether the front offers a real choice in some objective other than the first."""
        others = self.values[:, 1:]
        return bool(self.front) and bool((np.ptp(others, axis=0) > WIDE_FRONT * np.abs(others).max(0)).any())

    @cached_property
    def gaps(self) -> list[Gap]:
        """Those with most at stake first."""
        if len(self.front) < 2:
            return []
        scaled = (self.values - self.values.min(0)) / self.spans
        pairs = _neighbours(scaled)
        middles, extents = scaled[pairs].mean(1), np.ptp(scaled[pairs], axis=1)
        # Where cost soars to save a last trace of water, few designs are wanted.
        extents[:, 0] = np.minimum(extents[:, 0], SOARING * extents[:, 1:].sum(1))
        widths = extents.sum(1)
        is_close = np.ptp(self.values[pairs], axis=1) < 2 * ALIKE * np.abs(self.values[pairs[:, 0]])
        are_alike = is_close[:, 1:].all(1)  # money may still differ, but it buys nothing
        are_steps = ((extents > NARROW).sum(1) < 2) | are_alike
        stakes = (middles * (widths[:, None] - extents)).sum(1)
        rises = np.ptp(self.values[pairs, 0], axis=1) / np.maximum(
            np.abs(self.values[pairs[:, 0], 0]), self.scales[0]
        )
        sides = [(self.front[a], self.front[b]) for a, b in pairs]
        gaps = map(
            Gap,
            sides,
            self.overprice[pairs].max(1).tolist(),
            rises.tolist(),
            middles,
            extents,
            widths.tolist(),
            are_steps.tolist(),
            stakes.tolist(),
        )
        return sorted(gaps, key=lambda gap: -gap.stake)

    @cached_property
    def overprice(self) -> Vector:
        """(design,) the share by which each is dearer than the front's convex hull. Zero unless in 2D."""
        if self.n_objectives != 2 or len(self.front) < 3:
            return np.zeros(len(self.front))
        first, second = self.values[::-1].T
        corners = _lower_hull(second, first)
        hull = np.interp(second, second[corners], first[corners])
        return ((first - hull) / np.maximum(np.abs(first), self.scales[0]))[::-1]

    def gain(self, new: Vector) -> float:
        """The share by which a design with these (objective,) values betters the front.

        A continuous front has room for ever more designs, so one between two others counts only for what it
        gains on the line between them. At the steep end it must beat the front beyond that end too.
        """
        values = self.values
        gains = (values - new) / np.maximum(np.abs(values), 0.1 * self.spans)
        if self.n_objectives > 2 or len(values) < 2:
            return float(max(gains[gains.min(1) > -TIE].max(initial=0.0), gains.min(0).max()))
        first, second = values[::-1].T
        edge = second[0] + STEEP_END * self.spans[1]
        saving = np.interp(max(new[1], edge), second, first) - new[0]
        reach = (second[0] - new[1]) / self.spans[1]
        return float(max(saving / max(abs(new[0]), 0.1 * self.spans[0]), reach))

    def widest_gap(self, designs: int) -> float:
        """On a front of about so many designs."""
        return WIDEST * self.n_objectives / designs ** (1 / max(self.n_objectives - 1, 1))

    def end(self, objective: int) -> Target:
        """Minimise one objective alone."""
        best = self.values[:, objective].min(initial=np.inf)
        if not self.is_cost_alone:
            best += TIE * self.scales[objective]
        return Target(self.goal(objective), float(best))

    def at(self, objectives: Vector) -> Target:
        """Match these values in all objectives but one, and beat the front in that.

        It is the first, but where the front is steep a cap on the others would be all but unreachable.
        """
        if self.n_objectives == 1:
            return self.end(0)
        own = objectives[: self.n_objectives]
        return self._capped(self._easiest_to_better(own), own)

    def near(self, objectives: Vector, rng: Generator) -> Target:
        """As `at`, for a trial. Where the front is steep, a little more water may buy a far cheaper plant."""
        own = objectives[: self.n_objectives]
        if self.n_objectives > 1 and self._easiest_to_better(own) and rng.random() < FOR_COST:
            return self._capped(0, own + LEEWAY * self._sizes(own))
        return self.at(objectives)

    def beyond(self, entry: Entry, rng: Generator) -> Target:
        """Beat the front just past this design, on its dearer side."""
        gap = next((gap for gap in self.gaps if gap.sides[0] is entry), None)
        return self.within(gap, 0.5) if gap and not gap.is_step else self.near(entry.outcome.objectives, rng)

    def within(self, gap: Gap, share: float) -> Target:
        """Divide the gap along the objectives where it is widest."""
        first, second = (side.outcome.objectives[: self.n_objectives] for side in gap.sides)
        return self._capped(int(gap.extent.argmin()), first + share * (second - first))

    def priced(self, prices: Vector) -> Target:
        """Minimise the objectives' sum at (objective,) prices. That reaches only the front's convex parts."""
        aim = int(np.flatnonzero(prices)[0])
        others = np.zeros(len(self.least_scales))
        others[aim + 1 : len(prices)] = prices[aim + 1 :] / prices[aim]
        best = (self.values @ prices).min(initial=np.inf) / prices[aim]
        return Target(self.goal(aim)._replace(prices=others), float(best))

    def goal(self, objective: int) -> Goal:
        return Goal(objective, np.full(len(self.least_scales), np.inf), self.scales)

    def _sizes(self, values: Vector) -> Vector:
        sizes = np.maximum(np.abs(values), self.scales[: len(values)])
        return np.where(sizes > 0, sizes, 1.0)

    def _easiest_to_better(self, values: Vector) -> int:
        """The first objective, or where the front is steep the one that changes least along it."""
        offsets = np.abs(self.values - values) / self._sizes(values)
        nearest = offsets[np.argsort(offsets.sum(1), kind="stable")[:3]].sum(0)  # itself and two neighbours
        is_steep = nearest[0] > STEEP * nearest.min() and values.min() > 0
        return int(nearest.argmin()) if is_steep else 0

    def _capped(self, aim: int, values: Vector) -> Target:
        goal = self.goal(aim)
        goal.caps[: len(values)] = values
        goal.caps[aim] = np.inf
        meets_caps = (self.values <= goal.caps[: len(values)]).all(1)
        return Target(goal, float(self.values[meets_caps, aim].min(initial=np.inf)))


def _lower_hull(x: Vector, y: Vector) -> list[int]:
    """Its corners, for points in order of x (Andrew, 1979)."""
    corners: list[int] = []
    for new in range(len(x)):
        while len(corners) > 1:
            a, b = corners[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) < (y[new] - y[a]) * (x[b] - x[a]):
                break
            corners.pop()
        corners.append(new)
    return corners


def _neighbours(points: Vector) -> Index:
    """(pair, 2) designs with no other between them, the lower in the first objective first."""
    if points.shape[1] <= 2 or len(points) < 3:
        return np.column_stack([np.arange(len(points) - 1), np.arange(1, len(points))])
    from scipy.spatial import KDTree  # slow to import

    pairs = np.column_stack(np.triu_indices(len(points), 1))
    nearest = KDTree(points).query(points[pairs].mean(1))[1]
    return pairs[(nearest[:, None] == pairs).any(1)]
