"""Tries each set of units on the front with one unit less, with one more, and with one replaced.

A descent seldom changes which units are built, and a random move may never hit the one change that matters.
So these trials are made from a list, and the search has not settled until the list is done.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metaheur.search.archive import Entry, UnitSet
from metaheur.search.finisher import Job
from metaheur.search.front import Front
from metaheur.search.operators.plan import Attempt, Plan
from networks.superstructure.layout import Mask

BARRING = "stay", "open_unit"  # the moves that go with barring a unit
ADDING = "treat_reject", "replace_unit", "open_unit", "treat_strongest"  # and those that add one


class _Change(NamedTuple):
    attempt: Attempt
    parent: Entry
    kind: int  # of the unit
    move: str
    is_adding: bool


def is_done(plan: Plan) -> bool:
    return not any(_changes(plan))


def next_job(plan: Plan) -> Job | None:
    if not (changes := list(_changes(plan))):
        return None
    attempt, parent, kind, move, is_adding = changes[plan.rng.integers(len(changes))]
    plan.attempts.add(attempt)
    layout, is_of_kind, front = plan.space.layout, plan.space.kinds == kind, plan.front
    feeds = parent.outcome.network.inflow(layout)[layout.unit_inlets]
    barred, target = np.zeros(layout.n_inlets, dtype=bool), plan.near(parent)
    if is_adding:
        barred[layout.unit_inlets] = (feeds <= 0) & ~is_of_kind
        beyond = next((gap for gap in front.gaps if gap.sides[0] is parent and not gap.is_step), None)
        target = front.within(beyond, 0.5) if beyond and front.n_wanted > 1 else target
    else:
        least_fed = np.where(is_of_kind & (feeds > 0), feeds, np.inf).argmin()
        barred[layout.unit_inlets] = is_of_kind & ((feeds <= 0) | (np.arange(len(feeds)) == least_fed))
    return plan.job(
        "unit_list", parent, target, move=move, barred=barred, smoothing=plan.params.unit_smoothing
    )


def dry_units(plan: Plan, entry: Entry) -> Mask:
    """(inlet,)"""
    layout = plan.space.layout
    return layout.treats & (entry.outcome.network.inflow(layout) <= 0)


def _changes(plan: Plan) -> Iterator[_Change]:
    """A change is tried again when its parent has moved on."""
    if not (plan.space.has_free_units and plan.params.shares["unit_list"]):
        return
    front, on_offer = plan.front, Counter(plan.space.kinds.tolist())
    for units, designs in _unit_sets(front).items():
        # One more unit is likeliest to pay where a set is stretched most, and one less where it is least.
        middle, stretched = designs[len(designs) // 2], _most_stretched(front, designs)
        barring, adding = (
            zip(BARRING, (designs[0], middle), strict=True),
            zip(ADDING, (stretched, middle, stretched, stretched), strict=True),
        )
        for is_adding, moves in (False, barring), (True, adding):
            for move, parent in moves:
                sizes = np.abs(parent.outcome.objectives) + 0.1 * front.least_scales
                place = np.log(sizes[: front.n_wanted].clip(1e-9)) // plan.params.moved_on
                for kind, count in on_offer.items():
                    attempt = "unit_list", is_adding, move, kind, *place.astype(int).tolist(), *units
                    if (
                        units.count(kind) < count if is_adding else kind in units
                    ) and attempt not in plan.attempts:
                        yield _Change(attempt, parent, kind, move, is_adding)


def _most_stretched(front: Front, designs: list[Entry]) -> Entry:
    """The dearest, short of the front's steep end."""
    edge = front.steep_edge
    has_room = (
        each for each in designs[::-1] if (each.outcome.objectives[1 : front.n_objectives] > edge).all()
    )
    return next(has_room, designs[0])


def _unit_sets(front: Front) -> dict[UnitSet, list[Entry]]:
    """The front's designs by their units. Those at its steep end are passed over."""
    designs: dict[UnitSet, list[Entry]] = {}
    for entry in front.entries if front.n_wanted > 1 else front.entries[:1]:
        if not designs or (entry.outcome.objectives[1 : front.n_objectives] > front.steep_edge).any():
            designs.setdefault(entry.built.units, []).append(entry)
    return designs
