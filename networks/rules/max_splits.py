"""Used water from one outlet goes to at most so many inlets plus one, discharges apart."""

from collections.abc import Iterator
from math import inf

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from networks.local import Subproblem, matrix
from networks.rules.rule import Candidates, Model, Relaxed, Rule
from networks.xla.arrays import summed


def margin(bound: float, candidates: Candidates) -> Array:
    structure, layout = candidates.structure, candidates.structure.layout
    reused = jnp.sort(candidates.flows[layout.n_freshwater :, : layout.discharge_inlets.start], axis=1)
    is_surplus = np.arange(reused.shape[1])[::-1, None] > bound  # all but the largest pipes
    return -summed(reused * is_surplus, 1) / structure.outlet_scale[layout.n_freshwater :, None]


def branches(bound: float, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    layout, flows = relaxed.structure.layout, relaxed.iterate.flows
    if bound == inf:
        return
    outlets, inlets = layout.ends
    reuses = (outlets >= layout.n_freshwater) & (inlets < layout.discharge_inlets.start)
    is_over = np.bincount(outlets, reuses & (flows > 0))[outlets] > bound + 1
    # The largest pipes stay, or else a draw of them in which size only counts for something.
    for weights in (flows, flows * rng.random(len(flows)) ** 2) if is_over.any() else ():
        kept_first = (weights + flows.max() * relaxed.structure.is_required_link) * reuses
        order = np.argsort(-matrix(layout, kept_first), axis=1, kind="stable")
        rank = np.argsort(order, axis=1)[layout.ends]
        yield relaxed.subproblem.without(is_over & reuses & (rank > bound))


def require(bound: float, model: Model) -> None:
    plant = model.plant
    drains = {node.name for node in plant.discharge}
    for outlet in plant.outlets[len(plant.freshwater) :]:
        reusing = [number for number in model.links_from[outlet] if plant.links[number].inlet not in drains]
        if len(reusing) > bound + 1:
            model.require(model.total(map(model.pipe_is_built, reusing)) <= bound + 1)


RULE = Rule("links.max_splits", inf, margin, branches, require)
