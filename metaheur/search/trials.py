"""Plans the jobs that look for better structures. Each has a start, a goal on the front, and a move."""

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import SAME, Archive, Entry
from metaheur.search.exploration import Elite
from metaheur.search.finisher import Job, Network, moves
from metaheur.search.goals import Gap, Goals, Target
from metaheur.search.tasks import Origin, Task, draw_seed, draw_smoothing
from networks.superstructure.layout import Layout

# Chances. They were tuned on the pulp mill and on sites of 30 streams, by `benchmarks/front.py`.
AT_AN_END = 0.1  # that a trial aims at an end of the front
OWN_PRICE = 0.7  # that an elite keeps the price of water at which it evolved
KEEP_UNITS = 0.6  # that its units are held open at first
REARRANGE = 0.5  # that a rival gives a unit new work
GREEDY_MATE = 0.5  # that a crossing prefers the nearest mates, and does not take any of them
PRICED = 0.4  # that a trial has a price on water and no cap. It can then always be met, and ends sooner
PRICE_SPREAD = 0.5  # of the logarithm of that price, about the front's own slope
INSIDE = 0.2, 0.8  # range of the way across a wide gap at which a trial aims
# The smoothing of fixed charges, in decades. An elite may forget its pipes; a good design should not.
ELITE_SMOOTHING, PERTURBATION_SMOOTHING, CROSSING_SMOOTHING = (-2.5, 0.0), (-4.0, -0.5), (-2.5, -1.0)
REARRANGING_SMOOTHING = (-3.0, -0.5)
COARSE = 10  # designs on the front while structures are still sought
GREED = 3.0  # a ranked list is entered at a uniform number to this power, so mostly near its top
RIVALS_PER_SET = 2  # so that no one set of units takes all the trials
MATES = 12  # the nearest designs, from which a crossing takes its second parent
BEHIND = 5.0  # in that distance, being 1 % behind the front counts as so many per cent of its span
# A place on the front gets more trials the more units it has, and the further it lies above the convex hull.
UNIT_POWER = 2.0  # a few trials settle where one unit goes, but the ways to arrange several multiply
OVERPRICE, MOST_OVERPRICE = 30.0, 0.2  # most faults of a front show as such a bulge


