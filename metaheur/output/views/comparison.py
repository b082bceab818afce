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
    rows: list[list[Cell]] = []
    for key in first | second:
        before, after = first.get(key), second.get(key)
        if before != after:
            rows.append([key, _spelled(before), _spelled(after)])
    return Table("Keys", ["Key", *titles], rows)


def _flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, by its dotted key."""
    for name, value in table.items():
        key = prefix + name
        if key in _INCIDENTAL:
            continue
        if isinstance(value, dict):
            yield from _flat(value, f"{key}.")
        else:
            yield key, value


def _spelled(value: Any) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else dumps(value, default=str)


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
        change = 100 * (after - before) / abs(before)
        return round(change, 1) + 0.0  # which turns -0.0 into 0.0
    return None


def _figures(document: Json, network: Json) -> dict[str, Cell]:
    currency = document["units"]["currency"]
    owners = {
        f"Saving of {name} ({currency}/year)": own["saving"]
        for name, own in network.get("owners", {}).items()
    }
    with_network = document | {"designs": [*document["designs"], network]}
    return tables.key_figures(with_network, network) | owners


def part_table(titles: list[str], sides: list[Side]) -> Table:
    """The units and pipes that only one has, or whose flow or size differs as it is shown."""
    first, second = (_parts_by_name(*side) for side in sides)
    rows = []
    for name in first | second:
        before, after = first.get(name, {}), second.get(name, {})
        pairs = [(before.get(key), after.get(key)) for key in ("flow", "size", "investment")]
        figures = [figure for pair in pairs for figure in pair]
        if not (before and after):
            only_in = titles[0] if before else titles[1]
            rows.append([name, only_in, *figures])
        elif any(show(old) != show(new) for old, new in pairs):
            rows.append([name, None, *figures])
    document, _ = sides[0]
    units = document["units"]
    measures = f"flow ({flow_unit(units)})", "size", f"investment ({units['currency']})"
    columns = [f"{title}: {measure}" for measure in measures for title in titles]
    return Table("Units and pipes", ["Item", "Only in", *columns], rows)


def _parts_by_name(document: Json, network: Json) -> dict[str, Json]:
    return {part["name"]: part for part in parts(document, network)}
