"""Feeds that vary: the scenarios that a design must meet, and the ranges that it is tried on."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.feeds import ScenarioTable, UncertaintyTable
from metaheur.study.keys.limits import MOST_WITH_SCENARIOS, entries
from metaheur.study.measures import Units
from metaheur.study.schema import StudyFile
from networks.plant import Plant, Vector
from networks.scenarios import feeds, in_scenario, widen


def check_feeds(stated: dict[str, Any], tables: StudyFile, faults: Faults) -> None:
    """Records the faults of `[scenarios]` and `[uncertainty]` that lie between tables."""
    if tables.uncertainty:
        _check_nodes(("uncertainty",), tables.uncertainty, stated, faults)
    for name, scenario in tables.scenarios.items():
        _check_nodes(("scenarios", name), scenario, stated, faults)
        if not name.strip():
            faults.add(("scenarios", name), "the name is blank; give it one")
        if not (_changes(scenario) or scenario.flow):
            faults.warn(("scenarios", name), "it changes nothing; give it a concentration, a load or a flow")

    names = [in_scenario(c, name) for name in ("", *tables.scenarios) for c in tables.contaminants or ()]
    if len(names) > MOST_WITH_SCENARIOS:
        faults.add(
            ("scenarios",),
            f"the contaminants count once more for each scenario, and {len(names)} are more than the limit"
            f" of {MOST_WITH_SCENARIOS}; keep the scenarios that are worst",
        )
    elif "" not in tables.scenarios and (twice := [name for name, n in Counter(names).items() if n > 1]):
        faults.add(("scenarios",), f"{quoted(twice[0])} would name two things in the results; rename one")


def _check_nodes(
    where: Key, table: ScenarioTable | UncertaintyTable, stated: dict[str, Any], faults: Faults
) -> None:
    waters = [*entries(stated, "freshwater"), *entries(stated, "sources")]
    for key, known, plural in (
        ("concentration", waters, "freshwaters and sources"),
        ("load", list(entries(stated, "operations")), "operations"),
    ):
        for node in getattr(table, key):
            if node not in known:
                remedy = faults.suggest(node, known, plural)
                faults.add((*where, key, node), f"only {plural} have a {key}, and this is not one; {remedy}")


def with_scenarios(plant: Plant, units: Units, tables: StudyFile) -> tuple[Plant, Units]:
    """The plant to search, and units that know its contaminants. Without scenarios they are as they were."""
    scenarios = {name: scenario for name, scenario in tables.scenarios.items() if not scenario.flow}
    if not scenarios:
        return plant, units

    def changed(scenario: ScenarioTable) -> dict[str, Vector]:
        changes = _changes(scenario)
        return {
            node: np.array([changes.get((node, c), x) for c, x in zip(plant.contaminants, own, strict=True)])
            for node, own in feeds(plant).items()
        }

    wide = widen(plant, {name: changed(scenario) for name, scenario in scenarios.items()})
    return wide, replace(units, species={species.name: species for species in wide.site.species})


def uncertain_ranges(tables: StudyFile) -> dict[tuple[str, str], tuple[float, float]]:
    """By (node, contaminant), in g/m3 or g/h."""
    return _changes(tables.uncertainty) if tables.uncertainty else {}


def _changes(table: ScenarioTable | UncertaintyTable) -> dict[tuple[str, str], Any]:
    by_node: dict[str, Any] = {**table.concentration, **table.load}
    return {(node, name): value for node, values in by_node.items() for name, value in values.items()}
