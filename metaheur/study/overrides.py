"""Changes a study by dotted keys, such as `freshwater.river.price`."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from metaheur.study.faults import Faults, StudyError, near_miss, printable, quoted
from metaheur.study.keys.fields import listed
from metaheur.study.keys.limits import GROUPS
from metaheur.study.schema import SearchTable

_PART = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*')\s*(?:\.|$)|([^.]*)(?:\.|$)""")
_SETTING = re.compile(r"""((?:(?<![^.])"(?:[^"\\]|\\.)*"|(?<![^.])'[^']*'|[^=])+)=(.*)""", re.DOTALL)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Reads `KEY=VALUE` texts. A value is TOML or else plain text, and an empty one removes the key."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        match = _SETTING.fullmatch(setting) if "=" in setting else None
        if not match:
            raise StudyError(printable(f"--set {quoted(setting)}: expected KEY=VALUE, as in search.seed=3"))
        key = match[1].strip()
        while key.rstrip().endswith("+") and key in overrides:
            key += " "  # each addition to a list counts
        overrides.pop(key, None)  # the last one given is applied last
        overrides[key] = parse_value(match[2].strip()) if match[2].strip() else None
    return overrides


def parse_value(text: str) -> Any:
    """TOML where it is TOML. A shell takes the quotes off `["a", "b"]`, so `[a, b]` is a list too."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^\[\]{}]*\]", text):
            return [parse_value(item.strip()) for item in text[1:-1].split(",")]
        return {"true": True, "false": False}.get(text.lower(), text)
    return value if isinstance(value, int | float | list | dict) or text[0] in "\"'" else text


def split_key(key: str, stated: Mapping[str, Any]) -> tuple[str, ...]:
    """The path that a dotted key means. A name with dots needs no quotes if the study already has it."""
    parts = [_unquoted(match[1]) if match[1] else match[2] for match in _PART.finditer(key) if match[0]]
    listed = stated.get("contaminants")
    contaminants = listed if isinstance(listed, list) else []
    path: list[str] = []
    table: Any = stated
    while parts:
        table = table if isinstance(table, Mapping) else {}
        joined = [".".join(parts[:length]) for length in range(len(parts), 0, -1)]
        name = next((name for name in joined if name in table or name in contaminants), parts[0])
        parts = parts[len(parts) - joined.index(name) :]
        path.append(name if name in table else name.strip())
        table = table.get(path[-1])
    return tuple(path)


def _unquoted(part: str) -> str:
    value = parse_value(part)
    return value if value != part else part[1:-1]


def apply_overrides(stated: dict[str, Any], overrides: Mapping[str, Any], faults: Faults) -> None:
    """Changes `stated` in place. A value replaces all that was at its key, and `None` removes it.

    A key that ends in + adds to a list.
    """
    for key, value in overrides.items():
        path = split_key(key, stated)
        if path and path[-1].endswith("+") and not _is_a_name(path, stated):
            path = split_key(key.rstrip()[:-1], stated)
            if (value := _extended(stated, path, value, faults)) is None:
                continue
        if not path or not all(path):
            faults.add((), f"the override {quoted(key)} names no key; write one such as search.seed")
            continue
        faults.origins = {k: place for k, place in faults.origins.items() if k[: len(path)] != path}
        faults.origins[path] = f"{faults.file} (override)".strip()
        if not _is_misspelt(path, stated, faults):
            put(stated, path, value, faults)


def _is_a_name(path: tuple[str, ...], stated: dict[str, Any]) -> bool:
    """Whether its last + belongs to a name, as in Na+."""
    return _at(stated, path) is not None or path[-1] in listed(stated.get("contaminants"))


def _at(table: Any, path: tuple[str, ...]) -> Any:
    for name in path:
        table = table.get(name) if isinstance(table, dict) else None
    return table


def _extended(stated: dict[str, Any], path: tuple[str, ...], more: Any, faults: Faults) -> list[Any] | None:
    """The list at `path` with `more`, which is one item or a list of them."""
    shared = path[2:] if path[:1] == ("periods",) else path  # a period's list begins as the study's
    defaults = {"search": {"objectives": list(SearchTable.model_fields["objectives"].default)}}
    known: tuple[Any, ...] = (_at(stated, path), _at(stated, shared), _at(defaults, path), [])
    before = next(value for value in known if value is not None)
    if more is None or not isinstance(before, list | str):
        faults.add(
            path, "expected a value after +=" if more is None else "+= adds to a list, and this is none"
        )
        return None
    holds_pipes = shared == ("current", "flows") or (len(path) == 2 and path[0] == "links")
    is_one_pipe = holds_pipes and not any(isinstance(item, list) for item in listed(more))
    return [*listed(before), *([more] if is_one_pipe else listed(more))]


def _is_misspelt(path: tuple[str, ...], stated: dict[str, Any], faults: Faults) -> bool:
    """A slip in a node's name would otherwise add a node, and leave the one that was meant unchanged."""
    nodes = stated.get(path[0], {})
    if (
        path[0] not in (*GROUPS, "periods")
        or len(path) < 3
        or not isinstance(nodes, dict)
        or path[1] in nodes
    ):
        return False
    if path[0] == "treatment" and (table := path[1].rpartition("_")[0]) in nodes and path[2] != "model":
        faults.add(path, f"the units of {quoted(table)} share one table; set this key of treatment.{table}")
        return True
    near = near_miss(path[1], nodes)
    if near is None or path[2] == "model":
        faults.warn(path, f"adds {quoted(path[1])}, which the study did not have")
        return False
    remedy = f"did you mean {quoted(near)}? To add one, set its whole table, as in {path[0]}.NAME={{ ... }}"
    faults.add(path, f"unknown name {quoted(path[1])}; {remedy}")
    return True


def put(stated: dict[str, Any], path: tuple[str, ...], value: Any, faults: Faults) -> None:
    table = stated
    for name in path[:-1]:
        table = table.get(name, {}) if value is None else table.setdefault(name, {})
        if not isinstance(table, dict):
            faults.add(path, f"{quoted(name)} is not a table; set it as a whole")
            return
    if value is not None:
        table[path[-1]] = value
    elif table.pop(path[-1], None) is None:
        faults.warn(path, "the study does not state this, so there is nothing to remove")
