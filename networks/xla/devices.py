"""Starts JAX's platforms, and chooses the devices that suit an amount of work."""

import logging
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import NamedTuple

import jax
from jax._src.xla_bridge import backends_are_initialized  # every public way to ask would start them

# Pipe flows, over all the candidates of one call, that keep a GPU busy. Assumed: a CPU
# takes some 30 ms over so many, which is ten times what it should take to launch the evaluator's 650 kernels.
FILLS_A_GPU = 2**22

_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_MEMORY_SETTINGS = (_PREALLOCATE, "XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")


class DeviceError(RuntimeError):
    """A device that is needed is absent, or did not start."""


class Choice(NamedTuple):
    devices: list[jax.Device]
    reason: str  # a sentence that names them and says why


class _Started(NamedTuple):
    failure: str  # why JAX cannot be used, or ""
    complaints: str  # what JAX logged, as it does of a GPU's plugin that would not load


_started: _Started | None = None
_starting = Lock()


def _after_fork() -> None:
    """JAX's threads do not survive a fork, so its programs would never end."""
    global _started
    if backends_are_initialized():
        remedy = 'start it with multiprocessing.get_context("spawn")'
        _started = _Started(f"JAX cannot run in a process that was forked after it started; {remedy}", "")


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(after_in_child=_after_fork)


def start(*, cpu_only: bool = False) -> None:
    """Start JAX's platforms, unless they have been. Raises `DeviceError` with the cause if one fails.

    The CPU is among them even if `JAX_PLATFORMS` leaves it out, and a GPU's memory is taken as it is needed.
    `cpu_only` keeps the whole process off the GPUs, unless `JAX_PLATFORMS` names them.
    """
    global _started
    with _starting:
        _started = _started or _start(cpu_only)
    if _started.failure:
        raise DeviceError(_started.failure)


def keep_to_calling_threads() -> None:
    """Before `start`, in a process of our own. A small program ends sooner than another thread wakes."""
    os.environ["NPROC"] = "1"
    jax.config.update("jax_cpu_enable_async_dispatch", False)


def cpu() -> jax.Device:
    start()
    return jax.local_devices(backend="cpu")[0]


def may_take_gpu(kind: str, work: int) -> bool:
    """Whether `choose` would look for a GPU."""
    return kind == "gpu" or (kind == "auto" and work >= FILLS_A_GPU)


def choose(kind: str, work: int) -> Choice:
    """The devices of a kind: "cpu", "gpu" or "auto". `work` counts the pipe flows of one call."""
    start()
    cpus = jax.local_devices(backend="cpu")
    if kind == "cpu":
        return Choice(cpus, "Using the CPU, as asked.")
    if not may_take_gpu(kind, work):
        return Choice(cpus, "Using the CPU, as the work is too small to fill a GPU.")
    gpus = _gpus()
    if not gpus and kind == "gpu":
        raise DeviceError(f'JAX finds no GPU here{_why_no_gpu()}; {_gpu_advice()}, or use device "cpu"')
    if not gpus:
        return Choice(cpus, f"Using the CPU, as JAX finds no GPU{_why_no_gpu()}.")
    if kind == "gpu":
        return Choice(gpus, f"Using {_named(gpus)}, as asked.")
    filled = gpus[: work // FILLS_A_GPU]
    return Choice(filled, f"Using {_named(filled)}, as many as the work can fill of the {len(gpus)} found.")


def _gpus() -> list[jax.Device]:
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []


def _named(gpus: list[jax.Device]) -> str:
    return f"{len(gpus)} {'GPU' if len(gpus) == 1 else 'GPUs'} ({gpus[0].device_kind})"


def _why_no_gpu() -> str:
    if _started and _started.complaints:
        return f" ({_started.complaints})"
    named = jax.config.values["jax_platforms"]
    return f" (JAX_PLATFORMS is {named!r})" if named else ""


def _gpu_advice() -> str:
    system = platform.system()
    if system == "Linux":
        return 'an NVIDIA GPU needs its driver and the cuda extra: pip install ".[cuda]" in a checkout'
    elsewhere = "under WSL2" if system == "Windows" else "on Linux"
    return f"JAX has no CUDA build for {'macOS' if system == 'Darwin' else system}, so run {elsewhere}"


def _start(cpu_only: bool) -> _Started:
    asked = jax.config.values["jax_platforms"]
    named = asked.split(",") if asked else []
    platforms = ",".join(dict.fromkeys([*named, "cpu"])) if named or cpu_only else asked
    failure = ""
    with _starting_with(platforms), _logged() as complaints:
        try:
            jax.local_devices()
        except RuntimeError as error:
            failure = f"JAX did not start: {error}"
    # JAX passes over "cuda" in silence where it sees no GPU.
    if not failure and named and not any(map(_has_started, named)):
        failure = f"JAX_PLATFORMS asks for {asked!r}, but JAX finds no such device here; unset it"
    if not failure and not _has_started("cpu"):
        failure = f'JAX was started without the CPU, which the checker needs; set JAX_PLATFORMS="{platforms}"'
    logged = "; ".join(complaints)
    return _Started(f"{failure} ({logged})" if failure and logged else failure, logged)


def _has_started(name: str) -> bool:
    try:
        return bool(jax.local_devices(backend=name))
    except RuntimeError:
        return False


@contextmanager
def _starting_with(platforms: str | None) -> Iterator[None]:
    """Settings that JAX reads only as it starts, and so can be put back. The user's own on memory win."""
    before = jax.config.values["jax_platforms"]
    takes_as_needed = not any(name in os.environ for name in _MEMORY_SETTINGS)
    jax.config.update("jax_platforms", platforms)
    if takes_as_needed:
        os.environ[_PREALLOCATE] = "false"  # or three quarters of each GPU would be taken at once
    try:
        yield
    finally:
        jax.config.update("jax_platforms", before)
        if takes_as_needed:
            del os.environ[_PREALLOCATE]


class _Complaints(logging.Handler):
    """Keeps each of JAX's warnings as one line, which Python would print with its traceback."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        cause = record.exc_info[1] if record.exc_info else record.getMessage()
        self.lines.append(" ".join(str(cause).split()).rstrip("."))


@contextmanager
def _logged() -> Iterator[list[str]]:
    logger, handler = logging.getLogger("jax"), _Complaints()
    logger.addHandler(handler)
    try:
        yield handler.lines
    finally:
        logger.removeHandler(handler)
