"""The tables of what gives, uses, stores, treats and takes water."""

from math import inf
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from metaheur.study.faults import quoted
from metaheur.study.keys.fields import (
    Amount,
    Bounds,
    BySizeNumber,
    BySizePerContaminant,
    Concentrations,
    Emission,
    Flag,
    Flow,
    Hours,
    Loads,
    Names,
    Number,
    OptionalFlow,
    PerContaminant,
    Ph,
    Position,
    Price,
    StudyTable,
    TankVolume,
    Text,
    Whole,
    key,
    listed,
)
from metaheur.study.keys.site import CostTable
from metaheur.study.measures import FLOW, LOAD

Scale = Literal["calcite", "gypsum", "barite", "celestite", "fluorite", "calcium_phosphate", "silica"]
StepFlow = Annotated[float, BySizeNumber(FLOW)]
OptionalStepFlow = Annotated[float | None, BySizeNumber(FLOW)]
Dose = Annotated[Any, Bounds("mg/L", high=1e5)]


def _two_tanks(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2 or value[0] == value[1]:
        raise ValueError(f'expected two tanks, as in ["dirty", "clean"], not {quoted(value)}')
    return value


class PlacedTable(StudyTable):
    position: Position | None = key(None, "`[x, y]` in metres, from which the lengths of pipes follow.")
    owner: Text | None = key(None, "The firm that it belongs to, in a [park](parks.md).")


class OwnerTable(StudyTable):
    """A firm of a [park](parks.md). It needs a table only for this limit."""

    min_saving: Annotated[float | None, Number(low=-10.0, high=1.0)] = key(
        None, "The least share of its cost today that every design saves it. With 0 it is no worse off."
    )


class ChemistryTable(PlacedTable):
    """Limits on what enters a node. In an operation they hold for the water that leaves it."""

    min_ph: Ph = key(None, "Least [pH](chemistry.md#limits).")
    max_ph: Ph = key(None, "Greatest pH.")
    max_saturation: dict[Scale, Annotated[float, Number(above_low=True)]] = key(
        {}, "Greatest saturation ratio of each scale, as in `{ calcite = 100 }`. 1 is saturated."
    )


class FreshwaterTable(PlacedTable):
    """Water that can be bought. There may be several, or none."""

    price: Price = key(0.0, "Whatever the flow unit is.")
    concentration: Concentrations = key({}, "A contaminant left out is 0.")
    max_flow: Flow = key(inf, "The most that can be drawn.")
    max_volume: Annotated[float, Number("m3")] = key(inf, "A licence: the most that may be drawn in a year.")
    ph: Ph = key(None, "By default the study's.")
    emission_factor: Emission = key(0.0, "CO2 emitted to supply it.")


class BatchTable(StudyTable):
    """Makes the study one of a [batch plant](batch.md), where flows and loads are amounts."""

    horizon: Annotated[float, Number("h", low=0.01, high=1000)] = key(..., "All batches run within it.")
    cyclic: Flag = key(False, "Whether it repeats, with water kept from one cycle for the next.")


class StepTable(StudyTable):
    """In a batch plant, sources, operations and sinks have these keys, and amounts for each batch."""

    duration: Hours | None = key(
        None, "In a batch plant, how long one batch takes. It draws water first, and returns it last."
    )
    start: Annotated[list[Hours], BeforeValidator(listed)] = key(
        [], "Of the first batch, or of the first few. The search chooses the others."
    )
    end: Hours | None = key(None, "With one `start`, instead of `duration`.")
    batches: Annotated[Whole, Field(ge=0, le=1000)] | None = key(
        None, "By default one, or one for each start."
    )
    vessel: Text | None = key(None, "It holds one batch at a time. By default a vessel of its own.")
    after: Names = key(
        [], "Steps that end first: batch by batch if they have as many, or else with all their batches."
    )
    max_wait: Hours = key(inf, "The longest from the end of those to this start. 0 follows at once.")
    product: Text | None = key(
        None, "Its water goes only to batches and tanks of this product, or to discharge."
    )
    follows: Text | None = key(
        None, "A [task](production.md#water). The step runs after each of its batches."
    )
    during: Text | None = key(
        None, "A task. The step takes its water as a batch starts, and returns it as it ends."
    )


class TankTable(PlacedTable):
    """A mixed tank or pond, for [periods](periods.md) or batches. The search sizes it or leaves it out."""

    max_volume: Annotated[float, TankVolume(FLOW)] = key(
        inf, "The most that it may hold. With periods, in m3."
    )
    max_inlet: Concentrations = key({}, "Of its content when it is drawn from. 0 keeps a contaminant out.")
    holding_time: Hours = key(
        inf, "In a batch plant, the longest that it may hold water without running empty."
    )
    product: Names = key([], "Lets it take the water of this product. With several, it changes once empty.")
    vessel: Text | None = key(None, "A process vessel that serves as this tank while it runs no batch.")
    cost: CostTable | None = key(None, "Of its volume in m3.")
    investment: CostTable | None = key(
        None, "As `cost`, but paid once. With neither it is 3000 m3^0.6 (assumed), or nothing for a vessel."
    )
    existing: Flag = key(
        False, "With periods: whether it is there already, and gives `max_volume` for nothing."
    )
    loss: Flow = key(0.0, "With periods: clean water that evaporates, while it holds any.")


class SourceTable(PlacedTable, StepTable):
    """Used water of known flow and quality. All of it must go somewhere."""

    flow: StepFlow = key(..., "What the source gives.")
    concentration: Concentrations = key({}, "A contaminant left out is 0.")
    ph: Ph = key(None, "By default the study's.")


class SinkTable(ChemistryTable, StepTable):
    """A demand for water. Give one of `flow` and `min_flow`."""

    flow: OptionalStepFlow = key(None, "Met exactly.")
    min_flow: OptionalStepFlow = key(None, "Makes the sink a product, which takes at least this.")
    max_inlet: Concentrations = key({}, "A contaminant left out has no limit.")
    max_flow: StepFlow = key(inf, "The most that a product takes.")
    value: Price = key(0.0, "Earned for the water, if it is sold.")
    load_value: Annotated[dict[str, float], PerContaminant("1/kg")] = key(
        {}, "Earned for what it receives, as when residue takes the place of raw material."
    )


class OperationTable(ChemistryTable, StepTable):
    """A process in which water picks up a fixed load."""

    load: Annotated[dict[str, float], BySizePerContaminant(LOAD)] = key({}, "A contaminant left out is 0.")
    max_inlet: Concentrations = key({}, "A contaminant left out has no limit.")
    max_outlet: Concentrations = key({}, "A contaminant left out has no limit.")
    limiting_flow: OptionalFlow = key(
        None, "As in a water-pinch table. A load left out is then this x (`max_outlet` - `max_inlet`)."
    )
    flow: OptionalStepFlow = key(None, "Fixes the throughput, measured at the inlet.")
    min_flow: StepFlow = key(0.0, "Least throughput.")
    max_flow: StepFlow = key(inf, "Greatest throughput.")
    loss: Flow = key(0.0, "Clean water that evaporates.")
    open_to_air: Flag = key(False, "As a cooling tower is. The air strips CO2, which raises the pH.")


class DischargeTable(ChemistryTable):
    """Where wastewater leaves. With none, there is a free one named `outfall`."""

    price: Price = key(0.0, "Whatever the flow unit is.")
    max_inlet: Concentrations = key({}, "A contaminant left out has no limit.")
    max_load: Loads = key({}, "A contaminant left out has no limit.")
    max_flow: Flow = key(inf, "The most that it takes.")
    load_price: Annotated[dict[str, float], PerContaminant("1/kg")] = key({}, "Charged for what it receives.")
    emission_factor: Emission = key(0.0, "CO2 emitted to dispose of it.")


class TreatmentTable(ChemistryTable):
    """A unit on offer, which the search may leave out. Its model's options go in the same table."""

    model: str = key(..., "One of the models below.")
    variant: str | None = key(None, "Which of the model's sets of equations, where it has several.")
    count: Annotated[Whole, Field(ge=0)] = key(1, "With 2, `ro` offers `ro_1` and `ro_2`. With 0, none.")
    max_inlet: Concentrations = key({}, "A contaminant left out has no limit.")
    min_flow: Flow = key(0.0, "Least feed, if the unit is built at all.")
    max_flow: Flow = key(inf, "Greatest feed.")
    cost: CostTable | None = key(None, "Of the feed in the study's flow unit, on top of the model's costs.")
    investment: CostTable | None = key(None, "As `cost`, but paid once.")
    price: Price = key(0.0, "A running cost, for each m3 of feed.")
    existing: Flag = key(False, "Whether it is there already, and needs no investment up to its size.")
    modules: Annotated[Whole, Field(ge=1)] | None = key(None, "The size of an existing membrane unit.")
    has_energy_recovery: Flag = key(False, "Whether an existing unit has a recovery device on its reject.")
    required: Flag = key(False, "Whether every design builds it. Give it a `min_flow` too.")
    emission_factor: Emission = key(0.0, "CO2 for each m3 of feed, beyond that of its electricity.")
    max_reject: Concentrations = key({}, "Of its last outlet. A contaminant left out has no limit.")
    acid: Dose = key(
        None, "[Dose](chemistry.md#dosing) of H2SO4 into its feed. The search chooses in a range."
    )
    caustic: Dose = key(None, "The same for NaOH.")
    # Those of `membranes.prices`, which is slow to import.
    acid_price: Amount = key(150.0, "For a tonne of H2SO4 (assumed).")
    caustic_price: Amount = key(500.0, "For a tonne of NaOH (assumed).")
    max_temperature: Annotated[float | None, Number("degC", high=200)] = key(
        None, "That it tolerates. By default 45 for RO and NF."
    )
    ph_range: Annotated[Any, Bounds(high=14)] = key(
        None, "That it tolerates. By default `[2, 11]` for RO and NF."
    )
    whole_modules: Flag = key(True, "Whether modules, vessels or cell pairs come in whole numbers.")
    between: Annotated[tuple[Text, Text] | None, BeforeValidator(_two_tanks)] = key(
        None, "In a batch plant, the tank that feeds it and the tank that takes its product."
    )
