"""The versions that shape a result. A Dask scheduler imports this too, so it imports nothing slow."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from metaheur.version import version

_PACKAGES = "metaheur", "jax", "jaxlib", "numpy", "scipy", "pymoo", "highspy", "numba"
_OUR_CODE = "metaheur", "networks", "membranes"


class VersionError(RuntimeError):
    """A worker whose results could differ from those of the machine that gives it work."""


@cache
def versions() -> dict[str, str]:
    """By package. Two checkouts may share a version number, so a digest of our source is one of them."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (file for package in _OUR_CODE for file in (root / package).rglob("*.py"))
    for file in sorted(files, key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return {name: version(name) for name in _PACKAGES} | {"metaheur source": digest.hexdigest()[:8]}


def differences(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str:
    """In words, or nothing if the versions agree."""
    other = (name for name in ours if theirs.get(name) != ours[name])
    return " and ".join(f"{name} {theirs.get(name)} in place of {ours[name]}" for name in other)


def require(expected: Mapping[str, str]) -> None:
    if found := differences(versions(), expected):
        raise VersionError(f"a worker on {platform.node()} has {found}")
