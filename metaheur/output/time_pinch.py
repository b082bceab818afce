"""The time pinch of a batch plant, with its targets for freshwater and storage (Wang and Smith, 1995).

It is for one contaminant, one schedule and no treatment. Each batch takes and gives water evenly while it
runs, at its limiting flow. So the targets are *semi-continuous*: a plant that takes its water first may miss
them.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metaheur.output.pinch import LimitingStream, limiting_streams
from networks.plant import Plant, Vector
from networks.plant.recipe import Recipe

SLACK = 1e-9  # share by which an earlier target may be missed while a later one is sought
Interval = tuple[int, int]  # s, a start and an end


class TimePinch(NamedTuple):
    """Amounts are in m3/h over the horizon, as in the plant."""

    contaminant: str
    freshwater: float
    storage: float  # the least that must be held at once, if no more freshwater is to be used
    demands: list[LimitingStream]
    supplies: list[LimitingStream]
    spans: dict[str, Interval]  # by batch
    times_s: list[int]
    drawn: Vector  # (time,) freshwater so far
    stored: Vector  # (time,)


def time_pinch(plant: Plant, starts: Mapping[str, float]) -> TimePinch | None:
    """Of the contaminant that needs most freshwater, with batches that start at these seconds."""
    if not (plant.timing and plant.freshwater and starts):
        return None
    recipe = plant.timing.recipe
    spans = {b.name: (int(starts[b.name]), int(starts[b.name]) + b.duration_s) for b in recipe.batches}
    found = (_targets(plant, k, recipe, spans) for k in range(len(plant.contaminants)))
    return max(filter(None, found), key=lambda one: one.freshwater, default=None)


def _targets(plant: Plant, k: int, recipe: Recipe, spans: dict[str, Interval]) -> TimePinch | None:
    if not (streams := limiting_streams(plant, k)):
        return None
    fresh, demands, supplies = streams
    events = sorted(
        {0, recipe.horizon_s, *(time % recipe.period_s for span in spans.values() for time in span)}
    )
    instants = {(start, start) for start, end in spans.values() if start == end}
    periods = sorted({*pairwise(events), *instants})

    def during(period: Interval, side: list[LimitingStream]) -> list[LimitingStream]:
        parts = (
            one._replace(flow=one.flow * _share(spans[one.name], period, recipe.period_s)) for one in side
        )
        return [part for part in parts if part.flow]

    by_period = [(during(period, demands), during(period, supplies)) for period in periods]
    if not (cascade := _cascade(fresh, by_period, cyclic=recipe.cyclic)):
        return None
    taken, held = cascade
    drawn, stored = np.r_[0.0, taken.cumsum()], np.r_[held[-1] * recipe.cyclic, held]
    times = [0, *(end for _, end in periods)]
    name = plant.contaminants[k]
    return TimePinch(name, drawn[-1], stored.max(), demands, supplies, spans, times, drawn, stored)


def _share(batch: Interval, period: Interval, cycle_s: int) -> float:
    """Of a batch that falls in a period."""
    duration = batch[1] - batch[0]
    if not duration:
        return float(period == batch)
    return (period[1] - period[0]) / duration * ((period[0] - batch[0]) % cycle_s < duration)


def _cascade(
    fresh: float, periods: list[tuple[list[LimitingStream], list[LimitingStream]]], *, cyclic: bool
) -> tuple[Vector, Vector] | None:
    """(period,) freshwater that is taken, and used water that is held at the end. Each level is kept apart.

    Three linear programs minimise in turn the freshwater, the most held at once, and all that is held.
    """
    from scipy.optimize import linprog  # slow to import
    from scipy.sparse import coo_array

    levels = sorted({supply.level for _, supplies in periods for supply in supplies})
    size = max(stream.flow for sides in periods for side in sides for stream in side)
    columns: dict[object, int] = defaultdict(lambda: len(columns))
    rows: list[tuple[dict[int, float], float]] = []  # terms, and the most that they may add up to
    peak, taken = columns["peak"], [columns["fresh", t] for t in range(len(periods))]
    held = [[columns["held", t, level] for level in levels] for t in range(len(periods))]
    for t, (demands, supplies) in enumerate(periods):
        used = [[columns["used", t, demand.name, level] for level in levels] for demand in demands]
        for demand, own in zip(demands, used, strict=True):
            rows.append((dict.fromkeys(own, 1.0), demand.flow / size))
            span = max(levels[-1], demand.level) - fresh or 1.0
            excess = dict(zip(own, (np.array(levels) - fresh) / span, strict=True))
            rows.append((excess, demand.flow / size * (demand.level - fresh) / span))
        makeup = {taken[t]: -1.0} | {column: -1.0 for own in used for column in own}
        rows.append((makeup, -sum(demand.flow for demand in demands) / size))
        for index, level in enumerate(levels):  # what is neither used nor held is discharged
            kept = {held[t][index]: 1.0} | {own[index]: 1.0 for own in used}
            if t or cyclic:
                kept[held[t - 1][index]] = kept.get(held[t - 1][index], 0.0) - 1.0
            rows.append((kept, sum(supply.flow for supply in supplies if supply.level == level) / size))
        rows.append((dict.fromkeys(held[t], 1.0) | {peak: -1.0}, 0.0))

    for goal in taken, [peak], np.ravel(held).tolist():
        entries = [
            (factor, row, column) for row, (terms, _) in enumerate(rows) for column, factor in terms.items()
        ]
        factors, *places = zip(*entries, strict=True)
        matrix = coo_array((factors, places), shape=(len(rows), len(columns)))
        solved = linprog(np.isin(range(len(columns)), goal), matrix, [most for _, most in rows])
        if not solved.success:
            return None
        rows.append((dict.fromkeys(goal, 1.0), solved.fun * (1 + SLACK)))
    return size * solved.x[taken], size * solved.x[held].sum(1)
