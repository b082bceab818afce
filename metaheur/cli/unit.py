import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metaheur.cli._options import Overwrite
from metaheur.cli._terminal import INFEASIBLE, refuse, say, show_table, warn
from metaheur.output.views.text import Cell, printable

if TYPE_CHECKING:
    from metaheur.analysis.single_unit import Projection


def unit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="As in a study, such as reverse_osmosis.")],
    flow: Annotated[
        str | None, typer.Option("--flow", metavar="FLOW", help='Of the feed, in m3/h or as "35 L/s".')
    ] = None,
    feed: Annotated[
        list[str] | None,
        typer.Option(
            "--feed", metavar="NAME=VALUE", help="A contaminant of the feed, in mg/L. Repeat for each."
        ),
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="An option of the model, as in recovery=0.75; or temperature, ph, or a key of units,"
            " species, economics or machines. May be repeated.",
        ),
    ] = None,
    modules: Annotated[
        float | None, typer.Option(help="Rate so many elements, modules or cell pairs.")
    ] = None,
    pressure: Annotated[float | None, typer.Option(help="Rate at this feed pressure, in bar gauge.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON, unrounded.")] = False,
    records: Annotated[
        Path | None, typer.Option("--fit", metavar="RECORDS", help="Fit the model's constants to this table.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the files of a fit. By default beside the records."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Size or rate one unit on a given feed, or fit it to records."""
    if records and (flow or feed or modules or pressure or as_json):
        refuse("--fit: the records give the flows and the equipment; give only --set and --out beside it")
    if not (records or (flow and feed)):
        refuse(f"{'--feed' if flow else '--flow'} is missing; give --flow and --feed, or --fit")
    from metaheur.analysis.single_unit import UnreachableError, project
    from metaheur.runs.compilation_cache import use_compilation_cache
    from metaheur.study import parse_overrides
    from metaheur.study.overrides import parse_value
    from networks.xla import devices

    use_compilation_cache()
    devices.start(cpu_only=True)
    if records:
        from metaheur.cli._fit import fit_unit

        out = out or records.with_name(f"{records.stem}_fit")
        fit_unit(model, records, parse_overrides(sets or ()), out, overwrite=overwrite)
        return
    concentration = {}
    for stated in feed or ():
        name, _, value = (part.strip() for part in stated.rpartition("="))
        if not name or not value:
            refuse(f"--feed {stated!r}: expected NAME=VALUE, as in Cl=250")
        if name in concentration:
            refuse(f"--feed: {name!r} is given twice")
        concentration[name] = parse_value(value)
    try:
        found = project(
            model, parse_value(flow or ""), concentration, parse_overrides(sets or ()), modules, pressure
        )
    except UnreachableError as error:
        say(str(error))
        raise typer.Exit(INFEASIBLE) from None
    for warning in found.study.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(_as_json(found), indent=1))
    else:
        _show_streams(found)
        _show_equipment(found)
        _show_limits(found)
    if not found.audit.is_feasible:
        raise typer.Exit(INFEASIBLE)


def _as_json(found: "Projection") -> dict[str, Any]:
    """The unit as a design of result.json would hold it, with its streams by their own names."""
    from metaheur.output.document import unit_labels
    from metaheur.output.network import Scales, describe

    (node,) = found.study.plant.treatment
    design = describe(found.audit, Scales.of(found.study))
    outlets = zip(node.unit.outlets, node.outlets, strict=True)
    return {
        "format": 1,
        "model": node.unit.model,
        "feasible": found.audit.is_feasible,
        "units": unit_labels(found.study),
        "feed": design["inlets"][node.name],
        "outlets": {name: design["outlets"].get(link) for name, link in outlets},
        "settings": design["treatment"][node.name],
        "assumed": list(found.assumed),
        **design["equipment"][node.name],
        **{key: design[key] for key in ("machines", "costs", "objectives", "binding", "violations")},
    }


def _show_streams(found: "Projection") -> None:
    units, (node,) = found.study.units, found.study.plant.treatment
    outlets = {
        name: found.audit.outlets.get(link)
        for name, link in zip(node.unit.outlets, node.outlets, strict=True)
    }
    streams = [found.audit.inlets[node.name], *filter(None, outlets.values())]
    rows: list[list[Cell]] = [["flow", units.flow, *(units.to_flow(stream.flow) for stream in streams), None]]
    for index, name in enumerate(found.study.plant.contaminants):
        fed, *out = (float(units.to_concentration(stream.concentration[index], name)) for stream in streams)
        rejection = 100 * (1 - out[0] / fed) if fed and out else None
        rows.append([name, units.concentration_label(name), fed, *out, rejection])
    show_table(["", "unit", "feed", *filter(outlets.get, outlets), "rejection, %"], rows, "Streams")


def _show_equipment(found: "Projection") -> None:
    audit, (node,) = found.audit, found.study.plant.treatment
    built, hours = audit.units[node.name], found.study.plant.site.hours_per_year
    rows: list[tuple[Cell, Cell, Cell]] = []
    for name, value in audit.design.settings[node.name].items():
        option = node.unit.options().get(name)
        notes = (
            option.unit if option else "",
            "assumed: the middle of its range" if name in found.assumed else "",
        )
        rows.append((name, value, ", ".join(filter(None, notes))))
    figures = {"modules": built.modules, "feed_bar": built.feed_bar}
    rows += [(name, value, "") for name, value in figures.items() if value]
    rows += [(name, value, "") for name, value in built.details.items()]
    rows += [(f"{machine.kind}_kw", machine.power_kw, "") for machine in audit.machines]
    costs: list[tuple[Cell, ...]] = [*audit.costs.items(), ("total", audit.objectives["cost"])]
    if product := audit.outlets.get(node.outlets[0]):
        rows.append(
            ("energy_kwh_m3", audit.objectives["energy"] / hours / product.flow, f"of {node.unit.outlets[0]}")
        )
        costs.append((f"per m3 of {node.unit.outlets[0]}", audit.objectives["cost"] / hours / product.flow))
    show_table(["", "value", ""], rows, "Design")
    show_table(["", f"{found.study.currency} a year"], costs, "Cost")


def _show_limits(found: "Projection") -> None:
    variables = found.study.plant.treatment[0].unit.variables()
    rows = [
        (
            " ".join(filter(None, (limit.key, limit.contaminant))),
            limit.margin,
            "" if limit.is_met else "broken",
        )
        for limit in found.audit.limits
        if not limit.is_met or not (limit.is_equality or limit.key in variables or limit.node != "unit")
    ]
    show_table(["", "margin", ""], rows, "Limits")
    broken = [printable(name) for name, _, state in rows if state]
    say(f"\nBroken: {', '.join(broken)}." if broken else "\nEvery limit is met.")
