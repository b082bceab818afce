"""The limits that bind or are broken, and those that conflict."""

import json

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, limit_unit
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.text import Cell, Table


def limit_table(document: Json, design: Json) -> Table:
    rows = []
    for key, state in ("violations", "broken"), ("binding", "binds"):
        for saved in design[key]:
            limit = in_words(saved, document["plant"])
            rows.append([*_limit(document, limit), state, limit.get("saving_if_eased"), limit["meaning"]])
    currency = document["units"]["currency"]
    columns = [*_leading(document), "Bound", "Value", "State", f"Saved if eased by 1 % ({currency}/year)"]
    return _with_meaning(document, Table("Limits", columns, rows))


def conflict_table(document: Json) -> Table:
    """The changes of keys that would give a design, or failing those, the limits that were missed."""
    if remedies := document.get("remedies"):
        changes = [_change(document, remedy) for remedy in remedies]
        return Table("Conflicts", ["Key", "Unit", "Now", "Needed"], changes)
    rows = []
    for saved in document["conflicts"]:
        limit = in_words(saved, document["plant"])
        move, bound = limit["move"], limit["bound"]
        per_cent = 100 * move / abs(bound) if move and bound else None
        rows.append([*_limit(document, limit), move, per_cent, limit["meaning"]])
    columns = [*_leading(document), "Now", "Needed", "Move by", "Move by (%)"]
    return _with_meaning(document, Table("Conflicts", columns, rows))


def _change(document: Json, remedy: Json) -> list[Cell]:
    key, limit, needed = remedy["key"], remedy["limit"], remedy["needed"]
    if not limit:
        return [key, None, None, json.dumps(needed)]
    if shown := remedy.get("shown"):
        unit, needed = shown["unit"], shown["needed"]
    else:
        unit = limit_unit(document["units"], limit)
    if limit["key"] == "capacity":
        key += f", the capacity of {limit['node']}"
    return [key, unit, remedy["stated"], needed]


def _with_meaning(document: Json, table: Table) -> Table:
    """Each row ends in what its limit means, which only a batch plant has to say."""
    if is_batch(document["plant"]):
        return table._replace(columns=[*table.columns, "Meaning"])
    return table._replace(rows=[row[:-1] for row in table.rows])


def _leading(document: Json) -> list[str]:
    columns = ["Node", "Limit", "Contaminant", "Unit"]
    return ["Period", *columns] if "periods" in document["plant"] else columns


def _limit(document: Json, limit: Json) -> list[Cell]:
    """The cells under the leading columns, then the bound and the value."""
    unit = limit_unit(document["units"], limit)
    bound, value = limit["bound"], limit["value"]
    is_margin = limit["measure"] == "number" and bound == 0
    if is_margin and value:
        value = round(value, 6)  # a unit's margin holds to that tolerance
    cells = [limit["node"], limit["key"], limit["contaminant"], unit, bound, value]
    return [limit["period"], *cells] if "period" in limit else cells
