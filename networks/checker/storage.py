"""The level and the quality of a mixed tank, round a cycle of periods."""

from collections.abc import Iterator, Sequence
from math import exp, expm1, inf, log1p
from typing import NamedTuple

import numpy as np

from networks.checker.limits import at_most, fault
from networks.design import LIMIT_TOLERANCE, Limit
from networks.plant import Vector
from networks.plant.periods import HEEL
from networks.plant.recipe import Tank

_EMPTY = LIMIT_TOLERANCE / 10  # share of all that passes through a tank, below which a level is round-off
_CLOSED = 1e-12  # a cycle that flushes a smaller share of the tank flushes none


class TankSpan(NamedTuple):
    """One tank in one period, in m3."""

    period: str
    before: float
    filled: float
    drawn: float
    evaporated: float
    after: float


class Content(NamedTuple):
    """Each is (period, contaminant), in g/m3."""

    first: Vector  # that can be drawn in the period
    last: Vector
    is_trapped: Vector  # (contaminant,) whether it enters and has no way out


def spans_of(
    periods: Sequence[str], start: float | None, filled: Vector, drawn: Vector, losses: Vector
) -> list[TankSpan]:
    """From (period,) m3. With no level at the `start`, it takes the least that is enough."""
    level = max(np.cumsum(drawn + losses - filled).max(), 0.0) if start is None else start
    spans, trace = [], _EMPTY * filled.sum()
    for period, fill, draw, loss in zip(
        periods, filled.tolist(), drawn.tolist(), losses.tolist(), strict=True
    ):
        evaporated = min(loss, max(level + fill, 0.0))
        after = level + fill - draw - evaporated
        before, level = (0.0 if abs(level) <= trace else level), after
        spans.append(TankSpan(period, before, fill, draw, evaporated, 0.0 if abs(after) <= trace else after))
    if abs(spans[-1].after - spans[0].before) <= LIMIT_TOLERANCE * filled.sum():
        spans[-1] = spans[-1]._replace(after=spans[0].before)
    return spans


def content_of(spans: Sequence[TankSpan], loads: Vector) -> Content:
    """For the (period, contaminant) g that enter. Each concentration moves one way within a period."""
    kept, per_g = np.array([_mixing(span) for span in spans]).T
    added = np.where(loads > 0, per_g[:, None] * loads, 0.0)

    def round_the_cycle(concentration: Vector) -> Vector:
        ends = []
        for share, own in zip(kept, added, strict=True):
            concentration = np.where(concentration > 0, share * concentration, 0.0) + own if share else own
            ends.append(concentration)
        return np.array(ends)

    gained, flushed = (
        round_the_cycle(np.zeros(loads.shape[1]))[-1],
        1.0 - (kept.prod() if kept.all() else 0.0),
    )
    is_closed = not flushed > _CLOSED
    last = round_the_cycle(gained if is_closed else gained / flushed)
    is_trapped = (is_closed & (gained > 0)) | ~np.isfinite(last).all(0)
    last = np.where(np.isfinite(last), last, 0.0)
    holds_water = np.array([span.before > HEEL * span.drawn for span in spans])
    return Content(np.where(holds_water[:, None], np.roll(last, 1, axis=0), last), last, is_trapped)


def _mixing(span: TankSpan) -> tuple[float, float]:
    """The share of its concentration that the tank keeps, and the g/m3 that each g which enters adds.

    They solve V dc/dt = load - (inflow - evaporation) c, as the level V moves in a straight line.
    """
    gain, heel = span.filled - span.evaporated, HEEL * span.drawn
    before, after = max(span.before, 0.0) + heel, max(span.after, 0.0) + heel
    if not after:  # it has dried out, or stood empty
        return inf if before else 0.0, inf
    if not before:
        return 0.0, 1.0 / after
    rise = (after - before) / before
    per_m3 = (log1p(rise) / rise if rise else 1.0) / before  # the mean of 1 / V
    exchanges = max(gain * per_m3, -700.0)
    return exp(-exchanges), per_m3 * (-expm1(-exchanges) / exchanges if exchanges else 1.0)


def tank_limits(
    tank: Tank, spans: Sequence[TankSpan], content: Content, contaminants: Sequence[str]
) -> Iterator[Limit]:
    passed = max(sum(span.filled for span in spans), sum(span.drawn for span in spans))
    start, end = spans[0].before, spans[-1].after
    gap = -abs(end - start) / passed
    yield Limit(
        tank.name, "cycle", None, "volume", end, start, gap, is_equality=True, period=spans[-1].period
    )
    for span in spans:
        if not span.after >= 0:
            yield Limit(
                tank.name, "level", None, "volume", span.after, 0.0, span.after / passed, period=span.period
            )
    if tank.max_volume < inf:
        yield at_most(tank.name, "max_volume", "volume", max(span.after for span in spans), tank.max_volume)
    for index in np.flatnonzero(content.is_trapped).tolist():
        yield fault(tank.name, "load_balance", "load", inf, contaminants[index])
