"""Cross two networks by a whole part: one node, with the water that reaches it and leaves it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from metaheur.algorithms.noise import Noise, draw
from metaheur.algorithms.variation.genes import NO_NODE, gene_map
from metaheur.algorithms.variation.survey import Survey
from networks.superstructure.layout import Layout
from networks.xla.compiler import stored

_UNIT_CHANCE = 3.0  # of a unit, against a user, to be the part; assumed
_STREAM = 32  # of random numbers; mutation uses those below


def from_father(layout: Layout, mother: Survey, father: Survey, crosses: Array, noise: Noise) -> Array:
    """(gene,) mask of what one child takes from its father.

    Where it `crosses`, that is a node's settings and freshwater, and all pipes of its own outlets and of
    those that feed it in either parent. In any case it takes the units that only the father builds. They
    change nothing until water reaches them, and then they come with settings and pipes that have worked.
    """
    genes_of = gene_map(layout)
    in_use = (mother.intake + father.intake > 0) & ~genes_of.is_drain
    node = draw(in_use * jnp.where(genes_of.is_unit, _UNIT_CHANCE, 1.0), noise.uniform(_STREAM, len(in_use)))
    is_taken = crosses & (jnp.arange(layout.n_inlets) == node)
    is_taken |= genes_of.is_unit & (mother.intake == 0) & (father.intake > 0)
    takes_times = crosses & (noise.uniform(_STREAM + 1, 1) < 0.5)
    is_taken = stored(jnp.concatenate([is_taken, takes_times]))  # where `NO_NODE` points

    feeds = crosses & (mother.flows[:, node] + father.flows[:, node] > 0)
    outlet_taken = feeds | (is_taken[genes_of.outlet_node] & (genes_of.outlet_node != NO_NODE))
    parts = stored(jnp.concatenate([outlet_taken, is_taken]))
    return parts[
        np.where(genes_of.is_split, genes_of.outlet, layout.n_outlets + genes_of.node % len(is_taken))
    ]
