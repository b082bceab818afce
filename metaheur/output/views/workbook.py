"""results.xlsx: the report's tables, one to a sheet, with the designs stacked under a Design column.

A front is about 100,000 cells, which openpyxl takes longer to write than a small plant takes to solve.
Plain tables need so little of the format (ECMA-376) that the XML is written here. Every string is an
inline string, which a spreadsheet never reads as a formula.
"""

import functools
import io
import re
import zipfile
from collections.abc import Sequence
from html import escape

from metaheur.output.document import Json
from metaheur.output.views import tables
from metaheur.output.views.findings import findings
from metaheur.output.views.text import Cell, Table, printable, show

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA = "application/vnd.openxmlformats-"
_MAX_ROWS = 2**20 - 1  # of a sheet, below its header
_HEADER, _WHOLE = 1, 2  # places in cellXfs
_STYLES = (
    f"<styleSheet {_MAIN}>"
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1" applyAlignment="1">'
    '<alignment wrapText="1"/></xf>'
    '<xf numFmtId="3" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def workbook(document: Json) -> bytes:
    return _package(sheets_of(document))


def sheets_of(document: Json) -> list[Table]:
    stacked: dict[str, Table] = {}
    for design in document["designs"]:
        for title, columns, rows in tables.design_tables(document, design):
            sheet = stacked.setdefault(title, Table(title, ["Design", *columns], []))
            sheet.rows.extend([design["number"], *row] for row in rows)
    summary = Table("Summary", ["Summary"], [[line] for line in (document["name"], *findings(document))])
    optional = (tables.baseline_table, tables.alternative_table, tables.conflict_table, tables.history_table)
    filled = [table for make in optional if (table := make(document)).rows]
    return [tables.front_table(document), *stacked.values(), *filled, summary]


def _package(whole: list[Table]) -> bytes:
    sheets = [
        Table(
            f"{title} {start // _MAX_ROWS + 1}" if start else title, columns, rows[start : start + _MAX_ROWS]
        )
        for title, columns, rows in whole
        for start in range(0, len(rows) or 1, _MAX_ROWS)
    ]
    parts = {f"worksheets/sheet{n}.xml": ("worksheet", _sheet(sheet)) for n, sheet in enumerate(sheets, 1)}
    parts["styles.xml"] = ("styles", _STYLES)
    kinds = {path: kind for path, (kind, _) in parts.items()}
    tabs = "".join(f'<sheet name="{s.title}" sheetId="{n}" r:id="r{n}"/>' for n, s in enumerate(sheets, 1))
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_MEDIA}officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in ({"workbook.xml": "sheet.main"} | kinds).items()
    )
    files = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_MEDIA}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{tabs}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(kinds),
        **{f"xl/{path}": xml for path, (_, xml) in parts.items()},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, xml in files.items():
            text = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            archive.writestr(zipfile.ZipInfo(path), text, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def _relationships(kinds: dict[str, str]) -> str:
    items = "".join(
        f'<Relationship Id="r{n}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for n, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{items}</Relationships>'


def _sheet(table: Table) -> str:
    letters = [_letters(i) for i in range(len(table.columns))]
    corner = f"{letters[-1]}{len(table.rows) + 1}"
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{_width(header, cells)}" customWidth="1"/>'
        for n, (header, *cells) in enumerate(zip(table.columns, *table.rows[:50], strict=True), 1)
    )
    rows = _row(1, letters, table.columns) + "".join(
        _row(n, letters, row) for n, row in enumerate(table.rows, 2)
    )
    return (
        f'<worksheet {_MAIN}><dimension ref="A1:{corner}"/><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f'<cols>{widths}</cols><sheetData>{rows}</sheetData><autoFilter ref="A1:{corner}"/></worksheet>'
    )


def _row(number: int, letters: list[str], cells: Sequence[Cell]) -> str:
    style = _HEADER if number == 1 else 0
    xml = [
        f'<c r="{letter}{number}" s="{style}" t="inlineStr">{_string(cell)}</c>'
        if isinstance(cell, str)
        else f'<c r="{letter}{number}" s="{_WHOLE if abs(cell) >= 1e4 else 0}"><v>{cell}</v></c>'
        for letter, cell in zip(letters, cells, strict=True)
        if cell is not None
    ]
    return f'<row r="{number}">{"".join(xml)}</row>'


@functools.lru_cache(maxsize=4096)
def _string(text: str) -> str:
    # Spreadsheets read _x0041_ as the letter A unless its underscore is itself escaped.
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(text)[:32_000])
    return f'<is><t xml:space="preserve">{escape(text, quote=False)}</t></is>'


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _width(header: Cell, cells: list[Cell]) -> int:
    return min(max([8, min(len(show(header)), 20), *(len(show(cell)) for cell in cells)]) + 4, 110)
