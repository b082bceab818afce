"""Simulated annealing of a population of batch lists, in JAX and behind pymoo's `Algorithm`.

Crossing two lists breaks both, as each batch rests on those before it. So every member is a chain of its own
(Kirkpatrick, Gelatt and Vecchi, 1983), and the worse chains are now and then replaced by the better.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from metaheur.production.decoder import FIELDS, MODE, SHARE, Tables, decode
from networks.xla import compiler
from networks.xla.devices import cpu

CHAINS = 32  # on a CPU, longer chains gain more than more of them
STAGES = 24  # temperatures, each of which is one generation
STEPS_PER_GENE = 12  # in a stage. Fresh starts gain more than slower cooling does
HOT, COLD = 0.25, 0.004  # in multiples of what the mean gene is worth
REPLACED = 0.12  # share of the chains, after each stage
NUDGE = 0.08  # spread of a small change of size
# Chances that a gene is moved, and that it then gets a new mode, size and wait. A size may also be nudged.
MOVE, NEW, NUDGED = 0.6, (0.35, 0.25, 0.3), 0.25
NEAR = 0.7  # chance that a gene moves by only a few places


class DeviceAnnealing(Algorithm):
    """For a `ScheduleProblem`. It has cooled after `STAGES` generations."""

    def __init__(self, pop_size: int | None = None, **options: Any) -> None:
        super().__init__(termination=("n_gen", STAGES + 1), **options)
        self.pop_size = pop_size or CHAINS

    def _initialize_infill(self) -> Population:
        return Population.new(X=self.random_state.random((self.pop_size, self.problem.n_var)))

    def _infill(self) -> Population:
        assert self.pop is not None
        problem, (x, values) = self.problem, self.pop.get("X", "F")
        order = np.argsort(values[:, 0], kind="stable")
        replaced = round(REPLACED * len(order))
        x = x[np.r_[order[: len(order) - replaced], order[:replaced]]]
        worth = (
            min(max(abs(values.min()), 0.1 * problem.tables.scale), problem.tables.scale) / problem.n_genes
        )
        temperature = worth * HOT * (COLD / HOT) ** min((self.n_iter - 2) / (STAGES - 1), 1.0)
        steps, seed = STEPS_PER_GENE * problem.n_genes, self.random_state.integers(2**31)
        genes = x.T.reshape(len(FIELDS), problem.n_genes, -1).astype(np.float32)
        arguments = np.float32(temperature), np.int32(steps), np.int32(seed)
        with jax.default_device(cpu()):  # on a GPU its small steps would be millions of kernels
            genes = compiler.program(_anneal, compiler.Effort.LIGHT)(problem.tables, genes, *arguments)
        self.evaluator.n_eval += steps * len(x)
        return Population.new(X=np.asarray(genes, float).reshape(problem.n_var, -1).T)

    def _advance(self, infills: Population | None = None, **options: Any) -> None:
        self.pop = infills


def _anneal(tables: Tables, genes: Array, temperature: Array, steps: Array, seed: Array) -> Array:
    """Metropolis steps at one temperature, of (field, gene, pop) genes."""

    def step(number: Array, last: tuple[Array, Array]) -> tuple[Array, Array]:
        genes, value = last
        draws = jax.random.uniform(
            jax.random.fold_in(jax.random.key(seed), number), (13, genes.shape[-1]), genes.dtype
        )
        trial = _changed(genes, draws[1:])
        found = decode(tables, trial)[2]
        is_taken = found <= value - temperature * jnp.log(draws[0])
        return jnp.where(is_taken, trial, genes), jnp.where(is_taken, found, value)

    return jax.lax.fori_loop(0, steps, step, (genes, jnp.full(genes.shape[-1], np.inf, genes.dtype)))[0]


def _changed(genes: Array, draws: Array) -> Array:
    """One gene of each member is taken out, put back at some place, and perhaps altered."""
    count, place = genes.shape[1], np.arange(genes.shape[1])[:, None]
    (which, moves, is_near, where, nudges, nudge), renews, fresh = draws[:6], draws[6:9], draws[9:]
    origin = (which * count).astype(int)
    target = jnp.where(is_near < NEAR, origin + jnp.round(8 * where - 4), jnp.floor(where * count))
    target = jnp.where(moves < MOVE, target.astype(int).clip(0, count - 1), origin)
    shifted = (
        place + ((place >= origin) & (place < target)) - ((place <= origin) & (place > target)).astype(int)
    )
    moved = jnp.take_along_axis(genes, jnp.where(place == target, origin, shifted)[None], axis=1)

    # A new mode is a new batch, so its other fields are drawn too.
    is_new = (renews < np.array(NEW)[:, None]) | (renews[MODE] < NEW[MODE])
    nudged = (np.arange(len(FIELDS)) == SHARE)[:, None] * (nudges < NUDGED) * NUDGE * (2 * nudge - 1) ** 3
    altered = jnp.where(is_new[:, None], fresh[:, None], (moved + nudged[:, None]).clip(0.0, 1.0))
    return jnp.where(place == target, altered, moved)
