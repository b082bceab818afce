"""Programs that are traced and compiled once, however many threads or processes ask for them."""

import inspect
import sys
from collections.abc import Callable, Hashable, Iterable
from functools import partial, wraps
from threading import Lock, RLock
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar

import jax
import numpy as np
from jax.stages import Compiled

from networks.xla.devices import start

P = ParamSpec("P")
T = TypeVar("T")

Devices = tuple[jax.Device, ...]
# Finds a program by all that it depends on but its source, or else compiles it, with a suffix to its name.
Store = Callable[[Hashable, Devices, Callable[[str], Compiled]], Compiled]
# XLA's options for the kind of device that a program will run on.
Options = Callable[[jax.Device], dict[str, Any]]

# Tracing holds Python's lock and compiling does not. Taking turns lets one program compile while the next is
# traced, and lets the next reuse what they have in common.
_tracing = RLock()


class Program(Generic[T]):
    """`jax.jit` for calls from outside any trace. The function's `static` arguments are its last.

    It runs where its committed arguments are, or else on JAX's default device.
    """

    store: ClassVar[Store | None] = None  # where programs outlive the process; only a command sets it

    def __init__(self, function: Callable[..., T], static: tuple[str, ...], options: Options) -> None:
        self.function, self.static, self.options = function, static, options
        # Where none is static the function may take `*args`.
        self._n_arrays = len(inspect.signature(function).parameters) - len(static) if static else sys.maxsize
        self._compiling: dict[Hashable, Lock] = {}
        self._compiled: dict[Hashable, Compiled] = {}  # by the types of the arguments and the devices
        self._by_signature: dict[Hashable, Compiled] = {}  # the same, by what is quicker to tell

    def __call__(self, *args: Any, **kwargs: Any) -> T:
        arrays, named_arrays = self.traced(args, kwargs)
        return self.compiled(*args, **kwargs)(*arrays, **named_arrays)

    def compiled(self, *args: Any, **kwargs: Any) -> Callable[..., T]:
        """The program for arguments like these. It takes only those that are not static."""
        leaves, tree = jax.tree_util.tree_flatten(self.traced(args, kwargs))
        statics = args[self._n_arrays :], tuple(map(kwargs.get, self.static))
        x64 = jax.enable_x64.value
        signature = tree, tuple(map(_signature, leaves)), statics, x64, jax.default_device.value
        if (found := self._by_signature.get(signature)) is not None:
            return found

        devices = _devices(leaves)
        key = tree, tuple(_kind(leaf, len(devices)) for leaf in leaves), statics, x64, devices
        with self._compiling.setdefault(key, Lock()):
            if key not in self._compiled:
                build = partial(self._compile, args, kwargs, devices)
                name = self.function, self.options, key
                self._compiled[key] = Program.store(name, devices, build) if Program.store else build("")
        self._by_signature[signature] = self._compiled[key]
        return self._compiled[key]

    def traced(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The arguments that are not static."""
        named = kwargs and {name: value for name, value in kwargs.items() if name not in self.static}
        return args[: self._n_arrays], named

    def _compile(
        self, args: tuple[Any, ...], kwargs: dict[str, Any], devices: Devices, suffix: str
    ) -> Compiled:
        named = in_full_precision(self.function)
        named.__name__ += suffix
        jitted = jax.jit(named, static_argnames=self.static, compiler_options=self.options(devices[0]))
        with _tracing:
            lowered = jitted.lower(*args, **kwargs)
        return lowered.compile()


def in_full_precision(function: Callable[P, T]) -> Callable[P, T]:
    """The function with exact matrix products. A GPU would keep only ten bits of each float32 factor."""

    @wraps(function)
    def precise(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*args, **kwargs)

    return precise


def default_device() -> jax.Device:
    """Where JAX runs a program that has no committed argument."""
    start()
    chosen = jax.default_device.value  # a device, the name of a platform, or None
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def _devices(leaves: Iterable[Any]) -> Devices:
    for leaf in leaves:
        if getattr(leaf, "committed", False):
            return tuple(sorted(leaf.sharding.device_set, key=lambda device: device.id))
    return (default_device(),)


def _signature(leaf: Any) -> object:
    """What decides an argument's `_kind` and its device, read without working anything out."""
    if type(leaf) is np.ndarray:
        return leaf.shape, leaf.dtype
    if isinstance(leaf, (float, int, np.generic)):
        return type(leaf)
    return jax.typeof(leaf), getattr(leaf, "committed", False) and leaf.sharding


def _kind(leaf: Any, n_devices: int) -> Hashable:
    """An argument's type. On one device, NumPy's arrays and JAX's share a program."""
    array = jax.typeof(leaf)
    is_placed = n_devices > 1 and getattr(leaf, "committed", False)
    return array.shape, array.dtype, array.weak_type, leaf.sharding if is_placed else None
