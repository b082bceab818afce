"""Carries designs along the front: to its ends, to the places of their neighbours, and into its gaps."""

from collections.abc import Iterator

import numpy as np

from metaheur.search.archive import Entry
from metaheur.search.finisher import FINE, Job
from metaheur.search.front import Gap, Target
from metaheur.search.operators.plan import Plan
from metaheur.search.operators.unit_list import dry_units

WIDE = 3.0  # even steps, from which a gap is wide
WIDE_TRIES, TRIES = 6, 2  # at a wide gap, and at any other. The first two start from its sides as they are
TIE_TRIES = 24  # changes of structure, for the cheapest design at the best value of another objective
PLACES = 8  # in an even step. Gaps whose middles fall on one place are one gap
PLACE_DIGITS = 3  # designs that agree to so many figures are at one place, about as the report merges them


def jobs(plan: Plan, *, is_final: bool) -> Iterator[Job]:
    """Towards a front of about `plan.designs` in even steps, the most urgent first. None is given twice."""
    front = plan.front
    if not front.entries or len(front.scales) == 1:
        return
    if front.n_wanted < front.n_objectives:
        yield from () if is_final else _dry_regime(plan)
        return
    yield from _ends(plan, is_final)
    if front.n_objectives == 1:
        yield from _tie_breaks(plan) if is_final else ()
        return
    step = front.widest_gap(plan.designs)
    bulge = dict(zip(map(id, front.entries), front.bulges.tolist(), strict=True))
    pairs = [pair for gap in front.gaps if gap.width <= WIDE * step for pair in (gap.sides, gap.sides[::-1])]
    pairs.sort(key=lambda pair: -bulge[id(pair[1])])
    for ours, theirs in pairs:
        if bulge[id(theirs)] > (plan.params.bulge if is_final else -1):
            yield from _carry(plan, ours, theirs)
    for turn in range(WIDE_TRIES):
        for gap in front.gaps:
            if gap.width > (step if turn < TRIES else WIDE * step) and not gap.is_step:
                yield from _fill(plan, gap, step, turn)
    for ours, theirs in pairs if is_final else ():
        if bulge[id(theirs)] > plan.params.stubborn_bulge:
            yield from _stretch(plan, ours, theirs)
    moves = plan.params.polish_depth * plan.space.layout.n_inlets
    for entry in (
        sorted(front.entries, key=lambda entry: -bulge[id(entry)])
        if is_final and moves and plan.space.has_chains
        else ()
    ):
        if bulge[id(entry)] > 0 and plan.is_new(("polish", _place(entry))):
            yield plan.job("polish", entry, front.at(entry.outcome.objectives), moves=moves)


def _dry_regime(plan: Plan) -> Iterator[Job]:
    """With cost alone: caps down to the least freshwater, and from each a descent with no cap.

    The front is concave where a discharge's limits give way to treatment, so no price of water leads there.
    """
    front = plan.front
    driest, step = front.entries[-1], front.widest_gap(plan.designs)
    if plan.is_new(("end", 1, *driest.built.units)):
        yield plan.job("end", driest, front.end(1), lineage=driest.lineage)
    for entry in front.entries[1:]:
        if plan.is_new(("release", entry.lineage)):
            yield plan.job("release", entry, front.end(0), lineage=entry.lineage)
    for turn in range(TRIES):
        for gap in front.gaps:
            if gap.width > step and not gap.is_step:
                yield from _fill(plan, gap, step, turn)


def _ends(plan: Plan, is_final: bool) -> Iterator[Job]:
    front, options = plan.front, {"tolerance": FINE} if is_final else {}
    for objective, index in enumerate(front.values.argmin(0).tolist()):
        entry = front.entries[index]
        if front.n_objectives > 1 and plan.is_new(("end", entry.lineage, objective, is_final)):
            yield plan.job("end", entry, front.end(objective), lineage=entry.lineage, **options)
        if (is_final or front.n_objectives == 1) and plan.is_new(("tie", entry.lineage, objective, is_final)):
            yield plan.job("end", entry, _tie(plan, entry, objective), lineage=entry.lineage, tolerance=FINE)


def _tie(plan: Plan, entry: Entry, objective: int) -> Target:
    """At an end one objective is at its least, and the others should then be too."""
    goal = plan.front.goal(int(objective == 0))
    goal.caps[objective] = entry.outcome.objectives[objective]
    return Target(goal, goal.value(entry.outcome.objectives))


def _tie_breaks(plan: Plan) -> Iterator[Job]:
    """Many structures may reach the least freshwater, say. The trials did not ask which is cheapest."""
    [entry], smoothing = plan.front.entries, plan.params.unit_smoothing
    for turn in range(TIE_TRIES):
        if plan.is_new(("tie_break", turn)):
            yield plan.job(
                "end", entry, _tie(plan, entry, 0), move="perturb", smoothing=smoothing, tolerance=FINE
            )


def _carry(plan: Plan, ours: Entry, theirs: Entry) -> Iterator[Job]:
    """A better structure may be better next door too. It goes to each place once, or two could take turns."""
    if ours.lineage != theirs.lineage and plan.is_new(("carry", ours.lineage, _place(theirs))):
        goal, cutoff = plan.front.at(theirs.outcome.objectives)
        target = Target(goal, cutoff - 2 * plan.params.front_tolerance * abs(cutoff))
        yield plan.job("carry", ours, target, lineage=ours.lineage)


def _stretch(plan: Plan, ours: Entry, theirs: Entry) -> Iterator[Job]:
    """A structure that does not reach its neighbour's place as it is may do so with other pipes."""
    target, barred = plan.front.at(theirs.outcome.objectives), dry_units(plan, ours)
    for turn in range(plan.params.stretches):
        if plan.is_new(("stretch", turn, _place(ours), _place(theirs))):
            move, smoothing = "perturb" if turn else "stay", plan.params.move_smoothing
            yield plan.job("carry", ours, target, move=move, barred=barred, smoothing=smoothing)


def _place(entry: Entry) -> int:
    return (
        hash(tuple(float(f"{value:.{PLACE_DIGITS}g}") for value in entry.outcome.objectives.tolist())) % 2**31
    )


def _fill(plan: Plan, gap: Gap, step: float, turn: int) -> Iterator[Job]:
    if not plan.is_new(("fill", turn, *np.round(PLACES * gap.middle / step).astype(int).tolist())):
        return
    side, target = gap.sides[1 - turn % 2], plan.front.within(gap, 0.5)  # the dearer can always reach the gap
    if turn < TRIES:
        yield plan.job("fill", side, target, lineage=side.lineage)
    else:
        yield plan.job("fill", side, target, move="perturb", smoothing=plan.params.unit_smoothing)
