"""Counter-based random numbers that cost a few integer operations and fuse into the code that uses them.

Variation needs one draw for each gene. On a CPU `jax.random` spends longer on that than the evaluator
spends on the network, and evolution has no use for its cryptographic strength.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_GOLDEN = np.uint32(0x9E3779B9)  # 2^32 over the golden ratio: successive multiples lie far apart


def _scramble(word: Array) -> Array:
    """The finaliser of MurmurHash3: a bijection in which each input bit flips half the output bits."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


class Noise(NamedTuple):
    """Random words for each member of one generation. Each `stream` number gives independent draws."""

    seeds: Array  # (pop,) uint32; under `vmap`, one member's, and its draws lack that axis too

    @classmethod
    def of(cls, key: Array, generation: Array, pop_size: int) -> "Noise":
        """`key` is (2,) uint32. Draws depend on nothing else, so neither on call lengths nor on devices."""
        salt = _scramble(key[0] + _GOLDEN * generation.astype(jnp.uint32))
        members = _scramble(key[1] + _GOLDEN * jnp.arange(pop_size, dtype=jnp.uint32))
        return cls(_scramble(members ^ salt))

    def words(self, stream: int, width: int) -> Array:
        """(pop, width) uint32."""
        counter = jnp.arange(width, dtype=jnp.uint32) + np.uint32(stream << 24)
        return _scramble(self.seeds[..., None] + _GOLDEN * counter)

    def uniform(self, stream: int, width: int) -> Array:
        """(pop, width) float32 in (0, 1)."""
        return fraction(self.words(stream, width), 0, 23)

    def below(self, stream: int, width: int, bound: int) -> Array:
        """(pop, width) int32 in [0, bound). Needs 64-bit types."""
        return ((self.words(stream, width).astype(jnp.uint64) * bound) >> 32).astype(jnp.int32)


def draw(chances: Array, uniform: Array) -> Array:
    """An int32 index along the last axis, roughly in proportion to its chance, which must not be negative.

    The greatest ratio of a chance to its own uniform number wins, so there is no cumulative sum to take.
    """
    return greatest(chances.astype(jnp.float32) / uniform)


def greatest(values: Array) -> Array:
    """`argmax` of non-negative float32 values along the last axis, to within their last few bits.

    Those bits carry the index instead, because XLA vectorises a plain maximum and not an `argmax`.
    """
    index_mask = (1 << values.shape[-1].bit_length()) - 1
    index = jnp.arange(values.shape[-1], dtype=jnp.int32)
    return ((lax.bitcast_convert_type(values, jnp.int32) & ~index_mask) | index).max(-1) & index_mask


def fraction(words: Array, first_bit: int, bits: int) -> Array:
    """A float32 in (0, 1) from some of a word's bits, so that one word can serve several decisions."""
    field = (words >> first_bit) & ((1 << bits) - 1)
    return (field.astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-bits
