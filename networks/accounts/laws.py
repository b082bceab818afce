"""Cost laws, for arrays of sizes."""

import jax.numpy as jnp
from jax import Array

from membranes.safe import divide
from networks.plant import CostLaw
from networks.xla.arrays import power
from networks.xla.compiler import stored


def charge(law: CostLaw, size: Array, soft: Array | None = None) -> Array:
    """Yearly cost at a size, which is nothing at zero."""
    at = size if soft is None else size + soft
    lump = jnp.zeros_like(size)
    if law.fixed is None and law.scale is None:
        return lump if law.linear is None else law.linear * size
    if law.fixed is not None:
        lump += law.fixed
    if law.scale is not None:
        lump += law.scale * power(at, law.exponent)
    lump *= built(size, soft)
    return stored(lump if law.linear is None else lump + law.linear * size)


def built(size: Array, soft: Array | None) -> Array:
    """1 for what has a size, and 0 for what has none. With a `soft` size, the one fades into the other."""
    return (size > 0).astype(size.dtype) if soft is None else divide(size, size + soft)
