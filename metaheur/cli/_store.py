"""Programs on disk, found without tracing them.

JAX's own cache knows a program by its trace, which takes longer to make than the program takes to load.
Here it is known by its arguments' shapes, our source, and the versions, settings and machine that built it.
"""

import hashlib
import importlib
import io
import os
import pickle
import platform
import secrets
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from networks.programs import Devices

_OURS = ("membranes", "networks", "metaheur")
_LIBRARIES = ("builtins", "collections", "copyreg", "jax", "jaxlib", "numpy")


class Store:
    """A `networks.programs.Store`. Whatever it cannot name, read or write is compiled as usual."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __call__(self, key: Hashable, devices: Devices, build: Callable[[str], Compiled]) -> Compiled:
        if len(devices) > 1:  # left to JAX's cache
            return build("")
        try:
            path = self.folder / f"metaheur-{_Namer.digest((self._maker, jax.config.values, key))}"
        except (pickle.PicklingError, AttributeError, TypeError, OSError):
            return build("")
        with suppress(Exception):  # missing or damaged, in any way
            code, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, devices[0].client, devices
            )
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

    @cached_property
    def _maker(self) -> tuple[Any, ...]:
        source = hashlib.sha256()
        for package in _OURS:
            for path in sorted(Path(importlib.import_module(package).__path__[0]).rglob("*.py")):
                source.update(path.read_bytes())
        versions = platform.python_version(), jax.__version__, jaxlib.__version__, np.__version__
        return source.digest(), versions, platform.node(), os.environ.get("XLA_FLAGS")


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
