"""Reads the sheet of keys and values that stands for the TOML of a study in a workbook."""

import re
from typing import Any

from pydantic.fields import FieldInfo

from metaheur.study.faults import Faults, StudyError, dotted, quoted
from metaheur.study.files.cells import CellReader, as_key, is_bare
from metaheur.study.files.grid import Grid, Row
from metaheur.study.files.headers import Header, find_header
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.stated_units import units_in
from metaheur.study.files.vocabulary import Vocabulary, is_note
from metaheur.study.keys.validate import choices_in, parts_of, table_in
from metaheur.study.overrides import put, split_key
from metaheur.study.schema import StudyFile
from metaheur.study.unit_names import looks_like_unit

_VOCABULARY = Vocabulary(
    {
        ("key",): ("key", "setting", "parameter"),
        ("value",): ("value", "values"),
        ("unit",): ("unit", "units", "uom", "unit of measure", "units of measure", "unit of measurement"),
    }
)
_LISTS = (("contaminants",), ("search", "objectives"))
_TEXTS = (("name",), ("economics", "currency"))


def read_settings(grid: Grid, faults: Faults) -> dict[str, Any]:
    header = find_header(grid, _VOCABULARY)
    at = {column.meaning[0]: column.position for column in header.columns if column.meaning}
    if not {"key", "value"} <= at.keys():
        raise StudyError(f"{grid.where(header.row)}: expected the columns key and value")
    # A list may run on to the right, as far as the next column that has a header.
    end = next(
        (c.position for c in header.columns if c.label and c.position > at["value"]), len(header.columns)
    )
    warn_of_comments(grid, header, faults)
    _warn_of_unread(grid, header, at["value"], faults)
    reader = CellReader(grid, (row.at(at["value"]) for row in header.body), None, faults)
    stated: dict[str, Any] = {}
    seen: dict[tuple[str, ...], int] = {}
    for row in header.body:
        texts = [row.text(column) for column in range(at["value"], end) if row.at(column) != ""]
        if not texts:
            continue
        if cause := grid.unreadable(row, [at["key"], *range(at["value"], end), at.get("unit")]):
            faults.add_at("", cause)
            continue
        label, unit = _label_and_unit(row, at)
        path, field = respelled(split_key(label, stated))
        choices = {choice: choice for choice in choices_in(field.annotation)} if field else {}
        if len(texts) == 2 and path not in _LISTS and not unit and looks_like_unit(texts[1]):
            unit = texts.pop()
        if field and int in parts_of(field.annotation):
            unit = ""  # a count, of whatever the sheet calls it
        if not path or seen.setdefault(path, row.number) != row.number:
            cause = f"{dotted(path)} is also set in row {seen[path]}" if path else "a value with no key"
            faults.add_at(grid.where(row, at["key"]), f"{cause}; remove this row, or correct its key")
            continue
        faults.origins[path] = grid.where(row, at["value"])
        value: Any = texts[0]
        if path in _LISTS and not value.startswith("["):
            # No cut inside a name such as 1,1,1-trichloroethane.
            items = [item for text in texts for item in re.split(r"\s*(?:;|,(?!\d))\s*", text) if item]
            value = [choices.get(as_key(item), item) for item in items]
        elif len(texts) > 1:
            column = [column for column in row.filled() if column < end][-1]
            faults.add_at(grid.where(row, column), f"a second value for {dotted(path)}; keep one")
            continue
        elif path not in _TEXTS or not value:
            value = reader.read(row, at["value"], path, unit, numeric=False)
            value = choices.get(as_key(value), value) if isinstance(value, str) else value
        if value is not None:
            put(stated, path, value, faults)
    return stated


def _label_and_unit(row: Row, at: dict[str, int]) -> tuple[str, str]:
    """The unit may have a column of its own, or follow the key in brackets."""
    label, unit = row.text(at["key"]), row.text(at["unit"]).strip("[]") if "unit" in at else ""
    if (bracketed := re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", label)) and looks_like_unit(bracketed[2]):
        label, unit = bracketed[1], unit or bracketed[2]
    return label, "" if unit in ("-", "\u2013", "n/a") else unit


def _warn_of_unread(grid: Grid, header: Header, values: int, faults: Faults) -> None:
    """Of a column that is not read, and of a note that is no more than the unit of a bare number."""
    for column in (column for column in header.columns if column.label and column.meaning is None):
        rows = [row for row in header.body if row.at(column.position) != ""]
        if rows and not is_note(column.label):
            place = grid.where(header.row, column.position)
            faults.warn_at(place, f"the column {quoted(column.label)} is not read")
        has_units = any(other.meaning == ("unit",) for other in header.columns)
        for row in rows if is_note(column.label) and not has_units else ():
            unit = row.text(column.position).removeprefix("in ")
            if is_bare(row.at(values)) and looks_like_unit(unit):
                cause = f'{unit} in a note is not read; put it in a column headed "unit"'
                faults.warn_at(grid.where(row, column.position), cause)
    for remark in grid.remarks:
        for unit in units_in(remark.text):
            faults.warn_at(remark.place, f'{unit} in a note is not read; put it in a column headed "unit"')


def respelled(path: tuple[str, ...]) -> tuple[tuple[str, ...], FieldInfo | None]:
    """Turns "Economics.Plant life" into its key, leaving names as they are. Also gives the key's field."""
    fields, field, spelled = StudyFile.model_fields, None, []
    is_name = False
    for part in path:
        if not is_name and as_key(part) in fields:
            part = as_key(part)
            field = fields[part]
            table = table_in(field.annotation)
            fields = table.model_fields if table else {}
            is_name = getattr(field.annotation, "__origin__", None) is dict
        else:
            is_name = False
        spelled.append(part)
    return tuple(spelled), field
