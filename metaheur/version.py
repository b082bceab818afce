"""The releases that are installed."""

from importlib import metadata


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # as in a bare checkout
        return "unknown"


__version__ = version("metaheur")
