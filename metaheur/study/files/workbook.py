"""Reads the sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from metaheur.study.faults import StudyError
from metaheur.study.files.formats import as_shown
from metaheur.study.files.grid import Cell, Grid, Merged, Remark, Row, Unreadable, collect, tidy, too_many
from metaheur.study.files.text import too_large
from metaheur.study.keys.limits import MOST_BYTES, MOST_CELLS, MOST_WORKBOOK_BYTES

_NO_VALUE = Unreadable(
    "a formula with no saved value; open the workbook in a spreadsheet, calculate, and save it"
)
_DATE = Unreadable("holds a date, which a spreadsheet may have made of a number; type it again")
_WIDEST_MERGE = 1000  # columns; only a title that is merged over a whole row is wider
# Only where cells state their address, as otherwise an empty one keeps the place of the next.
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c(?= )[^>/]*(?:/>|></(?:\w+:)?c>)")
_UNADDRESSED_CELL = re.compile(rb"<(?:\w+:)?c(?:>|/>| (?![^>]*\br=))")
_EMPTY_ROW = re.compile(rb'<(?:\w+:)?row r="[^>/]*(?:/>|></(?:\w+:)?row>)')
_TOO_LARGE = "a sheet that is too large to be a table"
_STAND_IN = (
    '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData><row r="1">'
    f'<c r="A1" t="inlineStr"><is><t>{_TOO_LARGE}</t></is></c></row></sheetData></worksheet>'
).encode()


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(f"{path}: an old or a password-protected workbook; save it as a plain .xlsx")
    return data.startswith(b"PK\x03\x04") or (path.suffix.lower() in (".xlsx", ".xlsm") and b"\n" not in data)


def _is_sheet(name: str) -> bool:
    return bool(re.fullmatch(r"xl/worksheets/[^/]+", name))


def _parts(data: bytes, path: Path) -> dict[str, bytes]:
    """Without what would keep openpyxl busy: cells that only have a colour, and sheets past the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
        if sizes.get("xl/sharedStrings.xml", 0) > MOST_BYTES:
            raise too_large(path, MOST_BYTES)
        if sum(sizes.values()) > MOST_WORKBOOK_BYTES:
            raise too_large(path, MOST_WORKBOOK_BYTES)
        parts = {name: archive.read(name) for name in sizes}
    for name in filter(_is_sheet, sizes):
        if not _UNADDRESSED_CELL.search(parts[name]):
            parts[name] = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", parts[name]))
        if parts[name].count(b"c>") > MOST_CELLS:
            parts[name] = _STAND_IN
    return parts


class Workbook:
    def __init__(self, data: bytes, path: Path) -> None:
        from openpyxl import load_workbook

        self.path = path
        with self._reading():
            parts = _parts(data, path)
            # A program that writes formulas without working them out stores 0, and asks for a calculation.
            self._is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts["xl/workbook.xml"]))
            packed = io.BytesIO()
            with zipfile.ZipFile(packed, "w") as archive:
                for name, part in parts.items():
                    archive.writestr(name, part)
            # openpyxl gives a cell's saved value or its formula, never both.
            self._values = self._formulas = load_workbook(packed, keep_links=False, data_only=True)
            if any(re.search(rb"<(\w+:)?f[ >/]", part) for name, part in parts.items() if _is_sheet(name)):
                self._formulas = load_workbook(packed, keep_links=False)
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, sheet: str) -> Grid:
        place, cells = (
            f"{self.path}, sheet {sheet}",
            self._values[sheet]._cells,
        )  # iter_rows would fill the gaps
        if any(cell.value == _TOO_LARGE for cell in islice(cells.values(), 1)):
            raise too_many(place, f"{MOST_CELLS} cells")
        with self._reading():
            grid = collect(place, self._with_merges(sheet))
        notes = [cell for cell in cells.values() if cell.comment]
        remarks = [
            Remark(f"{place}, row {c.row}, column {c.column_letter}", tidy(c.comment.text)) for c in notes
        ]
        return replace(grid, remarks=remarks)

    def _rows(self, sheet: str) -> Iterator[Row]:
        """Those that hold something."""
        typed, places = self._formulas[sheet], sorted(self._values[sheet]._cells.items())
        for number, line in groupby(places, key=lambda item: item[0][0]):
            read = [(saved, self._cell(saved, typed.cell(*place))) for place, saved in line]
            if filled := {saved.column - 1: cell for saved, cell in read if cell != ""}:
                fonts = [saved.font for saved, cell in read if cell != ""][:2]
                cells = [filled.get(column, "") for column in range(max(filled) + 1)]
                yield Row(number, cells, is_struck=all(font.strike for font in fonts))

    def _with_merges(self, sheet: str) -> Iterator[Row]:
        waiting = sorted(self._values[sheet].merged_cells.ranges, key=lambda span: -span.min_row)
        running: list[tuple[Merged, Any]] = []
        for row in self._rows(sheet):
            while waiting and waiting[-1].min_row <= row.number:
                span = waiting.pop()
                first = row.at(span.min_col - 1) if span.min_row == row.number else ""
                running.append((Merged(span.coord, span.min_row, span.min_col - 1, first), span))
            running = [(merged, span) for merged, span in running if span.max_row >= row.number]
            covered = {
                column: merged
                for merged, span in running
                for column in range(merged.column, min(span.max_col, merged.column + _WIDEST_MERGE))
                if (row.number, column) != (merged.row, merged.column)
            }
            yield row._replace(merged=covered)

    def _cell(self, saved: Any, typed: Any) -> Cell:
        value = saved.value
        is_empty_text = saved.data_type == "str"
        if typed.data_type == "f" and (
            (value is None and not is_empty_text) or (value == 0 and self._is_stale)
        ):
            return _NO_VALUE
        if saved.data_type == "e":
            return Unreadable(f"holds the error {value}; correct its formula")
        if value is None or isinstance(value, str):
            return tidy(value or "")
        if isinstance(value, bool):
            return value
        if isinstance(value, time):
            return f"{value:%H:%M:%S}"
        if isinstance(value, timedelta) and value >= timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
        if not isinstance(value, int | float):
            return _DATE._replace(
                date=f"{value:%Y-%m-%d}".removesuffix("-01") if isinstance(value, date) else ""
            )
        return as_shown(float(value), saved.number_format)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            try:
                yield
            except StudyError:
                raise
            except Exception as error:  # a damaged file can raise anything, from zipfile to the XML parser
                cause = f"not a readable .xlsx workbook ({error}); save it again in that format"
                raise StudyError(f"{self.path}: {cause}") from None
