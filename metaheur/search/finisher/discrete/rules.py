"""The discrete constraints: the plant's `networks.rules`, and least feeds, tanks and whole modules.

A descent ignores them. Each looks at where one ended and, if it is broken, yields branches: narrower
subproblems, any of which would mend it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete import period_rules, tank_ways
from networks.local import Subproblem
from networks.rules import RULES, Mending, Relaxed, Rule
from networks.superstructure.layout import Layout, Mask

ROUNDING = (0.3, 0.7)  # range of the fraction from which a count is rounded up, so that jobs differ
NEARLY_WHOLE = 1.0 - 1e-6  # a count that is whole but for the solver's error is not rounded up


def branches(relaxed: Relaxed, rng: Generator) -> list[Subproblem]:
    """The ways to mend the first rule that is broken, the likeliest first. Empty if all are met."""
    bounds = relaxed.structure.rules

    def as_run(mend: Mending) -> Mending:
        return partial(period_rules.in_each_period, mend) if relaxed.structure.periods else mend

    def of(rule: Rule) -> Mending:
        mend = partial(rule.branches, bounds.get(rule.key, rule.unstated))
        is_on_all = relaxed.structure.periods and not rule.is_of_each_period
        return partial(period_rules.as_built, mend) if is_on_all else as_run(mend)

    *first, last = map(of, RULES)
    # Small pipes come last. They cost little to close, and rounding the modules would bring new ones.
    in_order = [as_run(least_feed), *first, tanks, as_run(whole_modules), last]
    return next((ways for mend in in_order if (ways := list(mend(relaxed, rng)))), [])


def least_feed(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """A unit that is built takes at least its `min_flow`."""
    structure, iterate, subproblem = relaxed.structure, relaxed.iterate, relaxed.subproblem
    units = structure.layout.unit_inlets
    feed, least = iterate.inflow[units], np.asarray(structure.min_flow[units])
    short = np.flatnonzero((feed > 0) & (feed < least) & (subproblem.min_inflow[units] < least))
    if len(short):
        worst = short[np.argmin(feed[short] / least[short])]
        raised = subproblem.min_inflow.copy()
        raised[units.start + worst] = least[worst]
        yield subproblem._replace(min_inflow=raised)
        yield subproblem.without(_feeding(structure.layout, np.arange(len(feed)) == worst))


def whole_modules(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """A unit has a whole number of modules, and beyond one vessel a whole number of vessels."""
    layout, iterate, subproblem = relaxed.structure.layout, relaxed.iterate, relaxed.subproblem
    is_counted, counts = relaxed.module_steps > 0, iterate.modules
    is_loose = is_counted & (counts > 0) & np.isnan(subproblem.modules)
    if not is_loose.any():
        return
    # Rounding up is the safe way, as flux can fall. Rounding to the nearest may be cheaper.
    step = np.where(is_counted & (NEARLY_WHOLE * counts > relaxed.module_steps), relaxed.module_steps, 1.0)
    up = step * np.ceil(NEARLY_WHOLE * counts / step)
    near = step * np.floor(counts / step + rng.uniform(*ROUNDING, len(counts)))
    is_dry = is_counted & (counts <= 0) & (iterate.inflow[layout.unit_inlets] <= 0)
    for rounded in (near, up) if (near != up)[is_loose].any() else (up, up - step):
        pinned = subproblem._replace(modules=np.where(is_loose & (rounded > 0), rounded, subproblem.modules))
        yield pinned.without(_feeding(layout, is_dry | (is_loose & (rounded <= 0))))


def tanks(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """No water stays in a tank past its holding time, or passes through it to another product."""
    layout, iterate = relaxed.structure.layout, relaxed.iterate
    if way := tank_ways.forbidden_way(layout, iterate.network):
        for link in dict.fromkeys([way[0], way[-1], way[len(way) // 2]]):
            yield relaxed.subproblem.without(np.arange(len(iterate.flows)) == link)


def _feeding(layout: Layout, units: Mask) -> Mask:
    """(link,) those into the (unit,) chosen."""
    return np.isin(layout.ends[1], layout.n_operations + np.flatnonzero(units))
