"""The earliest and the latest that each batch can start."""

from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from math import inf

from networks.plant.recipe import Batch, Recipe, clock, overlap


class ScheduleError(ValueError):
    """A recipe that no schedule can follow."""

    def __init__(self, step: str, key: str, cause: str) -> None:
        super().__init__(f"{step}.{key}: {cause}")
        self.step, self.key, self.cause = step, key, cause


def windows(recipe: Recipe) -> dict[str, tuple[int, int]]:
    """Seconds, by batch, as the horizon, pinned starts and precedence leave them. Raises `ScheduleError`."""
    batches = {batch.name: batch for batch in recipe.batches}
    try:
        order = list(TopologicalSorter({n: dict(b.after) for n, b in batches.items()}).static_order())
    except CycleError as error:
        steps = list(dict.fromkeys(batches[name].step for name in error.args[1]))
        raise ScheduleError(steps[0], "after", f"{' and '.join(steps)} wait for each other") from None

    low = {name: batch.start_s or 0 for name, batch in batches.items()}
    high = {name: _last_start(recipe, batch) for name, batch in batches.items()}
    for _ in range(len(order) + 1):  # waits pull both ways, so one pass may not do (Bellman and Ford)
        known = [*low.values(), *high.values()]
        for name in order:
            for before, wait in batches[name].after:
                length = batches[before].duration_s
                low[name] = max(low[name], low[before] + length)
                high[before] = min(high[before], high[name] - length)
                if wait < inf:
                    low[before] = max(low[before], low[name] - length - int(wait))
                    high[name] = min(high[name], high[before] + length + int(wait))
        if known == [*low.values(), *high.values()]:
            break
    for name in reversed(order):
        if low[name] > high[name]:
            raise ScheduleError(batches[name].step, *_no_room(recipe, batches[name], low[name]))
    _check_vessels(recipe, {name: low[name] for name in order if low[name] == high[name]})
    return {name: (low[name], high[name]) for name in batches}


def _last_start(recipe: Recipe, batch: Batch) -> int:
    """In a cycle, a pinned batch may run on into the next."""
    last = recipe.horizon_s - (0 if recipe.cyclic and batch.start_s is not None else batch.duration_s)
    if batch.duration_s > recipe.horizon_s:
        return -1
    return last if batch.start_s is None else min(batch.start_s, last)


def _no_room(recipe: Recipe, batch: Batch, earliest: int) -> tuple[str, str]:
    end = earliest + batch.duration_s
    if end > recipe.horizon_s:
        cause = f"{batch.name} cannot end before {clock(end)}, but the horizon is {clock(recipe.horizon_s)}"
        return "duration" if batch.start_s is None else "start", f"{cause}; lengthen batch.horizon"
    key = "after" if batch.start_s is None else "start"
    return key, f"{batch.name} has no start that fits the batches before and after it; move or free a start"


def _check_vessels(recipe: Recipe, fixed: dict[str, int]) -> None:
    for vessel in dict.fromkeys(batch.vessel for batch in recipe.batches):
        own = [batch for batch in recipe.batches if batch.vessel == vessel]
        if (busy := sum(batch.duration_s for batch in own)) > recipe.horizon_s:
            cause = (
                f"the batches in {vessel} take {clock(busy)}, but the horizon is {clock(recipe.horizon_s)}"
            )
            raise ScheduleError(own[-1].step, "duration", f"{cause}; lengthen batch.horizon")
        for one, other in combinations((batch for batch in own if batch.name in fixed), 2):
            spans = ((fixed[batch.name], batch.duration_s) for batch in (one, other))
            if overlap(next(spans), next(spans), recipe.period_s):
                cause = f"{one.name} and {other.name} would be in {vessel} at the same time; move one"
                raise ScheduleError(other.step, "start", cause)
