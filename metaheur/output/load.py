"""Reads a run back from its files alone, and puts its designs through the checker again."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metaheur.output.batch import HOUR_S
from metaheur.output.document import (
    PHYSICS,
    Json,
    describe_study,
    limit_unit,
    read_document,
    reading,
    unit_labels,
)
from metaheur.output.network import Scales, describe, describe_plant
from metaheur.output.production import schedule_of
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.tables import BASELINES
from metaheur.output.views.text import show
from metaheur.storage import RESULT, STUDY, OutputError

if TYPE_CHECKING:
    from metaheur.output.result import Result
    from metaheur.records import Progress, Remedy
    from metaheur.study import Study
    from networks.design import Audit, Limit

_NEW_LIMITS = "max_ph", "area_m2", "pump_hydraulic_kw"  # of any unit
CORRECTION = " (it was saved before the models were corrected; run the study again)"


def load_result(folder: str | os.PathLike[str]) -> "Result":
    """The `Result` of a saved run, with each design recomputed from its flows and settings.

    Raises `OutputError` if the files are damaged or a design is not feasible. A design that fails only
    because the models were corrected after it was saved is kept, with a warning.
    """
    from metaheur.output.result import Result

    folder = Path(folder)
    document, study = open_run(folder)
    scales, floor = Scales.of(study), document.get("freshwater_floor")
    with reading(folder):
        designs = tuple(audit_of(study, saved) for saved in document["designs"])
        faults = []
        for number, audit in enumerate(designs, 1):
            if not audit.is_feasible:
                faults.append(
                    f"{folder / RESULT}: design {number} is not feasible: {breaches(study, audit)[0]}"
                )
                if not is_corrected(document, study, audit):
                    raise OutputError(faults[-1])
        if faults:
            others = f". So it is with {len(faults) - 1} more" if faults[1:] else ""
            warnings.warn(f"{faults[0]}{CORRECTION}{others}", stacklevel=2)
        return Result(
            study=study,
            designs=designs,
            stopped_by=document["stopped_by"],
            settled=document.get("settled"),
            alternatives=tuple(audit_of(study, saved) for saved in document.get("alternatives", ())),
            **{key: audit_of(study, document[key], key) for key in BASELINES if document.get(key)},  # type: ignore[arg-type]
            freshwater_floor=None if floor is None else floor / scales.flow,
            proven_infeasible=document.get("proven_infeasible", False),
            remedies=tuple(remedy_of(study, saved) for saved in document.get("remedies", ())),
            conflicts=tuple(_limit(saved, scales) for saved in document.get("conflicts", ())),
            basis=document.get("basis", []),
            history=tuple(_progress(step, scales) for step in document.get("history", ())),
            provenance=document.get("provenance", {}),
        )


def has_earlier_physics(document: Json) -> bool:
    return bool(document.get("physics", 1) < PHYSICS)


def is_of_first_release(document: Json) -> bool:
    """Whether it is of release 0.1.0."""
    return bool(document.get("physics", 1) < 2)


def is_corrected(document: Json, study: "Study", audit: "Audit") -> bool:
    """Whether the design is from before the models were corrected, and depends on one that was."""
    from membranes.prices import Priced
    from membranes.water.solubility import solubilities_g_m3
    from metaheur.study.former import has_corrected_chemistry
    from networks.plant.wrapper import innermost

    if document.get("physics", 1) == PHYSICS:
        return False
    built = (innermost(node.unit) for node in study.plant.treatment if node.name in audit.units)
    solubilities = solubilities_g_m3(study.plant.water.species)
    return (
        has_corrected_chemistry(study)
        or any(isinstance(unit, Priced) and not unit.as_published for unit in built)
        or any(
            (limit.node in audit.units and limit.key in _NEW_LIMITS)
            or limit.bound in solubilities
            or (limit.key == "remixing" and is_of_first_release(document))
            for limit in audit.violations
        )
    )


def open_run(folder: Path) -> tuple[Json, "Study"]:
    document = read_document(folder)
    return document, saved_study(folder, document)


def saved_study(folder: Path, document: Json) -> "Study":
    """As the release that wrote the document understood it."""
    if not (folder / STUDY).is_file():
        raise OutputError(f"{folder} holds no {STUDY}, and the designs cannot be checked without it")

    from metaheur.study.former import as_then, with_former_prices, with_pipes_of_today_open
    from metaheur.study.study import load_saved_study

    study = load_saved_study(folder / STUDY)
    with reading(folder):
        if not has_earlier_physics(document):
            return study
        study = with_former_prices(study)
        if is_of_first_release(document):
            study = as_then(study)
        return with_pipes_of_today_open(study)


def audit_of(study: "Study", saved: Json, title: str = "") -> "Audit":
    from networks.baseline import each_alone, today
    from networks.checker import check
    from networks.checker.production import check_production
    from networks.design import Design

    scale = Scales.of(study).flow

    def as_run(own: Json) -> Design:
        flows = {(link["from"], link["to"]): as_float(link["flow"]) / scale for link in own["links"]}
        return Design(flows, {name: dict(values) for name, values in own["treatment"].items()})

    periods = {name: as_run(own) for name, own in saved.get("periods", {}).items()}
    for first, last in ((cycle[0].name, cycle[-1].name) for cycle in study.plant.cycles):
        levels = {name: as_float(tank["level"]) for name, tank in saved["periods"][last]["tanks"].items()}
        periods[first] = periods[first]._replace(levels=levels)
    starts = {name: round(as_float(hours) * HOUR_S, 3) for name, hours in saved.get("starts", {}).items()}
    design = as_run(saved)._replace(starts=starts, periods=periods)
    if study.factory:
        audit = check_production(study.factory, schedule_of(saved), design)
    elif title == "current":
        audit = today(study.baseline, design)
    elif title == "alone":
        audit = check(each_alone(study.plant), design)
    else:
        audit = check(study.baseline if title == "no_reuse" else study.plant, design)
    return replace(audit, savings=_savings(saved), origin=saved.get("origin"))


def _savings(saved: Json) -> dict[tuple[str | None, ...], float]:
    """By `Limit.name`. Only a search can work them out, so they are taken as saved."""
    savings = {}
    for limit in saved.get("binding", ()):
        if limit.get("saving_if_eased") is None:
            continue
        name: tuple[str | None, ...] = limit["node"], limit["key"], limit["contaminant"]
        if period := limit.get("period"):
            name = *name, period
        savings[name] = limit["saving_if_eased"]
    return savings


def _progress(saved: Json, scales: Scales) -> "Progress":
    from metaheur.records import Progress

    def internal(values: Iterable[float]) -> tuple[float, ...]:
        return tuple(x / scales.objective(name) for name, x in zip(saved["best"], values, strict=True))

    front = tuple(map(internal, saved.get("front", ())))
    return Progress(**saved)._replace(best=internal(saved["best"].values()), front=front)


def remedy_of(study: "Study", saved: Json) -> "Remedy":
    from metaheur.records import Remedy

    design = audit_of(study.with_overrides({saved["key"]: saved["needed"]}), saved["design"])
    limit = saved["limit"] and _limit(saved["limit"], Scales.of(study))
    return Remedy(saved["key"], saved["stated"], saved["needed"], design, limit)


def as_float(value: Any) -> float:
    """NaN, which fails every comparison, for what is not a number."""
    return float(value) if type(value) in (int, float) else math.nan


def _limit(saved: Json, scales: Scales) -> "Limit":
    from networks.design import Limit

    scale = scales.measure(saved["measure"], saved["contaminant"])
    numbers: Json = {key: as_float(saved[key]) / scale for key in ("value", "bound")}
    return Limit(**saved | numbers)._replace(margin=as_float(saved["margin"]))


def place_of(limit: Json) -> str:
    when = limit.get("period") and f"in {limit['period']}"
    return " ".join(filter(None, (limit["node"], limit["key"], limit["contaminant"], when)))


def breaches(study: "Study", audit: "Audit") -> list[str]:
    """Each balance or limit that a design breaks, in words and in the study's units."""
    plant = describe_plant(audit.production.water) if audit.production else describe_study(study)
    return [breach_of(limit, study, plant) for limit in describe(audit, Scales.of(study))["violations"]]


def breach_of(limit: Json, study: "Study", plant: Json) -> str:
    limit = in_words(limit, plant)
    place = place_of(limit)
    if limit["meaning"] and limit["bound"] is None:
        return f"{place}: {limit['meaning']}"
    unit = limit_unit(unit_labels(study), limit) or ""
    value = show(limit["value"], 11) or "not a number"
    return f"{place} is {value}, against {show(limit['bound'], 11)} {unit}".rstrip()
