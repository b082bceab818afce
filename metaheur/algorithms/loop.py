"""The one XLA program of a device algorithm: breed, assess and survive, for any number of generations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from metaheur.algorithms.devices import Assess, assess_sharded, whole_on_each
from metaheur.algorithms.noise import Noise
from networks import compiler

_SAMPLING = 255  # the random stream of the first generation; strategies count theirs from 0


class Members(NamedTuple):
    genes: Array  # (pop, gene) in [0, 1]
    objectives: Array  # (pop, objective)
    violation: Array  # (pop,) 0 if feasible; inf, like the objectives, if anything was not finite
    traits: Array  # (pop, trait) float32 parameters of variation, which evolve with the genes


class State(NamedTuple):
    members: Members
    key: Array  # (2,) uint32
    generation: Array  # () generations done


class Guests(NamedTuple):
    """Genomes that stand in for some offspring of the first generation of a call."""

    genes: Array  # (room, gene)
    seats: Array  # (pop,) the guest that takes each offspring's place, or -1


class Strategy(NamedTuple):
    breed: Callable[[Members, Noise], tuple[Array, Array]]  # the offspring's genes and traits
    survive: Callable[[Members, Members], Members]  # of parents and offspring
    first_traits: tuple[float, ...] = ()


@partial(compiler.jit, static_argnames=("strategy", "devices"))
def advance(
    state: State,
    guests: Guests,
    generations: Array,
    assess: Assess,
    *,
    strategy: Strategy,
    devices: tuple[Any, ...],
) -> State:
    """Run `generations` more. Needs 64-bit types, whatever the precision of the genes.

    The evaluator is slow to compile, so it is called in one place: the random first generation and the
    guests pass through it as offspring. Before the first generation all members are infinitely bad.
    """
    pop_size, n_var = state.members.genes.shape
    dtype = state.members.genes.dtype

    def step(generation: Array, parents: Members) -> Members:
        noise = Noise.of(state.key, generation, pop_size)
        genes, traits = strategy.breed(parents, noise)
        genes = jnp.where(generation == 0, noise.uniform(_SAMPLING, n_var).astype(dtype), genes)
        seats = jnp.where(generation == state.generation, guests.seats, -1)
        genes = jnp.where(seats[:, None] >= 0, guests.genes[jnp.maximum(seats, 0)], genes)

        objectives, violation = assess_sharded(assess, genes, devices)
        sound = jnp.isfinite(objectives).all(axis=1) & jnp.isfinite(violation)
        objectives = jnp.where(sound[:, None], objectives, jnp.inf).astype(dtype)
        violation = jnp.where(sound, jnp.maximum(violation, 0), jnp.inf).astype(dtype)
        return strategy.survive(parents, Members(genes, objectives, violation, traits))

    end = state.generation + generations
    members = lax.fori_loop(state.generation, end, step, state.members)
    return whole_on_each(State(members, state.key, end), devices)
