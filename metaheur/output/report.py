"""report.html: one file that works offline. The page's own markup, style and script are in page/."""

import json
from html import escape
from importlib.resources import files
from string import Template

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, flow_unit
from metaheur.output.drawing.flowsheet import flowsheet, has_new_pipes, period_labels
from metaheur.output.drawing.gantt import gantt
from metaheur.output.views import tables
from metaheur.output.views.choices import alternative_table, choices, proposed, step_table
from metaheur.output.views.design_tables import design_tables
from metaheur.output.views.findings import findings
from metaheur.output.views.limit_tables import conflict_table
from metaheur.output.views.parts import parts
from metaheur.output.views.period_tables import unit_loads
from metaheur.output.views.text import printable


def report(document: Json) -> bytes:
    page = files("metaheur.output") / "page"
    data = json.dumps(_data(document), separators=(",", ":"))
    return (
        Template((page / "report.html").read_text("utf-8"))
        .substitute(
            title=escape(printable(document["name"] or "Water network")),
            style=(page / "report.css").read_text("utf-8"),
            script=(page / "report.js").read_text("utf-8"),
            plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
            data=data.replace("<", r"\u003c"),  # so that no name can close the script element
        )
        .encode()
    )


def _data(document: Json) -> Json:
    designs, baselines = document["designs"], tables.baselines(document)
    alternatives = {title: other for title, other in choices(document).items() if "number" not in other}
    networks = {f"Design {design['number']}": design for design in designs} | baselines | alternatives
    first, axes = proposed(document), tables.plot_axes(document)
    names = tables.shown_objectives(document)
    return {
        "findings": findings(document),
        "axes": axes,
        "objectives": document["objectives"],
        "labels": {name: tables.objective_label(document, name) for name in names},
        "floor": tables.floor_in_view(document),
        "plotted": [
            list(networks).index(title) for title in tables.in_view(document, baselines | alternatives)
        ],
        "against": _baseline(networks),
        "pinch": _pinch(document),
        "time_pinch": _time_pinch(document),
        "flow": flow_unit(document["units"]),
        "currency": document["units"]["currency"],
        "periods": [{"name": name, **own} for name, own in document["plant"].get("periods", {}).items()],
        "first": designs.index(first) if first else 0,
        "designs": len(designs),  # the networks that follow them are baselines, and then alternatives
        "baselines": len(baselines),
        "networks": [
            {
                "title": title,
                "note": _note(network, title in alternatives)
                if designs[1:] or "number" not in network
                else None,
                "is_feasible": not network["violations"],
                "objectives": network["objectives"],
                "figures": _key_figures(document, network),
                "parts": list(parts(document, network)),
                "flowsheet": flowsheet(document, network),
                "new_pipes": has_new_pipes(document, network) and flowsheet(document, network, only_new=True),
                "year": _year(document, network) if "periods" in network else None,
                "gantt": gantt(document, network) if is_batch(document["plant"]) else None,
                "tables": [table for table in design_tables(document, network) if table.rows],
            }
            for title, network in networks.items()
        ],
        "front": tables.front_table(document, most_baselines=1),  # with more it would not fit a page
        "conflicts": conflict_table(document),
        "steps": step_table(document),
        "alternatives": alternative_table(document),
        "basis": tables.basis_table(document),
        "history": [{key: step[key] for key in ("seconds", "best")} for step in document["history"]],
        "provenance": document["provenance"],
    }


def _note(network: Json, is_alternative: bool) -> str | None:
    if is_alternative:
        return ", ".join(tables.units_built(network)) or "no treatment"
    return tables.design_note(network) or tables.baseline_note(network)


def _year(document: Json, network: Json) -> Json:
    """As lists of pairs, since a browser would reorder names that are numbers."""
    return {
        "levels": [[name, tank["levels"]] for name, tank in network["tanks"].items()],
        "loads": list(unit_loads(network).items()),
        "freshwater": [period["freshwater"] for period in network["periods"].values()],
        "labels": list(period_labels(document, network).items()),
    }


def _baseline(networks: dict[str, Json]) -> int:
    """What a design is compared with at first: today's plant, no reuse, or else the cheapest design."""
    titles = list(networks)
    return next((titles.index(title) for title in tables.BASELINES.values() if title in networks), 0)


def _pinch(document: Json) -> Json | None:
    if not (found := document.get("pinch")):
        return None
    return found | {
        "label": f"Load of {found['contaminant']} ({document['units']['load'][found['contaminant']]})"
    }


def _time_pinch(document: Json) -> Json | None:
    if not (found := document.get("time_pinch")):
        return None
    name = found["contaminant"]
    return found | {"label": f"{name} ({document['units']['concentration'][name]})"}


def _key_figures(document: Json, network: Json) -> list[Json]:
    figures = tables.key_figures(document, network)
    figures[tables.marginal_label(document)] = network.get("marginal_cost")
    shown = figures | tables.estimates(document, network)
    return [
        {"label": label, "value": value, "shown": shown[label]}
        for label, value in figures.items()
        if value is not None
    ]
