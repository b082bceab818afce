"""Sums, joins and powers over a trailing population axis, in the forms that XLA vectorises on a CPU."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from membranes.safe import TINY
from networks.xla.compiler import stored

_WRITTEN_OUT = 20  # terms; a longer sum is a loop, so that the program does not grow with the plant
_PER_STEP = 10


def add_up(term: Callable[..., Array], *rows: Array) -> Array:
    """The sum of `term(*row)` over the leading axis, whose terms are never held together."""
    if not len(rows[0]) or max(array.shape[-1] for array in rows) == 1:  # one candidate is not worth the code
        return jax.vmap(term)(*rows).sum(0)
    if len(rows[0]) <= _WRITTEN_OUT:
        first, *rest = map(term, *map(jnp.unstack, rows))
        return stored(sum(rest, first))
    zero = jnp.zeros_like(term(*(array[0] for array in rows)))
    return jax.lax.scan(lambda so_far, row: (so_far + term(*row), None), zero, rows, unroll=_PER_STEP)[0]


def summed(terms: Array, axis: int = 0) -> Array:
    """`membranes.safe.total` for an axis of any length, with the result stored."""
    return add_up(lambda term: term, jnp.moveaxis(terms, axis, 0))


def mix(flows: Array, concentration: Array) -> Array:
    """(inlet, contaminant, pop) loads in g/h, of (outlet, inlet, pop) flows."""
    return add_up(lambda flow, quality: flow[:, None] * quality, flows, concentration)


def join(parts: Sequence[Array], axis: int = 0) -> Array:
    """Concatenate by copying. Fused with its parts, a concatenation branches for every element."""
    filled = [part for part in parts if part.shape[axis]] or parts[:1]
    return stored(filled[0] if len(filled) == 1 else jnp.concatenate(stored(filled), axis))


def power(base: Array, exponent: ArrayLike) -> Array:
    """`membranes.safe.power` for many bases, all below 1e38.

    XLA vectorises the logarithm only in float32, so this one starts there and adds the series of the error.
    """
    positive = base > TINY
    base = jnp.where(positive, base, 1.0)
    if base.dtype == jnp.float32:
        log = jnp.log(base)
    else:
        rough = jnp.log(jax.lax.stop_gradient(base).astype(jnp.float32)).astype(base.dtype)
        error = base * jnp.exp(-rough) - 1.0
        log = rough + error * (1.0 - 0.5 * error)
    return jnp.where(positive, jnp.exp(exponent * log), 0.0)
