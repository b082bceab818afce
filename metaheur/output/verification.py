"""Checks that every figure of a saved run follows from its study and its designs."""

import csv
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metaheur.output.batch import with_operation
from metaheur.output.document import PHYSICS, Json, describe_study, places, reading, unit_labels
from metaheur.output.load import (
    CORRECTION,
    as_float,
    audit_of,
    breach_of,
    breaches,
    has_earlier_physics,
    is_corrected,
    is_of_first_release,
    open_run,
    place_of,
    remedy_of,
)
from metaheur.output.network import Scales, describe
from metaheur.output.tradeoff import money
from metaheur.output.views.tables import BASELINES, front_records
from metaheur.output.views.text import show
from metaheur.storage import FRONT, RESULT, STUDY

if TYPE_CHECKING:
    from metaheur.study import Study
    from networks.design import Audit, Design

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


def verify(folder: str | os.PathLike[str]) -> list[str]:
    """What is wrong with a saved run: nothing, if every design is feasible and every figure follows from it.

    Raises `OutputError` if the files cannot be read at all.
    """
    folder = Path(folder)
    document, study = open_run(folder)
    with reading(folder):
        networks = _networks(document)
        scales, plant = Scales.of(study), describe_study(study)
        audits = _audits(study, networks)
        found = {title: describe(audit, scales) for title, audit in audits.items()}
        faults = []
        for title, saved in networks.items():
            for fault in _design_faults(
                study,
                plant,
                _comparable(document, saved, found[title]),
                found[title],
                may_break_limits=title in ("current", "no_reuse"),
                is_dated=is_of_first_release(document),
            ):
                advice = CORRECTION if is_corrected(document, study, audits[title]) else ""
                faults.append(f"{title}: {fault}{advice}")
        faults += _today_faults(document, study, audits.get("current"))
        faults += [f"today this study is refused, as its results may be wrong: {why}" for why in study.doubts]
        for saved in document.get("remedies", ()):
            remedy = remedy_of(study, saved)
            faults += [f"the remedy {remedy.key}: {breach}" for breach in breaches(study, remedy.design)]
        # The front as a whole is worked out from its designs, so their faults would only echo there.
        if faults := faults or list(_front_faults(document, study, plant)):
            return faults
        designs = [
            _completed(saved, own, plant)
            for saved, own in zip(document["designs"], found.values(), strict=False)
        ]
        return list(_csv_faults(folder, designs, study, may_lack_columns=has_earlier_physics(document)))


def _networks(document: Json) -> dict[str, Json]:
    """By title: the designs, then the baselines, then the alternatives."""
    designs = enumerate(document["designs"], 1)
    networks = {f"design {number}": saved for number, saved in designs}
    networks |= {key: document[key] for key in BASELINES if document.get(key)}
    alternatives = enumerate(document.get("alternatives", ()), 1)
    return networks | {f"alternative {number}": saved for number, saved in alternatives}


def _audits(study: "Study", networks: dict[str, Json]) -> dict[str, "Audit"]:
    from networks.baseline import appraised

    audits = {title: audit_of(study, saved, title) for title, saved in networks.items()}
    against = study.plant, audits.get("current"), audits.get("no_reuse"), audits.get("alone")
    for title in audits.keys() - BASELINES.keys():
        audits[title] = appraised(audits[title], *against)
    return audits


def _completed(saved: Json, found: Json, plant: Json) -> Json:
    """A saved design, with what it leaves out filled in, but for its appraisal."""
    filling = {key: value for key, value in found.items() if key not in _APPRAISAL}
    return with_operation(filling | saved, found.get("plant", plant))


def _comparable(document: Json, saved: Json, found: Json) -> Json:
    """Less what an earlier release judged otherwise: when there is a payback, and which limits there are."""
    if document.get("physics", 1) == PHYSICS:
        return saved
    left_out = {key for key in _APPRAISAL if saved.get(key) is None or found[key] is None}
    left_out |= {*_LIMITS} if "investment" in saved["objectives"] else {*_LIMITS, "investments"}
    return {key: value for key, value in saved.items() if key not in left_out}


def _design_faults(
    study: "Study", plant: Json, saved: Json, found: Json, *, may_break_limits: bool, is_dated: bool
) -> Iterator[str]:
    plant = found.get("plant", plant)
    if len(found["links"]) < len(saved["links"]):
        yield "a link is listed twice"
    elif found["violations"] and not may_break_limits:
        for limit in found["violations"]:
            yield breach_of(limit, study, plant)
    elif found["violations"] and saved.get("violations") == []:
        breach = breach_of(found["violations"][0], study, plant)
        yield f"it breaks limits, but is saved as if it met them: {breach}"
    else:
        for name in dict.fromkeys(["cost", "freshwater", *saved["objectives"]]):
            values = saved["objectives"].get(name), found["objectives"].get(name)
            yield from _differences(name, *values, _OBJECTIVE_TOLERANCE)
        found = with_operation(found, plant)
        if is_dated:
            found = _as_far_as(saved, found)
        derived = list(_DERIVED)
        if "periods" in saved:
            derived.append("treatment")  # the settings as a whole then follow from those of the periods
        for key in derived:
            if key in saved:
                yield from _differences(key, saved[key], found[key], _DETAIL_TOLERANCE)
        for key in _LIMITS:
            if key in saved:
                yield from _differences(key, _by_name(saved[key]), _by_name(found[key]), _DETAIL_TOLERANCE)


def _by_name(limits: list[Json]) -> Json:
    """Their order is that of savings which only a search can work out."""
    return {place_of(each): each for each in limits}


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


def _csv_faults(
    folder: Path, designs: list[Json], study: "Study", *, may_lack_columns: bool
) -> Iterator[str]:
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
        for key, value in record.items():
            if may_lack_columns and key not in row:
                continue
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
        as_float(saved), as_float(found), rel_tol=tolerance, abs_tol=_NEGLIGIBLE
    ):
        yield f"{path} is saved as {_spell(saved)}, but works out as {_spell(found)}"


def _spell(value: Any) -> str:
    return "nothing" if value is None else show(value, 11) if isinstance(value, float) else repr(value)
