"""The tables of a production schedule."""

from metaheur.output.document import Json
from metaheur.output.views.text import Table


def production_tables(document: Json, design: Json) -> list[Table]:
    units = document["units"]
    amount, heat, times = units["amount"], units["heat"], ["Start (h)", "End (h)"]

    def rows(key: str, *fields: str) -> list:
        return [[item[field] for field in fields] for item in design[key]]

    stocks = [
        [name, stock["levels"][0][1], stock["peak"], round(stock["levels"][-1][1], 9) + 0.0]
        for name, stock in design["stocks"].items()
    ]
    return [
        Table(
            "Production",
            ["Batch", "Vessel", *times, f"Size ({amount})"],
            rows("batches", "name", "vessel", "start", "end", "size"),
        ),
        Table(
            "Holds",
            ["Vessel", "Material", *times, f"Amount ({amount})"],
            rows("holds", "vessel", "material", "start", "end", "amount"),
        ),
        Table("Matches", ["From", "To", f"Heat ({heat})"], rows("matches", "from", "to", "amount")),
        Table(
            "Vessels",
            ["Vessel", f"Capacity ({amount})", f"Cost ({units['currency']}/year)"],
            [[name, vessel["capacity"], vessel["cost"]] for name, vessel in design["vessels"].items()],
        ),
        Table(
            "Stocks",
            ["Material", *(f"{when} ({amount})" for when in ("At the start", "Peak", "At the end"))],
            stocks,
        ),
    ]
