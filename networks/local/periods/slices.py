"""Single periods of a structure, an iterate or a subproblem, for code that knows only steady plants."""

from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter

import jax
import numpy as np

from networks.local.iterate import Iterate, Subproblem
from networks.local.periods.columns import flows_and_levels
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout


@lru_cache(maxsize=8)
def each_period(structure: Superstructure) -> list[Superstructure]:
    assert structure.periods
    return [jax.tree.map(itemgetter(at), structure.periods.each) for at in range(structure.layout.n_periods)]


def by_period(layout: Layout, iterate: Iterate) -> list[Iterate]:
    """Only the flows, the inflows, the shares of water and the modules are each period's own."""
    flows, _ = flows_and_levels(layout, iterate.flows)
    others = (
        np.split(own, layout.n_periods) for own in (iterate.inflow, iterate.water_shares, iterate.modules)
    )
    return [
        iterate._replace(flows=own, inflow=inflow, water_shares=shares, modules=modules)
        for own, inflow, shares, modules in zip(flows, *others, strict=True)
    ]


def bounds_by_period(layout: Layout, subproblem: Subproblem) -> list[Subproblem]:
    inflows, modules = (
        np.split(own, layout.n_periods) for own in (subproblem.min_inflow, subproblem.modules)
    )
    least, most = (flows_and_levels(layout, own)[0] for own in (subproblem.min_flow, subproblem.max_flow))
    return [
        Subproblem._make([*subproblem[:-4], *own]) for own in zip(inflows, modules, least, most, strict=True)
    ]


def with_bounds(layout: Layout, subproblem: Subproblem, periods: Sequence[Subproblem]) -> Subproblem:
    """The inverse of `bounds_by_period`. The levels keep their bounds."""
    inflows, modules, least, most = (
        list(own) for own in zip(*(period[-4:] for period in periods), strict=True)
    )
    least.append(flows_and_levels(layout, subproblem.min_flow)[1])
    most.append(flows_and_levels(layout, subproblem.max_flow)[1])
    return Subproblem._make(
        [*subproblem[:-4], *(np.concatenate(own, None) for own in (inflows, modules, least, most))]
    )
