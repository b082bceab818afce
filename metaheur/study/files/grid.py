"""The cells of a CSV file or a sheet, before they have any meaning."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, Self

from metaheur.study.faults import StudyError
from metaheur.study.files.text import decode
from metaheur.study.keys.limits import MOST_CELLS


class Unreadable(NamedTuple):
    """A cell that is an error if it is used."""

    cause: str
    date: str = ""  # that it holds, which may still name a period


class Shown(float):
    """A number with the unit, or the sign of a bound, that its cell's format or its row gives it."""

    unit: str
    bound: str

    def __new__(cls, value: float, unit: str, bound: str = "") -> Self:
        shown = super().__new__(cls, value)
        shown.unit, shown.bound = unit, bound
        return shown


Cell = str | float | bool | Unreadable  # "" is blank


class Merged(NamedTuple):
    """A range of merged cells, and the first of them, which holds the value."""

    address: str
    row: int
    column: int
    cell: Cell

    def in_doubt(self) -> Unreadable:
        return Unreadable(
            f"the merged cells {self.address} could hold a value for each or one for all;"
            " unmerge them, and give each its own"
        )


class Remark(NamedTuple):
    """Prose in or around a table, which may state a unit."""

    place: str
    text: str
    is_general: bool = False  # about the whole table, as a title is


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    merged: Mapping[int, Merged] = MappingProxyType({})  # by the columns that they leave blank
    is_struck: bool = False

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        cell = self.at(column)
        return (
            "" if isinstance(cell, Unreadable) else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        )

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell != ""]

    def texts(self) -> dict[int, str]:
        return {column: self.text(column) for column in self.filled()}

    def prose(self) -> str:
        """As one text. A comment in a CSV file is cut at its commas."""
        return ", ".join(self.texts().values())

    def spread(self, column: int) -> Cell:
        """The cell, or the one that is merged over it."""
        return self.merged[column].cell if column in self.merged else self.at(column)

    def across(self, column: int) -> str:
        """The text of the cell, or of one in this row that is merged over it."""
        merged = self.merged.get(column)
        return self.text(merged.column if merged and merged.row == self.number else column)

    def with_unit(self, column: int, unit: str, bound: str = "") -> Cell:
        """The number in a cell, with a unit from elsewhere in its row."""
        cell = self.at(column)
        if isinstance(cell, float):
            return Shown(cell, unit or getattr(cell, "unit", ""), bound or getattr(cell, "bound", ""))
        times = "x " if unit[:1].isdigit() else ""
        return f"{bound}{self.text(column).removeprefix(bound)} {times}{unit}".strip()


@dataclass(frozen=True)
class Grid:
    place: str  # the file, and the sheet
    rows: list[Row]  # without blank rows and comments
    delimiter: str = ""  # of a text file
    comments: list[Row] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)  # that are in no row, as the notes on cells are
    # Of a table that was laid out in another way: where each cell came from, and what its columns were.
    origins: Mapping[tuple[int, int], str] = field(default_factory=dict)
    line: str = "column"

    def where(self, row: Row, column: int | None = None) -> str:
        if self.origins:
            return self.origins.get((row.number, column or 0)) or self.origins[row.number, 0]
        return f"{self.place}, row {row.number}" + ("" if column is None else f", column {letters(column)}")

    def unreadable(self, row: Row, columns: Iterable[int | None] | None = None) -> str | None:
        """The place and the cause of the first such cell, in these columns or in any."""
        for column in row.filled() if columns is None else columns:
            if column is not None and isinstance(cell := row.at(column), Unreadable):
                return f"{self.where(row, column)}: {cell.cause}"
        return None


def letters(column: int) -> str:
    """A column's name in a spreadsheet: 0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def tidy(text: str) -> str:
    """Without stray or invisible spaces, or the ="..." that makes a spreadsheet keep digits as text."""
    text = " ".join(re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text).split())
    return unicodedata.normalize("NFC", re.sub(r'^="([^"]*)"$', r"\1", text))


def collect(place: str, records: Iterable[Row], delimiter: str = "") -> Grid:
    """Stops reading as soon as a limit is passed."""
    grid, cells = Grid(place, [], delimiter), 0
    for row in records:
        if filled := row.filled():
            is_left_out = is_comment(row.text(filled[0])) and not _is_header(row)
            (grid.comments if is_left_out else grid.rows).append(row)
            cells += len(filled)
        if cells > MOST_CELLS:
            raise too_many(place, f"{MOST_CELLS} cells")
    return grid


def too_many(place: str, limit: str) -> StudyError:
    return StudyError(f"{place}: more than the limit of {limit}; merge similar streams, or split the site")


def is_comment(text: str) -> bool:
    """It starts with # or //, and is not a name such as "#2 washer" or "#A line"."""
    return re.match(r"#(?!\s*\d|$|[A-Z]\d*\b)|//", text) is not None


def _is_header(row: Row) -> bool:
    """As NumPy writes one, "# name,flow", or with a first column that is passed over: "#Area,name,flow"."""
    return any(re.fullmatch(r"(?i)#?\s*(name|from|key|stream)", text) for text in row.texts().values())


def read_csv(data: bytes, path: Path, encoding: str | None) -> Grid:
    text = decode(data, path, encoding)
    if not text.strip():
        raise StudyError(f"{path}: the file is empty; export it again, or take it out of [tables]")
    if declared := re.match(r'(?i)"?sep=([^\n"])"?[^\w\n]*\n', text):  # Excel hides this line
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max("\t;|,", key=lambda candidate: _fitness(text[:20_000], candidate))
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text.replace("\xa0", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = (Row(number, [tidy(cell) for cell in cells]) for number, cells in enumerate(reader, start=1))
        return collect(str(path), rows, delimiter)
    except csv.Error as error:
        raise StudyError(
            f"{path}, line {reader.line_num}: {error}; look for a quote left open above"
        ) from None


def _fitness(text: str, delimiter: str) -> int:
    """How many cells it cuts out whole. A comma in a cell tells nothing, for it may be a decimal mark."""
    rows = (line.split(delimiter) for line in re.sub(r'"[^"\n]*"', "x", text).split("\n"))
    return sum(not re.search(r"[\t;|]", cell.strip()) for row in rows if len(row) > 1 for cell in row)
