"""Reads a run back from its files alone, and puts its designs through the checker again."""

import csv
import io
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metaheur.output.batch import HOUR_S, with_operation
from metaheur.output.document import (
    PHYSICS,
    Json,
    describe_study,
    limit_unit,
    places,
    read_document,
    reading,
    unit_labels,
)
from metaheur.output.network import Scales, describe, describe_plant
from metaheur.output.production import schedule_of
from metaheur.output.tradeoff import money
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.tables import BASELINES, front_records
from metaheur.output.views.text import show
from metaheur.storage import FRONT, RESULT, STUDY, OutputError

if TYPE_CHECKING:
    from metaheur.output.result import Result
    from metaheur.records import Progress, Remedy
    from metaheur.study import Study
    from networks.design import Audit, Design, Limit

# Relative gaps that another machine's round-off may explain. Costs are sums of many terms, so they agree
# more closely than a trace concentration does.
_OBJECTIVE_TOLERANCE, _DETAIL_TOLERANCE = 1e-8, 1e-6
_NEGLIGIBLE = 1e-9
_APPRAISAL = "payback_years", "npv"
_LIMITS = "binding", "violations"
_DERIVED = (
    *_APPRAISAL,
    "links",
    "costs",
    "investments",
    "inlets",
    "outlets",
    "equipment",
    "machines",
    "tanks",
    "transfers",
    "pipes",
    "membranes",
    "vessels",
    "stocks",
    "heat_stores",
    "periods",
    "owners",
)
_NEW_LIMITS = "max_ph", "area_m2", "pump_hydraulic_kw"  # of any unit
_CORRECTION = " (it was saved before the models were corrected; run the study again)"


def load_result(folder: str | os.PathLike[str]) -> "Result":
    """The `Result` of a saved run, with each design recomputed from its flows and settings.

    Raises `OutputError` if the files are damaged or a design is not feasible. A design that fails only
    because the models were corrected after it was saved is kept, with a warning.
    """
    from metaheur.output.result import Result

    folder = Path(folder)
    document, study = _open(folder)
    scales, floor = Scales.of(study), document.get("freshwater_floor")
    with reading(folder):
        designs = tuple(audit_of(study, saved) for saved in document["designs"])
        faults = []
        for number, audit in enumerate(designs, 1):
            if not audit.is_feasible:
                faults.append(
                    f"{folder / RESULT}: design {number} is not feasible: {breaches(study, audit)[0]}"
                )
                if not _is_corrected(document, study, audit):
                    raise OutputError(faults[-1])
        if faults:
            others = f". So it is with {len(faults) - 1} more" if faults[1:] else ""
            warnings.warn(f"{faults[0]}{_CORRECTION}{others}", stacklevel=2)
        return Result(
            study=study,
            designs=designs,
            stopped_by=document["stopped_by"],
            settled=document.get("settled"),
            alternatives=tuple(audit_of(study, saved) for saved in document.get("alternatives", ())),
            **{key: audit_of(study, document[key], key) for key in BASELINES if document.get(key)},  # type: ignore[arg-type]
            freshwater_floor=None if floor is None else floor / scales.flow,
            proven_infeasible=document.get("proven_infeasible", False),
            remedies=tuple(_remedy(study, saved) for saved in document.get("remedies", ())),
            conflicts=tuple(_limit(saved, scales) for saved in document.get("conflicts", ())),
            basis=document.get("basis", []),
            history=tuple(_progress(step, scales) for step in document.get("history", ())),
            provenance=document.get("provenance", {}),
        )


