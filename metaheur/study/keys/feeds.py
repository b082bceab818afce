"""The tables of feeds that vary."""

from metaheur.study.keys.fields import (
    ConcentrationRanges,
    Concentrations,
    Flow,
    LoadRanges,
    Loads,
    StudyTable,
    key,
)


class ScenarioTable(StudyTable):
    """Other feeds with which a design must meet its limits too. What is left out stays as stated."""

    concentration: dict[str, Concentrations] = key(
        {}, "By freshwater or source, as in `{ river = { Cl = 80 } }`."
    )
    load: dict[str, Loads] = key({}, "By operation.")
    flow: dict[str, Flow] = key(
        {},
        "By source, sink or operation. See [periods](periods.md#scenarios-that-vary-flows).",
    )


class UncertaintyTable(StudyTable):
    """The ranges that `metaheur stress` samples, uniformly and independently. The search ignores them."""

    concentration: dict[str, ConcentrationRanges] = key(
        {}, "By freshwater or source, as in `{ river = { Cl = [20, 80] } }`."
    )
    load: dict[str, LoadRanges] = key({}, "By operation.")
