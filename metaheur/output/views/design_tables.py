"""The tables of one network."""

from collections.abc import Iterator
from typing import Any

from metaheur.output.batch import is_batch
from metaheur.output.document import Json
from metaheur.output.production import seen_from
from metaheur.output.views.batch_tables import batch_tables
from metaheur.output.views.limit_tables import limit_table
from metaheur.output.views.names import plain_name
from metaheur.output.views.period_tables import by_period, period_table, tank_table
from metaheur.output.views.production_tables import production_tables
from metaheur.output.views.tables import baselines, objective_label
from metaheur.output.views.text import Cell, Table


def design_tables(document: Json, design: Json) -> list[Table]:
    """Everything about one network. The columns are the same for every design of a run."""
    document = seen_from(document, design)
    plant, cost, total = document["plant"], objective_label(document, "cost"), design["objectives"]["cost"]
    costs = [
        [item, amount, 100 * amount / total if total else None]
        for item, amount in sorted(design["costs"].items(), key=lambda pair: -(pair[1] or 0.0))
        if amount
    ]
    owners = [owner_table(document, design)] if "owners" in design else []
    if "periods" in design:
        return owners + _period_tables(document, design, Table("Costs", ["Item", cost, "Share (%)"], costs))
    return [
        *owners,
        *(production_tables(document, design) if "batches" in design else ()),
        *(
            batch_tables(document, design, cost)
            if is_batch(plant)
            else _continuous_tables(document, design, design, cost)
        ),
        Table("Costs", ["Item", cost, "Share (%)"], costs),
        limit_table(document, design),
        _setting_table(document, design),
    ]


def owner_table(document: Json, design: Json) -> Table:
    currency, flow = document["units"]["currency"], document["units"]["flow"]
    columns = {
        "cost": f"Cost ({currency}/year)",
        "saving": f"Saving ({currency}/year)",
        "alone": f"Could save alone ({currency}/year)",
        "investment": f"Investment ({currency})",
        "freshwater": f"Freshwater ({flow})",
        "bought": f"From others ({flow})",
        "sold": f"To others ({flow})",
        "payments": f"Paid to others ({currency}/year)",
    }
    # Rounded, so that an owner who is held to no loss saves 0, and not the solver's last digits.
    rows = [
        [name, *(own[key] and round(own[key], 3) + 0.0 for key in columns)]
        for name, own in design["owners"].items()
    ]
    return Table("Owners", ["Owner", *columns.values()], rows)


def _setting_table(document: Json, design: Json) -> Table:
    slot = ["Start (h)"] if is_batch(document["plant"]) else []
    return Table(
        "Settings", ["Treatment", *slot, "Quantity", "Value", "Unit"], list(_settings(document, design))
    )


def _period_tables(document: Json, design: Json, costs: Table) -> list[Table]:
    """What is built, and then how each period runs."""
    label, periods = costs.columns[1], design["periods"]
    built, _, equipment, _ = _continuous_tables(document, design, design, label)
    pipes = [[*row[:4], *row[-4:]] for row in built.rows]
    runs = {name: _continuous_tables(document, own, design, label) for name, own in periods.items()}
    streams = by_period({name: own[0] for name, own in runs.items()})
    return [
        period_table(document, design),
        Table("Streams", streams.columns[:-3], [row[:-3] for row in streams.rows]),
        by_period({name: own[1] for name, own in runs.items()}),
        by_period({name: own[3] for name, own in runs.items()}),
        Table(
            "Pipes",
            [*built.columns[:3], built.columns[3].replace("Flow", "Greatest flow"), *built.columns[-4:]],
            pipes,
        ),
        equipment,
        tank_table(design, label),
        costs,
        limit_table(document, design),
        by_period({name: _setting_table(document, own) for name, own in periods.items()}),
    ]


