"""Each period as a study of its own: the study's keys, with those that the period changes."""

import re
from copy import deepcopy
from typing import Any, NamedTuple

from metaheur.study.build.reading import Span
from metaheur.study.faults import Faults, Key, dotted, fold, quoted
from metaheur.study.files.laboratory import MONTH_NAME
from metaheur.study.keys.fields import Context
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, STEPS, entries, flow_scenarios
from metaheur.study.keys.periods import MAY_VARY, YEAR_H, PeriodTable
from metaheur.study.keys.site import EconomicsTable
from metaheur.study.keys.validate import read_table, read_top, table_in
from metaheur.study.schema import StudyFile
from networks.scenarios import in_scenario

LEAST_YEAR_H = 1000  # a shorter cycle is surely one that repeats
WHOLE_YEAR = "year"  # the one period of a study that has none, but whose scenarios vary flows
_SHARED = "all periods share this; set it once, outside [periods]"
_OF_THE_MODEL = "load_price", "max_reject"  # of a treatment. They select its equations


class PeriodStudy(NamedTuple):
    name: str
    span: Span
    share: float  # of the year
    key: Key  # under which its faults are named
    stated: dict[str, Any]


def period_studies(stated: dict[str, Any], faults: Faults) -> tuple[dict[str, Any], list[PeriodStudy]]:
    """What the periods share, as a whole study, and each of them. Raises `StudyError`."""
    for table in (table for table in ("batch", "tasks") if table in stated):
        where = (
            ("periods",)
            if entries(stated, "periods")
            else ("scenarios", *list(flow_scenarios(stated))[:1], "flow")
        )
        faults.add(where, f"a study with [{table}] has a horizon of its own; remove one of the two")
    if entries(stated, "machines").get("shared"):
        faults.add(("machines", "shared"), "where flows vary, each unit has its own machines; remove this")
    _check_keys(stated, faults)
    faults.raise_any()
    tables: dict[str, PeriodTable] = read_top("periods", stated, Context.bare(), faults)
    faults.raise_any()
    year = _year(stated, sum(table.hours for table in tables.values()), faults)
    hours = {name: table.hours for name, table in tables.items()} or {WHOLE_YEAR: year}
    shared = {key: value for key, value in stated.items() if key != "periods"}
    shared["economics"] = {**entries(stated, "economics"), "hours_per_year": year}

    studies = []
    for name, length in hours.items():
        changes = {
            key: value for key, value in entries(stated, "periods").get(name, {}).items() if key != "hours"
        }
        span, key = (
            Span(length, bool(re.fullmatch(MONTH_NAME, fold(name)))),
            ("periods", name) if tables else (),
        )
        studies.append(PeriodStudy(name, span, length / sum(hours.values()), key, _changed(shared, changes)))
    for scenario, varies in flow_scenarios(stated).items():
        for own in studies[: len(hours)]:
            varied = _changed(own.stated, _of_scenario(scenario, varies, own.stated, faults))
            # The other scenarios are alternatives to it, and do not add to it.
            varied["scenarios"] = {
                name: {} for name in stated["scenarios"] if name not in flow_scenarios(stated)
            }
            studies.append(
                PeriodStudy(in_scenario(own.name, scenario), own.span, 0.0, ("scenarios", scenario), varied)
            )
    if len({study.name for study in studies}) < len(studies):
        faults.add(("periods",), "a period has the name of another one in a scenario; rename it")
    _check_today(studies[: len(hours)], faults)
    faults.raise_any()
    return _with_flows(shared, studies), studies


def _year(stated: dict[str, Any], cycle: float, faults: Faults) -> float:
    """In hours. `cycle` is the sum of the periods'."""
    given = {key: value for key, value in entries(stated, "economics").items() if key == "hours_per_year"}
    economics = read_table(EconomicsTable, given, ("economics",), Context.bare(), faults)
    faults.raise_any()
    assert economics
    year, length = economics.hours_per_year if given or not cycle else cycle, f"they last {cycle:g} h in all"
    if given and cycle > year * (1 + 1e-9):
        faults.add(
            ("periods",),
            f"{length}, more than economics.hours_per_year, {year:g}; remove that key, or shorten them",
        )
    elif cycle > YEAR_H * (1 + 1e-9):
        faults.add(("periods",), f"{length}, which is more than a year; shorten them")
    elif cycle and not given and cycle < LEAST_YEAR_H:
        faults.add(("periods",), f"{length}; if that cycle repeats, give economics.hours_per_year")
    return min(year, YEAR_H)


def _check_keys(stated: dict[str, Any], faults: Faults) -> None:
    for name, period in entries(stated, "periods").items():
        if not name.strip():
            faults.add(("periods", name), "the name is blank; give it one")
        for key, value in period.items() if isinstance(period, dict) else ():
            where = "periods", name, key
            if key in StudyFile.model_fields and key not in PeriodTable.model_fields:
                faults.add(where, _SHARED)
            elif key in GROUPS and isinstance(value, dict):
                _check_nodes(where, key, value, stated, faults)
            elif key in MAY_VARY and isinstance(value, dict):
                _check_table(where, key, value, {}, faults)


