"""What a front says as a whole: which design to propose, where it bends, and what each m3 saved costs."""

from collections.abc import Mapping, Sequence
from math import inf

_SAME = 1e-9  # relative difference below which two values are one
_STRAIGHT = 1e-4  # a bend this small, as a share of the front, is only the tolerance of the limits


def knee(points: Sequence[tuple[float, float]]) -> int | None:
    """Index of the point furthest below the line through the ends of a front in two objectives.

    The choice does not depend on their units. A front that is straight, or bends the other way, has no knee.
    """
    if not points:
        return None
    (left, top), (right, bottom) = min(points), min(points, key=lambda point: point[::-1])
    if not (_is_less(left, right) and _is_less(bottom, top)):
        return None
    depths = [1 - (x - left) / (right - left) - (y - bottom) / (top - bottom) for x, y in points]
    return depths.index(max(depths)) if max(depths) > _STRAIGHT else None


def proposal(cost: Sequence[float], freshwater_m3: Sequence[float], water_value: float) -> int | None:
    """Index of the design that costs least, where each m3 of freshwater counts for so much more."""
    return min(range(len(cost)), key=lambda at: cost[at] + water_value * freshwater_m3[at], default=None)


def marginal_costs(cost: Sequence[float], freshwater_m3: Sequence[float]) -> list[float | None]:
    """Yearly cost added per yearly m3 saved, for designs in order of cost.

    Each design is set against the most frugal of the cheaper ones. There is no figure for the cheapest
    design, nor for one that saves nothing (it is on the front for another objective).
    """
    slopes: list[float | None] = []
    last_cost, least_m3 = 0.0, inf
    for this_cost, this_m3 in zip(cost, freshwater_m3, strict=True):
        saves = _is_less(this_m3, least_m3)
        slopes.append((this_cost - last_cost) / (least_m3 - this_m3) if saves and least_m3 < inf else None)
        if saves:
            last_cost, least_m3 = this_cost, this_m3
    return slopes


def _is_less(a: float, b: float) -> bool:
    return b - a > _SAME * abs(a)


def to_minimise(objectives: Mapping[str, float], name: str) -> float:
    """Profit is the one objective of which more is better."""
    return -objectives[name] if name == "profit" else objectives[name]


def money(objectives: Mapping[str, float], names: Sequence[str]) -> float:
    """What a front is in order of: the cost, or the profit where that is one of the `names` sought."""
    return to_minimise(objectives, "profit" if "profit" in names else "cost")
