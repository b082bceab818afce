"""The limits that bind or are broken, and those that conflict."""

import json

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, limit_unit
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.text import Cell, Table


def limit_table(document: Json, design: Json) -> Table:
    limits = [
        [*_limit(document, limit), state, limit.get("saving_if_eased"), limit["meaning"]]
        for key, state in (("violations", "broken"), ("binding", "binds"))
        for limit in (in_words(limit, document["plant"]) for limit in design[key])
    ]
    columns = [*_leading(document), "Bound", "Value", "State"]
    columns.append(f"Saved if eased by 1 % ({document['units']['currency']}/year)")
    return _with_meaning(document, Table("Limits", columns, limits))


def conflict_table(document: Json) -> Table:
    if remedies := document.get("remedies"):
        return Table(
            "Conflicts", ["Key", "Unit", "Now", "Needed"], [_change(document, one) for one in remedies]
        )
    rows = []
    for limit in (in_words(limit, document["plant"]) for limit in document["conflicts"]):
        move, bound = limit["move"], limit["bound"]
        share = 100 * move / abs(bound) if move and bound else None
        rows.append([*_limit(document, limit), move, share, limit["meaning"]])
    columns = [*_leading(document), "Now", "Needed", "Move by", "Move by (%)"]
    return _with_meaning(document, Table("Conflicts", columns, rows))


def _change(document: Json, remedy: Json) -> list[Cell]:
    key, limit = remedy["key"], remedy["limit"]
    if not limit:
        return [key, None, None, json.dumps(remedy["needed"])]
    shown = remedy.get("shown") or {"unit": limit_unit(document["units"], limit), "needed": remedy["needed"]}
    place = f", the capacity of {limit['node']}" if limit["key"] == "capacity" else ""
    return [key + place, shown["unit"], remedy["stated"], shown["needed"]]


def _with_meaning(document: Json, table: Table) -> Table:
    """Each row ends in what its limit means, which only a batch plant has to say."""
    if is_batch(document["plant"]):
        return table._replace(columns=[*table.columns, "Meaning"])
    return table._replace(rows=[row[:-1] for row in table.rows])


def _leading(document: Json) -> list[str]:
    return [*["Period"] * ("periods" in document["plant"]), "Node", "Limit", "Contaminant", "Unit"]


def _limit(document: Json, limit: Json) -> list[Cell]:
    unit = limit_unit(document["units"], limit)
    value = limit["value"]
    if limit["measure"] == "number" and limit["bound"] == 0 and value:
        value = round(value, 6)  # a unit's margin, which holds to that tolerance
    when = [limit["period"]] if "period" in limit else []
    return [*when, limit["node"], limit["key"], limit["contaminant"], unit, limit["bound"], value]
