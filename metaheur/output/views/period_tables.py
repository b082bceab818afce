"""The tables of a design with periods."""

from collections.abc import Mapping

from metaheur.output.document import Json
from metaheur.output.views.text import Cell, Table


def by_period(tables: Mapping[str, Table]) -> Table:
    """One table under another, with a first column that names the period."""
    title, columns, _ = next(iter(tables.values()))
    return Table(
        title, ["Period", *columns], [[name, *row] for name, own in tables.items() for row in own.rows]
    )


def unit_loads(design: Json) -> dict[str, list[float]]:
    """By unit: its feed in each period, in per cent of the greatest, for which it is built."""
    return {
        name: [
            100 * period["inlets"].get(name, {"flow": 0.0})["flow"] / design["inlets"][name]["flow"]
            for period in design["periods"].values()
        ]
        for name in design["equipment"]
    }


def period_records(document: Json, design: Json) -> list[dict[str, Cell]]:
    """A row of periods.csv for each period. Every design of a run has the same columns."""
    plant, loads = document["plant"], unit_loads(design)
    tanks = [name for name, port in plant["inlets"].items() if port["kind"] == "tank"]
    networks = [*document["designs"], *filter(None, [document.get("current")])]
    units = [name for name in plant["treatment"] if any(name in own["equipment"] for own in networks)]
    return [
        {
            "period": name,
            **{key: period[key] for key in ("hours", "freshwater", "wastewater", "running_cost")},
            **{f"level {tank}": period["tanks"].get(tank, {}).get("level") for tank in tanks},
            **{f"load {unit}": loads[unit][at] if unit in loads else None for unit in units},
        }
        for at, (name, period) in enumerate(design["periods"].items())
    ]


def period_table(document: Json, design: Json) -> Table:
    units, records = document["units"], period_records(document, design)
    columns = ["Period", "Hours", f"Freshwater ({units['flow']})", f"Wastewater ({units['flow']})"]
    columns.append(f"Running cost ({units['currency']}/year)")
    for kind, _, name in (key.partition(" ") for key in list(records[0])[len(columns) :]):
        columns.append(f"Level of {name} at the end (m3)" if kind == "level" else f"Load of {name} (%)")
    return Table("Periods", columns, [list(record.values()) for record in records])


def tank_table(design: Json, cost_label: str) -> Table:
    rows = [[name, tank["volume"], tank["cost"]] for name, tank in design["tanks"].items()]
    return Table("Tanks", ["Tank", "Volume (m3)", cost_label], rows)
