"""Reads a table that has one node in each row."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pydantic.fields import FieldInfo

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.cells import CellReader, as_key, is_numeric
from metaheur.study.files.grid import Grid, Row, Unreadable
from metaheur.study.files.headers import (
    Column,
    Header,
    Meaning,
    Vocabulary,
    find_header,
    is_note,
    usable_columns,
)
from metaheur.study.files.numbers import Mark, read_quantity
from metaheur.study.keys.fields import Number, PerContaminant, Table
from metaheur.study.keys.limits import MOST_UNITS, STEPS
from metaheur.study.keys.nodes import StepTable
from metaheur.study.keys.validate import choices_in, table_in
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, hourly, scale
from metaheur.study.schema import StudyFile

Fields = dict[str, list[FieldInfo]]  # several where models share the name of an option

NAME = ("name",)

_NAMES = ("name", "stream", "stream name", "node", "process", "tag", "id")  # the first found is taken
_SPELLINGS = {
    "flow": ("flow rate", "amount"),
    "max_flow": ("maximum flow", "flow max", "capacity"),
    "min_flow": ("minimum flow", "flow min"),
    "concentration": ("conc", "concentrations"),
    "max_inlet": ("maximum inlet", "max in", "inlet max", "cin max", "max inlet concentration"),
    "max_outlet": ("maximum outlet", "max out", "outlet max", "cout max", "max outlet concentration"),
    "load": ("mass load", "loads"),
    "loss": ("evaporation",),
    "start": ("starts", "start time"),
    "end": ("end time", "finish"),
    "max_volume": ("maximum volume", "capacity"),
}
_PLAIN_LIMIT = ("", "max", "maximum", "limit", "limits", "max concentration", "max conc")
# The key that a contaminant's name alone stands for, and what may go with the name.
_BARE = {
    "freshwater": ("concentration", ("",)),
    "sources": ("concentration", ("",)),
    "tanks": ("max_inlet", _PLAIN_LIMIT),
    "sinks": ("max_inlet", _PLAIN_LIMIT),
    "discharge": ("max_inlet", _PLAIN_LIMIT),
}
_TOTAL = r"(grand |sub-? ?)?(totale?s?|totaal|sum(a|me)?|somme|gesamt|average|mean|итого|всего|合[计計])\b"


def read_nodes(
    grid: Grid, group: str, contaminants: Sequence[str], decimal: Mark | None, is_batch: bool, faults: Faults
) -> dict[str, dict[str, Any]]:
    """The tables `[group.NAME]` that the grid stands for."""
    fields = _fields(group, grid)
    if not is_batch and group in STEPS:  # a column of products or vessels is then only a remark
        fields = {name: field for name, field in fields.items() if name not in StepTable.model_fields}
    vocabulary = _vocabulary(group, fields, contaminants)
    header = _with_name_column(find_header(grid, vocabulary), group)
    columns = usable_columns(grid, header, vocabulary, faults)
    names = columns.pop(NAME, None)
    if names is None:
        faults.add_at(grid.where(header.row), 'no column of names; add one headed "name"')
        faults.has_gaps = True
        return {}
    misread = []
    for meaning, column in columns.items():  # a wrong unit is reported once, rather than in every row
        if cause := _unfit_unit(column.unit, fields[meaning[0]][0], is_batch and group != "treatment"):
            faults.add_at(grid.where(header.row, column.position), f"{quoted(column.label)}: {cause}")
            misread.append(meaning)
    numbers = (row.at(column.position) for row in header.body for column in columns.values())
    reader = CellReader(grid, numbers, decimal, faults)
    nodes: dict[str, dict[str, Any]] = {}
    rows: dict[str, Row] = {}
    for row in header.body:
        name = row.text(names.position)
        if not name and not any(row.at(column.position) != "" for column in (names, *columns.values())):
            continue  # a note beside the table
        if cause := _unfit_row(row, names, list(columns.values()), rows):
            faults.add_at(grid.where(row, names.position), cause)
            continue
        rows[fold(name)], nodes[name] = row, {}
        faults.origins[group, name] = grid.where(row)
        faults.excuse((group, name, *meaning) for meaning in misread)
        for meaning, column in columns.items():
            is_number = group != "treatment" or len(meaning) == 2
            value = reader.read(row, column.position, (group, name, *meaning), column.unit, numeric=is_number)
            if value is not None and meaning not in misread:
                table = nodes[name].setdefault(meaning[0], {}) if len(meaning) == 2 else nodes[name]
                table[meaning[-1]] = _as_choice(value, fields, meaning[0])
    _check_last_row(nodes, group, faults)
    return nodes


def _as_choice(value: Any, fields: Fields, name: str) -> Any:
    """Turns "Reverse osmosis" or "Brackish" into its choice, but leaves a user's "module:Class" alone."""
    if not isinstance(value, str) or ":" in value:
        return value
    spelled = as_key(value)
    choices = {
        as_key(str(choice)): choice for field in fields[name] for choice in choices_in(field.annotation)
    }
    return choices.get(spelled, spelled if name in ("model", "variant") else value)


