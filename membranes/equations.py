"""How a unit offers its equations to a global solver, so that a plant with it can be given a proven bound."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

Expression = Any  # of the solver's variables, with the usual arithmetic and comparisons


class Water(NamedTuple):
    flow: Expression  # m3/h
    loads: Sequence[Expression]  # kg/h, by contaminant
    concentrations: Sequence[Expression]  # g/L, which are free while the stream is dry


class Algebra(Protocol):
    """A unit's place in the solver's model."""

    feed: Water
    outlets: Sequence[Water]
    most_cost: float  # per year. No design of interest has a unit that costs more

    def variable(self, low: float, high: float, *, counts_modules: bool = False) -> Expression: ...
    def require(self, constraint: Expression) -> None: ...
    def exp(self, x: Expression) -> Expression: ...
    def log(self, x: Expression) -> Expression: ...


class Stated(NamedTuple):
    """The `Size` that the equations give."""

    cost: Expression
    modules: Expression
    feed_bar: Expression = 0.0
    reject_bar: Expression = 0.0
    power_kw: Expression = 0.0


def named(algebra: Algebra, value: Expression, low: float, high: float) -> Expression:
    """A variable that equals `value`. Its bounds tighten the solver's envelopes, and must hold anyway."""
    if isinstance(value, float):
        return value
    variable = algebra.variable(low, high)
    algebra.require(variable == value)
    return variable


def setting(algebra: Algebra, low: float, high: float) -> Expression:
    """A design variable, or a plain number if it is fixed."""
    return float(low) if low == high else algebra.variable(low, high)
