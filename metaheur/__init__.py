"""Design industrial water networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaheur.algorithms import DeviceDE, DeviceNiches, DeviceNSGA2
    from metaheur.analysis.rating import rate
    from metaheur.analysis.water import analyse_water
    from metaheur.output import load_result, save_result
    from metaheur.problem import NetworkProblem
    from metaheur.result import Result
    from metaheur.search.running import run
    from metaheur.study import Study, StudyError, load_study

__all__ = [
    "DeviceDE",
    "DeviceNSGA2",
    "DeviceNiches",
    "NetworkProblem",
    "Result",
    "Study",
    "StudyError",
    "analyse_water",
    "load_result",
    "load_study",
    "rate",
    "run",
    "save_result",
]

# Imported on first use, so that `metaheur --help` does not wait for JAX.
_MODULES = {
    "algorithms": ("DeviceDE", "DeviceNSGA2", "DeviceNiches"),
    "analysis.rating": ("rate",),
    "analysis.water": ("analyse_water",),
    "output": ("load_result", "save_result"),
    "problem": ("NetworkProblem",),
    "result": ("Result",),
    "search.running": ("run",),
    "study": ("Study", "StudyError", "load_study"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("metaheur")
    if name in ("algorithms", "output", "study"):  # the manual offers names in these
        return import_module(f"metaheur.{name}")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"metaheur.{module}"), name)
    raise AttributeError(f"module 'metaheur' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
