"""Programs on disk, found without tracing them.

JAX's own cache knows a program by its trace, which takes longer to make than the program takes to load.
Here it is known by its arguments' shapes, our source, and the versions, settings and processor that built it.
"""

import hashlib
import importlib
import io
import os
import pickle
import platform
import secrets
import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from filelock import FileLock
from jax.experimental import serialize_executable
from jax.stages import Compiled

from networks.xla.programs import Devices

LIMIT_BYTES = 2**30  # the programs of some hundreds of plants
PREFIX = "metaheur-"
LONGEST_WAIT_S = 60.0  # for another process, which may have been suspended while it compiled

_OURS = ("membranes", "networks", "metaheur")
_LIBRARIES = ("builtins", "collections", "copyreg", "jax", "jaxlib", "numpy")
# Settings of JAX that say where a program runs or is kept, and leave its code as it is.
_PLACES = ("jax_platforms", "jax_default_device", "jax_compilation_cache_dir")
_CPU_INFO = Path("/proc/cpuinfo")
# The lines of that file, on x86 and on Arm, that decide which instructions XLA uses.
_CPU_TRAITS = ("vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features")


class Store:
    """A `networks.xla.programs.Store`. Whatever it cannot name, read or write is compiled as usual.

    Past `limit_bytes` it deletes the programs that were used longest ago. In a folder that `is_ours`,
    those of JAX's cache count too.
    """

    def __init__(self, folder: Path, limit_bytes: int = LIMIT_BYTES, *, is_ours: bool = False) -> None:
        self.folder, self.limit_bytes = folder, limit_bytes
        self._patterns = (f"{PREFIX}*", "*-cache") if is_ours else (f"{PREFIX}*",)

    def __call__(self, key: Hashable, devices: Devices, build: Callable[[str], Compiled]) -> Compiled:
        path = self._path(key) if len(devices) == 1 else None
        if path is None:
            compiled = build("")
        else:
            with _alone_with(path):
                with suppress(Exception):  # missing or damaged, in any way
                    return _load(path, devices)
                compiled = self._build_and_save(build, path)
        self._trim()
        return compiled

    def _path(self, key: Hashable) -> Path | None:
        settings = {name: value for name, value in jax.config.values.items() if name not in _PLACES}
        try:
            return self.folder / f"{PREFIX}{_Namer.digest((self._maker, settings, key))}"
        except (pickle.PicklingError, AttributeError, TypeError, OSError):
            return None

    def _build_and_save(self, build: Callable[[str], Compiled], path: Path) -> Compiled:
        # A program from JAX's cache would be saved without its code. A new name keeps that cache out of it.
        suffix = f"_{secrets.token_hex(8)}"
        compiled, part = build(suffix), path.with_name(path.name + suffix)
        with suppress(Exception):  # a full disk, or a program that JAX cannot save
            part.write_bytes(zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1))
            part.replace(path)
        with suppress(OSError):
            for needless in self.folder.glob(f"*{suffix}*"):
                needless.unlink()
        return compiled

    def _trim(self) -> None:
        with suppress(OSError):  # another process may be trimming too
            files = {path: path.stat() for pattern in self._patterns for path in self.folder.glob(pattern)}
            excess = sum(status.st_size for status in files.values()) - self.limit_bytes
            for path in sorted(files, key=lambda path: files[path].st_mtime):
                if excess <= 0:
                    break
                path.unlink(missing_ok=True)
                excess -= files[path].st_size

    @cached_property
    def _maker(self) -> tuple[Any, ...]:
        source = hashlib.sha256()
        for package in _OURS:
            for path in sorted(Path(importlib.import_module(package).__path__[0]).rglob("*.py")):
                source.update(path.read_bytes())
        versions = platform.python_version(), jax.__version__, jaxlib.__version__, np.__version__
        return source.digest(), versions, _processor(), os.environ.get("XLA_FLAGS")


@contextmanager
def _alone_with(path: Path) -> Iterator[None]:
    """Of the processes that lack a program, one compiles it on all their cores, and the others wait."""
    lock = path.with_suffix(".lock")
    with ExitStack() as stack:
        if not path.exists():
            with suppress(OSError, NotImplementedError):  # a folder that cannot be locked, or too long a wait
                stack.enter_context(FileLock(lock, timeout=LONGEST_WAIT_S))
        yield
    with suppress(OSError):  # at worst, two then compile the program
        lock.unlink()


def _load(path: Path, devices: Devices) -> Compiled:
    code, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
    compiled = serialize_executable.deserialize_and_load(code, inputs, outputs, devices[0].client, devices)
    with suppress(OSError):  # a folder that can only be read
        os.utime(path)
    return compiled


def _processor() -> tuple[str, ...]:
    """What tells this processor from one that might not run its code. XLA would load that code, and crash."""
    with suppress(OSError):
        lines = {line for line in _CPU_INFO.read_text().splitlines() if _is_trait(line)}
        if lines:
            return platform.machine(), *sorted(lines)
    # Other systems say less, so there the machine's name counts too.
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", ())
    return platform.machine(), platform.processor(), platform.node(), *extensions


def _is_trait(line: str) -> bool:
    return line.partition(":")[0].strip() in _CPU_TRAITS


class _Namer(pickle.Pickler):
    """Spells a value out in bytes. It refuses a user's own unit, whose source may change unseen."""

    @classmethod
    def digest(cls, value: Any) -> str:
        namer = cls(file := io.BytesIO())
        namer.fast = True  # by value, whichever objects are one and the same
        namer.dump(value)
        return hashlib.sha256(file.getvalue()).hexdigest()

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, jax.Device):
            return f"{value.platform} {value.id}: {value.device_kind}, {value.client.platform_version}"
        if is_dataclass(type(value)):  # without what it has cached
            return [type(value), *(getattr(value, field.name) for field in fields(value))]
        if not isinstance(value, type | FunctionType):
            return None
        if value.__module__.partition(".")[0] not in (*_OURS, *_LIBRARIES) or "<" in value.__qualname__:
            raise pickle.PicklingError(value)
        return f"{value.__module__}:{value.__qualname__}"
