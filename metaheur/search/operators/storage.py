"""Tries the tanks of a plant with periods along the front. The search of the mean knows nothing of them."""

from collections.abc import Iterator

from metaheur.search.finisher import Job
from metaheur.search.operators.plan import Plan

TRIES_AT_CHEAP_END, TRIES = 8, 2  # for each tank: with the cheapest design's units, and with any other set


def jobs(plan: Plan) -> Iterator[Job]:
    """From the cheapest design of each set of units."""
    seen, count = set(), plan.space.layout.n_tanks
    for number, entry in enumerate(plan.front.entries if count else ()):
        if (units := entry.built.units) in seen or (number and plan.front.n_wanted == 1):
            continue
        seen.add(units)
        target = plan.front.at(entry.outcome.objectives) if number else plan.front.end(0)
        for turn in range(count * (TRIES if number else TRIES_AT_CHEAP_END)):
            if plan.is_new(("storage", turn, *units)):
                yield plan.job(
                    "storage", entry, target, move="fill_tank", smoothing=plan.params.move_smoothing
                )
