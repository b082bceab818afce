"""From a study with periods to its plant. Each period is built as a steady plant, with the same pipes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from metaheur.study.build.acidity import with_free_acid_and_base
from metaheur.study.build.current import (
    check_required,
    metered,
    sizes_of_today,
    with_sizes_of_today,
    with_units_of_today,
)
from metaheur.study.build.feeds import with_scenarios
from metaheur.study.build.intake import needs_treated_freshwater, with_treated_freshwater
from metaheur.study.build.park import park_of, with_least_savings
from metaheur.study.build.period_studies import PeriodStudy, period_studies
from metaheur.study.build.plant import BuiltStudy, assembled, links_of, unpiped, with_existing
from metaheur.study.build.reading import Reading, read_study
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.fields import Context
from metaheur.study.keys.validate import read_top
from networks.baseline import for_baselines
from networks.design import Design
from networks.plant import Period, Plant
from networks.plant.periods import joined


def build_periods(stated: dict[str, Any], faults: Faults) -> BuiltStudy:
    """Raises `StudyError` with the faults of what the periods share or, if it has none, with theirs."""
    before = faults.copy()
    built, needs_intake = _build(stated, faults)
    if needs_intake:
        built, _ = _build(with_treated_freshwater(stated, before), before)
        faults.warnings[:] = before.warnings
    return built


def _build(written: dict[str, Any], faults: Faults) -> tuple[BuiltStudy, bool]:
    stated, withdrawn = with_units_of_today(written)
    shared, studies = period_studies(stated, faults)
    whole = read_study(shared, faults, studies[0].span)
    faults.raise_any()
    readings = _read_each(studies, faults)
    if (listed := readings[0].stated["contaminants"]) != shared["contaminants"]:
        whole = read_study(shared | {"contaminants": listed}, faults, studies[0].span)

    today = _today(studies, readings)
    in_use = set(today.flows if today else ())
    links, closed = links_of(whole, in_use)
    whole = whole._replace(tables=whole.tables.model_copy(update={"current": readings[0].tables.current}))
    check_required(assembled(with_existing(whole, today), links), whole.tables, faults)
    park, plants = park_of(whole.tables, whole.ports, faults), []
    for study, reading in zip(studies, readings, strict=True):
        with _within(study.key, faults):
            plants.append(assembled(with_existing(reading, today), links))
    needs_intake = any(needs_treated_freshwater(plant, whole.tables) for plant in plants if not plant.tanks)

    def widened(plant: Plant, reading: Reading) -> Plant:
        return with_scenarios(plant, reading.units, reading.tables)[0]

    # Today's plant has no flows for a scenario that varies them, and so is judged without those.
    count = sum(study.share > 0 for study in studies)
    designs = list(today.periods.values()) if today else [Design({}, {})] * count
    baselines = [
        widened(for_baselines(p, own.settings), r)
        for p, own, r in zip(plants, designs, readings, strict=False)
    ]
    gone = {node.name for name in withdrawn for node in whole.offers[name]}
    plants = [plant.without(gone, closed) for plant in plants]
    sizes = sizes_of_today(plants[0], list(zip(baselines, designs, strict=True)))
    plants = [
        widened(with_sizes_of_today(plant, sizes), reading)
        for plant, reading in zip(plants, readings, strict=True)
    ]
    plant, baseline = (
        joined(
            [
                Period(study.name, study.span.hours, study.share, own)
                for study, own in zip(studies, each, strict=False)
            ]
        )
        for each in (plants, baselines)
    )
    plant, baseline = replace(plant, park=park), replace(baseline, park=park)
    plant = with_least_savings(plant, baseline, today, faults)
    tables = whole.tables.model_copy(update={"periods": read_top("periods", stated, Context.bare(), faults)})
    units = replace(whole.units, species={species.name: species for species in plant.site.species})
    return BuiltStudy(tables, units, plant, baseline, today, None), needs_intake


@contextmanager
def _within(key: Key, faults: Faults) -> Iterator[None]:
    faults.period = key
    try:
        yield
    finally:
        faults.period = ()


def _read_each(studies: list[PeriodStudy], faults: Faults) -> list[Reading]:
    """Raises `StudyError`. A free acid or base that one period's pH implies is a contaminant in all."""

    def read(study: PeriodStudy, stated: dict[str, Any]) -> Reading:
        own = stated if study.share else {key: value for key, value in stated.items() if key != "current"}
        with _within(study.key, faults):
            return read_study(own, faults, study.span)

    def completed(study: PeriodStudy, reading: Reading) -> dict[str, Any]:
        with _within(study.key, faults):
            return with_free_acid_and_base(reading.stated, reading.nodes.site, reading.tables, faults)

    readings = [read(study, study.stated) for study in studies]
    faults.raise_any()
    whole = list(map(completed, studies, readings))
    if all(own is reading.stated for own, reading in zip(whole, readings, strict=True)):
        return readings
    listed = list(dict.fromkeys(name for own in whole for name in own["contaminants"]))
    return [read(study, own | {"contaminants": listed}) for study, own in zip(studies, whole, strict=True)]


def _today(studies: list[PeriodStudy], readings: list[Reading]) -> Design | None:
    periods = {}
    for study, reading in zip(studies, readings, strict=True):
        if reading.current:
            with _within(study.key, reading.faults):
                periods[study.name] = metered(unpiped(reading), reading.current, reading.faults)
    today = Design.over(periods) if periods else None
    for name, tank in readings[0].tables.tanks.items():
        if today and not tank.existing and any(name in pipe for pipe in today.flows):
            cause = f"today's flows pass through {quoted(name)}; set this to true, and give its max_volume"
            readings[0].faults.add(("tanks", name, "existing"), cause)
    return today
