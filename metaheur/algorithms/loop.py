"""The one XLA program of a device algorithm: breed, assess and survive, for any number of generations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from metaheur.algorithms.devices import Assess, assess_sharded, whole_on_each
from metaheur.algorithms.noise import Noise
from networks.xla import compiler

_SAMPLING = 255  # the random stream of the first generation; strategies count theirs from 0


class Members(NamedTuple):
    genes: Array  # (pop, gene) in [0, 1]
    objectives: Array  # (pop, objective)
    violation: Array  # (pop,) 0 if feasible; inf, like the objectives, if anything was not finite
    traits: Array  # (pop, trait) float32 parameters of variation, which evolve with the genes


class PopulationState(NamedTuple):
    members: Members
    key: Array  # (2,) uint32
    generation: Array  # () generations done


class Immigrants(NamedTuple):
    """Genomes that stand in for some offspring of the first generation of a call."""

    genes: Array  # (room, gene)
    places: Array  # (pop,) the immigrant that takes each offspring's place, or -1
    sampled: Array  # () so many members hold the user's own sample before generation 0, in place of a draw


class Strategy(NamedTuple):
    breed: Callable[[Members, Array, Noise], tuple[Array, Array]]  # genes and traits of those rows
    survive: Callable[[Members, Members], Members]  # of parents and offspring
    first_traits: tuple[float, ...] = ()


@partial(compiler.jit, static_argnames=("strategy", "devices"))
def advance(
    state: PopulationState,
    immigrants: Immigrants,
    generations: Array,
    assess: Assess,
    *,
    strategy: Strategy,
    devices: tuple[Any, ...],
) -> PopulationState:
    """Run `generations` more. Needs 64-bit types, whatever the precision of the genes.

    The evaluator is slow to compile, so it is called in one place: the random first generation and the
    immigrants pass through it as offspring. Before the first generation all members are infinitely bad.
    """
    rows = jnp.arange(len(state.members.genes))
    sharded = partial(assess_sharded, assess, devices=devices)

    def step(generation: Array, parents: Members) -> Members:
        now, is_first = PopulationState(parents, state.key, generation), generation == state.generation
        return strategy.survive(parents, offspring_of(now, rows, immigrants, is_first, sharded, strategy))

    end = state.generation + generations
    members = lax.fori_loop(state.generation, end, step, state.members)
    return whole_on_each(PopulationState(members, state.key, end), devices)


def offspring_of(
    state: PopulationState,
    rows: Array,
    immigrants: Immigrants,
    is_first: Array,
    assess: Assess,
    strategy: Strategy,
) -> Members:
    """Some rows of the next offspring, assessed. Immigrants enter if it `is_first` in a call."""
    parents = state.members
    n_var, dtype = parents.genes.shape[1], parents.genes.dtype
    noise = Noise(Noise.of(state.key, state.generation, len(parents.genes)).seeds[rows])
    genes, traits = strategy.breed(parents, rows, noise)

    def with_newcomers(genes: Array) -> Array:
        drawn = noise.uniform(_SAMPLING, n_var).astype(dtype)
        sampled = jnp.where(rows[:, None] < immigrants.sampled, parents.genes[rows], drawn)
        genes = jnp.where(state.generation == 0, sampled, genes)
        places = immigrants.places[rows]
        return jnp.where(places[:, None] >= 0, immigrants.genes[jnp.maximum(places, 0)], genes)

    genes = lax.cond(is_first, with_newcomers, lambda genes: genes, genes)
    objectives, violation = assess(genes)
    sound = jnp.isfinite(objectives).all(axis=1) & jnp.isfinite(violation)
    objectives = jnp.where(sound[:, None], objectives, jnp.inf).astype(dtype)
    violation = jnp.where(sound, jnp.maximum(violation, 0), jnp.inf).astype(dtype)
    return Members(genes, objectives, violation, traits)
