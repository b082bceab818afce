"""Jobs for the designs that a result shows beside its front, and for those from before the run."""

from collections.abc import Iterator, Mapping

import numpy as np

from metaheur.search.archive import Entry, UnitSet
from metaheur.search.finisher import Job
from metaheur.search.front import Target
from metaheur.search.operators.plan import Plan
from metaheur.search.operators.unit_list import dry_units
from networks.local import Network

ALTERNATIVES = 8  # sets of units that are reported
UNTREATED_TRIES, JOBS_PER_TRY = 8, 24  # it is an easy problem


def untreated(plan: Plan, best: Entry | None, jobs: int) -> Iterator[Job]:
    """A try at the cheapest design that builds no unit, if one is due after so many jobs."""
    layout, cost, turn = plan.space.layout, plan.space.objectives.index("cost"), jobs // JOBS_PER_TRY
    if (
        layout.treats.any()
        and not layout.required
        and turn < UNTREATED_TRIES
        and plan.is_new(("untreated", turn))
    ):
        target = Target(plan.front.goal(cost), best.outcome.objectives[cost] if best else np.inf)
        start, smoothing = best or plan.space.any_network(plan.rng), plan.params.fresh_smoothing
        yield plan.job("untreated", start, target, move="perturb", smoothing=smoothing, barred=layout.treats)


def alternatives(plan: Plan) -> Iterator[Job]:
    """A set of units that was cut off has no checked design to report, until one is finished."""
    archive, leading = plan.archive, dict[UnitSet, Entry]()
    for entry in archive.optima if archive.front else ():
        if not entry.outcome.violation:
            leading.setdefault(entry.built.units, entry)
    for units, entry in list(leading.items())[:ALTERNATIVES]:
        if units not in archive.alternatives and plan.is_new(("alternative", *units)):
            goal = (
                plan.front.at(entry.outcome.objectives).goal if archive.n_wanted > 1 else plan.front.goal(0)
            )
            yield plan.job(
                "alternative", entry, Target(goal, np.inf), lineage=entry.lineage,
                barred=dry_units(plan, entry), repipings=0, tolerance=plan.params.front_tolerance,
            )  # fmt: skip


def finishing(
    plan: Plan, operator: str, start: Network, values: Mapping[str, float], move: str = "stay"
) -> Job:
    """Finishes a network from outside the search, at the place on the front where its own objectives lie."""
    goal = plan.front.goal(0)
    for index, name in enumerate(plan.space.objectives[1 : plan.archive.n_wanted], 1):
        goal.caps[index] = values.get(name, values.get(name.removeprefix("peak_"), np.inf))
    return plan.job(
        operator, start, Target(goal, np.inf), move=move, smoothing=plan.params.finishing_smoothing
    )


def earlier(plan: Plan, entry: Entry) -> Job:
    """Improves or mends a design from before this run, at its own place on the front."""
    goal = plan.front.at(entry.outcome.objectives).goal if plan.archive.n_wanted > 1 else plan.front.goal(0)
    return plan.job("earlier", entry, Target(goal, np.inf), lineage=entry.lineage)
