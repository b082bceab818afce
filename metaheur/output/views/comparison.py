"""What differs between two networks, as tables."""

from collections.abc import Iterator, Mapping
from json import dumps
from typing import Any

from metaheur.output.document import Json, flow_unit
from metaheur.output.views import tables
from metaheur.output.views.parts import parts
from metaheur.output.views.text import Cell, Table, show

Side = tuple[Json, Json]  # a document, and one of its networks
_INCIDENTAL = "name", "sweep", "search.workers", "search.device"


def key_table(titles: list[str], studies: list[dict[str, Any]]) -> Table:
    first, second = (dict(_flat(study, "")) for study in studies)
    keys = (key for key in first | second if first.get(key) != second.get(key))
    rows: list[list[Cell]] = [[key, *(_spelled(own.get(key)) for own in (first, second))] for key in keys]
    return Table("Keys", ["Key", *titles], rows)


def _flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if prefix + name not in _INCIDENTAL:
            yield from (
                _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]
            )


def _spelled(value: Any) -> str:
    return "not set" if value is None else value if isinstance(value, str) else dumps(value, default=str)


def figure_table(titles: list[str], sides: list[Side]) -> Table:
    first, second = (_figures(*side) for side in sides)
    rows = []
    for label in first | second:
        before, after = first.get(label), second.get(label)
        if (before, after) != (None, None):
            rows.append([label, before, after, _change(before, after)])
    return Table("Figures", ["", *titles, "Change (%)"], rows)


def _change(before: Cell, after: Cell) -> float | None:
    """In per cent."""
    if isinstance(before, float) and isinstance(after, float) and before:
        return round(100 * (after - before) / abs(before), 1) + 0.0
    return None


def _figures(document: Json, network: Json) -> dict[str, Cell]:
    currency = document["units"]["currency"]
    owners = {
        f"Saving of {name} ({currency}/year)": own["saving"]
        for name, own in network.get("owners", {}).items()
    }
    return tables.key_figures(document | {"designs": [*document["designs"], network]}, network) | owners


def part_table(titles: list[str], sides: list[Side]) -> Table:
    """The units and pipes that only one has, or whose flow or size differs as it is shown."""
    first, second = ({part["name"]: part for part in parts(*side)} for side in sides)
    units, rows = sides[0][0]["units"], []
    for name in first | second:
        pair = [own.get(name, {}) for own in (first, second)]
        flows, sizes, paid = ([part.get(key) for part in pair] for key in ("flow", "size", "investment"))
        only = [title for title, part in zip(titles, pair, strict=True) if part]
        if len(only) == 1 or any(show(a) != show(b) for a, b in (flows, sizes, paid)):
            rows.append([name, only[0] if len(only) == 1 else None, *flows, *sizes, *paid])
    measures = f"flow ({flow_unit(units)})", "size", f"investment ({units['currency']})"
    columns = [f"{title}: {measure}" for measure in measures for title in titles]
    return Table("Units and pipes", ["Item", "Only in", *columns], rows)
