"""How ions share one current.

An ion carries a part of a membrane's current in proportion to its selectivity P times its normality, so its
concentration decays along the path as exp(-P t). One `t` for each membrane sets how much is removed in all.
"""

from math import prod

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from membranes import safe
from membranes.electrodialysis.electrolyte import keq_per_g
from membranes.water.species import Species, lookup

_NEWTON_STEPS = 6


def mobility_ratio(species: Species) -> float:
    """The default selectivity: conductivity over that of Na or Cl, multiplied together for a salt's ions."""
    if species.ions:
        return prod(mobility_ratio(ion) for ion, _ in species.ions)
    if not species.charge:
        return 0.0
    reference = lookup("Na" if species.charge > 0 else "Cl").conductivity_s_m2_keq
    return species.conductivity_s_m2_keq / reference if species.conductivity_s_m2_keq and reference else 1.0


def passage(species: tuple[Species, ...], selectivity: Array, keq_m3: Array, removal: Array) -> Array:
    """(contaminant, pop) concentration in the product over that in the feed.

    Cations, anions and undivided salts each lose the (pop,) share `removal` of their equivalents, so a
    feed that balances in charge gives outlets that do. What carries no current decays as
    (1 - removal)^selectivity.
    """
    decay = -jnp.log1p(-removal)
    charged = np.array([keq_per_g(one) > 0 for one in species])
    sign = np.sign([one.charge for one in species])
    rate = selectivity.astype(decay.dtype)[:, None]
    uncontested = jnp.exp(-jnp.where(charged[:, None], 1.0, rate) * decay)

    pools = np.array([charged & (sign == each) for each in (1, -1, 0)])
    pools = pools[pools.sum(1) > 1]
    if not len(pools):
        return uncontested
    member = pools.astype(decay.dtype)[..., None]  # (pool, contaminant, 1)

    def by_pool(each: Array) -> Array:
        return safe.total(member * each, axis=1)

    def by_contaminant(each: Array) -> Array:
        return safe.total(member * each[:, None])

    fraction = safe.divide(keq_m3, by_contaminant(by_pool(keq_m3)))

    def newton(_: Array, t: Array) -> Array:
        # The logarithm of what is left is convex in t, so the steps rise to the root and never pass it.
        each = fraction * jnp.exp(-rate * by_contaminant(t))
        left = by_pool(each)
        return t + (jnp.log(left) + decay) * left / by_pool(rate * each)

    t = lax.fori_loop(0, _NEWTON_STEPS, newton, decay / by_pool(rate * fraction))
    contested = jnp.exp(-rate * by_contaminant(t))
    # What the steps leave undone is spread evenly, which keeps the charge balance exact.
    contested *= by_contaminant((1.0 - removal) / by_pool(fraction * contested))
    return jnp.where(pools.any(0)[:, None], contested, uncontested)
