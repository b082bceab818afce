"""A result's tables and its flowsheet, in memory."""

from typing import TYPE_CHECKING

from metaheur.output.document import to_document
from metaheur.output.drawing.flowsheet import flowsheet
from metaheur.output.views.findings import featured
from metaheur.output.views.text import Cell
from metaheur.output.views.workbook import sheets_of

if TYPE_CHECKING:
    from metaheur.result import Result


def table(result: "Result", name: str) -> dict[str, list[Cell]]:
    sheets = {sheet.title.lower(): sheet for sheet in sheets_of(to_document(result))}
    if name.lower() not in sheets:
        raise KeyError(f"this result has no table {name!r}; it has {', '.join(sheets)}")
    _, columns, rows = sheets[name.lower()]
    return {column: [row[index] for row in rows] for index, column in enumerate(columns)}


def picture(result: "Result") -> str | None:
    document = to_document(result)
    return flowsheet(document, featured(document)) if result.designs else None
