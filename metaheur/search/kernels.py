"""Loops over one network's sparse arrays, compiled by Numba.

A step's linear program takes a few pivots on a matrix whose shape changes with the pipes in use. XLA needs
fixed shapes, and NumPy would spend its time on calls. A kernel serves every plant, so it compiles once for
an installation.

    kernel, long_kernel    what Python calls
    builder                what a kernel calls to make arrays
    part                   what any of them calls to fill arrays, or to work out a number
"""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_type_hints

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], numba.float64[::1]]
Table = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Integers = Annotated[NDArray[np.int64], numba.int64[::1]]
Indices = Annotated[NDArray[np.uint32], numba.uint32[::1]]  # unsigned, so that no look-up tests for a sign
ShortTable = Annotated[NDArray[np.uint16], numba.uint16[:, ::1]]
Statuses = Annotated[NDArray[np.int8], numba.int8[::1]]
Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]

# Numba compiles a function again for each constant, and each kind of integer, that it is called with.
integer: Any = np.int64

P = ParamSpec("P")
T = TypeVar("T")

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # a division by zero gives inf, and needs no test
    "fastmath": {"contract", "reassoc"},  # lets sums be vectorised; inf and NaN keep their meaning
    "no_cfunc_wrapper": True,
}
_njit: Any = numba.njit  # whose annotations lack some of its options
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
_compiling = threading.Lock()
_kernels: list["Kernel[..., Any]"] = []


class Kernel(Generic[P, T]):
    """A function that Python calls. It is compiled for the types of its annotations, and takes no others."""

    def __init__(self, function: Callable[P, T], *, frees_lock: bool) -> None:
        self.function, self.frees_lock = function, frees_lock
        self._compiled: Any = None
        _kernels.append(self)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        return (self._compiled or self.compile())(*args)

    def compile(self) -> Any:
        with _compiling:
            if self._compiled is None:
                self._compiled = self._cached() or self._entry_point(cache=False)
        return self._compiled

    def _cached(self) -> Any:
        with suppress(Exception):  # a damaged file can raise anything
            return self._entry_point(cache=True)
        with suppress(Exception):  # there is no place to keep it
            _njit(cache=True)(named_by_source(self.function)).recompile()  # which empties its cache
            return self._entry_point(cache=True)

    @property
    def signature(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.function, include_extras=True)
        return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")

    def _entry_point(self, cache: bool) -> Any:
        makes_arrays = get_type_hints(self.function)["return"] not in (*_SCALARS, type(None))
        options = _OPTIONS | {"cache": cache, "nogil": self.frees_lock, "_nrt": makes_arrays}
        return _njit([self.signature], **options)(named_by_source(self.function))


def processor() -> str:
    """The one that kernels are compiled for. Their round-off, and so a seed's result, depends on it."""
    return str(numba.config.CPU_NAME or get_host_cpu_name())  # type: ignore[attr-defined]


def named_by_source(function: Callable[P, T]) -> Callable[P, T]:
    """Numba's cache watches a function's own file, but not those of the functions that it calls."""
    code = function.__code__
    named = FunctionType(code, function.__globals__)
    named.__qualname__ += f"_{_source_digest(Path(code.co_filename).parent)}"
    return named


def kernel(function: Callable[P, T]) -> Kernel[P, T]:
    """For a call that ends sooner than another thread could take Python's lock."""
    return Kernel(function, frees_lock=False)


def long_kernel(function: Callable[P, T]) -> Kernel[P, T]:
    """For a call during which other threads should run."""
    return Kernel(function, frees_lock=True)


def builder(function: Callable[P, T]) -> Callable[P, T]:
    return _njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function)


def part(function: Callable[P, T]) -> Callable[P, T]:
    """It must not make or return an array, as it counts no references. That halves the time to compile."""
    return _njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[P, T]) -> Callable[P, T]:
    """A `part` for an inner loop, where passing its arguments would take longer than its work."""
    return _njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


def portable(function: Callable[P, T]) -> Callable[P, T]:
    """An `inlined` part that a GPU's kernel can call too. It stays a plain function to Python."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def compile_kernels(*, backwards: bool = False) -> None:
    """Or load them. Two processes that start from opposite ends share the work, through the cache."""
    for each in reversed(_kernels) if backwards else _kernels:
        each.compile()


def array_of(dtype: Any, axes: int = 1) -> Any:
    """Numba's type, for an annotation."""
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C")


def stacked(arrays: type) -> Any:
    """The same for a named tuple whose arrays have a further axis."""
    return numba.types.BaseTuple.from_types(
        [each.copy(ndim=each.ndim + 1) for each in _numba_type(arrays)], arrays
    )


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return numba.types.BaseTuple.from_types(list(map(_numba_type, fields)), hint)


@cache
def _source_digest(folder: Path) -> str:
    """Of all that a kernel in this folder can call."""
    sources = [Path(__file__), *sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
