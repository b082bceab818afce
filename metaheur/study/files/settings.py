"""Reads the sheet of keys and values that stands for the TOML of a study in a workbook."""

import re
from typing import Any

from metaheur.study.faults import Faults, StudyError, dotted
from metaheur.study.files.cells import CellReader, as_key
from metaheur.study.files.grid import Grid
from metaheur.study.files.headers import Vocabulary, find_header
from metaheur.study.keys.validate import choices_in, table_in
from metaheur.study.overrides import put, split_key
from metaheur.study.schema import StudyFile

_VOCABULARY = Vocabulary(
    {("key",): ("key", "setting", "parameter"), ("value",): ("value",), ("unit",): ("unit",)}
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
    reader = CellReader(grid, (row.at(at["value"]) for row in header.body), None, faults)
    stated: dict[str, Any] = {}
    seen: dict[tuple[str, ...], int] = {}
    for row in header.body:
        texts = [row.text(column) for column in range(at["value"], end) if row.at(column) != ""]
        if not texts:
            continue
        path, choices = _respelled(split_key(row.text(at["key"]), stated))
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
            unit = row.text(at["unit"]) if "unit" in at else ""
            value = reader.read(row, at["value"], path, unit, numeric=False)
            value = choices.get(as_key(value), value) if isinstance(value, str) else value
        if value is not None:
            put(stated, path, value, faults)
    return stated


def _respelled(path: tuple[str, ...]) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Turns "Economics.Plant life" into its key, leaving names as they are. Also gives the key's choices."""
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
    return tuple(spelled), {choice: choice for choice in choices_in(field.annotation)} if field else {}
