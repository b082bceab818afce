"""The cells of a CSV file or a sheet, before they have any meaning."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from metaheur.study.faults import Faults, StudyError
from metaheur.study.files.text import decode, judge_guess
from metaheur.study.keys.limits import MOST_CELLS


class Unreadable(NamedTuple):
    """A cell that is an error if it is used."""

    cause: str


Cell = str | float | bool | Unreadable  # "" is blank


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        cell = self.at(column)
        return (
            "" if isinstance(cell, Unreadable) else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        )

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell != ""]


@dataclass(frozen=True)
class Grid:
    place: str  # the file, and the sheet
    rows: list[Row]  # without blank rows and comments
    delimiter: str = ""  # of a text file

    def where(self, row: Row, column: int | None = None) -> str:
        return f"{self.place}, row {row.number}" + ("" if column is None else f", column {letters(column)}")


def letters(column: int) -> str:
    """A column's name in a spreadsheet: 0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def tidy(text: str) -> str:
    """Without stray or invisible spaces, or the ="..." that makes a spreadsheet keep digits as text."""
    text = " ".join(re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text).split())
    return unicodedata.normalize("NFC", re.sub(r'^="([^"]*)"$', r"\1", text))


def collect(place: str, records: Iterable[list[Cell]], most_rows: int, delimiter: str = "") -> Grid:
    """Stops reading as soon as a limit is passed."""
    rows, cells = [], 0
    for number, record in enumerate(records, start=1):
        row = Row(number, record)
        if (filled := row.filled()) and not _is_comment(row, filled):
            rows.append(row)
            cells += len(filled)
        if len(rows) > most_rows or cells > MOST_CELLS:
            limit = f"{most_rows} rows" if len(rows) > most_rows else f"{MOST_CELLS} cells"
            raise StudyError(
                f"{place}: more than the limit of {limit}; merge similar streams, or split the site"
            )
    return Grid(place, rows, delimiter)


def _is_comment(row: Row, filled: list[int]) -> bool:
    """It starts with #, and is not a node such as "#2 washer"."""
    has_numbers = any(re.fullmatch(r"[\d.,]+", row.text(column)) for column in filled[1:])
    return (
        re.match(r"#(?!\s*\d|$)", row.text(filled[0])) is not None and not has_numbers and not _is_header(row)
    )


def _is_header(row: Row) -> bool:
    """As NumPy writes one: "# name,flow"."""
    return re.fullmatch(r"(?i)#\s*(name|from|key)", row.text(0)) is not None


def read_csv(data: bytes, path: Path, encoding: str | None, most_rows: int, faults: Faults) -> Grid:
    text, guessed = decode(data, path, encoding)
    if not text.strip():
        raise StudyError(f"{path}: the file is empty; export it again, or take it out of [tables]")
    if guessed:
        faults.warn_at(
            "", judge_guess(guessed, path, "save it as UTF-8, or give its encoding under [tables]")
        )
    if declared := re.match(r'(?i)"?sep=([^\n"])"?[^\w\n]*\n', text):  # Excel hides this line
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max("\t;|,", key=lambda candidate: _fitness(text[:20_000], candidate))
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text.replace("\xa0", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return collect(str(path), ([tidy(cell) for cell in row] for row in reader), most_rows, delimiter)
    except csv.Error as error:
        raise StudyError(
            f"{path}, line {reader.line_num}: {error}; look for a quote left open above"
        ) from None


def _fitness(text: str, delimiter: str) -> int:
    """How many cells it cuts out whole. A comma in a cell tells nothing, for it may be a decimal mark."""
    rows = (line.split(delimiter) for line in re.sub(r'"[^"\n]*"', "x", text).split("\n"))
    return sum(not re.search(r"[\t;|]", cell.strip()) for row in rows if len(row) > 1 for cell in row)
