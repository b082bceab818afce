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


class Stated(NamedTuple):
    """The `Size` that the equations give."""

    cost: Expression
    modules: Expression
    feed_bar: Expression
    reject_bar: Expression