def verify(folder: str | os.PathLike[str]) -> list[str]:
    """What is wrong with a saved run: nothing, if every design is feasible and every figure follows from it.

    Raises `OutputError` if the files cannot be read at all.
    """
    from networks.baseline import appraised

    folder = Path(folder)
    document, study = _open(folder)
    designs = document["designs"]
    with reading(folder):
        networks = {f"design {number}": saved for number, saved in enumerate(designs, 1)}
        networks |= {key: document[key] for key in BASELINES if document.get(key)}
        alternatives = enumerate(document.get("alternatives", ()), 1)
        networks |= {f"alternative {number}": saved for number, saved in alternatives}
        scales, plant = Scales.of(study), describe_study(study)
        audits = {title: audit_of(study, saved, title) for title, saved in networks.items()}
        against = study.plant, audits.get("current"), audits.get("no_reuse"), audits.get("alone")
        for title in audits.keys() - BASELINES.keys():
            audits[title] = appraised(audits[title], *against)
        found = {title: describe(audit, scales) for title, audit in audits.items()}
        faults = [
            f"{title}: {fault}{_CORRECTION * _is_corrected(document, study, audits[title])}"
            for title, saved in networks.items()
            for fault in _design_faults(
                study,
                plant,
                _comparable(document, saved, found[title]),
                found[title],
                may_break_limits=title in ("current", "no_reuse"),
                is_dated=_is_dated(document),
            )
        ]
        faults += _today_faults(document, study, audits.get("current"))
        faults += [f"today this study is refused, as its results may be wrong: {why}" for why in study.doubts]
        faults += [
            f"the remedy {saved['key']}: {breach}"
            for saved in document.get("remedies", ())
            for breach in breaches(study, _remedy(study, saved).design)
        ]
        # The front as a whole is worked out from its designs, so their faults would only echo there.
        if faults := faults or list(_front_faults(document, study, plant)):
            return faults
        whole = [
            with_operation(
                {key: own[key] for key in own if key not in _APPRAISAL} | saved,
                own.get("plant", plant),
            )
            for own, saved in zip(found.values(), designs, strict=False)
        ]
        return list(_csv_faults(folder, whole, study, document.get("physics", 1) < PHYSICS))


def _is_dated(document: Json) -> bool:
    """Whether it is of release 0.1.0."""
    return bool(document.get("physics", 1) < 2)


def _comparable(document: Json, saved: Json, found: Json) -> Json:
    """Less what an earlier release judged otherwise: when there is a payback, and which limits there are."""
    if document.get("physics", 1) == PHYSICS:
        return saved
    left_out = {key for key in _APPRAISAL if saved.get(key) is None or found[key] is None}
    left_out |= {*_LIMITS} if "investment" in saved["objectives"] else {*_LIMITS, "investments"}
    return {key: value for key, value in saved.items() if key not in left_out}


def _is_corrected(document: Json, study: "Study", audit: "Audit") -> bool:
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
            or (limit.key == "remixing" and _is_dated(document))
            for limit in audit.violations
        )
    )


def _open(folder: Path) -> tuple[Json, "Study"]:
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
        study = with_former_prices(study) if document.get("physics", 1) < PHYSICS else study
        study = as_then(study) if _is_dated(document) else study
        return with_pipes_of_today_open(study) if document.get("physics", 1) < PHYSICS else study


def audit_of(study: "Study", saved: Json, title: str = "") -> "Audit":
    from networks.baseline import each_alone, today
    from networks.checker import check
    from networks.checker.production import check_production
    from networks.design import Design

    scale = Scales.of(study).flow

    def as_run(own: Json) -> Design:
        flows = {(link["from"], link["to"]): _float(link["flow"]) / scale for link in own["links"]}
        return Design(flows, {name: dict(values) for name, values in own["treatment"].items()})

    periods = {name: as_run(own) for name, own in saved.get("periods", {}).items()}
    for first, last in ((cycle[0].name, cycle[-1].name) for cycle in study.plant.cycles):
        levels = {name: _float(tank["level"]) for name, tank in saved["periods"][last]["tanks"].items()}
        periods[first] = periods[first]._replace(levels=levels)
    starts = {name: round(_float(hours) * HOUR_S, 3) for name, hours in saved.get("starts", {}).items()}
    savings = {
        (limit["node"], limit["key"], limit["contaminant"], *filter(None, [limit.get("period")])): limit[
            "saving_if_eased"
        ]
        for limit in saved.get("binding", ())
        if limit.get("saving_if_eased") is not None
    }
    design = as_run(saved)._replace(starts=starts, periods=periods)
    if study.factory:
        audit = check_production(study.factory, schedule_of(saved), design)
    elif title == "current":
        audit = today(study.baseline, design)
    elif title == "alone":
        audit = check(each_alone(study.plant), design)
    else:
        audit = check(study.baseline if title == "no_reuse" else study.plant, design)
    return replace(audit, savings=savings, origin=saved.get("origin"))


