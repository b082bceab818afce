"""results.xlsx: the report's tables, one to a sheet, with the designs stacked under a Design column."""

import io
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from metaheur.output.document import Json
from metaheur.output.views import tables
from metaheur.output.views.choices import alternative_table, step_table
from metaheur.output.views.design_tables import design_tables
from metaheur.output.views.findings import findings
from metaheur.output.views.limit_tables import conflict_table
from metaheur.output.views.text import Cell, Table, printable, show

_MAX_ROWS = 2**20 - 1  # of a sheet, below its header
_MAX_TEXT = 32_000  # characters; a cell holds a few more
_WHOLE_FROM = 1e4  # larger numbers are shown without decimals
_SAMPLED_ROWS = 50  # that set a column's width


def workbook(document: Json) -> bytes:
    return package(sheets_of(document))


def sheets_of(document: Json) -> list[Table]:
    stacked: dict[str, Table] = {}
    for design in document["designs"]:
        for title, columns, rows in design_tables(document, design):
            sheet = stacked.setdefault(title, Table(title, ["Design", *columns], []))
            sheet.rows.extend([design["number"], *row] for row in rows)
    summary = Table("Summary", ["Summary"], [[line] for line in (document["name"], *findings(document))])
    optional = (
        tables.baseline_table,
        step_table,
        alternative_table,
        conflict_table,
        tables.history_table,
        tables.basis_table,
    )
    filled = [table for make in optional if (table := make(document)).rows]
    return [tables.front_table(document), *stacked.values(), *filled, summary]


def package(whole: list[Table]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that one result always gives one file
        for title, columns, rows in whole:
            for part, start in enumerate(range(0, len(rows) or 1, _MAX_ROWS), 1):
                name = f"{title} {part}" if start else title
                _add_sheet(book, Table(name, columns, rows[start : start + _MAX_ROWS]))
    return buffer.getvalue()


def _add_sheet(book: Any, table: Table) -> None:
    sheet = book.add_worksheet(table.title)
    bold, whole = book.add_format({"bold": True, "text_wrap": True}), book.add_format({"num_format": "#,##0"})
    for column, (header, *cells) in enumerate(zip(table.columns, *table.rows[:_SAMPLED_ROWS], strict=True)):
        sheet.set_column(column, column, _width(header, cells))
    rows: list[Sequence[Cell]] = [table.columns, *table.rows]
    for row, values in enumerate(rows):
        for column, cell in enumerate(values):
            if isinstance(cell, str):
                _write_text(sheet, row, column, cell, *([] if row else [bold]))
            elif cell is not None:
                sheet.write_number(row, column, cell, whole if abs(cell) >= _WHOLE_FROM else None)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    """Always as text, and never as a formula or a link."""
    text = printable(text)[:_MAX_TEXT]
    if text.startswith("<r>"):  # XlsxWriter would take it for its own XML. In pieces it is escaped
        sheet.write_rich_string(row, column, "<", "r", text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _width(header: Cell, cells: list[Cell]) -> int:
    return min(max([8, min(len(show(header)), 20), *(len(show(cell)) for cell in cells)]) + 4, 110)
