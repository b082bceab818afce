"""Rates a network that the user states."""

from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import Any

from metaheur.output.notebook import ShownDesign
from metaheur.study import Study, StudyError
from metaheur.study.faults import quoted, suggest
from networks.baseline import appraised, no_reuse, today
from networks.checker import check
from networks.design import Audit, Design
from networks.plant import Plant

Flows = Mapping[tuple[str, str], float]
Settings = Mapping[str, Mapping[str, float]]


def rate(
    study: Study,
    flows: Flows | Mapping[str, Flows] | Audit | Design,
    treatment: Settings | Mapping[str, Settings] | None = None,
    levels: Mapping[str, float] | None = None,
) -> Audit:
    """A network as the checker finds it. Its `violations` name any balance or limit that it breaks.

    Args:
        flows: In m3/h, by (outlet, inlet). In a study with periods, those of each by its name.
            Or a design of a result, which brings its own settings and levels.
        treatment: The settings of each unit that takes water. One that the study fixes may be left out.
            With periods they hold in all, or are given for each by its name.
        levels: The m3 in each tank as the first period begins. By default the least that is enough.

    Raises:
        StudyError: For an unknown name, or a flow that is no number of 0 or more.
    """
    if study.factory:
        raise StudyError("the flows of a study with tasks cannot be rated without a schedule")
    if isinstance(flows, Audit | Design):
        return rated(study, flows.design if isinstance(flows, Audit) else flows)
    plant = study.plant
    for name in (levels or {}).keys() - {tank.name for tank in plant.tanks}:
        raise StudyError(
            f"levels: unknown tank {quoted(name)}; {suggest(name, (t.name for t in plant.tanks), 'tanks')}"
        )
    if plant.periods:
        return rated(study, _over_periods(plant, flows, treatment or {}, levels or {}))
    return rated(study, _design(plant, flows, treatment or {}, "flows"))


def rated(study: Study, design: Design) -> Audit:
    return with_payback(study, check(study.plant, design))


def with_payback(study: Study, audit: Audit) -> ShownDesign:
    if study.factory:
        return ShownDesign.of(audit, study)
    current = today(study.baseline, study.current) if study.current else None
    plain = None if current else no_reuse(study.baseline)
    return ShownDesign.of(appraised(audit, study.plant, current, plain), study)


def _over_periods(plant: Plant, flows: Any, treatment: Any, levels: Mapping[str, float]) -> Design:
    names = [period.name for period in plant.periods]
    for name in flows.keys() - names:
        remedy = (
            suggest(name, names, "periods")
            if isinstance(name, str)
            else "give the flows of each period by its name"
        )
        raise StudyError(f"flows: {name!r} is no period of this study; {remedy}")
    if lacking := [name for name in names if name not in flows]:
        raise StudyError(
            f"flows: there are none for the period {quoted(lacking[0])}; give each period its own"
        )
    is_by_period = any(isinstance(x, Mapping) for own in treatment.values() for x in own.values())
    for name in treatment.keys() - names if is_by_period else ():
        raise StudyError(f"treatment: {name!r} is no period of this study; {suggest(name, names, 'periods')}")
    units, periods = {node.name for node in plant.treatment}, {}
    for name in names:
        design = _design(
            plant, flows[name], treatment.get(name, {}) if is_by_period else treatment, f"flows[{name!r}]"
        )
        resting = units - {inlet for _, inlet in design.flows}
        settings = {unit: own for unit, own in design.settings.items() if unit not in resting}
        periods[name] = design._replace(settings=settings, levels=levels if name == names[0] else {})
    return Design.over(periods)


def _design(plant: Plant, flows: Any, given: Any, place: str) -> Design:
    known = {"outlet": plant.outlets, "inlet": [node.name for node in plant.inlets]}
    if not isinstance(flows, Mapping):
        raise StudyError(f"{place}: expected flows by (outlet, inlet), not {flows!r}")
    for pipe, flow in flows.items():
        if not (isinstance(pipe, tuple) and len(pipe) == 2):
            raise StudyError(f"{place}: each key is a pair (outlet, inlet), not {pipe!r}")
        for name, (side, names) in zip(pipe, known.items(), strict=True):
            if name not in names:
                raise StudyError(
                    f"{place}[{pipe!r}]: unknown {side} {quoted(name)}; {suggest(name, names, f'{side}s')}"
                )
        if not (isinstance(flow, Real) and 0 <= float(flow) < inf):
            raise StudyError(f"{place}[{pipe!r}]: must be a number of m3/h, 0 or more, not {flow!r}")
    built = {pipe: float(flow) for pipe, flow in flows.items() if flow}
    fed = {inlet for _, inlet in built}
    fixed = {
        node.name: {name: low for name, (low, high) in node.unit.variables().items() if low == high}
        for node in plant.treatment
        if node.name in fed
    }
    return Design(
        built, {unit: {**fixed.get(unit, {}), **given.get(unit, {})} for unit in {**fixed, **given}}
    )