def _check_nodes(
    where: Key, group: str, nodes: dict[str, Any], stated: dict[str, Any], faults: Faults
) -> None:
    known = entries(stated, group) or ({DEFAULT_DISCHARGE: {}} if group == "discharge" else {})
    for name, table in nodes.items():
        if name not in known:
            if not faults.has_gaps:
                remedy = faults.suggest(name, known, f"names under [{group}]")
                faults.add((*where, name), f"unknown name, and a period adds no node; {remedy}")
        elif not isinstance(table, dict):
            faults.add(
                (*where, name), f"expected its keys, as in {dotted((group, name, MAY_VARY[group][0]))} = ..."
            )
        else:
            _check_table((*where, name), group, table, entries(known, name), faults)


def _check_table(where: Key, kind: str, table: dict[str, Any], own: dict[str, Any], faults: Faults) -> None:
    model = table_in(StudyFile.model_fields[kind].annotation)
    for key in table:
        if key not in MAY_VARY[kind]:
            is_known = key in own or (model and key in model.model_fields)
            unknown = f"a period cannot set this; {faults.suggest(key, MAY_VARY[kind], 'keys that may vary')}"
            faults.add((*where, key), _SHARED if is_known else unknown)
        elif kind == "treatment" and key in _OF_THE_MODEL and key not in own:
            faults.add((*where, key), "state this for the unit too, and a period may then change it")
        elif kind == "sinks" and key in ("flow", "min_flow") and own.keys() & {"flow", "min_flow"} - {key}:
            faults.add(
                (*where, key), "a sink is a product in all periods or in none; use the key that it has"
            )


def _check_today(studies: list[PeriodStudy], faults: Faults) -> None:
    if lacking := [study for study in studies if "flows" not in entries(study.stated, "current")]:
        for study in lacking[:1] if len(lacking) < len(studies) else ():
            cause = "missing; other periods have today's flows, so give them here too, or under [current]"
            faults.add((*study.key, "current", "flows"), cause)


def _changed(stated: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged, and all else is replaced. An operation that is shut picks up and loses nothing."""
    merged = _merged(stated, changes)
    for name, table in entries(changes, "operations").items():
        if any(re.fullmatch(r"0(\.0*)?( .*)?", str(table.get(key))) for key in ("flow", "max_flow")):
            running = "load", "loss", "limiting_flow", "flow", "min_flow", "max_flow"
            limits = {key: x for key, x in merged["operations"][name].items() if key not in running}
            merged["operations"] = merged["operations"] | {name: limits | table}
    return merged


def _merged(stated: Any, changes: Any) -> Any:
    if not (isinstance(stated, dict) and isinstance(changes, dict)):
        return changes
    return stated | {key: _merged(stated.get(key), value) for key, value in changes.items()}


def _of_scenario(
    scenario: str, table: dict[str, Any], stated: dict[str, Any], faults: Faults
) -> dict[str, Any]:
    """Its keys as a period would state them. A name that a source and a sink share needs its group."""
    changes: dict[str, Any] = {}
    for key, groups in (
        ("flow", STEPS),
        ("concentration", ("freshwater", "sources")),
        ("load", ("operations",)),
    ):
        nodes = {
            name: [(g, name) for g in groups if name in entries(stated, g)]
            for g in groups
            for name in entries(stated, g)
        }
        nodes |= {f"{group}.{name}": [(group, name)] for group in groups for name in entries(stated, group)}
        for name, value in entries(table, key).items():
            where = "scenarios", scenario, key, name
            if name not in nodes:
                remedy = faults.suggest(name, [own for own in nodes if "." not in own], "names")
                faults.add(where, f"only {' and '.join(groups)} have a {key}, and this is not one; {remedy}")
            elif len(nodes[name]) > 1:
                faults.add(
                    where,
                    f"this is a source and a sink; say which, as in {quoted(f'sinks.{name}')}",
                )
            else:
                [(group, node)] = nodes[name]
                is_product = key == "flow" and group == "sinks" and "min_flow" in entries(stated[group], node)
                changes.setdefault(group, {}).setdefault(node, {})["min_flow" if is_product else key] = value
    return changes


def _with_flows(shared: dict[str, Any], studies: list[PeriodStudy]) -> dict[str, Any]:
    """A stream may have flows only in the periods. What they share is then checked with none."""
    shared = deepcopy({key: value for key, value in shared.items() if key != "current"})
    for group in "sources", "sinks":
        for name, table in entries(shared, group).items():
            own = [entries(study.stated[group], name) for study in studies]
            key = next((key for table in own for key in ("flow", "min_flow") if key in table), None)
            if key and isinstance(table, dict):
                table.setdefault(key, 0)
    return shared
