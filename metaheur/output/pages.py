"""Tables and drawings as plain HTML, with no script."""

from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files

from metaheur.output.views.text import Cell, Table, printable, show


def html_table(table: Table) -> str:
    """A column with nothing in it is left out."""
    used = [at for at in range(len(table.columns)) if any(row[at] not in (None, "") for row in table.rows)]
    are_numbers = {at: any(isinstance(row[at], int | float) for row in table.rows) for at in used}

    def line(tag: str, cells: Iterable[Cell]) -> str:
        kinds = {at: ' class="number"' if is_number else "" for at, is_number in are_numbers.items()}
        own = (
            f"<{tag}{kinds[at]}>{escape(show(cell))}</{tag}>" for at, cell in enumerate(cells) if at in kinds
        )
        return f"<tr>{''.join(own)}</tr>"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table><thead>{line('th', table.columns)}</thead><tbody>{body}</tbody></table>"


def page(title: str, tables: Iterable[Table], drawings: Mapping[str, str]) -> bytes:
    """`drawings` are SVG, by their headings."""
    sections = [
        (table.title, html_table(table) if table.rows else "<p>Nothing differs.</p>") for table in tables
    ]
    sections += [(heading, f'<div class="drawing whole">{svg}</div>') for heading, svg in drawings.items()]
    body = "".join(
        f"<section><h2>{escape(printable(heading))}</h2>{html}</section>" for heading, html in sections
    )
    style, title = (
        (files("metaheur.output") / "page" / "report.css").read_text("utf-8"),
        escape(printable(title)),
    )
    head = f'<meta charset="utf-8"><title>{title}</title><style>{style}</style>'
    return f'<!doctype html><html lang="en">{head}<body><h1>{title}</h1>{body}</body></html>'.encode()
