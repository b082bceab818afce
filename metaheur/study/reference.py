"""Writes the reference of a study's keys: `python -m metaheur.study.reference docs/study-keys.md`."""

import inspect
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_origin

from pydantic.fields import FieldInfo

from membranes.registry import built_in
from metaheur.study.keys import limits
from metaheur.study.keys.fields import LARGEST, Bounds, BySizeNumber, Number, PerContaminant, StudyTable
from metaheur.study.keys.files import FileTable
from metaheur.study.keys.production import InVesselTable, MatchedTable
from metaheur.study.keys.site import CostTable, MachineTable
from metaheur.study.keys.treatment import table_for
from metaheur.study.keys.validate import choices_in, everyday_first, parts_of, table_in
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD
from metaheur.study.schema import StudyFile

_INTRODUCTION = f"""\
# Study keys

A study is a TOML file or [a workbook](spreadsheets.md). Unknown keys are errors.

## Values

A bare number is in the unit that the tables below show. There, *flow*, *concentration* and *load* stand for
the study's `[units]`. Any number may carry its own unit as text: `"35 L/s"`, `"4 meq/L"`, `"8 %"`,
`"2.5 USD/kgal"`. Gallons are US gallons. Numbers are finite, and a limit that is left out is no limit.

| Kind | Written as |
|---|---|
| by contaminant | `{{ Cl = 250, COD = 100 }}` |
| bounds | `[low, high]` for the search to choose between, or one number to fix it |
| by size | a number, or in a [production plant](production.md) `{{ fixed = 1, linear = 0.02 }}` |
| cost law | `{{ fixed = 0, linear = 80, scale = 1680, exponent = 0.7 }}` |

A cost law gives a yearly cost: fixed + linear x + scale x^exponent at a size x, and 0 if nothing is built.

Names are free text, in quotes if they hold spaces or accents. A treatment's name has no dot. Names are
unique, except that a source and a sink may share one.

`--set KEY=VALUE` changes one key, as in `--set freshwater.river.price=0.8`. The value replaces all that was
at the key, and `--set KEY=` removes it.

## Size limits

| What | At most |
|---|---|
| Nodes of all kinds | {limits.MOST_NODES} |
| Treatment units, counts included | {limits.MOST_UNITS} |
| Contaminants | {limits.MOST_CONTAMINANTS} |
| Contaminants x (1 + scenarios) | {limits.MOST_WITH_SCENARIOS} |
| Batches x (1 + tanks + 4 x membranes) | {limits.MOST_UNROLLED} |
| Filled cells in a table | {limits.MOST_CELLS:,} |
| A TOML or CSV file | {limits.MOST_BYTES / 1e6:g} MB |
| A workbook, unpacked | {limits.MOST_WORKBOOK_BYTES / 1e6:g} MB |
"""
_SHARED: dict[type[StudyTable], str] = {
    CostTable: "cost law",
    MachineTable: "machine",
    FileTable: "file",
    MatchedTable: "matched batch",
    InVesselTable: "task in one vessel",
}


def reference() -> str:
    top = {name: field for name, field in StudyFile.model_fields.items() if not table_in(field.annotation)}
    parts = [_INTRODUCTION, "## Above the first table\n", _table(top)]
    for name, field in StudyFile.model_fields.items():
        if model := table_in(field.annotation):
            heading = f"{name}.NAME" if get_origin(field.annotation) is dict else name
            parts += _section(f"## `[{heading}]`", model, everyday_first(model))
    for shared, kind in _SHARED.items():
        parts += _section(f"## Keys of a {kind}", shared, shared.model_fields)
    parts.append(
        "## Options of the models\n\nThese go in a `[treatment.NAME]` table, beside its other keys.\n"
    )
    for name, variants in sorted(built_in().items()):
        for variant, cls in sorted(variants.items(), key=lambda item: (not item[1].is_default, item[0])):
            default = " (the default)" if cls.is_default and len(variants) > 1 else ""
            heading = f"### `{name}`" + (f", variant `{variant}`{default}" if variant else "")
            parts += _section(heading, cls, {key: table_for(cls).model_fields[key] for key in cls.options()})
    return "\n".join(parts)


def _section(heading: str, described: type, fields: dict[str, FieldInfo]) -> list[str]:
    summary = (inspect.getdoc(described) or "").split("\n\n")[0]
    return [f"{heading}\n", f"{summary}\n", _table(fields)]


def _table(fields: dict[str, FieldInfo]) -> str:
    rows: Iterable[tuple[str, ...]] = (
        (f"`{name}`", _kind(field), _default(field), field.description or "")
        for name, field in fields.items()
    )
    lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)
    return "| Key | Value | Default | Meaning |\n|---|---|---|---|\n" + "".join(lines)


def _kind(field: FieldInfo) -> str:
    parts = [*field.metadata, *parts_of(field.annotation)]
    model: type[StudyTable] | None = table_in(field.annotation)
    if model:
        return f"[{_SHARED[model]}](#keys-of-a-{_SHARED[model].replace(' ', '-')})"
    if choices := choices_in(field.annotation):
        several = {tuple: "list of ", dict: "table by "}.get(get_origin(field.annotation), "")  # type: ignore[arg-type]
        return several + ", ".join(f"`{json.dumps(choice)}`" for choice in choices)
    if number := next((part for part in parts if isinstance(part, Number)), None):
        holder = {dict: "table, ", list: "list, "}.get(get_origin(field.annotation), "")  # type: ignore[arg-type]
        return holder + ", ".join(_number_words(number))
    words = {dict: "table", list: "list", tuple: "list", bool: "true or false", int: "whole number"}
    kinds = (get_origin(part) or part for part in parts)
    return next((words[kind] for kind in kinds if isinstance(kind, type) and kind in words), "text")


def _number_words(number: Number) -> Iterator[str]:
    stated = {CONCENTRATION: "*concentration*", LOAD: "*load*"} if isinstance(number, PerContaminant) else {}
    unit = number.unit.replace("**", "^").replace("*", " ")
    unit = f"per {unit[2:]}" if unit.startswith("1/") else unit
    yield {FLOW: "*flow*", **stated}.get(number.unit, unit or "number")
    if isinstance(number, Bounds):
        yield "bounds"
    if isinstance(number, BySizeNumber):
        yield "by size"
    if isinstance(number, PerContaminant):
        yield "by contaminant"
    if number.low <= -LARGEST and number.high == math.inf:
        yield "of either sign"
    elif number.low or number.above_low or number.high < math.inf:
        bare = Number("" if number.unit != FLOW else FLOW, number.low, number.high, number.above_low)
        yield re.sub(r"at least (\S+) and at most", r"\1 to", bare.range())


def _default(field: FieldInfo) -> str:
    value: Any = field.default
    if field.is_required():
        return "required"
    if value is None or value in ({}, [], math.inf):
        return ""
    items = [
        f"{v:g}" if isinstance(v, float) else json.dumps(v)
        for v in (value if isinstance(value, tuple) else [value])
    ]
    text = f"`[{', '.join(items)}]`" if isinstance(value, tuple) else f"`{items[0]}`"
    return (
        f"{text} {FLOW}"
        if value and any(getattr(kind, "unit", "") == FLOW for kind in field.metadata)
        else text
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(reference().encode())
