"""Reads the sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from metaheur.study.faults import StudyError
from metaheur.study.files.grid import Cell, Grid, Unreadable, collect, tidy
from metaheur.study.files.text import too_large
from metaheur.study.keys.limits import MOST_BYTES, MOST_WORKBOOK_BYTES

_NO_VALUE = Unreadable(
    "a formula with no saved value; open the workbook in a spreadsheet, calculate, and save it"
)
_DATE = Unreadable("holds a date, which a spreadsheet may have made of a number; type it again")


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
                # A program that writes formulas without working them out stores 0, and asks for this.
                self._is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
                sheets = (archive.read(name) for name in sizes if name.startswith("xl/worksheets/"))
                has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", sheet) for sheet in sheets)
            from openpyxl import load_workbook

            # openpyxl gives a cell's saved value or its formula, never both.
            load = partial(load_workbook, read_only=True, keep_links=False)
            self._values = load(io.BytesIO(data), data_only=True)
            self._formulas = load(io.BytesIO(data)) if has_formulas else self._values
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, sheet: str, most_rows: int) -> Grid:
        with self._reading():
            values, formulas = self._values[sheet], self._formulas[sheet]
            values.reset_dimensions()  # some programs state them wrongly
            formulas.reset_dimensions()
            rows = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
            cells = (list(map(self._cell, *pair)) for pair in rows)
            return collect(f"{self.path}, sheet {sheet}", cells, most_rows)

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
        if saved.number_format.endswith("%") and not saved.number_format.endswith("\\%"):
            return f"{value * 100:.14e} %"  # as it is shown, lest a header's (%) be applied twice
        return float(value)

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
