"""Finds the unit class that a study names."""

import difflib
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

import membranes
from membranes.unit import OptionError, Unit

_GROUP = "metaheur.units"
# Users may have registered these names before they were built in, and their studies must keep their units.
_YIELDING = ("evaporator", "crystalliser", "softener", "ion_exchange", "dosing")
_REFERENCE = re.compile(r"(?P<module>\w+(\.\w+)*):\w+")
_IMPORTS_US = re.compile(rb"^(\xef\xbb\xbf)?\s*(from|import)\s+membranes\b", re.MULTILINE)


@cache
def built_in() -> dict[str, dict[str, type[Unit]]]:
    """The classes of this package, by model and variant. A new file here needs no registering."""
    found: dict[str, dict[str, type[Unit]]] = {}
    for module in pkgutil.walk_packages(membranes.__path__, "membranes."):
        for _, cls in inspect.getmembers(importlib.import_module(module.name), inspect.isclass):
            if issubclass(cls, Unit) and cls.__module__ == module.name and hasattr(cls, "model"):
                found.setdefault(cls.model, {})[cls.variant] = cls
    return found


def find(model: str, variant: str | None = None) -> type[Unit]:
    """The class for a built-in model, an entry point of `metaheur.units`, or "package.module:Class".

    Raises `OptionError`, whose `option` is "model" or "variant".
    """
    is_overridden = model in _YIELDING and model in entry_points(group=_GROUP).names
    if model in built_in() and not is_overridden:
        return _choose(model, built_in()[model], variant)
    cls = _load(_reference(model) if ":" in model else _installed(model))
    return _choose(model, {cls.variant: cls}, variant)


def _choose(model: str, variants: dict[str, type[Unit]], variant: str | None) -> type[Unit]:
    if variant in variants:
        return variants[variant]
    if variant:
        if not any(variants):
            raise OptionError("variant", f"{model!r} has no variants; leave the key out")
        raise OptionError(
            "variant", f"{model!r} has no variant {variant!r}; {_offer(variant, filter(None, variants))}"
        )
    defaults = [cls for cls in variants.values() if cls.is_default or len(variants) == 1]
    if len(defaults) != 1:
        raise OptionError("variant", f"{model!r} needs a variant; {_offer('', variants)}")
    return defaults[0]


def _installed(model: str) -> EntryPoint:
    points = entry_points(group=_GROUP)
    if model not in points.names:
        known = _offer(model, {*built_in(), *points.names})
        raise OptionError("model", f'unknown model {model!r}; {known}, or your own as "module:Class"')
    if len(rivals := {point.value for point in points.select(name=model)}) > 1:
        raise OptionError("model", f"several packages register {model!r}: {', '.join(sorted(rivals))}")
    return points[model]


def _reference(model: str) -> EntryPoint:
    """Importing runs code, and a study may come from anyone, so it cannot import whatever it likes."""
    if not (match := _REFERENCE.fullmatch(model)):
        raise OptionError("model", f'{model!r} is not of the form "package.module:Class"')
    module = match["module"]
    if module not in sys.modules and not _is_written_for_us(module):
        raise OptionError(
            "model", f"{module!r} does not import membranes; name the module that defines the unit"
        )
    return EntryPoint(model, model, _GROUP)


def _is_written_for_us(module: str) -> bool:
    """Whether a module on Python's path imports `membranes`. It is read, and none of it is run."""
    spec, folders = None, None
    for part in module.split("."):
        # A bare name, because a dotted one makes the finders import its parents.
        spec = find_spec(part) if folders is None else PathFinder.find_spec(part, folders)
        if spec is None:
            raise OptionError(
                "model",
                f"no module {module!r} on Python's path; install it, or add its folder to PYTHONPATH "
                "(a study's own folder is never searched)",
            )
        folders = list(spec.submodule_search_locations or ())
    if spec is None or not spec.origin or not Path(spec.origin).is_file():
        return False
    return _IMPORTS_US.search(Path(spec.origin).read_bytes()) is not None


def _load(point: EntryPoint) -> type[Unit]:
    try:
        cls = point.load()
    except (Exception, SystemExit) as error:  # someone else's module may raise anything
        raise OptionError("model", f"cannot load {point.value!r}: {type(error).__name__}: {error}") from error
    if not (inspect.isclass(cls) and issubclass(cls, Unit)):
        raise OptionError("model", f"{point.value!r} is not a subclass of membranes.Unit")
    if not isinstance(getattr(cls, "model", None), str):
        raise OptionError("model", f'{point.value!r} needs a name for reports, as in model = "softener"')
    if cls.split is Unit.split:
        raise OptionError("model", f"{point.value!r} does not define `split`")
    return cls


def _offer(wrong: str, names: Iterable[str]) -> str:
    names = sorted(names)
    close = difflib.get_close_matches(wrong.lower(), names, n=1)
    return "".join(f"did you mean {name!r}? " for name in close) + f"the choices are {', '.join(names)}"
