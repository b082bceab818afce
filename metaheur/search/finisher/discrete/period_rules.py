"""Holds a network with periods to the discrete constraints, by the branches of a steady one."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from networks.local import Iterate, LocalProblem, Subproblem, by_link, matrix
from networks.local.periods.slices import bounds_by_period, by_period, each_period, with_bounds
from networks.rules import Mending, Relaxed


def in_each_period(mend: Mending, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """All the periods take their first way at once, then their second, and so on."""
    structure, layout, seed = relaxed.structure, relaxed.structure.layout, rng.integers(2**62)
    bounds = bounds_by_period(layout, relaxed.subproblem)
    periods = zip(each_period(structure), by_period(layout, relaxed.iterate), bounds, strict=True)
    # The same draws in each, so that those which fill a unit round its modules alike.
    ways = [
        list(
            mend(relaxed._replace(structure=own, iterate=part, subproblem=bound), np.random.default_rng(seed))
        )
        for own, part, bound in periods
    ]
    for turn in range(max(map(len, ways))):
        chosen = [
            own[min(turn, len(own) - 1)] if own else bound for own, bound in zip(ways, bounds, strict=True)
        ]
        yield with_bounds(layout, relaxed.subproblem, chosen)


def as_built(mend: Mending, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """For a rule on the pipes that are built. What it closes is closed in every period."""
    layout, subproblem = relaxed.structure.layout, relaxed.subproblem
    pipes = relaxed.iterate._replace(flows=relaxed.iterate.network.pipes(layout))
    all_open = subproblem._replace(min_flow=np.zeros(len(layout.links)), max_flow=np.ones(len(layout.links)))
    for way in mend(relaxed._replace(iterate=pipes, subproblem=all_open), rng):
        yield subproblem.without(by_link(layout, matrix(layout, way.max_flow) <= 0))


def best_of_each(
    problem: LocalProblem, tried: Sequence[tuple[Iterate, Subproblem]], tolerance: float
) -> Subproblem | None:
    """Each period's first way that met its limits, unless that is one of those tried."""
    layout, is_of_a_period = problem.layout, problem.pattern.block >= 0
    violations = np.array([(problem.pattern.weight * own.violations)[is_of_a_period] for own, _ in tried])
    chosen = violations.reshape(len(tried), layout.n_periods, -1).sum(2).clip(tolerance).argmin(0)
    if (chosen == chosen[0]).all():
        return None
    ways = [bounds_by_period(layout, subproblem) for _, subproblem in tried]
    return with_bounds(layout, tried[0][1], [ways[way][period] for period, way in enumerate(chosen)])
