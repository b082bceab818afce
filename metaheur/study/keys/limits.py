"""Refuses a study that is too large, before anything slow has been imported or built."""

from typing import Any

from metaheur.study.faults import Faults

GROUPS = ("freshwater", "sources", "operations", "tanks", "treatment", "sinks", "discharge")
STEPS = ("sources", "operations", "sinks")  # the groups that come in batches
DEFAULT_DISCHARGE = "outfall"

# The evaluator is dense in outlets x inlets, and the finisher solves linear programs over all links.
MOST_NODES = 500
MOST_UNITS = 50
MOST_CONTAMINANTS = 30
MOST_WITH_SCENARIOS = 90  # contaminants x (1 + scenarios)
MOST_UNROLLED = 300  # batches x (1 + tanks + 4 x membranes)
MOST_PERIODS = 200  # periods x (1 + scenarios that vary flows)
MOST_BYTES = 4_000_000  # of text
MOST_WORKBOOK_BYTES = 50_000_000  # unpacked, pictures included
MOST_CELLS = 100_000  # that are filled, in one table


def entries(stated: dict[str, Any], group: str) -> dict[str, Any]:
    """A table of a study that has not been validated, or nothing if it is no table."""
    table = stated.get(group)
    return table if isinstance(table, dict) else {}


def count_of(treatment: Any) -> int:
    """The units that a treatment offers, or 1 if its count is at fault."""
    count = treatment.get("count") if isinstance(treatment, dict) else None
    is_whole = type(count) is int or (isinstance(count, float) and count.is_integer())
    return int(count) if count is not None and is_whole and count >= 0 else 1


def unit_names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}_{number}" for number in range(1, count + 1)]


def flow_scenarios(stated: dict[str, Any]) -> dict[str, dict[str, Any]]:
    tables = entries(stated, "scenarios").items()
    return {name: table for name, table in tables if isinstance(table, dict) and table.get("flow")}


def has_periods(stated: dict[str, Any]) -> bool:
    """A scenario that varies flows is a period with no hours."""
    return bool(entries(stated, "periods") or flow_scenarios(stated))


def check_size(stated: dict[str, Any], faults: Faults) -> None:
    """Raises `StudyError` beyond a limit."""
    offers = entries(stated, "treatment")
    units = sum(map(count_of, offers.values()))
    nodes = sum(len(entries(stated, group)) for group in GROUPS) - len(offers) + max(units, len(offers))
    listed = stated.get("contaminants")
    contaminants = len(listed) if isinstance(listed, list) else 0
    periods = (len(entries(stated, "periods")) or 1) * (1 + len(flow_scenarios(stated)))
    checks = (
        (("periods",), periods, MOST_PERIODS, "periods", "merge those that are alike"),
        (("contaminants",), contaminants, MOST_CONTAMINANTS, "contaminants", "keep those that limit reuse"),
        (("treatment",), units, MOST_UNITS, "treatment units", "offer fewer, or lower a count"),
        ((), nodes, MOST_NODES, "nodes", "merge similar streams, or split the site"),
    )
    exceeded = [check for check in checks if check[1] > check[2]]
    for key, size, most, what, remedy in exceeded:
        faults.add(key, f"{size} {what} are more than the limit of {most}; {remedy}")
    if exceeded:
        faults.raise_any()
