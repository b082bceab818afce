"""A new pipe carries at least so much. One that exists has no least flow."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from networks.local import Subproblem
from networks.rules.rule import Candidates, Model, Relaxed, Rule

FAR_SHORT = 0.3  # pipes with a smaller share of the least flow always close together, which saves descents


def margin(bound: float, candidates: Candidates) -> Array:
    structure, flows = candidates.structure, candidates.flows
    short = jnp.minimum(flows, structure.min_link_flow[..., None] - flows)  # to close a pipe, or to fill it
    return -short / structure.link_scale[..., None]


def branches(bound: float, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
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


def require(bound: float, model: Model) -> None:
    for number, link in enumerate(model.plant.links):
        if not link.exists:
            model.require(model.pipe_flow(number) >= bound * model.pipe_is_built(number))


RULE = Rule("links.min_flow", 0.0, margin, branches, require, is_of_each_period=True)
