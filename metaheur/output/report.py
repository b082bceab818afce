"""report.html: one file that works offline. The page's own markup, style and script are in page/."""

import json
from html import escape
from importlib.resources import files
from string import Template

from metaheur.output.batch import is_batch
from metaheur.output.document import Json
from metaheur.output.drawing.flowsheet import flowsheet
from metaheur.output.drawing.gantt import gantt
from metaheur.output.views import tables
from metaheur.output.views.findings import featured, findings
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
    networks = {f"Design {design['number']}": design for design in designs} | baselines
    first, axes = featured(document), tables.plot_axes(document)
    names = tables.shown_objectives(document)
    return {
        "findings": findings(document),
        "axes": axes,
        "objectives": document["objectives"],
        "labels": {name: tables.objective_label(document, name) for name in names},
        "floor": document["freshwater_floor"],
        "first": designs.index(first) if first else 0,
        "designs": len(designs),  # the networks that follow them are baselines
        "networks": [
            {
                "title": title,
                "note": "knee" if network.get("knee") else tables.baseline_note(network),
                "objectives": network["objectives"],
                "figures": _key_figures(document, network),
                "flowsheet": flowsheet(document, network),
                "gantt": gantt(document, network) if is_batch(document["plant"]) else None,
                "tables": [table for table in tables.design_tables(document, network) if table.rows],
            }
            for title, network in networks.items()
        ],
        "front": tables.front_table(document),
        "conflicts": tables.conflict_table(document),
        "history": document["history"],
        "provenance": document["provenance"],
    }


def _key_figures(document: Json, network: Json) -> list[Json]:
    others = {title: other for title, other in tables.baselines(document).items() if other is not network}
    figures = [
        {
            "label": tables.objective_label(document, name),
            "value": network["objectives"].get(name),
            "savings": {
                title.lower(): tables.saving(network, other, name) for title, other in others.items()
            },
        }
        for name in tables.shown_objectives(document)
    ]
    money = tables.money_figures(document, network).items()
    figures += [
        {"label": label, "value": value, "savings": {}} for label, value in money if value is not None
    ]
    if network.get("marginal_cost") is not None:
        figures.append(
            {"label": tables.marginal_label(document), "value": network["marginal_cost"], "savings": {}}
        )
    return figures
