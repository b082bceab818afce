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
_LEAST_EXCHANGES = -700.0  # below it, `exp` would overflow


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
    if start is None:
        shortfalls = np.cumsum(drawn + losses - filled)
        start = max(shortfalls.max(), 0.0)
    throughput = filled.sum()

    def rounded(level: float) -> float:
        return 0.0 if abs(level) <= _EMPTY * throughput else level

    spans, level = [], start
    for period, fill, draw, loss in zip(
        periods, filled.tolist(), drawn.tolist(), losses.tolist(), strict=True
    ):
        evaporated = min(loss, max(level + fill, 0.0))
        after = level + fill - draw - evaporated
        spans.append(TankSpan(period, rounded(level), fill, draw, evaporated, rounded(after)))
        level = after
    first, last = spans[0], spans[-1]
    if abs(last.after - first.before) <= LIMIT_TOLERANCE * throughput:  # the cycle closes
        spans[-1] = last._replace(after=first.before)
    return spans


def content_of(spans: Sequence[TankSpan], loads: Vector) -> Content:
    """For the (period, contaminant) g that enter. Each concentration moves one way within a period."""
    kept, per_g = np.array([_mixing(span) for span in spans]).T
    added = np.where(loads > 0, per_g[:, None] * loads, 0.0)  # (period, contaminant) g/m3

    def round_the_cycle(concentration: Vector) -> Vector:
        """(period, contaminant) at the end of each, from this at the start of the first."""
        ends = []
        for share, own in zip(kept, added, strict=True):
            # A tank that dries out has infinite figures, which must not be multiplied by zero.
            left = np.where(concentration > 0, share * concentration, 0.0) if share else 0.0
            concentration = left + own
            ends.append(concentration)
        return np.array(ends)

    # A cycle takes c to (1 - flushed) c + gained, so it repeats at c = gained / flushed.
    clean = np.zeros(loads.shape[1])
    gained = round_the_cycle(clean)[-1]
    flushed = 1.0 - kept.prod() if kept.all() else 1.0
    is_closed = not flushed > _CLOSED
    last = round_the_cycle(gained if is_closed else gained / flushed)
    is_finite = np.isfinite(last)
    is_trapped = (is_closed & (gained > 0)) | ~is_finite.all(0)
    last = np.where(is_finite, last, 0.0)

    # A period begins with the water of the one before, if any is left.
    holds_water = np.array([span.before > HEEL * span.drawn for span in spans])
    first = np.where(holds_water[:, None], np.roll(last, 1, axis=0), last)
    return Content(first, last, is_trapped)


def _mixing(span: TankSpan) -> tuple[float, float]:
    """The share of its concentration that the tank keeps, and the g/m3 that each g which enters adds.

    They solve V dc/dt = load - (inflow - evaporation) c, as the level V moves in a straight line.
    """
    heel = HEEL * span.drawn
    before = max(span.before, 0.0) + heel
    after = max(span.after, 0.0) + heel
    if not after:  # it has dried out, or stood empty
        return inf if before else 0.0, inf
    if not before:
        return 0.0, 1.0 / after
    rise = (after - before) / before
    per_m3 = (log1p(rise) / rise if rise else 1.0) / before  # the mean of 1 / V
    gain = span.filled - span.evaporated
    exchanges = max(gain * per_m3, _LEAST_EXCHANGES)  # times that the tank's water is replaced
    staying = -expm1(-exchanges) / exchanges if exchanges else 1.0  # the share of what enters
    return exp(-exchanges), per_m3 * staying


def tank_limits(
    tank: Tank, spans: Sequence[TankSpan], content: Content, contaminants: Sequence[str]
) -> Iterator[Limit]:
    filled = sum(span.filled for span in spans)
    drawn = sum(span.drawn for span in spans)
    passed = max(filled, drawn)  # m3, of which the margins are shares
    first, last = spans[0], spans[-1]
    start, end = first.before, last.after
    margin = -abs(end - start) / passed
    yield Limit(tank.name, "cycle", None, "volume", end, start, margin, is_equality=True, period=last.period)
    for span in spans:
        if not span.after >= 0:
            margin = span.after / passed
            yield Limit(tank.name, "level", None, "volume", span.after, 0.0, margin, period=span.period)
    if tank.max_volume < inf:
        fullest = max(span.after for span in spans)
        yield at_most(tank.name, "max_volume", "volume", fullest, tank.max_volume)
    for index in np.flatnonzero(content.is_trapped).tolist():
        yield fault(tank.name, "load_balance", "load", inf, contaminants[index])
