"""The generations of a large population on all the cores of a CPU.

One XLA program keeps to one core, as its loops are too small to share. So threads breed and assess slices of
the offspring, each of which stays in a cache, and only survival is left to one core.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from metaheur.algorithms.devices import Assess
from metaheur.algorithms.loop import Immigrants, Members, PopulationState, Strategy, offspring_of
from metaheur.machine import usable_cores
from networks.xla import compiler

_SLICE = 1024  # offspring; a call then takes milliseconds, and Python's part of it does not count
_MOST_SLICES = 32  # each is an argument of survival, which takes longer to compile with more


def is_worth_sharing(pop_size: int, devices: Sequence[Any]) -> bool:
    """The number of cores has no say here or in the slices, so it cannot change what a seed gives."""
    return len(devices) == 1 and devices[0].platform == "cpu" and pop_size >= 2 * _SLICE


def advance_on_cores(
    state: PopulationState,
    immigrants: Immigrants,
    generations: int,
    assess: Assess,
    *,
    strategy: Strategy,
    devices: Sequence[Any],
) -> PopulationState:
    """As `loop.advance`."""
    pop_size = len(state.members.genes)
    count = min(-(-pop_size // _SLICE), _MOST_SLICES)
    size = -(-pop_size // count)
    starts = np.minimum(np.arange(count) * size, pop_size - size)  # the last overlaps, to keep one shape
    first = np.asarray(state.generation)
    assess = jax.device_put(assess, devices[0])  # once, and not for each slice
    # Found here, as JAX's settings and `compiler.using` hold only in this thread.
    breed = compiler.chosen_jit(_offspring, "strategy", "size").compiled(
        state, immigrants, first, starts[0], assess, strategy, size
    )

    def one_slice(state: PopulationState, start: np.integer) -> Members:
        with jax.enable_x64(True):
            return jax.block_until_ready(breed(state, immigrants, first, start, assess))

    with ThreadPoolExecutor(usable_cores()) as pool:
        for _ in range(generations):
            state = _survivors(state, list(pool.map(partial(one_slice, state), starts)), strategy=strategy)
    return state


def _offspring(
    state: PopulationState,
    immigrants: Immigrants,
    first: Array,
    start: Array,
    assess: Assess,
    strategy: Strategy,
    size: int,
) -> Members:
    rows = start + jnp.arange(size)
    return offspring_of(state, rows, immigrants, state.generation == first, assess, strategy)


@partial(compiler.jit, static_argnames=("strategy",))
def _survivors(state: PopulationState, slices: list[Members], *, strategy: Strategy) -> PopulationState:
    overlap = sum(len(each.genes) for each in slices) - len(state.members.genes)
    offspring = jax.tree.map(lambda *parts: jnp.concatenate([*parts[:-1], parts[-1][overlap:]]), *slices)
    return PopulationState(
        strategy.survive(state.members, compiler.stored(offspring)), state.key, state.generation + 1
    )
