"""The tables of one network."""

from collections.abc import Iterator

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
    if "periods" in design:
        return _period_tables(document, design, Table("Costs", ["Item", cost, "Share (%)"], costs))
    return [
        *(production_tables(document, design) if "batches" in design else ()),
        *(batch_tables if is_batch(plant) else _continuous_tables)(document, design, cost),
        Table("Costs", ["Item", cost, "Share (%)"], costs),
        limit_table(document, design),
        _setting_table(document, design),
    ]


def _setting_table(document: Json, design: Json) -> Table:
    slot = ["Start (h)"] if is_batch(document["plant"]) else []
    return Table(
        "Settings", ["Treatment", *slot, "Quantity", "Value", "Unit"], list(_settings(document, design))
    )


def _period_tables(document: Json, design: Json, costs: Table) -> list[Table]:
    """What is built, and then how each period runs."""
    label, periods = costs.columns[1], design["periods"]
    built, _, equipment = _continuous_tables(document, design, label)
    pipes = [[*row[:3], *row[-3:]] for row in built.rows]
    runs = {name: _continuous_tables(document, own, label) for name, own in periods.items()}
    streams = by_period({name: own[0] for name, own in runs.items()})
    return [
        period_table(document, design),
        Table("Streams", streams.columns[:-3], [row[:-3] for row in streams.rows]),
        by_period({name: own[1] for name, own in runs.items()}),
        Table(
            "Pipes",
            ["From", "To", built.columns[2].replace("Flow", "Greatest flow"), *built.columns[-3:]],
            pipes,
        ),
        equipment,
        tank_table(design, label),
        costs,
        limit_table(document, design),
        by_period({name: _setting_table(document, own) for name, own in periods.items()}),
    ]


def _continuous_tables(document: Json, design: Json, cost_label: str) -> list[Table]:
    units, plant = document["units"], document["plant"]
    flow = f"Flow ({units['flow']})"
    quality = [f"{name} ({units['concentration'][name]})" for name in plant["contaminants"]]
    quality += ["pH"] * _has_ph(document)
    streams = [
        [
            *(link[key] for key in ("from", "to", "flow")),
            *_quality(document, design["outlets"].get(link["from"])),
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
    equipment = ["Item", "Type", flow, "Pressure (bar)", "Modules", "Power (kW)", cost_label]
    return [
        Table("Streams", ["From", "To", flow, *quality, "New", "Length (m)", cost_label], streams),
        Table("Inlets", ["Node", "Kind", flow, *quality], inlets),
        Table("Equipment", equipment, list(_equipment(document, design))),
    ]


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
