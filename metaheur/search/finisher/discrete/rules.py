"""The discrete constraints: least flows, the number of pipes, the use of tanks, whole modules.

A descent ignores them. Each rule looks at where one ended and, if it is broken, yields branches: narrower
subproblems, any of which would mend it. Each must keep the rule from firing again for the same item, or the
branching would never end. To add a rule, write one such function and list it in `RULES`.
The evaluator and the checker each need the rule too; docs/architecture.md has all the steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete import tank_ways
from networks.local import Iterate, Subproblem, matrix
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout, Mask

SMALLEST_PIPES = 4  # that are each tried as the one to go, where there are too many
FAR_SHORT = 0.3  # pipes with a smaller share of the least flow always close together, which saves descents
ROUNDING = (0.3, 0.7)  # range of the fraction from which a count is rounded up, so that jobs differ
NEARLY_WHOLE = 1.0 - 1e-6  # a count that is whole but for the solver's error is not rounded up


class Relaxed(NamedTuple):
    """Where a descent ended."""

    structure: Superstructure
    module_steps: Vector  # (unit,) modules in a vessel; 0 where they need not be whole
    iterate: Iterate
    subproblem: Subproblem
    most_pipes: float = np.inf  # new ones, by the job's goal


def branches(relaxed: Relaxed, rng: Generator) -> list[Subproblem]:
    """The ways to mend the first rule that is broken, the likeliest first. Empty if all are met."""
    return next((ways for rule in RULES if (ways := list(rule(relaxed, rng)))), [])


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


def pipe_count(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """There are no more new pipes than the study and the job allow."""
    structure, iterate, subproblem = relaxed.structure, relaxed.iterate, relaxed.subproblem
    most = min(structure.max_new_links, relaxed.most_pipes)
    if most == np.inf:
        return
    layout, equipment = structure.layout, structure.equipment
    pipes = np.arange(len(iterate.flows))  # of each link; in a batch plant one pipe serves many
    if equipment and len(equipment.carries):
        pipes = np.asarray(equipment.carries).argmax(0)
    is_new = np.asarray(structure.is_new)[layout.ends]
    flows = np.bincount(pipes, iterate.flows * is_new)
    built = np.flatnonzero(flows > 0)
    if len(built) > most:
        # Links from freshwater or to discharge stay on offer, as the network may have to fall back on them.
        reuses = (layout.ends[0] >= layout.n_freshwater) & (layout.ends[1] < layout.discharge_inlets.start)
        unbuilt = (flows[pipes] <= 0) & reuses
        for pipe in built[np.argsort(flows[built], kind="stable")[:SMALLEST_PIPES]]:
            yield subproblem.without(is_new & (unbuilt | (pipes == pipe)))


def least_pipe_flow(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """A pipe that is built carries at least `links.min_flow`."""
    structure, iterate, subproblem = relaxed.structure, relaxed.iterate, relaxed.subproblem
    flows, least = iterate.flows, np.asarray(structure.min_link_flow)[structure.layout.ends]
    is_short = (flows > 0) & (flows < least) & (subproblem.min_flow < least)
    if not is_short.any():
        return
    is_far_short = is_short & (flows < FAR_SHORT * least)
    is_smallest = is_short & (flows <= flows[is_short].min())
    # First all at once, and with no new pipe. Else each that closes may hand its trickle to another.
    built = subproblem.without(flows <= 0)
    yield built.without(is_short)
    if (is_nearly_enough := is_short & ~is_far_short).any():
        yield built._replace(min_flow=np.where(is_nearly_enough, least, built.min_flow)).without(is_far_short)
    yield subproblem.without(is_smallest | is_far_short)
    yield subproblem._replace(min_flow=np.where(is_smallest, least, subproblem.min_flow))


def split_count(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """An outlet of used water has no more than `links.max_splits` splits, discharges apart."""
    layout, flows = relaxed.structure.layout, relaxed.iterate.flows
    if layout.max_splits is None:
        return
    outlets, inlets = layout.ends
    reuses = (outlets >= layout.n_freshwater) & (inlets < layout.discharge_inlets.start)
    is_over = np.bincount(outlets, reuses & (flows > 0))[outlets] > layout.max_splits + 1
    # The largest pipes stay, or else a draw of them in which size only counts for something.
    for weights in (flows, flows * rng.random(len(flows)) ** 2) if is_over.any() else ():
        order = np.argsort(-matrix(layout, weights * reuses), axis=1, kind="stable")
        rank = np.argsort(order, axis=1)[layout.ends]
        yield relaxed.subproblem.without(is_over & reuses & (rank > layout.max_splits))


def remixing(relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    """A unit's two outlets do not all go to one inner node. Some studies let them share no inlet at all."""
    layout, subproblem = relaxed.structure.layout, relaxed.subproblem
    is_open, (outlets, inlets) = matrix(layout, relaxed.iterate.flows) > 0, layout.ends
    products, rejects = is_open[layout.permeate_outlets], is_open[layout.reject_outlets]
    is_pipe = ((products | rejects).sum(1) == 1) & products[:, : layout.n_inner].any(1)
    for unit, inlet in np.argwhere(products & rejects & (is_pipe | (not layout.remixing))[:, None])[:1]:
        for first in layout.reject_outlets.start, layout.permeate_outlets.start:
            yield subproblem.without((outlets == first + unit) & (inlets == inlet))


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


# Small pipes come last. They cost little to close, and rounding the modules would bring new ones.
RULES = (least_feed, pipe_count, split_count, remixing, tanks, whole_modules, least_pipe_flow)


def _feeding(layout: Layout, units: Mask) -> Mask:
    """(link,) those into the (unit,) chosen."""
    return np.isin(layout.ends[1], layout.n_operations + np.flatnonzero(units))
