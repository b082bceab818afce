"""What a rule is, and what each of its consumers shows it."""

from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import NamedTuple, Protocol

from jax import Array
from numpy.random import Generator

from membranes.equations import Expression
from networks.accounts import Objectives
from networks.local import Iterate, Subproblem
from networks.plant import Plant, Vector
from networks.superstructure import Superstructure


class Candidates(NamedTuple):
    """A population, as the evaluator has worked it out."""

    structure: Superstructure
    flows: Array  # (outlet, inlet, pop) m3/h
    intake: Array  # (inlet, pop) m3/h
    objectives: Objectives


class Relaxed(NamedTuple):
    """Where a descent of the finisher ended."""

    structure: Superstructure
    module_steps: Vector  # (unit,) modules in a vessel; 0 where they need not be whole
    iterate: Iterate
    subproblem: Subproblem
    most_pipes: float = inf  # new ones, by the job's goal


Mending = Callable[[Relaxed, Generator], Iterator[Subproblem]]


class Model(Protocol):
    """A plant as a global solver's program. Links go by their place in the plant."""

    plant: Plant
    links_from: dict[str, list[int]]  # by outlet
    left_out: list[str]  # the study's keys that it cannot hold

    def require(self, constraint: Expression) -> None: ...
    def total(self, terms: Iterable[Expression]) -> Expression: ...
    def objective(self, name: str) -> Expression: ...
    def pipe_flow(self, link: int) -> Expression: ...
    def pipe_is_built(self, link: int) -> Expression: ...
    def steps(self) -> Expression: ...


def no_branches(bound: float, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """For a rule that holds before a descent ends."""
    return iter(())


class Rule(NamedTuple):
    """A limit on a design as a whole. Each consumer has a field, so that none can be forgotten.

    Attributes:
        key: In a study, whose value there is the `bound` that the functions get.
        unstated: The bound that limits nothing.
        margin: For the evaluator: (..., pop) relative distances, which are negative where it is broken.
        branches: For the finisher: narrower subproblems, any of which would mend it, or none if it holds.
            Each must keep the rule from firing again for the same item, or the branching would never end.
        require: For the global solver.
        capped: The objective that it caps, if any. Descents hold that cap.
        is_of_each_period: Whether it is about how the plant runs, and not about what is built.
    """

    key: str
    unstated: float
    margin: Callable[[float, Candidates], Array]
    branches: Callable[[float, Relaxed, Generator], Iterator[Subproblem]]
    require: Callable[[float, Model], None]
    capped: str | None = None
    is_of_each_period: bool = False


def below(value: Array, bound: float) -> Array:
    """1 - value / bound. Against a bound of zero it is the value itself."""
    return (bound > 0) - value / (bound + (bound == 0))
