"""Reads the table of periods, and the column of periods that other tables may have."""

import re
from collections.abc import Sequence
from typing import Any

from metaheur.study.faults import Faults, StudyError, fold, quoted
from metaheur.study.files.cells import CellReader
from metaheur.study.files.grid import Grid, Row, Unreadable, too_many
from metaheur.study.files.headers import MOST_TITLES, Header, find_header, usable_columns
from metaheur.study.files.numbers import Mark
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.settings import respelled
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary
from metaheur.study.keys.limits import MOST_PERIODS, entries
from metaheur.study.keys.periods import MAY_VARY
from metaheur.study.overrides import put, split_key
from metaheur.study.schema import StudyFile

PERIOD: Meaning = ("period",)
PERIOD_WORDS = "period", "season", "month"
_HOURS: Meaning = ("hours",)
_OF_THE_SITE: dict[Meaning, Sequence[str]] = {
    NAME: ("name", *PERIOD_WORDS, "week", "shift"),
    _HOURS: ("hours", "duration", "working hours", "operating hours"),
    ("temperature",): ("temperature", "water temperature"),
    **{("economics", key): (f"economics.{key}", key) for key in MAY_VARY["economics"]},
}


def read_periods(grid: Grid, stated: dict[str, Any], decimal: Mark | None, faults: Faults) -> dict[str, Any]:
    """A period for each row. Any column beside its name and hours is a key of the study."""
    labels = (
        re.sub(r"\s*[(\[].*", "", text) for row in grid.rows[:MOST_TITLES] for text in row.texts().values()
    )
    paths = {label: respelled(split_key(label, stated))[0] for label in labels if "." in label}
    keys = {path: (label,) for label, path in paths.items() if path[1:] and path[0] in StudyFile.model_fields}
    vocabulary = Vocabulary(
        _OF_THE_SITE | {path: own for path, own in keys.items() if path not in _OF_THE_SITE}
    )
    header = find_header(grid, vocabulary)
    columns = usable_columns(grid, header, vocabulary, faults)
    if not {NAME, _HOURS} <= columns.keys():
        raise StudyError(f"{grid.where(header.row)}: expected the columns name and hours")
    if len(header.body) > MOST_PERIODS:
        raise too_many(grid.place, f"{MOST_PERIODS} periods")
    warn_of_comments(grid, header, faults)
    names, seen = columns.pop(NAME).position, set()
    read: dict[str, Any] = {"periods": {}}
    reader = CellReader(
        grid, (row.at(own.position) for row in header.body for own in columns.values()), decimal, faults
    )
    for row in header.body:
        name, place = _text(row, names), grid.where(row, names)
        if not name:
            faults.add_at(place, "values with no name; name the period, or remove the row if it is a total")
        elif re.fullmatch(r"(grand )?total|sum|year|average|mean", fold(name)) and header.body[1:]:
            faults.add_at(
                place, f"{quoted(name)} looks like a totals row; remove it, or rename it if it is a period"
            )
        elif fold(name) in seen:
            faults.add_at(place, f"the period {quoted(name)} is given twice; rename or remove one")
        else:
            seen.add(fold(name))
            faults.origins["periods", name] = grid.where(row)
            read["periods"][name] = {}
            for path, column in columns.items():
                if (
                    value := reader.read(row, column.position, ("periods", name, *path), column.unit)
                ) is not None:
                    put(read, ("periods", name, *path), value, faults)
    return entries(read, "periods")


def _text(row: Row, column: int) -> str:
    """A spreadsheet makes a date of "Jan 2026"."""
    cell = row.at(column)
    return cell.date if isinstance(cell, Unreadable) else row.text(column)


def period_of(grid: Grid, row: Row, column: int, stated: dict[str, Any], faults: Faults) -> str | None:
    """As the study spells it: "" if the cell is blank, and `None` if it is at fault."""
    known, name = entries(stated, "periods"), _text(row, column)
    if not name and (cause := grid.unreadable(row, [column])):
        faults.add_at("", cause)
        return None
    found = next((own for own in known if fold(own) == fold(name)), None if name else "")
    if found is None:
        remedy = faults.suggest(name, known, "periods") if known else _NO_PERIODS
        faults.add_at(grid.where(row, column), f"unknown period {quoted(name)}; {remedy}")
    return found


_NO_PERIODS = 'list the periods, with their hours, in a sheet "periods" or under [periods]'


def refuse_periods(grid: Grid, header: Header, faults: Faults) -> bool:
    """Whether a table has a column of periods, in a study that has none."""
    for column in header.columns:
        is_filled = any(row.at(column.position) != "" for row in header.body)
        if is_filled and fold(column.label) in PERIOD_WORDS and column.meaning != NAME:
            cause = f"{quoted(column.label)} says that rows hold for periods, and the study has none"
            faults.add_at(
                grid.where(header.row, column.position),
                f"{cause}; {_NO_PERIODS}, or start this header with #",
            )
            return True
    return False


def check_complete(
    group: str,
    nodes: dict[str, Any],
    by_period: dict[str, dict[str, Any]],
    stated: dict[str, Any],
    faults: Faults,
) -> None:
    """What only rows with a period give would be zero in any period that lacks it."""
    for name, usual in nodes.items():
        tables = {period: by_period.get(period, {}).get(name) for period in entries(stated, "periods")}
        given = _paths(usual) | _paths(entries(entries(stated, group), name))
        varying = set().union(*(_paths(table or {}) for table in tables.values())) - given
        for path in sorted(
            path for path in varying if path[0] in ("concentration", "load", "price", "loss", "value")
        ):
            for period, table in tables.items():
                flow = (table or {}).get("flow", usual.get("flow", 0 if group in ("sources", "sinks") else 1))
                if path not in _paths(table or {}) and not re.fullmatch(r"0( .*)?", str(flow)):
                    remedy = (
                        "give it here too, or in a row with no period, which holds wherever none is given"
                    )
                    faults.add(
                        ("periods", period, group, name, *path),
                        f"missing, though other periods have it; {remedy}",
                    )


def _paths(table: dict[str, Any]) -> set[tuple[str, ...]]:
    return {
        (key, *part)
        for key, value in table.items()
        for part in (zip(value) if isinstance(value, dict) else [()])
    }