def _progress(saved: Json, scales: Scales) -> "Progress":
    from metaheur.records import Progress

    def internal(values: Iterable[float]) -> tuple[float, ...]:
        return tuple(x / scales.objective(name) for name, x in zip(saved["best"], values, strict=True))

    front = tuple(map(internal, saved.get("front", ())))
    return Progress(**saved)._replace(best=internal(saved["best"].values()), front=front)


def _remedy(study: "Study", saved: Json) -> "Remedy":
    from metaheur.records import Remedy

    design = audit_of(study.with_overrides({saved["key"]: saved["needed"]}), saved["design"])
    limit = saved["limit"] and _limit(saved["limit"], Scales.of(study))
    return Remedy(saved["key"], saved["stated"], saved["needed"], design, limit)


def _float(value: Any) -> float:
    """NaN, which fails every comparison, for what is not a number."""
    return float(value) if type(value) in (int, float) else math.nan


def _limit(saved: Json, scales: Scales) -> "Limit":
    from networks.design import Limit

    scale = scales.measure(saved["measure"], saved["contaminant"])
    numbers: Json = {key: _float(saved[key]) / scale for key in ("value", "bound")}
    return Limit(**saved | numbers)._replace(margin=_float(saved["margin"]))


def _design_faults(
    study: "Study", plant: Json, saved: Json, found: Json, *, may_break_limits: bool, is_dated: bool
) -> Iterator[str]:
    plant = found.get("plant", plant)
    if len(found["links"]) < len(saved["links"]):
        yield "a link is listed twice"
    elif found["violations"] and not may_break_limits:
        for limit in found["violations"]:
            yield _breach(limit, study, plant)
    elif found["violations"] and saved.get("violations") == []:
        breach = _breach(found["violations"][0], study, plant)
        yield f"it breaks limits, but is saved as if it met them: {breach}"
    else:
        for name in dict.fromkeys(["cost", "freshwater", *saved["objectives"]]):
            values = saved["objectives"].get(name), found["objectives"].get(name)
            yield from _differences(name, *values, _OBJECTIVE_TOLERANCE)
        found = with_operation(found, plant)
        if is_dated:
            found = _as_far_as(saved, found)
        for key in (key for key in (*_DERIVED, *["treatment"] * ("periods" in saved)) if key in saved):
            yield from _differences(key, saved[key], found[key], _DETAIL_TOLERANCE)
        for key in (key for key in _LIMITS if key in saved):
            yield from _differences(key, _by_name(saved[key]), _by_name(found[key]), _DETAIL_TOLERANCE)


def _by_name(limits: list[Json]) -> Json:
    """Their order is that of savings which only a search can work out."""
    return {_place(each): each for each in limits}


def _place(limit: Json) -> str:
    when = limit.get("period") and f"in {limit['period']}"
    return " ".join(filter(None, (limit["node"], limit["key"], limit["contaminant"], when)))


def _today_faults(document: Json, study: "Study", current: "Audit | None") -> Iterator[str]:
    """An earlier release saved the flows as they were metered."""
    from networks.baseline import METER_ERROR

    def plain(design: "Design | None") -> Json:
        pipes, settings = design[:2] if design else ({}, {})
        periods = {name: plain(own) for name, own in design.periods.items()} if design else {}
        flows = {" -> ".join(pipe): flow for pipe, flow in pipes.items() if flow}
        return periods or {"flows": flows, **settings}

    tolerance = _OBJECTIVE_TOLERANCE if document.get("physics", 1) == PHYSICS else METER_ERROR
    saved = plain(current.design if current else None)
    for fault in _differences("current", saved, plain(study.current), tolerance):
        yield f"{fault} in {STUDY}"


def _as_far_as(saved: Any, found: Any) -> Any:
    """What was found, less the pH and those details of a unit that an earlier release did not give."""
    if isinstance(saved, list) and isinstance(found, list) and saved and "from" in saved[0]:
        return [{key: new.get(key) for key in old} for old, new in zip(saved, found, strict=False)]
    if not (isinstance(saved, dict) and isinstance(found, dict)):
        return found
    kept = {key: _as_far_as(saved.get(key), value) for key, value in found.items() if key != "ph"}
    if isinstance(saved.get("details"), dict) and "details" in kept:
        kept["details"] = {key: value for key, value in kept["details"].items() if key in saved["details"]}
    return kept


