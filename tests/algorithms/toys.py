"""Standard test problems in JAX, with the attributes that the device algorithms read."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from pymoo.core.problem import Problem

from metaheur.algorithms.cores import advance_on_cores
from metaheur.algorithms.loop import advance

_call = jax.jit(lambda assess, genes: assess(genes))


class Toy(Problem):
    def __init__(self, function, n_var, n_obj, limit=0.0, dtype=np.float64, devices=None):
        super().__init__(n_var=n_var, n_obj=n_obj, n_ieq_constr=1, xl=0.0, xu=1.0)
        self.assess = Partial(function, np.array(limit, dtype))
        self.dtype, self.devices = dtype, devices or jax.devices()[:1]

    def _evaluate(self, genes, out, *args, **kwargs):
        with jax.enable_x64(True):
            out["F"], out["G"] = map(np.asarray, _call(self.assess, genes))


def cuda_module(algorithm):
    """The program that a device algorithm runs, exported for a GPU."""
    call = algorithm._program(10)
    function = advance if call.func is advance_on_cores else call.func  # only a CPU takes slices
    program = jax.jit(partial(function, **call.keywords))
    with jax.enable_x64(True):
        return jax.export.export(program, platforms=["cuda"])(*call.args)


def zdt1(least_first, genes):
    """Zitzler, Deb and Thiele (2000), with a floor on the first objective. The front is 1 - sqrt(f1)."""
    first, distance = genes[:, 0], 1 + 9 * genes[:, 1:].mean(axis=1)
    second = distance - jnp.sqrt(first * distance)
    return jnp.stack([first, second], axis=1), jnp.maximum(least_first - first, 0)


def dtlz2(_, genes):
    """Deb, Thiele, Laumanns and Zitzler (2002). The front is the unit sphere."""
    radius = 1 + ((genes[:, 2:] - 0.5) ** 2).sum(axis=1)
    # cos(pi / 2) is below 0 in float32, which would reward a large radius.
    sin, cos = jnp.sin(genes.T * (np.pi / 2)), jnp.sin((1 - genes.T) * (np.pi / 2))
    direction = jnp.stack([cos[0] * cos[1], cos[0] * sin[1], sin[0]], axis=1)
    return radius[:, None] * direction, jnp.zeros_like(radius)


def g1(slack, genes):
    """Problem g01 of Liang et al. (2006): 13 variables, 9 limits, 6 of them active at the optimum of -15."""
    x = genes.T * np.array([1] * 9 + [100] * 3 + [1], genes.dtype)[:, None]
    cost = 5 * (x[:4] - x[:4] ** 2).sum(axis=0) - x[4:].sum(axis=0)
    pairs = [2 * x[i] + 2 * x[j] + x[9 + i] + x[9 + j] - 10 for i, j in ((0, 1), (0, 2), (1, 2))]
    limits = jnp.concatenate([jnp.stack(pairs), x[9:12] - 8 * x[:3], x[9:12] - 2 * x[3:9:2] - x[4:9:2]])
    return cost[:, None], jnp.maximum(limits - slack, 0).sum(axis=0)


def holed(n_obj, genes):
    """A bowl in which the best-looking half of the box gives NaN or -inf, and violations tie."""
    objectives = jnp.stack([genes.sum(axis=1), genes[:, 0] - genes[:, 1]], axis=1)[:, :n_obj]
    objectives = jnp.where(genes[:, :1] < 0.2, jnp.nan, jnp.where(genes[:, :1] < 0.3, -jnp.inf, objectives))
    violation = jnp.where(genes[:, 0] < 0.5, jnp.where(genes[:, 0] < 0.3, 0, jnp.nan), genes[:, 2] > 0.3)
    return objectives, violation.astype(genes.dtype)


def holed_1(_, genes):
    return holed(1, genes)


def holed_2(_, genes):
    return holed(2, genes)
