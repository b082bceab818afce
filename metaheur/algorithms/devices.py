"""Sharing a population among devices, and refusing one that their memory cannot hold."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from metaheur.machine import host_memory

T = TypeVar("T")
Assess = Callable[[Array], tuple[Array, Array]]  # genes (pop, gene) -> objectives (pop, objective), violation

_GENOME_COPIES = 6  # parents as argument and as loop state, offspring, survivors, immigrants, the host's copy
_BYTES_TO_RANK = 400  # for each member: objectives, sort keys and indices of parents and offspring


class PopulationTooLargeError(ValueError):
    """A population that cannot fit in memory. `largest` is a size that would."""

    def __init__(self, message: str, largest: int = 0) -> None:
        super().__init__(message)
        self.largest = largest


def _mesh(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), ("pop",))


def on_each(devices: Sequence[Any]) -> Any:
    """The placement of what every device needs whole. A mesh of one would stop traces being shared."""
    return NamedSharding(_mesh(devices), PartitionSpec()) if len(devices) > 1 else devices[0]


def whole_on_each(arrays: T, devices: Sequence[Any]) -> T:
    """Make a program's results leave it as they enter the next call, which would otherwise compile again."""
    return jax.lax.with_sharding_constraint(arrays, on_each(devices)) if len(devices) > 1 else arrays


def assess_sharded(assess: Callable[[Array], T], genes: Array, devices: Sequence[Any]) -> T:
    """`assess(genes)`, with an equal share of the population on each device. `assess` is a pytree."""
    if len(devices) == 1:
        return assess(genes)
    rows = PartitionSpec("pop")
    padded = jnp.pad(genes, ((0, -len(genes) % len(devices)), (0, 0)))
    found = jax.shard_map(
        lambda assess, share: assess(share),
        mesh=_mesh(devices),
        in_specs=(PartitionSpec(), rows),
        out_specs=rows,
        check_vma=False,  # the evaluator's loops start from constants, and it knows nothing of the mesh
    )(assess, padded)
    return jax.tree.map(lambda field: field[: len(genes)], found)


def memory_bytes(devices: Sequence[Any]) -> float:
    """The memory of the smallest device; inf where the system does not say."""
    if devices[0].platform != "cpu":
        return min((device.memory_stats() or {}).get("bytes_limit", np.inf) for device in devices)
    return host_memory() / len(devices)  # host devices share one memory


def bytes_per_member(n_var: int, dtype: Any) -> int:
    """What a device algorithm holds for each member of its population, on each device."""
    return _GENOME_COPIES * n_var * np.dtype(dtype).itemsize + _BYTES_TO_RANK


def check_fits(pop_size: int, member_bytes: int, devices: Sequence[Any]) -> None:
    """Raise `PopulationTooLargeError`. A quarter of the memory is left for the evaluator's chunks."""
    room = 0.75 * memory_bytes(devices)
    if pop_size * member_bytes > room:
        largest = int(room // member_bytes)
        raise PopulationTooLargeError(
            f"a population of {pop_size:,} needs about {pop_size * member_bytes / 1e9:,.1f} GB, and the "
            f"{devices[0].platform.upper()} has {room / 1e9:,.1f} GB for it; use at most {largest:,}",
            largest,
        )
