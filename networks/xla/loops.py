"""What arrives at each node of a network whose nodes pass shares on to each other."""

from collections.abc import Sequence
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.xla.arrays import join
from networks.xla.compiler import stored


def circulate(transfer: Array, inflow: Array, downstream: Sequence[int] | None = None) -> Array:
    """Solve x[j] = inflow[j] + sum_i x[i] transfer[i, j], for shares that sum to at most 1 over j.

    With no loops, one pass over the nodes in their `downstream` order does.
    """
    if not len(inflow):
        return inflow
    if downstream is not None:
        return jax.lax.scan(lambda x, i: (x + x[i] * transfer[i], None), inflow, np.array(downstream))[0]
    return follow(join([transfer, inflow[None]]), len(inflow))[-1]


def follow(routes: Array, count: int) -> Array:
    """(origin, node, ...) arrivals, with those that first pass through the first `count` nodes added.

    Those nodes are also the first origins. Each step reroutes all that passes through one of them
    (Kleene's algorithm). Every term is positive, so nothing needs pivoting and a zero stays exact. A loop
    with no way out gives a huge, finite flow.
    """
    floor = jnp.finfo(routes.dtype).eps ** (2 / 3)

    def reroute(node: Array | int, routes: Array) -> Array:
        laps = stored(1.0 / jnp.maximum(1.0 - routes[node, node], floor))
        return stored(routes + routes[:, node, None] * laps * routes[node])

    if count <= 4:
        return reduce(lambda routes, node: reroute(node, routes), range(count), routes)
    return jax.lax.fori_loop(0, count, reroute, routes, unroll=2)  # two buffers take turns, so none is copied