def _continuous_tables(document: Json, design: Json, built: Json, cost_label: str) -> list[Table]:
    """Of a design or one period of it. Streams have the numbers of the pipes that are `built`."""
    units, plant = document["units"], document["plant"]
    numbers = {(link["from"], link["to"]): number for number, link in enumerate(built["links"], 1)}
    # A reject leaves at a little under its unit's feed pressure.
    pressures = {
        plant["treatment"][name]["reject"]: unit["feed_bar"] for name, unit in design["equipment"].items()
    }
    flow = f"Flow ({units['flow']})"
    quality = [f"{name} ({units['concentration'][name]})" for name in plant["contaminants"]]
    if _has_ph(document):
        quality.append("pH")
    streams = [
        [
            numbers.get((link["from"], link["to"])),
            *(link[key] for key in ("from", "to", "flow")),
            *_quality(document, design["outlets"].get(link["from"])),
            pressures.get(link["from"]) or None,
            "yes" if link.get("new") else None,
            *(link.get(key) or None for key in ("length_m", "cost")),
        ]
        for link in design["links"]
    ]
    inlets = [
        [name, plant["inlets"][name]["kind"], stream["flow"], *_quality(document, stream)]
        for name, stream in design["inlets"].items()
        if stream["flow"]
    ]
    of_pipe = ["Pressure, at most (bar)", "New", "Length (m)", cost_label]
    equipment = ["Item", "Type", flow, "Pressure (bar)", "Modules", "Power (kW)", cost_label]
    return [
        Table("Streams", ["Stream", "From", "To", flow, *quality, *of_pipe], streams),
        Table("Inlets", ["Node", "Kind", flow, *quality], inlets),
        Table("Equipment", equipment, list(_equipment(document, design))),
        _load_table(document, streams),
    ]


def _load_table(document: Json, streams: list[list[Any]]) -> Table:
    """From the rows of Streams. A result that does not say how its units multiply has none."""
    units, names = document["units"], document["plant"]["contaminants"]
    factors = document.get("load_factors", {})
    rows = [
        [
            *row[:3],
            *(level and factors[name] * row[3] * level for name, level in zip(names, row[4:], strict=False)),
        ]
        for row in (streams if factors else ())
    ]
    return Table(
        "Loads", ["Stream", "From", "To", *(f"{name} ({units['load'][name]})" for name in names)], rows
    )


def _quality(document: Json, stream: Json | None) -> list[Cell]:
    cells = [stream["concentration"][name] if stream else None for name in document["plant"]["contaminants"]]
    return [*cells, stream.get("ph") if stream else None] if _has_ph(document) else cells


def _has_ph(document: Json) -> bool:
    networks = [*document["designs"][:1], *baselines(document).values()]
    return any("ph" in stream for network in networks for stream in network["outlets"].values())


def _equipment(document: Json, design: Json) -> Iterator[list[Cell]]:
    for name, unit in design["equipment"].items():
        model = document["plant"]["treatment"][name]["model"].replace("_", " ")
        sizes = (unit[key] or None for key in ("feed_bar", "modules", "power_kw"))
        yield [name, model, design["inlets"][name]["flow"], *sizes, unit["cost"]]
    for machine in design["machines"]:
        place = " ".join(f"{end} {machine[end]}" for end in ("from", "to") if machine[end]) or "shared"
        duty = (machine["flow"], machine["pressure_change_bar"], None, machine["power_kw"], machine["cost"])
        yield [place, machine["kind"].replace("_", " "), *duty]


def _settings(document: Json, design: Json) -> Iterator[list[Cell]]:
    """Each unit's design variables, what follows from them, and what it sends to sludge or air."""
    units, plant = document["units"], document["plant"]
    for name, unit in design["equipment"].items():
        measures, port = plant["treatment"][name]["units"], plant["inlets"][name]
        lead = [port["stands_for"], port["moment"]["offset"]] if is_batch(plant) else [name]
        for key, value in (unit["details"] | design["treatment"][name]).items():
            title, measure = plain_name(key, measures.get(key))
            yield [*lead, title, value, measure]
        if unit["lost_water"]:
            yield [*lead, "water lost", unit["lost_water"], units["flow"]]
        yield from (
            [*lead, f"{key} removed", x, units["load"][key]] for key, x in unit["lost_load"].items() if x
        )
