"""What a run prints when it ends."""

from metaheur.cli._terminal import say, show_table
from metaheur.output.document import Json
from metaheur.output.views import tables
from metaheur.output.views.batch_tables import tanks_used
from metaheur.output.views.findings import featured, findings
from metaheur.output.views.limit_tables import conflict_table
from metaheur.output.views.text import Cell, printable, show

_ROWS = 9


def show_summary(document: Json) -> None:
    say("\n".join(findings(document)))
    if document["designs"]:
        _show_front(document)
        proposal = featured(document)
        if proposal and proposal["objectives"].get("investment"):
            estimates = tables.estimates(document, proposal)
            money = (f"{label}: {show(value)}" for label, value in estimates.items() if show(value))
            say(f"Design {proposal['number']}. {printable('. '.join(money))}.")
        if len(document.get("alternatives", ())) > 1:
            alternatives = tables.alternative_table(document)
            say("The best design with each set of units:")
            show_table(alternatives.columns, alternatives.rows)
    else:
        conflicts = conflict_table(document)
        show_table(conflicts.columns, conflicts.rows)


def _show_front(document: Json) -> None:
    """Evenly spaced designs, with both ends and the knee, under the networks to compare them with."""
    designs, names = document["designs"], tables.shown_objectives(document)
    spaced = {round(i * (len(designs) - 1) / (_ROWS - 1)) for i in range(_ROWS)}
    networks = {key.replace("_", " "): document[key] for key in tables.BASELINES if document.get(key)}
    for i, design in enumerate(designs):
        if i in spaced or design["knee"]:
            networks[f"{design['number']}{' knee' if design['knee'] else ''}"] = design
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
