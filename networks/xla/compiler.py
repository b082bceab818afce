"""How XLA should compile programs made of many small array operations, as the evaluator is.

Its CPU defaults suit large arrays. These options change results by round-off at most, and apply to one
program at a time, so JAX's global settings stay as they are.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from functools import cache, wraps
from math import prod
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from membranes.record import Record, static
from networks.xla.devices import cpu
from networks.xla.programs import Program, default_device, in_full_precision

P = ParamSpec("P")
T = TypeVar("T")

_CPU_OPTIONS: dict[str, Any] = {
    # Handing a cache-sized loop to another thread costs more than running it. Barriers are kept to the end
    # so that `stored` can stop a fusion.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_use_fusion_emitters": False,  # the older code generator takes half the time
    "xla_cpu_experimental_ynn_fusion_type": "",  # that library hands even a small sum to other threads
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it
    "xla_cpu_enable_concurrency_optimized_scheduler": False,  # nor should small loops run side by side
}

_GPU_OPTIONS: dict[str, Any] = {
    "xla_gpu_exclude_nondeterministic_ops": True,  # it may otherwise add in any order, and a seed not repeat
    "xla_gpu_enable_triton_gemm": False,  # that compiler fails on our narrow products in float64
}

# Unoptimised code compiles several times as quickly, and on a few candidates it runs as fast.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 4,  # cores that may share the work
}


class Effort(Enum):
    """How long XLA works on a program for a CPU."""

    NONE = auto()
    LIGHT = auto()  # compiles in about two thirds of the full time, and our programs run as fast
    FULL = auto()


_effort = ContextVar("effort", default=Effort.FULL)


def options(quick: bool = False, device: jax.Device | None = None) -> dict[str, Any]:
    """The `compiler_options` that suit a device, by default JAX's."""
    device = device or default_device()
    return _cpu_options(quick) if device.platform == "cpu" else _GPU_OPTIONS


@cache
def _cpu_options(quick: bool) -> dict[str, Any]:
    """Less any that this release of JAX does not know."""
    wanted = _CPU_OPTIONS | (_QUICK_OPTIONS if quick else {})

    def known(some: dict[str, Any]) -> bool:
        try:
            with jax.default_device(cpu()):
                jax.jit(lambda x: x).lower(np.float32(0)).compile(some)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return (
        wanted if known(wanted) else {name: value for name, value in wanted.items() if known({name: value})}
    )


def _unoptimised(device: jax.Device) -> dict[str, Any]:
    return options(True, device)


def _optimised(device: jax.Device) -> dict[str, Any]:
    return options(False, device)


def _lightly_optimised(device: jax.Device) -> dict[str, Any]:
    quick = options(True, device)
    return {name: 1 if name == "xla_backend_optimization_level" else value for name, value in quick.items()}


@contextmanager
def using(effort: Effort) -> Iterator[None]:
    """Within this, `jit` compiles with that effort."""
    token = _effort.set(effort)
    try:
        yield
    finally:
        _effort.reset(token)


def jit(function: Callable[P, T], static_argnames: tuple[str, ...] = ()) -> Callable[P, T]:
    """`jax.jit` with `options()`. Called while tracing, it leaves the options to the outer program."""
    nested = jax.jit(in_full_precision(function), static_argnames=static_argnames)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        probe = jax.device_put(0)  # under `jit` even a constant is traced
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((probe, args, kwargs))):
            return nested(*args, **kwargs)
        return chosen_jit(function, *static_argnames)(*args, **kwargs)

    return call


def chosen_jit(function: Callable[..., T], *static_argnames: str) -> Program[T]:
    """The program that `jit` would run here, at the effort in use."""
    return program(function, _effort.get(), *static_argnames)


@cache
def program(function: Callable[..., T], effort: Effort, *static_argnames: str) -> Program[T]:
    chosen = {Effort.NONE: _unoptimised, Effort.LIGHT: _lightly_optimised, Effort.FULL: _optimised}
    return Program(function, static_argnames, chosen[effort])


def lean_jit(function: Callable[..., T], *static_argnames: str) -> Program[T]:
    """For a program that sees few networks at a time, and so is left unoptimised."""
    return program(function, Effort.NONE, *static_argnames)


class Packed(Record):
    """A pytree in one array. A call pays for each of its arguments, and a plant has hundreds."""

    values: jax.Array
    structure: Any = static()
    # JAX takes two structures as equal though their dataclasses differ, as a unit and its subclass do.
    classes: tuple[type, ...] = static()
    leaves: tuple[tuple[tuple[int, ...], bool], ...] = static()  # the shape of each, and whether it is a mask

    @classmethod
    def of(cls, tree: Any, device: jax.Device | None = None) -> "Packed":
        """The tree on a device, by default the CPU. A program that is given it runs there."""
        device = device or cpu()
        leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, tree))
        values = jax.device_put(np.concatenate([[], *map(np.ravel, leaves)]), device)
        shapes = tuple((a.shape, a.dtype == bool) for a in leaves)
        return cls(values=values, structure=structure, classes=tuple(_classes(structure)), leaves=shapes)

    def unpack(self) -> Any:
        leaves, start = [], 0
        for shape, is_mask in self.leaves:
            leaf = jax.lax.slice_in_dim(self.values, start, start + prod(shape)).reshape(shape)
            leaves.append(leaf > 0 if is_mask else leaf)
            start += leaf.size
        return jax.tree.unflatten(self.structure, leaves)


def _classes(structure: Any) -> Iterator[type]:
    if node := structure.node_data():
        yield node[0]
    for child in structure.children():
        yield from _classes(child)


def stored(values: T) -> T:
    """The same arrays, computed once and kept. XLA would otherwise recompute them inside each reader."""
    return jax.tree.map(_barrier, values)


_barrier = jax.custom_jvp(jax.lax.optimization_barrier)
# Under differentiation there are none: their mirror images would add much compile time, for little use.
_barrier.defjvp(lambda primals, tangents: (primals[0], tangents[0]))
