"""No inlet takes both the product and the reject of one unit.

Even where that is allowed, the two do not all go to one inner node: such a unit is only a dear pipe.
"""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from networks.local import Subproblem, matrix
from networks.rules.rule import Candidates, Model, Relaxed, Rule
from networks.xla.arrays import summed


def margin(bound: float, candidates: Candidates) -> Array:
    structure, flows, layout = candidates.structure, candidates.flows, candidates.structure.layout
    both = jnp.minimum(flows[layout.permeate_outlets], flows[layout.reject_outlets])
    return -summed(both) / structure.inlet_scale[:, None]


def branches(bound: float, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    layout, subproblem = relaxed.structure.layout, relaxed.subproblem
    is_open, (outlets, inlets) = matrix(layout, relaxed.iterate.flows) > 0, layout.ends
    products, rejects = is_open[layout.permeate_outlets], is_open[layout.reject_outlets]
    is_pipe = ((products | rejects).sum(1) == 1) & products[:, : layout.n_inner].any(1)
    for unit, inlet in np.argwhere(products & rejects & (is_pipe | (not bound))[:, None])[:1]:
        for first in layout.reject_outlets.start, layout.permeate_outlets.start:
            yield subproblem.without((outlets == first + unit) & (inlets == inlet))


def require(bound: float, model: Model) -> None:
    links = model.plant.links
    for node in (node for node in model.plant.treatment if len(node.outlets) > 1):
        product, reject = ({links[n].inlet: n for n in model.links_from[outlet]} for outlet in node.outlets)
        for inlet in (inlet for inlet in product if inlet in reject):
            model.require(model.pipe_is_built(product[inlet]) + model.pipe_is_built(reject[inlet]) <= 1)


RULE = Rule("links.remixing", True, margin, branches, require, is_of_each_period=True)
