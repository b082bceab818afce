"""What a run prints when it ends."""

from metaheur.cli._terminal import say, show_table
from metaheur.output.document import Json
from metaheur.output.views import tables
from metaheur.output.views.batch_tables import tanks_used
from metaheur.output.views.choices import alternative_table, proposed, step_table
from metaheur.output.views.design_tables import owner_table
from metaheur.output.views.findings import findings
from metaheur.output.views.limit_tables import conflict_table
from metaheur.output.views.text import Cell, Table, printable, show

_ROWS = 9


def show_summary(document: Json) -> None:
    say("\n".join(findings(document)))
    if proposal := proposed(document):
        _show_front(document)
        _show_proposal(document, proposal)
        if len((steps := step_table(document)).rows) > 1:
            _show(steps, "Steps of investment, each against the one before")
        if len(document.get("alternatives", ())) > 1:
            _show(alternative_table(document), "The best design with each set of units")
    else:
        conflicts = conflict_table(document)
        show_table(conflicts.columns, conflicts.rows)


def _show(table: Table, title: str) -> None:
    show_table([column.replace(" (", "\n(") for column in table.columns], table.rows, title)


def _show_proposal(document: Json, design: Json) -> None:
    if design["objectives"].get("investment"):
        estimates = tables.estimates(document, design)
        money = (f"{label}: {show(value)}" for label, value in estimates.items() if show(value))
        say(f"Design {design['number']}. {printable('. '.join(money))}.")
    if "owners" in design:
        _show(owner_table(document, design), f"Owners, in design {design['number']}")


def _show_front(document: Json) -> None:
    """Evenly spaced designs, with both ends, the knee and the proposed one, under the baselines."""
    designs, names = document["designs"], tables.shown_objectives(document)
    spaced = {round(i * (len(designs) - 1) / (_ROWS - 1)) for i in range(_ROWS)}
    networks = {key.replace("_", " "): document[key] for key in tables.BASELINES if document.get(key)}
    for i, design in enumerate(designs):
        note = tables.design_note(design) if designs[1:] else None
        if i in spaced or note:
            networks[f"{design['number']} {note or ''}".strip()] = design
    plain = document.get("current") or document["no_reuse"]
    rows: list[list[Cell]] = [
        [
            title,
            *map(network["objectives"].get, names),
            tables.saving(network, plain, "freshwater") if plain and network is not plain else None,
            network.get("marginal_cost"),
            tables.baseline_note(network) or ", ".join(tables.units_built(network)),
            tanks_used(network),
        ]
        for title, network in networks.items()
    ]
    labels = [*(tables.objective_label(document, name) for name in names), "Saved (%)"]
    labels.append(
        tables.marginal_label(document).replace("Marginal cost", "Marginal\ncost").replace(" saved", "")
    )
    labels += ["Treatment", tables.tanks_label(document)]
    show_table(["Design", *(label.replace(" (", "\n(") for label in labels)], rows)
