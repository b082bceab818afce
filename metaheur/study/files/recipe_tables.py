"""Reads a table of a production plant that has one material, vessel, task or heat store in each row."""

from collections.abc import Sequence
from typing import Any

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.cells import CellReader
from metaheur.study.files.grid import Grid
from metaheur.study.files.headers import find_header, usable_columns
from metaheur.study.files.numbers import Mark
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary
from metaheur.study.keys.fields import BySize
from metaheur.study.keys.limits import entries
from metaheur.study.keys.validate import parts_of, table_in
from metaheur.study.schema import StudyFile

RECIPE_GROUPS = ("materials", "vessels", "tasks", "heat_stores")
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
        elif any(isinstance(part, BySize) for part in (*field.metadata, *parts_of(field.annotation))):
            keys |= {(name, part): (f"{name} {part}",) for part in ("fixed", "linear")}
        elif name != "by_vessel" and (inner := table_in(field.annotation)):
            keys |= {(name, part): (f"{name} {part}",) for part in inner.model_fields}
    return Vocabulary(keys)
