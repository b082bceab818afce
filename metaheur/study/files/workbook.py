"""Reads the sheets of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from metaheur.study.faults import StudyError
from metaheur.study.files.formats import as_shown
from metaheur.study.files.grid import Cell, Grid, Merged, Remark, Row, Unreadable, collect, letters, tidy
from metaheur.study.files.text import too_large
from metaheur.study.files.xlsx import Archive
from metaheur.study.keys.limits import MOST_BYTES, MOST_CELLS, MOST_WORKBOOK_BYTES

_NO_VALUE = Unreadable(
    "a formula with no saved value; open the workbook in a spreadsheet, calculate, and save it"
)
_DATE = Unreadable("holds a date, which a spreadsheet may have made of a number; type it again")
_WIDEST_MERGE = 1000  # columns; only a title that is merged over a whole row is wider


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(f"{path}: an old or a password-protected workbook; save it as a plain .xlsx")
    return data.startswith(b"PK\x03\x04") or (path.suffix.lower() in (".xlsx", ".xlsm") and b"\n" not in data)


class Workbook:
    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        with self._reading():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                sizes = {part.filename: part.file_size for part in archive.infolist()}
                if sizes.get("xl/sharedStrings.xml", 0) > MOST_BYTES:
                    raise too_large(path, MOST_BYTES)
                if sum(sizes.values()) > MOST_WORKBOOK_BYTES:
                    raise too_large(path, MOST_WORKBOOK_BYTES)
                self._archive = Archive(archive)
            from openpyxl import load_workbook

            self._is_stale, data = self._archive.is_stale, self._archive.without_empty_cells()
            # openpyxl gives a cell's saved value or its formula, never both.
            load = partial(load_workbook, read_only=True, keep_links=False)
            self._values = load(io.BytesIO(data), data_only=True)
            self._formulas = load(io.BytesIO(data)) if self._archive.has_formulas else None
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, sheet: str, most_rows: int) -> Grid:
        from openpyxl.utils import coordinate_to_tuple

        with self._reading():
            grid = collect(f"{self.path}, sheet {sheet}", self._with_merges(sheet), most_rows)
            notes = ((coordinate_to_tuple(address), text) for address, text in self._archive.comments(sheet))
            remarks = [
                Remark(f"{grid.place}, row {row}, column {letters(column - 1)}", tidy(text))
                for (row, column), text in notes
            ]
            return replace(grid, remarks=remarks)

    def _rows(self, sheet: str) -> Iterator[Row]:
        """Those that hold something."""
        from openpyxl.cell.read_only import EMPTY_CELL

        books = [self._values[sheet], *([self._formulas[sheet]] if self._formulas else [])]
        for book in books:
            book.reset_dimensions()  # some programs state them wrongly
        for number, (saved, *typed) in enumerate(zip(*(b.iter_rows() for b in books), strict=True), start=1):
            if present := [column for column, cell in enumerate(saved) if cell is not EMPTY_CELL]:
                cells: list[Cell] = [""] * len(saved)
                for column in present:
                    cells[column] = self._cell(saved[column], (typed[0] if typed else saved)[column])
                fonts = [saved[column].font for column in present[:2]]
                yield Row(number, cells, is_struck=all(font.strike for font in fonts))

    def _with_merges(self, sheet: str) -> Iterator[Row]:
        """A merged range shows only its first cell, whatever the others still hold."""
        from openpyxl.worksheet.cell_range import CellRange

        spans = map(CellRange, self._archive.merged_ranges(sheet)[:MOST_CELLS])
        waiting = sorted(spans, key=lambda span: -span.min_row)
        running: list[tuple[Merged, CellRange]] = []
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
            cells = (
                ["" if at in covered else cell for at, cell in enumerate(row.cells)] if covered else row.cells
            )
            yield row._replace(cells=cells, merged=covered)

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
            return _DATE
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
