"""The tables of a plant that chooses its batches: materials, vessels, tasks and heat."""

from math import inf
from typing import Annotated, Any

from metaheur.study.keys.fields import (
    LARGEST,
    Amount,
    Bounds,
    BySizeNumber,
    Flag,
    Hours,
    Names,
    Number,
    StudyTable,
    key,
)
from metaheur.study.keys.site import CostTable

Celsius = Annotated[float, Number("degC", low=-273.15, high=3000)]
Duration = Annotated[float, BySizeNumber("h", high=1000)]
AmountBySize = Annotated[float, BySizeNumber()]


class MaterialTable(StudyTable):
    """A raw material, an intermediate or a product of a [production plant](production.md)."""

    price: Annotated[float, Number(low=-LARGEST)] = key(
        0.0, "The stock at the end, less that at the start, is sold at this. It may be negative."
    )
    bought: Flag = key(
        False, "If true there is no stock and no limit, and what is drawn is paid for at `price`."
    )
    initial: Amount = key(0.0, "Stock at the start.")
    max_stock: Amount = key(inf, "Size of the store. 0 means that there is none.")
    demand: Amount = key(0.0, "Least stock at the end.")
    waits: Flag = key(False, "Whether it may stay in the vessel that made it, which is then not free.")
    holding_time: Hours = key(
        inf, "The longest that any may wait, in its store or in vessels, before none is left."
    )
    storage_cost: CostTable | None = key(None, "Of the store's highest stock.")


class VesselTable(StudyTable):
    """Where tasks run. A vessel that only water steps use needs no table."""

    capacity: Annotated[Any, Bounds()] = key(..., "Of a batch or a hold. With bounds, the search sizes it.")
    cost: CostTable | None = key(None, "Of its capacity. A vessel that is never used is not built.")
    holds: Names = key([], "Materials that it may store while it is idle, one at a time.")


class MatchedTable(StudyTable):
    """How a batch runs with a partner. Such tasks pair only with each other, and state what they buy."""

    duration: Duration | None = key(None, "By default that of the task.")
    cooling: AmountBySize | None = key(None, "What a matched batch still buys.")
    heating: AmountBySize | None = key(None, "The same.")


class InVesselTable(StudyTable):
    """What differs when the task runs in this vessel."""

    duration: Duration | None = key(None, "Of a batch.")
    min_size: Amount | None = key(None, "Of a batch.")
    max_size: Amount | None = key(None, "Of a batch.")
    cost: AmountBySize | None = key(None, "Of one batch.")


class TaskTable(StudyTable):
    """A step of a recipe. The search chooses its batches, with their vessels, sizes and starts."""

    vessels: Names = key(..., "Where it can run.")
    duration: Duration = key(
        ..., "Of a batch. A value by size is a number, or `{ fixed = 1, linear = 0.02 }`."
    )
    inputs: dict[str, Amount] = key(..., "Shares of the batch's size, by material. They need not sum to 1.")
    outputs: dict[str, Amount] = key(..., "The same for what it makes.")
    release: dict[str, Hours] = key({}, "Outputs that leave this long after the start, before the end.")
    min_size: Amount = key(0.0, "Of a batch.")
    max_size: Amount = key(inf, "Of a batch. The vessel's capacity limits it too.")
    cost: AmountBySize = key(0.0, "Of one batch.")
    cooling: AmountBySize | None = key(None, "What one batch needs. Give this or `heating`.")
    heating: AmountBySize | None = key(None, "What one batch needs.")
    temperature: Celsius | None = key(
        None, "Of that duty. Without it, any direct match is allowed. A heat store needs it."
    )
    matched: MatchedTable | None = key(None, "`duration`, and `cooling` or `heating`, of a matched batch.")
    by_vessel: dict[str, InVesselTable] = key(
        {}, "By vessel, another `duration`, `min_size`, `max_size` or `cost`."
    )


class HeatTable(StudyTable):
    """The utilities of a production plant, and the rules of its matches."""

    heating_price: Amount = key(0.0, "For each unit of heat bought.")
    cooling_price: Amount = key(0.0, "For each unit of heat removed.")
    min_approach: Annotated[float, Number()] = key(0.0, "Least difference of temperature, in K.")
    direct: Flag = key(True, "Whether two batches may be matched.")


class HeatStoreTable(StudyTable):
    """A mixed store with no losses. It serves one batch at a time."""

    heat_capacity: Annotated[float, Number(above_low=True)] = key(
        ..., "Heat for each K. 1 t of water has 1.167 kWh/K."
    )
    initial_temperature: Celsius = key(..., "At the start of the horizon.")
