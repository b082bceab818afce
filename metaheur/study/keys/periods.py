"""The table of one period, and the keys that it may change."""

from typing import Annotated, Any

from metaheur.study.keys.fields import Number, StudyTable, key

YEAR_H = 8784  # of a leap year

_CHEMISTRY = "min_ph", "max_ph", "max_saturation"
_FLOWS = "flow", "min_flow", "max_flow"
# By table. Those of a group are each node's.
MAY_VARY = {
    "economics": ("electricity_price", "emission_factor"),
    "freshwater": ("price", "concentration", "max_flow", "ph", "emission_factor"),
    "sources": ("flow", "concentration", "ph"),
    "sinks": (*_FLOWS, "max_inlet", "value", "load_value", *_CHEMISTRY),
    "operations": (*_FLOWS, "load", "limiting_flow", "loss", "max_inlet", "max_outlet", *_CHEMISTRY),
    "discharge": ("price", "max_inlet", "max_load", "max_flow", "load_price", "emission_factor", *_CHEMISTRY),
    "treatment": (
        "min_flow", "max_flow", "max_inlet", "max_reject", "price", "load_price", "acid_price",
        "caustic_price", "emission_factor", *_CHEMISTRY,
    ),
    "tanks": ("loss", "max_inlet"),
    "current": ("flows", "treatment"),
}  # fmt: skip


def _changes(table: str) -> Any:
    keys = ", ".join(f"`{name}`" for name in MAY_VARY[table])
    return key({}, f"{keys}." if table in ("economics", "current") else f"By name: {keys}.")


class PeriodTable(StudyTable):
    """A [season, month or shift](periods.md). A key or a contaminant that it leaves out keeps its value."""

    hours: Annotated[float, Number("h", high=YEAR_H, above_low=True)] = key(..., "How long it runs.")
    temperature: Annotated[float | None, Number("degC", high=100.0)] = key(None, "Of the water.")
    economics: dict[str, Any] = _changes("economics")
    freshwater: dict[str, Any] = _changes("freshwater")
    sources: dict[str, Any] = _changes("sources")
    sinks: dict[str, Any] = _changes("sinks")
    operations: dict[str, Any] = _changes("operations")
    discharge: dict[str, Any] = _changes("discharge")
    treatment: dict[str, Any] = _changes("treatment")
    tanks: dict[str, Any] = _changes("tanks")
    current: dict[str, Any] = _changes("current")
