"""How a value stands against a bound."""

from collections.abc import Iterator, Sequence
from math import inf, nan
from numbers import Real
from typing import Literal

from networks.design import BALANCE_TOLERANCE, Limit
from networks.plant import Vector

Measure = Literal["flow", "concentration", "load", "time", "volume", "number"]


def number(value: object) -> float:
    """A design's number as a float. Anything else is NaN, which meets no limit."""
    return float(value) if isinstance(value, float | Real) and not isinstance(value, bool) else nan


def _relative(room: float, bound: float) -> float:
    """Nothing is small beside a bound of zero, so there only the sign of the room counts."""
    if bound:
        return float(room / abs(bound))
    return 1.0 if room > 0 else 0.0 if room == 0 else -1.0


def at_most(
    node: str, key: str, measure: Measure, value: float, bound: float, contaminant: str | None = None
) -> Limit:
    return Limit(node, key, contaminant, measure, float(value), bound, _relative(bound - value, bound))


def at_least(node: str, key: str, measure: Measure, value: float, bound: float) -> Limit:
    return Limit(node, key, None, measure, float(value), bound, _relative(value - bound, bound))


def balance(node: str, key: str, flow: float, due: float, throughput: float = 0.0) -> Limit:
    """A flow that must equal `due`, to within round-off of the larger of them and the node's throughput."""
    margin = _relative(-abs(flow - due), max(flow, due, throughput))
    return Limit(node, key, None, "flow", float(flow), float(due), margin, BALANCE_TOLERANCE, True)


def fault(node: str, key: str, measure: Measure, value: float, contaminant: str | None = None) -> Limit:
    """Something that must not be there at all."""
    return Limit(node, key, contaminant, measure, float(value), 0.0, -1.0)


def flow_range(node: str, flow: float, low: float, high: float) -> Iterator[Limit]:
    if low > 0:
        yield at_least(node, "min_flow", "flow", flow, low)
    if high < inf:
        yield at_most(node, "max_flow", "flow", flow, high)


def ceilings(
    node: str, key: str, measure: Measure, contaminants: Sequence[str], values: Vector, bounds: Vector
) -> Iterator[Limit]:
    """One limit for each contaminant that has a bound."""
    for name, value, bound in zip(contaminants, values.tolist(), bounds.tolist(), strict=True):
        if bound < inf:
            yield at_most(node, key, measure, value, bound, name)
