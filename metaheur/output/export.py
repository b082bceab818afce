"""One design, as the files that a firm needs to quote for it."""

from metaheur.output.batch import is_batch
from metaheur.output.chosen import Chosen
from metaheur.output.drawing.flowsheet import flowsheet, has_new_pipes
from metaheur.output.drawing.gantt import gantt
from metaheur.output.views import tables
from metaheur.output.views.design_tables import design_tables
from metaheur.output.views.findings import price_note
from metaheur.output.views.text import Cell, Table, printable, show
from metaheur.output.views.workbook import package

FILES = WORKBOOK, DRAWING, NEW_PIPES, SCHEDULE, BASIS = (
    "design.xlsx", "design.svg", "new_pipes.svg", "schedule.svg", "basis.txt"
)  # fmt: skip


def exported(choice: Chosen) -> dict[str, bytes]:
    """By name."""
    _, document, design, title = choice
    figures = tables.key_figures(document, design) | tables.estimates(document, design)
    rows: list[list[Cell]] = [["Study", document["name"]], ["Network", title]]
    rows += [[label, value] for label, value in figures.items() if value is not None]
    summary, basis = Table("Summary", ["Item", "Value"], rows), tables.basis_table(document)
    sheets = [table for table in (summary, *design_tables(document, design), basis) if table.rows]

    lines = [f"{label}: {show(value)}" for label, value in summary.rows]
    lines += [
        "",
        *(
            f"{item}: {show(value, 6)} {unit} ({source})".replace("  (", " (")
            for item, value, unit, source, _ in basis.rows
        ),
    ]
    lines += ["", *price_note(document)]
    files = {
        WORKBOOK: package(sheets),
        DRAWING: flowsheet(document, design).encode(),
        BASIS: ("\n".join(map(printable, lines)).rstrip() + "\n").encode(),
    }
    if has_new_pipes(document, design):
        files[NEW_PIPES] = flowsheet(document, design, only_new=True).encode()
    if is_batch(document["plant"]):
        files[SCHEDULE] = gantt(document, design).encode()
    return files
