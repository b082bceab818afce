"""Tries each set of units on the front with one unit less, with one more, and with one replaced.

A descent seldom changes which units are built, and a random move may never hit the one change that matters.
So these trials are made from a list, and the search has not settled until the list is done.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import Entry, UnitSet
from metaheur.search.finisher import Job, moves
from metaheur.search.finisher.discrete.perturbation import Perturbation
from metaheur.search.goals import STEEP_END, Goals
from metaheur.search.tasks import Attempt, Kind, Origin, Task, draw_seed, draw_smoothing
from networks.superstructure.layout import Index, Layout, Mask

BARRING = moves.stay, moves.open_unit  # the moves that go with barring a unit, each in its turn
ADDING = moves.treat_reject, moves.replace_unit, moves.open_unit  # and those that add one
TURNS = len(ADDING)
LEAST_SHARE = 0.02  # a set of units that holds a smaller share of the front is passed over
SMOOTHING = (-2.0, -0.5)  # decades. With less, a new unit finds its best place half as often
CLIFF = 0.03  # a jump in cost by this share may only be for want of the right unit


class Change(NamedTuple):
    attempt: Attempt
    parent: Entry
    unit_kind: int


class UnitTrials:
    """`kinds` is the (unit,) kind of each unit. `attempts` is the memory of what was tried."""

    def __init__(self, layout: Layout, kinds: Index, attempts: set[Attempt], tolerance: float) -> None:
        self.layout, self.kinds, self.attempts, self.tolerance = layout, kinds, attempts, tolerance
        self.on_offer = Counter(kinds.tolist() if moves.repertoire(layout).has_free_units else ())

    def is_done(self, goals: Goals) -> bool:
        return not any(self._changes(goals))

    def next_task(self, goals: Goals, rng: Generator) -> Task | None:
        """The next on the list. After that, one more unit where the front has a cliff, if it has any."""
        if changes := list(self._changes(goals)):
            change = changes[rng.integers(len(changes))]
            self.attempts.add(change.attempt)
        elif changes := list(self._at_cliffs(goals)):
            change = changes[rng.integers(len(changes))]
        else:
            return None
        attempt, parent, unit_kind = change
        network, is_of_kind = parent.outcome.network, self.kinds == unit_kind
        feeds = network.inflow(self.layout)[self.layout.unit_inlets]
        job = Job(
            network,
            goals.goal(0),
            draw_seed(rng),
            smoothing=draw_smoothing(rng, SMOOTHING),
            tolerance=self.tolerance,
        )
        if attempt[0] == Kind.BAR:
            least_fed = np.where(is_of_kind & (feeds > 0), feeds, np.inf).argmin()
            is_barred = is_of_kind & ((feeds <= 0) | (np.arange(len(feeds)) == least_fed))
            goal, cutoff = goals.near(parent.outcome.objectives, rng)
            move = BARRING[attempt[2] % TURNS]
            job = job._replace(barred=self._as_inlets(is_barred))
        else:
            goal, cutoff = goals.beyond(parent, rng)
            move = partial(_add_unit, ADDING[attempt[2] % TURNS], is_of_kind)
        return Task(Origin.UNITS, job._replace(goal=goal, cutoff=cutoff, move=move))

    def with_unit_barred(self, task: Task, goals: Goals, rng: Generator) -> Task:
        """The task without one kind of the best design's units, and by preference one that it lacks."""
        if not (self.on_offer and goals.front and goals.front[0].units):
            return task
        is_built = task.job.network.inflow(self.layout)[self.layout.unit_inlets] > 0
        of_best = sorted(set(goals.front[0].units))
        lacking = [unit_kind for unit_kind in of_best if not is_built[self.kinds == unit_kind].any()]
        job = task.job._replace(barred=self._as_inlets(self.kinds == rng.choice(lacking or of_best)))
        if not lacking and task.origin is not Origin.ELITE:  # another unit has to take up its work
            job = job._replace(move=moves.rearrange_units)
        return task._replace(job=job)

    def _changes(self, goals: Goals) -> Iterator[Change]:
        for units, designs in _unit_sets(goals).items():
            for unit_kind, on_offer in self.on_offer.items():
                for turn in range(TURNS):
                    place = hash(units) % 2**31, TURNS * unit_kind + turn
                    bar, add = (Kind.BAR, *place), (Kind.ADD, *place)
                    if unit_kind in units and turn < len(BARRING) and bar not in self.attempts:
                        yield Change(bar, designs[turn * len(designs) // len(BARRING)], unit_kind)
                    if units.count(unit_kind) < on_offer and add not in self.attempts:
                        yield Change(add, _parent(goals, designs, ADDING[turn]), unit_kind)

    def _at_cliffs(self, goals: Goals) -> Iterator[Change]:
        for gap in goals.gaps:
            cheaper = gap.sides[0]
            if gap.rise > CLIFF and gap.middle[1:].max() > STEEP_END and cheaper.units:
                for unit_kind, on_offer in self.on_offer.items():
                    if cheaper.units.count(unit_kind) < on_offer:
                        yield from (Change((Kind.ADD, 0, turn), cheaper, unit_kind) for turn in range(TURNS))

    def _as_inlets(self, units: Mask) -> Mask:
        inlets = np.zeros(self.layout.n_inlets, dtype=bool)
        inlets[self.layout.unit_inlets] = units
        return inlets


def _parent(goals: Goals, designs: list[Entry], move: Callable[..., bool]) -> Entry:
    """One more unit is likeliest to pay where a set is stretched most, short of the front's steep end."""
    if move is moves.replace_unit:
        return designs[len(designs) // 2]
    edge = (goals.values.min(0) + STEEP_END * goals.spans)[1:]
    has_room = (
        each for each in designs[::-1] if (each.outcome.objectives[1 : goals.n_objectives] > edge).all()
    )
    return next(has_room, designs[0])


def _add_unit(move: Callable[..., bool], among: Mask, network: Perturbation, rng: Generator) -> bool:
    """By this move if it finds a place for the unit, and otherwise on any outlet."""
    return move(network, rng, among) or moves.open_unit(network, rng, among)


def _unit_sets(goals: Goals) -> dict[UnitSet, list[Entry]]:
    """The front's designs by their units."""
    designs: dict[UnitSet, list[Entry]] = {}
    for entry in goals.front:
        designs.setdefault(entry.units, []).append(entry)
    shares = dict.fromkeys(designs, 0.0)
    for gap in goals.gaps:
        for side in gap.sides:
            shares[side.units] += gap.extent[1:].sum() / 2
    return {
        units: own
        for units, own in designs.items()
        if shares[units] >= LEAST_SHARE or own[0] is goals.front[0]
    }
