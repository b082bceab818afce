"""The top of a study, and its search. Validation, defaults and the reference page follow from the tables."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from metaheur.study.faults import quoted
from metaheur.study.keys.feeds import ScenarioTable, UncertaintyTable
from metaheur.study.keys.fields import (
    Names,
    Number,
    Positive,
    StudyTable,
    Text,
    Whole,
    key,
    listed,
)
from metaheur.study.keys.files import FilesTable
from metaheur.study.keys.links import CurrentTable, LinksTable, TrainTable
from metaheur.study.keys.nodes import (
    BatchTable,
    DischargeTable,
    FreshwaterTable,
    OperationTable,
    OwnerTable,
    SinkTable,
    SourceTable,
    TankTable,
    TreatmentTable,
)
from metaheur.study.keys.periods import PeriodTable
from metaheur.study.keys.production import HeatStoreTable, HeatTable, MaterialTable, TaskTable, VesselTable
from metaheur.study.keys.site import EconomicsTable, MachinesTable, SpeciesTable, UnitsTable

FORMAT = 1

Objective = Literal[
    "cost",
    "freshwater",
    "wastewater",
    "energy",
    "carbon",
    "cost_per_m3",
    "investment",
    "running_cost",
    "pipes",
    "peak_freshwater",
    "profit",
]


def _distinct(names: Any) -> Any:
    for index, name in enumerate(names):
        if not name.strip():
            raise ValueError("a name is blank; remove it")
        if name in names[:index]:
            raise ValueError(f"{quoted(name)} is listed twice; remove one")
    if not names:
        raise ValueError("the list is empty; name at least one")
    return names


def _weighted(parts: Any) -> Any:
    names = listed(parts)
    return parts if isinstance(parts, dict) else dict.fromkeys(_distinct([*map(str, names)]), 1.0)


def _join_keys(table: Any) -> Any:
    """TOML reads a bare `economics.interest = [...]` as tables inside tables."""
    if not isinstance(table, dict):
        return table
    joined: dict[str, Any] = {}
    for name, value in table.items():
        inner = _join_keys(value) if isinstance(value, dict) and value else {"": value}
        for rest, values in inner.items():
            if (path := f"{name}.{rest}" if rest else name) in joined:
                raise ValueError(f"{quoted(path)} is given twice; remove one")
            joined[path] = values
    return joined


Seed = Annotated[Whole, Field(ge=0, lt=2**32)]


class SearchTable(StudyTable):
    """What to minimise, and how."""

    objectives: Annotated[tuple[Objective, ...], BeforeValidator(listed), AfterValidator(_distinct)] = key(
        ("cost", "freshwater"),
        'One gives a single design, and more give a front. With tasks the default is `["profit"]`.',
    )
    seed: Seed = key(0, "The same seed and budget give the same result.")
    generations: Positive | None = key(None, "A budget. Without one the search stops when it stalls.")
    evaluations: Positive | None = key(None, "A budget in [evaluations](algorithms.md#budgets) of networks.")
    time_limit: Annotated[float | None, Number("s", above_low=True)] = key(None, "Stops the run early.")
    algorithm: Literal["auto", "ga", "de", "nsga2", "nsga3", "smsemoa", "random"] = key(
        "auto", "What explores."
    )
    finish: Literal["always", "last"] = key(
        "always",
        "With `last`, another `algorithm` [works alone](algorithms.md), and is finished only at the end.",
    )
    population: Annotated[Whole, Field(ge=4, le=10**7)] | None = key(
        None, "Chains in 32 annealings. With another `algorithm`, candidates in a generation."
    )
    designs: Annotated[Whole, Field(ge=1, le=10**4)] = key(60, "Points wanted on a front.")
    workers: Annotated[Whole, Field(ge=1, le=10**4)] | None = key(
        None, "Cores that work on it. By default all that the process may use."
    )
    device: Literal["auto", "cpu", "gpu"] = key("auto", "Where the search runs.")
    precision: Literal["float64", "float32"] = key(
        "float64", "Of a population of genomes. Checking is always float64."
    )


class SweepTable(StudyTable):
    """The points that `metaheur sweep` searches: each of the grid, with each sample, with each seed."""

    grid: Annotated[dict[str, list[Any]], BeforeValidator(_join_keys)] = key(
        {}, 'The values of each key, as in `{ "freshwater.river.price" = [0.2, 0.5, 1] }`.'
    )
    ranges: Annotated[dict[str, list[Any]], BeforeValidator(_join_keys)] = key(
        {}, "`[low, high]` of each key, for a Latin-hypercube sample."
    )
    samples: Positive | None = key(None, "Size of that sample. It is drawn from `search.seed`.")
    seeds: list[Seed] | None = key(None, "Each point is searched with each. By default only `search.seed`.")


class StudyFile(StudyTable):
    """The top of a study file. A field added here is validated, saved and documented with the rest."""

    format: Whole = key(FORMAT, "Version of this layout.")
    name: Text = key("Study", "The title of reports. By default the name of the file.")
    contaminants: Annotated[Names, AfterValidator(_distinct)] = key(
        ..., "Names of all that the water carries. A study with tasks and no water needs none."
    )
    temperature: Annotated[float, Number("degC", high=100.0)] = key(25.0, "Of the water.")
    ph: Annotated[float, Number(high=14.0)] = key(7.0, "Of each freshwater and source that states none.")
    below_detection: Literal["zero", "half", "limit"] | None = key(
        None, 'What a result such as "<0.1" counts as: 0, 0.05 or 0.1. Without this it is an error.'
    )
    units: UnitsTable = UnitsTable.model_construct()
    species: dict[str, SpeciesTable] = Field({})
    totals: dict[str, Annotated[dict[str, Annotated[float, Number()]], BeforeValidator(_weighted)]] = key(
        {},
        'Sums that may stand in a limit, as in `TDS = ["Na", "Cl"]`.'
        " With weights, write `hardness = { Ca = 2.497, Mg = 4.118 }`.",
    )
    economics: EconomicsTable = EconomicsTable.model_construct()
    freshwater: dict[str, FreshwaterTable] = Field({})
    sources: dict[str, SourceTable] = Field({})
    sinks: dict[str, SinkTable] = Field({})
    operations: dict[str, OperationTable] = Field({})
    discharge: dict[str, DischargeTable] = Field({})
    treatment: dict[str, TreatmentTable] = Field({})
    owners: dict[str, OwnerTable] = Field({})
    periods: dict[str, PeriodTable] = Field({})
    batch: BatchTable | None = None
    tanks: dict[str, TankTable] = Field({})
    materials: dict[str, MaterialTable] = Field({})
    vessels: dict[str, VesselTable] = Field({})
    tasks: dict[str, TaskTable] = Field({})
    heat: HeatTable | None = None
    heat_stores: dict[str, HeatStoreTable] = Field({})
    train: TrainTable | None = None
    machines: MachinesTable = MachinesTable.model_construct()
    links: LinksTable = LinksTable.model_construct()
    current: CurrentTable | None = None
    scenarios: dict[str, ScenarioTable] = Field({})
    uncertainty: UncertaintyTable | None = None
    search: SearchTable = SearchTable.model_construct()
    sweep: SweepTable | None = None
    tables: FilesTable = FilesTable.model_construct()
