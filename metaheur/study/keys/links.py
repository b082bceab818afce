"""The tables that say which pipes may be built."""

from math import inf
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from metaheur.study.faults import quoted
from metaheur.study.keys.fields import (
    Flag,
    Flow,
    Names,
    Number,
    Positive,
    StudyTable,
    Text,
    Whole,
    key,
    listed,
)
from metaheur.study.keys.site import CostTable


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f'expected a pair in a list of pairs, as in [["from", "to"]], not {quoted(value)}')
    return value


def _join_outlets(rules: Any) -> Any:
    """TOML reads a bare `ro.reject = [...]` as a table inside a table."""
    if not isinstance(rules, dict):
        return rules
    joined: dict[str, Any] = {}
    for name, value in rules.items():
        joined |= {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
    return joined


Pairs = list[Annotated[tuple[Text, Text], BeforeValidator(_pair)]]
Capacity = Flow | None


def _with_capacity(value: Any) -> Any:
    return [*_pair(value), None] if not (isinstance(value, list) and len(value) == 3) else value


def _priced(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        example = '[["paper", "power", 0.5]]'
        raise ValueError(f"expected [from, to, price] in a list, as in {example}, not {quoted(value)}")
    return value


SignedPrice = Annotated[float, Number("1/m3", low=-inf)]


class LinksTable(StudyTable):
    """Which pipes may be built, and at what cost. Rules name a group, an owner, a node or an outlet."""

    allowed: Annotated[dict[str, Names], BeforeValidator(_join_outlets)] | None = key(
        None,
        'The whole list, as in `{ sources = ["sinks", "discharge"] }`. By default freshwater feeds'
        " operations and fixed-flow sinks, and every other outlet feeds any inlet."
        " Backwash and sludge feed only treatment and discharges.",
    )
    also: Pairs = key([], 'Pairs `[from, to]` that are allowed too, as in `[["river", "treatment"]]`.')
    forbidden: Pairs = key([], "Pairs `[from, to]`. They win over all else, today's pipes included.")
    required: list[Annotated[tuple[Text, Text, Capacity], BeforeValidator(_with_capacity)]] = key(
        [], "Pipes `[from, to]` that every design has. A third item is the least flow."
    )
    only: Pairs | None = key(
        None, "The only pipes that a design may have, as `--keep` sets. Baselines ignore it."
    )
    self_recycle: Flag = key(False, "Whether a unit or an operation may feed itself.")
    splitting: Flag = key(True, "If false, each outlet sends all its water to one inlet.")
    max_splits: Annotated[Whole, Field(ge=0)] | None = key(
        None, "Used water from one outlet goes to at most this many inlets plus one, discharges apart."
    )
    remixing: Flag = key(True, "If false, no inlet takes both the product and the reject of one unit.")
    min_flow: Flow = key(0.0, "Least flow of a new pipe.")
    cost: CostTable | None = key(None, "Of each new pipe's flow, in the study's flow unit.")
    existing: list[Annotated[tuple[Text, Text, Capacity], BeforeValidator(_with_capacity)]] = key(
        [], "Pairs `[from, to]` that are already built. They cost nothing. A third item is the capacity."
    )
    max_new: Annotated[Whole, Field(ge=0)] | None = key(
        None, "The most pipes that may be built beyond those."
    )
    cost_per_metre: CostTable | None = key(None, "As `cost`, for each metre of a new pipe. The two add up.")
    investment: CostTable | None = key(None, "As `cost`, but paid once.")
    investment_per_metre: CostTable | None = key(None, "As `cost_per_metre`, but paid once.")
    distances: dict[str, dict[str, Annotated[float, Number("m")]]] = key(
        {}, "Lengths of pipe, as in `{ bleaching = { washer = 120 } }`. One direction serves for both."
    )
    default_distance: Annotated[float | None, Number("m")] = key(None, "Length of the pipes not listed.")
    prices: list[Annotated[tuple[Text, Text, SignedPrice], BeforeValidator(_priced)]] = key(
        [], "`[from, to, price]` that the receiver pays another [owner](parks.md) for a m3. A later one wins."
    )
    route: Literal["straight", "grid"] = key(
        "straight", "How a pipe runs between two `position`s: directly, or along the axes."
    )


def _metered(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError(
            f'expected [from, to, flow] in a list, as in [["river", "washer", 70]], not {quoted(value)}'
        )
    return value


class CurrentTable(StudyTable):
    """The plant [as it is today](retrofit.md). Its pipes and units exist, and savings are set against it."""

    flows: list[Annotated[tuple[Text, Text, Flow], BeforeValidator(_metered)]] = key(
        ..., "`[from, to, flow]` of each pipe."
    )
    treatment: dict[str, dict[str, Any]] = key(
        {}, "Today's settings of each unit, as in `{ ro = { recovery = 0.75 } }`."
    )
    capacity: dict[str, Flow] = key(
        {}, "The feed that each of today's units is built for, if not its `max_flow`."
    )


class TrainTable(StudyTable):
    """Treatments in a fixed order, each with from 0 to `count` passes that take all the water in turn."""

    order: Annotated[list[Names], BeforeValidator(listed)] = key(
        ...,
        'Every treatment, as in `[["settler", "flotation"], "uf", "ro"]`. An inner list allows one of them.',
    )
    max_steps: Positive | None = key(None, "The most passes in all. Coagulation with a clarifier is two.")
