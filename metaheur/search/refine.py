"""Gradient descent on many genomes at once."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from networks.evaluator import evaluate
from networks.superstructure import Superstructure
from networks.xla import compiler

STEPS, LEARNING_RATE = 40, 0.02  # together they can move a gene by about half its range
SOFTNESS = 0.01  # fixed charges fade in over this share of a typical flow, which gives them a slope
PENALTY = 10.0  # on the violation, against objectives of size 1


class _State(NamedTuple):
    genes: Array  # (gene, pop)
    adam: optax.OptState
    best: Array  # (gene, pop)
    best_loss: Array  # (pop,)


@partial(compiler.jit, static_argnames=("objectives",))
def refine(structure: Superstructure, genes: Array, weights: Array, objectives: tuple[str, ...]) -> Array:
    """The best that Adam finds from each of (pop, gene) genes, on its own (pop, objective) weighted sum."""

    def loss(genes: Array) -> tuple[Array, Array]:
        evaluation = evaluate(structure, genes, SOFTNESS)
        values = jnp.stack([getattr(evaluation.objectives, name) for name in objectives])
        each = (weights.T * values).sum(0) + PENALTY * jnp.log1p(evaluation.violation)
        return each.sum(), each  # candidates are independent, so the sum's gradient holds each one's own

    adam = optax.chain(optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(LEARNING_RATE, STEPS)))

    def step(_: Array, state: _State) -> _State:
        gradient, losses = jax.grad(loss, has_aux=True)(state.genes)
        updates, moments = adam.update(gradient, state.adam)
        moved = optax.projections.projection_hypercube(optax.apply_updates(state.genes, updates))
        is_better = losses < state.best_loss
        best = jnp.where(is_better, state.genes, state.best)
        return _State(moved, moments, best, jnp.where(is_better, losses, state.best_loss))

    first = _State(genes.T, adam.init(genes.T), genes.T, best_loss=jnp.full(len(genes), jnp.inf))
    return jax.lax.fori_loop(0, STEPS, step, first).best.T
