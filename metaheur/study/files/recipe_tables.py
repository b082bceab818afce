"""Reads a table of a production plant that has one material, vessel, task or heat store in each row."""

from collections.abc import Sequence
from typing import Any

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.account import pass_rows
from metaheur.study.files.cells import CellReader, is_bare
from metaheur.study.files.grid import Grid, Row
from metaheur.study.files.headers import Column, Header, find_header, usable_columns
from metaheur.study.files.numbers import Mark
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.stated_units import BareUnits, follow_remarks, remarks_of, units_in
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary
from metaheur.study.keys.fields import AMOUNTS, BySizeNumber
from metaheur.study.keys.limits import entries
from metaheur.study.keys.site import UnitsTable
from metaheur.study.keys.validate import parts_of, table_in
from metaheur.study.schema import StudyFile

RECIPE_GROUPS = ("materials", "vessels", "tasks", "heat_stores")
_TIMES = "duration", "release", "holding_time"
_BY_MATERIAL = {"inputs": "input", "outputs": "output", "release": "releases"}  # with another spelling


def read_recipe(
    grid: Grid, group: str, decimal: Mark | None, stated: dict[str, Any], faults: Faults
) -> dict[str, dict[str, Any]]:
    """The tables `[group.NAME]` that the grid stands for. A task's columns name the materials in `stated`."""
    vocabulary = _vocabulary(group, list(entries(stated, "materials")))
    header = find_header(grid, vocabulary)
    columns = usable_columns(grid, header, vocabulary, faults)
    names = columns.pop(NAME, None)
    if names is None:
        faults.add_at(grid.where(header.row), 'no column of names; add one headed "name"')
        faults.has_gaps = True
        return {}
    warn_of_comments(grid, header, faults)
    notes = [
        row
        for row in header.body
        if len(row.filled()) == 1 and " " in row.prose() and any(units_in(row.prose()))
    ]
    pass_rows(grid, notes, "a title or a note", faults)
    header = header._replace(body=[row for row in header.body if row not in notes])
    columns = _with_stated_units(grid, header, columns, notes, stated, faults)
    cells = [row.at(column.position) for row in header.body for column in columns.values()]
    reader = CellReader(grid, cells, decimal, faults)
    tables: dict[str, dict[str, Any]] = {}
    for row in header.body:
        name = row.text(names.position)
        if cause := grid.unreadable(row, [names.position]):
            faults.add_at("", cause)
        elif not name or fold(name) in map(fold, tables):
            cause = f"{quoted(name)} is in two rows; rename one" if name else "values with no name"
            faults.add_at(grid.where(row, names.position), cause)
        else:
            tables[name], faults.origins[group, name] = {}, grid.where(row)
            for meaning, column in columns.items():
                value = reader.read(row, column.position, (group, name, *meaning), column.unit, numeric=False)
                if value is not None and not _put(tables[name], meaning, value):
                    cause = f"another column gives {meaning[0]} too; fill only one of them"
                    faults.add_at(grid.where(row, column.position), cause)
    return tables


def _with_stated_units(
    grid: Grid,
    header: Header,
    columns: dict[Meaning, Column],
    notes: list[Row],
    stated: dict[str, Any],
    faults: Faults,
) -> dict[Meaning, Column]:
    """As the titles and notes of a table of streams state them."""
    amount = str(entries(stated, "units").get("amount", UnitsTable.model_fields["amount"].default))
    measured = dict.fromkeys(_TIMES, "h") | dict.fromkeys(AMOUNTS, amount)
    targets = {column.position: measured[key] for (key, *_), column in columns.items() if key in measured}
    bare = [
        c
        for c in columns.values()
        if c.position in targets and any(is_bare(row.at(c.position)) for row in header.body)
    ]
    units = follow_remarks(remarks_of(grid, header, notes), bare, targets, BareUnits({}), faults)
    return {key: c._replace(unit=units.get(c.position, c.unit)) for key, c in columns.items()}


def _put(table: dict[str, Any], meaning: Meaning, value: Any) -> bool:
    """Whether there was room for the value."""
    inner = table.setdefault(meaning[0], {}) if len(meaning) == 2 else table
    return isinstance(inner, dict) and inner.setdefault(meaning[-1], value) is value


def _vocabulary(group: str, materials: Sequence[str]) -> Vocabulary:
    table = table_in(StudyFile.model_fields[group].annotation)
    assert table
    keys: dict[Meaning, Sequence[str]] = {NAME: ("name", group.removesuffix("s"))}
    for name, field in table.model_fields.items():
        keys[name,] = (name,)
        if name in _BY_MATERIAL:
            words = name, _BY_MATERIAL[name]
            keys |= {(name, own): [f"{word} {own}" for word in words] for own in materials}
        elif any(isinstance(part, BySizeNumber) for part in (*field.metadata, *parts_of(field.annotation))):
            keys |= {(name, part): (f"{name} {part}",) for part in ("fixed", "linear")}
        elif name != "by_vessel" and (inner := table_in(field.annotation)):
            keys |= {(name, part): (f"{name} {part}",) for part in inner.model_fields}
    return Vocabulary(keys)