def breaches(study: "Study", audit: "Audit") -> list[str]:
    """Each balance or limit that a design breaks, in words and in the study's units."""
    plant = describe_plant(audit.production.water) if audit.production else describe_study(study)
    return [_breach(limit, study, plant) for limit in describe(audit, Scales.of(study))["violations"]]


def _breach(limit: Json, study: "Study", plant: Json) -> str:
    limit = in_words(limit, plant)
    place = _place(limit)
    if limit["meaning"] and limit["bound"] is None:
        return f"{place}: {limit['meaning']}"
    unit = limit_unit(unit_labels(study), limit) or ""
    value = show(limit["value"], 11) or "not a number"
    return f"{place} is {value}, against {show(limit['bound'], 11)} {unit}".rstrip()


def _front_faults(document: Json, study: "Study", plant: Json) -> Iterator[str]:
    designs = document["designs"]
    whole = {"status": "feasible" if designs else "infeasible", "units": unit_labels(study), "plant": plant}
    for key in (key for key in whole if key in document):
        yield from _differences(key, _without_options(document[key]), _without_options(whole[key]), 0.0)
    if designs and document.get("proven_infeasible"):
        yield "proven_infeasible is set, but there are feasible designs"
    costs = [money(design["objectives"], study.search.objectives) for design in designs]
    if costs != sorted(costs):
        yield "the designs are not in order of cost"
        return
    floor = document.get("freshwater_floor") or 0.0
    for design, place in zip(designs, places(designs, study), strict=True):
        title = f"design {place['number']}"
        for key in (key for key in place if key in design):
            yield from _differences(f"{title}: {key}", design[key], place[key], _DETAIL_TOLERANCE)
        # Limits hold to 1e-6 only, and a design may gain several times that on the floor.
        if design["objectives"]["freshwater"] < floor * (1 - 1e-4) - 1e-6:
            yield f"{title}: it uses less freshwater than the saved floor of {show(floor, 11)}"


def _without_options(value: Any) -> Any:
    """A later release gives a model more options, and so more units of measure."""
    if not (isinstance(value, dict) and "treatment" in value):
        return value
    units = {
        name: {k: v for k, v in unit.items() if k != "units"} for name, unit in value["treatment"].items()
    }
    return value | {"treatment": units}


def _csv_faults(folder: Path, designs: list[Json], study: "Study", is_dated: bool) -> Iterator[str]:
    """front.csv only repeats result.json, so it may be absent, but it must not disagree."""
    if not (folder / FRONT).exists():
        return
    try:
        rows = list(csv.DictReader(io.StringIO((folder / FRONT).read_text("utf-8-sig", "replace"))))
    except csv.Error as error:
        yield f"{FRONT} is damaged: {error}"
        return
    if len(rows) != len(designs):
        yield f"{FRONT} has {len(rows)} designs, but {RESULT} has {len(designs)}"
        return
    records = front_records([place | d for place, d in zip(places(designs, study), designs, strict=True)])
    for row, record in zip(rows, records, strict=True):
        for key, value in (item for item in record.items() if item[0] in row or not is_dated):
            title = f"{FRONT}, design {record['design']}: {key}"
            yield from _differences(title, _parse(row.get(key)), value, _OBJECTIVE_TOLERANCE)


def _parse(cell: str | None) -> float | str | None:
    try:
        return float(cell) if cell else None
    except ValueError:
        return cell


def _differences(path: str, saved: Any, found: Any, tolerance: float) -> Iterator[str]:
    if isinstance(saved, list) and isinstance(found, list):
        saved, found = dict(enumerate(saved)), dict(enumerate(found))
    if isinstance(saved, dict) and isinstance(found, dict):
        for key in saved | found:
            yield from _differences(f"{path}.{key}", saved.get(key), found.get(key), tolerance)
    elif saved != found and not math.isclose(
        _float(saved), _float(found), rel_tol=tolerance, abs_tol=_NEGLIGIBLE
    ):
        yield f"{path} is saved as {_spell(saved)}, but works out as {_spell(found)}"


def _spell(value: Any) -> str:
    return "nothing" if value is None else show(value, 11) if isinstance(value, float) else repr(value)