def _fields(group: str, grid: Grid) -> Fields:
    """The fields that a column may fill. For treatments, those of every model that is built in or named."""
    table = table_in(StudyFile.model_fields[group].annotation)
    tables: list[type[Table]] = [table] if table else []
    if group == "treatment":
        from metaheur.study.keys.treatment import tables_on_offer

        heads = {at for row in grid.rows[:40] for at in row.filled() if fold(row.text(at)) == "model"}
        tables += tables_on_offer({row.text(at) for row in grid.rows[: 2 * MOST_UNITS] for at in heads})
    fields: Fields = defaultdict(list)
    for name, field in (item for table in tables for item in table.model_fields.items()):
        fields[name].append(field)
    return dict(fields)


def _vocabulary(group: str, fields: Fields, contaminants: Sequence[str]) -> Vocabulary:
    keys: dict[Meaning, Sequence[str]] = {NAME: _NAMES}
    per_contaminant: dict[str, Sequence[str]] = {}
    bare, plain_words = _BARE.get(group, ("", ("",)))
    for name, field in ((key, each) for key, shared in fields.items() for each in shared):
        spellings = (name, *_SPELLINGS.get(name, ()))
        if any(isinstance(kind, PerContaminant) for kind in field.metadata):
            per_contaminant[name] = spellings
        elif inner := table_in(field.annotation):
            keys |= {(name, part): (f"{name} {part}",) for part in inner.model_fields}
        else:
            keys[name,] = spellings
    per_contaminant[bare] = (*plain_words, *per_contaminant.get(bare, ()))
    return Vocabulary(keys, per_contaminant, contaminants)


def _with_name_column(header: Header, group: str) -> Header:
    """Names are in the column with the plainest such header, or else in the first that holds text."""
    named = [column for column in header.columns if column.meaning == NAME]
    unknown = [column for column in header.columns if column.meaning is None and not is_note(column.label)]
    own = [column for column in unknown if fold(column.label).removesuffix(" name") in (group, group[:-1])]

    def holds_text(column: Column) -> bool:
        return any(
            row.text(column.position) and not is_numeric(row.at(column.position)) for row in header.body
        )

    plain = [column for column in named if fold(column.label) == "name"]
    chosen = next(iter([*plain, *own, *named, *filter(holds_text, unknown)]), None)
    columns = [c._replace(meaning=None, label=f"#{c.label}") if c in named else c for c in header.columns]
    if chosen:
        columns[chosen.position] = chosen._replace(meaning=NAME)
    counted = [row.text(0) for row in header.body]
    if not columns[0].label and counted in (
        [str(n + start) for n in range(len(counted))] for start in (0, 1)
    ):
        columns[0] = columns[0]._replace(label="#")  # the index that pandas and R write
    return header._replace(columns=columns)


def _unfit_unit(unit: str, field: FieldInfo, has_amounts: bool) -> str | None:
    target = next((kind.unit for kind in field.metadata if isinstance(kind, Number)), "")
    try:
        if unit and target in (FLOW, CONCENTRATION, LOAD):
            scale(hourly(unit, target) if has_amounts and target != CONCENTRATION else unit, target)
    except ValueError as error:
        return str(error)
    return None


def _unfit_row(row: Row, names: Column, columns: list[Column], earlier: dict[str, Row]) -> str | None:
    name, cell = row.text(names.position), row.at(names.position)
    if isinstance(cell, Unreadable):
        return cell.cause
    if not name:
        return "values with no name; name the row, or remove it if it is a total"
    if re.fullmatch(rf"{_TOTAL}\W*", fold(name)):
        return f"{quoted(name)} looks like a totals row; remove it, or rename it if it is a stream"
    if fold(name) in earlier:
        return f"{quoted(name)} is also the name in row {earlier[fold(name)].number}; rename or remove one"
    needs_flow = any(column.meaning == ("flow",) for column in columns)
    if columns and all(row.at(column.position) == "" for column in columns):
        wanted = "its flow" if needs_flow else "at least one value, even 0"
        return f"{quoted(name)} has no values; give {wanted}, or start the row with # if it is a note"
    return None


def _check_last_row(nodes: dict[str, dict[str, Any]], group: str, faults: Faults) -> None:
    """A totals row under another name gives itself away by its flow."""
    stated = [node.get("flow", math.nan) for node in nodes.values()]
    flows = [read_quantity(flow)[0] if isinstance(flow, str) else flow for flow in stated]
    if len(flows) > 2 and flows[-1] > 0 and math.isclose(flows[-1], sum(flows[:-1]), rel_tol=1e-3):
        key = (group, name := next(reversed(nodes)), "flow")
        if re.search(_TOTAL, fold(name)):
            faults.add(
                key, "this is the sum of the flows above, so it looks like a totals row; remove or rename it"
            )
        elif len(flows) > 3:
            faults.warn(key, "this is the sum of the flows above; remove the row if it is their total")
