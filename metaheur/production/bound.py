"""A proven bound on a production plant's profit or cost, from its grid of times."""

import time
from math import inf

from metaheur.production import frames
from metaheur.production.plan import ScheduleGoal
from metaheur.production.program import Knots, ScheduleProgram, add_knots
from networks.design import Audit
from networks.production.factory import Factory

MOST_STEPS = 2000  # beyond these, the program would not even be built in time
LEAST_S = 1.0  # for HiGHS, so that even a short limit gives some bound


def least_value(
    factory: Factory, goal: ScheduleGoal, seconds: float, known: Audit | None
) -> tuple[float, bool]:
    """What no schedule's value of the goal is below, and whether HiGHS came to its end.

    Raises `ValueError` for a plant that no grid describes.
    """
    end, step = time.monotonic() + seconds, frames.exact_step(factory)
    if step is None:
        raise ValueError("a bound needs constant durations, and some grow with the size of their batch")
    if factory.horizon / step > MOST_STEPS:
        raise ValueError(
            "the durations have no common step that gives a bound; round them, as to a quarter of an hour"
        )
    laws = [own.cost for own in factory.vessels.values()] + [
        own.storage_cost for own in factory.stocked.values()
    ]
    if any(law.scale and law.exponent > 1 for law in laws):
        raise ValueError("a bound needs cost laws with an exponent of at most 1")
    if any(min(charge.per_g, default=0.0) < 0 for sink in factory.water.sinks for charge in sink.charges):
        raise ValueError("a bound cannot count the load_value of a sink")
    if factory.water.has_income and (factory.recipe.tanks or factory.recipe.batches):
        raise ValueError(
            "a bound cannot count water that is sold beside tanks, or beside batches with no task"
        )

    knots: Knots = {}
    if known and known.production:
        knots = {("vessel", name): {size} for name, size in known.production.schedule.capacities.items()}
    frame, bound = frames.grid(factory, step), -inf
    while True:
        program = ScheduleProgram(factory, frame, goal, knots, is_optimistic=True)
        left = max(end - time.monotonic(), LEAST_S)
        plan, found = program.solve(seconds=left)
        bound = max(bound, found)
        if time.monotonic() >= end:  # HiGHS may have been cut short
            return bound, False
        if not (plan and add_knots(knots, plan)):
            return bound, True
