"""A study as plain data: what TOML can hold, and nothing else."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from metaheur.study.faults import Faults, Key
from metaheur.study.keys.fields import Number, StudyTable
from metaheur.study.measures import FLOW
from metaheur.study.schema import StudyFile

_DEEPEST = 12


def plain(value: Any, faults: Faults, key: Key = ()) -> Any:
    """A deep copy in dicts, lists and Python's own numbers. A key that holds `None` is left out."""
    if len(key) > _DEEPEST:
        faults.add(key[:3], "is nested too deeply to be part of a study")
        return []
    if isinstance(value, Mapping):
        return {str(k): plain(v, faults, (*key, str(k))) for k, v in value.items() if v is not None}
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, faults, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, str) and key[:1] != ("tables",):
        return value.encode(errors="replace").decode()  # a file name or an argument may not be Unicode
    return fspath(value) if isinstance(value, PathLike) else value


def with_defaults(stated: dict[str, Any], tables: StudyFile) -> dict[str, Any]:
    """Writes out the defaults, so that a saved study keeps its meaning if a later release changes them."""
    document = _filled(stated, tables)
    for name in "units", "economics", "machines", "search":
        document[name] = _filled(stated.get(name, {}), getattr(tables, name))
    if tables.periods and "hours_per_year" not in stated.get("economics", {}):
        del document["economics"]["hours_per_year"]  # it follows from their hours
    if tables.treatment:
        document["treatment"] = {
            name: _filled(stated["treatment"][name], t) for name, t in tables.treatment.items()
        }
    return {name: document[name] for name in type(tables).model_fields if name in document}


def _filled(stated: dict[str, Any], table: StudyTable) -> dict[str, Any]:
    filled = dict(stated)
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if name in stated or not isinstance(value, str | int | float | tuple):
            continue
        items: list[Any] = list(value) if isinstance(value, tuple) else [value]
        if number := next((kind for kind in field.metadata if isinstance(kind, Number)), None):
            if not all(map(number.admits, items)):
                continue  # such as the infinity that stands for no limit
            if number.unit == FLOW:  # bare, it would follow [units]
                items = [f"{item!r} {FLOW}" if item else item for item in items]
        filled[name] = items if isinstance(value, tuple) else items[0]
    return filled
