"""The plant as it is today: the design that `[current]` states, and the equipment that it already has."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

from membranes import Unit
from membranes.record import Option
from membranes.spiral_wound.stage import SpiralWound
from metaheur.study.build.links import Pair, Ports
from metaheur.study.build.nodes import weighted_sum
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.fields import Context, Number
from metaheur.study.keys.limits import count_of, entries, unit_names
from metaheur.study.keys.links import CurrentTable
from metaheur.study.keys.nodes import TreatmentTable
from metaheur.study.schema import StudyFile
from networks.baseline import METER_ERROR, balanced, for_baselines
from networks.checker import check
from networks.design import Design
from networks.plant import CostLaw, Plant, Treatment
from networks.plant.existing import Existing, paid_for, sizes
from networks.plant.wrapper import innermost
from networks.scenarios import in_scenario


def with_units_of_today(stated: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """A unit that runs today exists even with `count = 0`. Returns the study with those, and their tables."""
    tables = [stated, *(own for own in entries(stated, "periods").values() if isinstance(own, dict))]
    lists = (entries(table, "current").get("flows") for table in tables)
    rows = [row for own in lists if isinstance(own, list) for row in own]
    fed = [str(row[1]) for row in rows if isinstance(row, list) and row[1:]]
    restored = {}
    for name, table in entries(stated, "treatment").items():
        copies = (re.fullmatch(rf"{re.escape(name)}(?:_([1-9]))?", inlet) for inlet in fed)
        numbers = [max(int(copy[1]), 2) if copy[1] else 1 for copy in copies if copy]
        if numbers and not count_of(table):
            restored[name] = table | {"count": max(numbers)}
    if not restored:
        return stated, set()
    return stated | {"treatment": stated["treatment"] | restored}, set(restored)


def metered(plant: Plant, current: Design, faults: Faults) -> Design:
    """With a small imbalance closed. Any imbalance is reported."""
    closed, off = balanced(for_baselines(plant, current.settings), current)
    if off:
        worst = max(off, key=off.__getitem__)
        outcome = "the flows were moved to balance"
        if closed is current:
            outcome = (
                f"meters within {100 * METER_ERROR:g} % cannot explain that, so correct them to get a payback"
            )
        faults.warn(
            ("current", "flows"), f"{quoted(worst)} is out of balance by {100 * off[worst]:.2g} %; {outcome}"
        )
    return closed


def current_design(table: CurrentTable, units: list[Treatment], ports: Ports, context: Context) -> Design:
    faults, flows = ports.faults, dict[Pair, float]()
    for index, (start, end, flow) in enumerate(table.flows):
        key = ("current", "flows", index)
        if pair := ports.one(start, end, key):
            if pair in flows:
                faults.add(key, "this pipe is listed twice; give it one flow")
            flows[pair] = flow
    fed = {inlet for (_, inlet), flow in flows.items() if flow}
    running = {node.name: node for node in units if node.name in fed}
    resting = {node.name for node in units} if context.period_hours else set()  # it may run in another period
    for name in table.treatment.keys() - running.keys() - resting:
        faults.add(("current", "treatment", name), "no flow of current.flows enters a unit of this name")
    for name in table.capacity.keys() - running.keys() - resting:
        faults.add(("current", "capacity", name), "no flow of current.flows enters a unit of this name")
    return Design(flows, {name: _settings(table, node, context, faults) for name, node in running.items()})


def _settings(table: CurrentTable, node: Treatment, context: Context, faults: Faults) -> dict[str, float]:
    key: Key = ("current", "treatment", node.name)
    given, variables = table.treatment.get(node.name, {}), node.unit.variables()
    for name in given.keys() - variables.keys():
        faults.add((*key, name), f"unknown setting; {faults.suggest(name, variables, 'settings')}")
    if lacking := [name for name, (low, high) in variables.items() if low < high and name not in given]:
        faults.add(key, f"give today's {' and '.join(lacking)} of this unit")
    settings, options = {name: low for name, (low, _) in variables.items()}, node.unit.options()
    for name in given.keys() & variables.keys():
        own = options.get(name, Option("variable", ""))
        try:
            settings[name] = Number(own.unit, own.low, own.high, own.above_low).read(given[name], context)
        except ValueError as error:
            faults.add((*key, name), str(error))
    return settings


def as_existing(
    node: Treatment, name: str, table: TreatmentTable, current: Design | None, faults: Faults
) -> Treatment:
    """With no investment and at most its present size, if the study or `[current]` says that it exists."""
    feed = sum(flow for (_, inlet), flow in current.flows.items() if inlet == node.name) if current else 0.0
    if not (feed or table.existing):
        if table.modules:
            faults.add(
                ("treatment", name, "modules"), "this is the size of a unit that exists; set existing = true"
            )
        return node
    model, variables = innermost(node.unit), node.unit.variables()
    has_modules = table.modules or (feed and isinstance(model, SpiralWound))
    size = node.max_flow if has_modules or node.max_flow < inf else feed
    key = "treatment", name, "existing"
    if not size or not (has_modules or feed or size < inf):
        remedy = "as modules or max_flow, or as a flow in [current]"
        faults.add(key, f"give {quoted(node.name)} its present size, {remedy}")
    elif (
        model.sized_by and not (table.modules or feed) and any(low < high for low, high in variables.values())
    ):
        remedy = "give today's flows and settings under [current], or its modules, or fix its settings"
        faults.refuse(key, f"its flow does not say how large {quoted(node.name)} is; {remedy}")
    annuity, unit = node.unit.site.annuity, paid_for(node.unit)
    return replace(
        node,
        unit=_held(unit, {"modules": table.modules}) if table.modules else unit,
        cost=weighted_sum([(node.cost, 1.0), (node.investment, -annuity)]),
        investment=CostLaw(),
        max_flow=size,
        exists=True,
        has_device=table.has_energy_recovery,
        whole_modules=False,  # whole vessels are taken out of service only in a wide turndown
    )


def sizes_of_today(plant: Plant, runs: Sequence[tuple[Plant, Design]]) -> dict[str, dict[str, float]]:
    """Each unit with no stated size is as large as today's duty needs at its worst.

    `runs` has a baseline and today's design for each period. A stated `max_flow` scales the size up.
    """
    unsized = [
        node
        for node in plant.treatment
        if any(node.name in current.settings for _, current in runs)
        and innermost(node.unit).sized_by
        and not isinstance(node.unit, Existing)
    ]
    audits = [check(baseline, current) for baseline, current in runs] if unsized else []
    found = {}
    for node in unsized:
        model, name = innermost(node.unit), node.name
        duties = [(audit.units[name], audit.inlets[name].flow) for audit in audits if name in audit.units]
        used = []
        for built, flow in duties:
            worst = {
                key: max(built.details[in_scenario(key, each)] for each in runs[0][0].scenarios)
                for key in model.sized_by
            }
            used.append(sizes(built.modules, built.feed_bar, flow, worst))
        keys = ("modules",) if isinstance(model, SpiralWound) else model.sized_by
        most = {key: max((own[key] for own in used), default=0.0) for key in (*keys, "pump_hydraulic_kw")}
        if duties:
            spare = max(node.max_flow / max(flow for _, flow in duties), 1.0) if node.max_flow < inf else 1.0
            found[name] = {key: spare * size for key, size in most.items() if size > 0}
    return found


def with_sizes_of_today(plant: Plant, most: dict[str, dict[str, float]]) -> Plant:
    held = (replace(n, unit=_held(n.unit, most[n.name])) if n.name in most else n for n in plant.treatment)
    return replace(plant, treatment=tuple(held)) if most else plant


def _held(unit: Unit, most: dict[str, float]) -> Existing:
    return Existing(site=unit.site, unit=unit, names=tuple(most), most=tuple(map(float, most.values())))


def check_required(plant: Plant, tables: StudyFile, faults: Faults) -> None:
    """Raises `StudyError` for a required unit that no water can reach, or leave."""
    given = {n.name: (n.name,) for n in plant.operations} | {n.name: n.outlets for n in plant.treatment}
    given |= {tank.name: (tank.name,) for tank in plant.tanks}
    wet, reached = (
        {node.name for nodes in (plant.freshwater, plant.steady.sources) for node in nodes},
        set[str](),
    )
    while arriving := {link.inlet for link in plant.links if link.outlet in wet} - reached:
        reached |= arriving
        wet.update(*(given.get(inlet, ()) for inlet in arriving))
    drained = {link.outlet for link in plant.links}
    for name, table in tables.treatment.items():
        units = unit_names(name, table.count)
        for node in (node for node in plant.treatment if node.is_required and node.name in units):
            if node.name not in reached or not node.max_flow:
                cause = f"no water can reach {quoted(node.name)}; add a link to it, as with links.also"
                faults.add(("treatment", name, "required"), cause)
            elif stranded := [outlet for outlet in node.outlets if outlet not in drained]:
                faults.add(("treatment", name, "required"), f"no allowed link leaves {quoted(stranded[0])}")
    faults.raise_any()
