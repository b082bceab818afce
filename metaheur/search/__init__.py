"""The search: explore with a population, refine by gradients, finish by linear programming."""

from typing import Any

__all__ = ["run"]


def __getattr__(name: str) -> Any:
    """`run` is imported on first use, as the modules that it imports need others of this package."""
    if name != "run":
        raise AttributeError(f"module 'metaheur.search' has no attribute {name!r}")
    from metaheur.search.running import run

    return run
