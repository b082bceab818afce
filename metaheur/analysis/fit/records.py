"""A table with a row for each steady state of one unit: what it was fed, and what was measured."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from membranes.water.species import lookup_all
from metaheur.study.faults import Faults, StudyError, quoted
from metaheur.study.files.cells import CellReader
from metaheur.study.files.grid import Grid, too_many
from metaheur.study.files.headers import MOST_TITLES, find_header, usable_columns
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.tables import read_grid
from metaheur.study.files.vocabulary import Meaning, Vocabulary
from metaheur.study.keys.fields import Context, Number
from metaheur.study.keys.files import FileTable
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, Units
from networks.plant import Vector

MOST_RECORDS = 5000
FEED, PRODUCT = "feed", "product"  # the columns of a contaminant
_SIDES = {FEED: ("feed",), PRODUCT: ("permeate", "product")}


class RecordColumn(NamedTuple):
    unit: str
    spellings: tuple[str, ...]  # the usual one first
    is_needed: bool = False
    may_be_zero: bool = False


class Records(NamedTuple):
    """In m3/h, g/m3 and each column's own unit. What was not measured is NaN."""

    places: list[str]  # of each row, for messages
    contaminants: list[str]
    columns: dict[str, Vector]  # (record,)
    feed: Vector  # (contaminant, record)
    product: Vector
    warnings: list[str]


def read_records(path: Path, columns: Mapping[str, RecordColumn]) -> Records:
    """Raises `StudyError`."""
    faults = Faults(str(path))
    grid = read_grid("records", FileTable.model_construct(file=path.name), path.parent, {})
    keys: dict[Meaning, tuple[str, ...]] = {(name,): column.spellings for name, column in columns.items()}
    if not (contaminants := _contaminants(grid, Vocabulary(keys))):
        raise StudyError(
            f"{grid.place}: expected a column for each contaminant of the feed, such as feed TDS"
        )
    vocabulary = Vocabulary(keys, _SIDES, contaminants)
    header = find_header(grid, vocabulary)
    found = usable_columns(grid, header, vocabulary, faults)
    warn_of_comments(grid, header, faults)
    needed = [
        *((name,) for name, own in columns.items() if own.is_needed),
        *((FEED, name) for name in contaminants),
    ]
    for meaning in (meaning for meaning in needed if meaning not in found):
        faults.add_at(
            grid.where(header.row),
            f"expected a column {quoted(' '.join(keys.get(meaning, meaning)[: len(meaning)]))}",
        )
    if not header.body:
        faults.add_at(grid.where(header.row), "there is no record under this header")
    if len(header.body) > MOST_RECORDS:
        raise too_many(grid.place, f"{MOST_RECORDS} records")
    faults.raise_any()

    species = dict(zip(contaminants, lookup_all(contaminants), strict=True))
    context = Context(Units(FLOW, CONCENTRATION, LOAD, species))
    reader = CellReader(
        grid, (row.at(own.position) for row in header.body for own in found.values()), None, faults
    )
    values = {meaning: np.full(len(header.body), np.nan) for meaning in found}
    for meaning, column in found.items():
        own = columns.get(meaning[0]) or RecordColumn(CONCENTRATION, (), may_be_zero=meaning[0] == FEED)
        number = Number(own.unit, above_low=not own.may_be_zero)
        for index, row in enumerate(header.body):
            place, known = grid.where(row, column.position), len(faults.errors)
            value = reader.read(row, column.position, (column.label,), column.unit)
            try:
                if value is not None:
                    values[meaning][index] = number.number(value, context, *meaning[1:])
                elif meaning in needed and len(faults.errors) == known:
                    raise ValueError("missing; every record needs it")
            except ValueError as error:
                faults.add_at(place, f"{column.label}: {error}")
    faults.raise_any()

    blank = np.full(len(header.body), np.nan)
    feed, product = (np.array([values.get((side, name), blank) for name in contaminants]) for side in _SIDES)
    plain = {name: values.get((name,), blank) for name in columns}
    return Records(list(map(grid.where, header.body)), contaminants, plain, feed, product, faults.warnings)


def _contaminants(grid: Grid, others: Vocabulary) -> list[str]:
    """Those that a header names beside the word feed."""
    labels = (
        label
        for row in grid.rows[:MOST_TITLES]
        for label in row.texts().values()
        if not others.read(label)[0]
    )
    bare = (re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", label).strip() for label in labels)
    matches = (re.fullmatch(r"(?i)feed[\s_]+(\S+)|(\S+)[\s_]+feed", label) for label in bare)
    return list(dict.fromkeys(match[1] or match[2] for match in matches if match))