class Trials:
    def __init__(self, archive: Archive, layout: Layout, tolerance: float) -> None:
        self.archive, self.layout, self.tolerance = archive, layout, tolerance

    def from_elite(self, goals: Goals, elite: Elite, rng: Generator) -> Task:
        """A member of the population is finished at its own price, or at any place on the front."""
        if goals.n_objectives > 1 and elite.prices is not None and rng.random() < OWN_PRICE:
            target = goals.priced(elite.prices)
        else:
            _, target = self._anywhere(goals, rng)
        move = moves.keep_units if rng.random() < KEEP_UNITS else moves.stay
        best = goals.front[0] if goals.front and goals.n_objectives == 1 else None
        return self._task(Origin.ELITE, elite.network, target, move, ELITE_SMOOTHING, rng, best)

    def perturbation(self, goals: Goals, rng: Generator) -> Task:
        """A change of structure in a design of the front, or in one of the best local optima."""
        parent, target = self._anywhere(goals, rng)
        parent = parent if parent and goals.n_objectives > 1 else self._ranked(rng)
        network = parent.outcome.network
        return self._task(
            Origin.PERTURBATION, network, target, moves.perturb, PERTURBATION_SMOOTHING, rng, parent
        )

    def rearrangement(self, goals: Goals, rng: Generator) -> Task:
        """The same, with new work for a unit."""
        task = self.perturbation(goals, rng)
        smoothing = draw_smoothing(rng, REARRANGING_SMOOTHING)
        return task._replace(job=task.job._replace(move=moves.rearrange_units, smoothing=smoothing))

    def rival(self, goals: Goals, rng: Generator) -> Task:
        """The same for a set of units that is behind, as it may only lack the right pipes."""
        archive, on_front = self.archive, {entry.serial for entry in goals.front}
        nearest: list[tuple[float, Entry]] = []
        for entries in archive.rivals.values():
            excess = archive.excess(archive.values_of(entries))
            nearest += [
                (excess[i], entries[i])
                for i in np.argsort(excess, kind="stable")[:RIVALS_PER_SET]
                if entries[i].serial not in on_front
            ]
        if not (nearest and goals.front):
            return self.perturbation(goals, rng)
        nearest.sort(key=lambda pair: pair[0])
        _, parent = nearest[_greedy(len(nearest), rng)]
        target = goals.near(parent.outcome.objectives, rng)
        move = moves.rearrange_units if rng.random() < REARRANGE else moves.perturb
        network = parent.outcome.network
        return self._task(Origin.RIVAL, network, target, move, PERTURBATION_SMOOTHING, rng, parent)

    def crossing(self, goals: Goals, rng: Generator) -> Task:
        """Half of each of two good designs. A descent then keeps the better pipes of both."""
        parent, target = self._anywhere(goals, rng)
        parent = parent if parent and goals.n_objectives > 1 else self._ranked(rng)
        rivals = (entry for entries in self.archive.rivals.values() for entry in entries)
        known = [*goals.front, *self.archive.reserve, *rivals]
        others = [other for other in known if other.lineage != parent.lineage and not other.outcome.violation]
        if not others:
            return self.perturbation(goals, rng)
        values, own = self.archive.values_of(others), parent.outcome.objectives[: goals.n_objectives]
        distance = (np.abs(values - own) / goals.spans).sum(1) + BEHIND * self.archive.excess(values).clip(0)
        nearest = np.argsort(distance, kind="stable")[:MATES]
        is_greedy = rng.random() < GREEDY_MATE
        mate = others[nearest[_greedy(len(nearest), rng) if is_greedy else rng.integers(len(nearest))]]
        network = _blend(self.layout, parent.outcome.network, mate.outcome.network)
        return self._task(Origin.CROSSING, network, target, moves.stay, CROSSING_SMOOTHING, rng, parent)

    def _task(
        self,
        origin: Origin,
        network: Network,
        target: Target,
        move: moves.Move,
        smoothing: tuple[float, float],
        rng: Generator,
        known: Entry | None,
    ) -> Task:
        goal, cutoff = target
        parent_value = goal.value(known.outcome.relaxed) if known else np.nan
        job = Job(network, goal, draw_seed(rng), move, draw_smoothing(rng, smoothing), cutoff, parent_value)
        return Task(origin, job._replace(tolerance=self.tolerance))

    def _ranked(self, rng: Generator) -> Entry:
        ranked = [*self.archive.front, *self.archive.reserve]
        return ranked[_greedy(len(ranked), rng)]

    def _anywhere(self, goals: Goals, rng: Generator) -> tuple[Entry | None, Target]:
        """A place on the front, drawn by what is at stake there, and a design next to it."""
        if len(goals.front) < 2 or rng.random() < AT_AN_END:
            end = int(rng.integers(goals.n_objectives))
            return goals.front[goals.values[:, end].argmin()] if goals.front else None, goals.end(end)
        weights = np.array([_promise(gap) for gap in goals.gaps])
        gap = goals.gaps[rng.choice(len(weights), p=weights / weights.sum())]
        parent = gap.sides[rng.integers(2)]
        if rng.random() < PRICED and not gap.is_step:
            chord = np.abs(
                np.subtract(*(side.outcome.objectives[: goals.n_objectives] for side in gap.sides))
            )
            prices = rng.lognormal(0.0, PRICE_SPREAD, goals.n_objectives) / np.maximum(
                chord, SAME * goals.spans
            )
            return goals.front[(goals.values @ prices).argmin()], goals.priced(prices)
        if gap.width > goals.widest_gap(COARSE) and not gap.is_step:
            return parent, goals.within(gap, rng.uniform(*INSIDE))
        return parent, goals.near(parent.outcome.objectives, rng)


def _promise(gap: Gap) -> float:
    """The weight of a gap in the draw of where a trial aims. It is never quite zero."""
    units = max(len(side.units) for side in gap.sides)
    bulge = 1 + OVERPRICE * min(gap.overprice, MOST_OVERPRICE)
    return gap.extent[1:].sum() * (1 + units) ** UNIT_POWER * bulge + 1e-12


def _greedy(count: int, rng: Generator) -> int:
    return int(count * rng.random() ** GREED)


def _blend(layout: Layout, ours: Network, theirs: Network) -> Network:
    """Mean flows. Each unit is set as in the design that feeds it more."""
    feeds = [network.inflow(layout)[layout.unit_inlets] for network in (ours, theirs)]
    takes_theirs = np.append(feeds[1] > feeds[0], False)  # the last stands for the starts of batches
    is_theirs = takes_theirs[list(layout.variable_units)]
    settings = np.where(is_theirs, theirs.settings, ours.settings)
    return Network((ours.flows + theirs.flows) / 2, ours.quality, settings)
