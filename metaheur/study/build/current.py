"""The plant as it is today: the design that `[current]` states, and the equipment that it already has."""

from dataclasses import replace
from math import inf

from membranes.spiral_wound.stage import SpiralWound
from metaheur.study.build.links import Pair, Ports
from metaheur.study.build.nodes import weighted_sum
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.limits import unit_names
from metaheur.study.keys.links import CurrentTable
from metaheur.study.keys.nodes import TreatmentTable
from metaheur.study.schema import StudyFile
from networks.design import Design
from networks.plant import CostLaw, Plant, Treatment
from networks.plant.existing import Existing, paid_for
from networks.plant.wrapper import innermost


def current_design(table: CurrentTable, units: list[Treatment], ports: Ports) -> Design:
    """Whether its water balances is for the checker to say."""
    faults, flows = ports.faults, dict[Pair, float]()
    for index, (start, end, flow) in enumerate(table.flows):
        key = ("current", "flows", index)
        ends = ports.find(ports.outlets, start, (*key, 0)), ports.find(ports.inlets, end, (*key, 1))
        for place, (name, found) in enumerate(zip((start, end), ends, strict=True)):
            if len(found) > 1:
                faults.add((*key, place), f"{quoted(name)} may mean {', '.join(found)}; name one of them")
        if all(len(found) == 1 for found in ends):
            if (pair := (ends[0][0], ends[1][0])) in flows:
                faults.add(key, "this pipe is listed twice; give it one flow")
            flows[pair] = flow
    fed = {inlet for (_, inlet), flow in flows.items() if flow}
    running = {node.name: node for node in units if node.name in fed}
    for name in table.treatment.keys() - running.keys():
        faults.add(("current", "treatment", name), "no flow of current.flows enters a unit of this name")
    return Design(flows, {name: _settings(table, node, faults) for name, node in running.items()})


def _settings(table: CurrentTable, node: Treatment, faults: Faults) -> dict[str, float]:
    key: Key = ("current", "treatment", node.name)
    given, variables = table.treatment.get(node.name, {}), node.unit.variables()
    for name in given.keys() - variables.keys():
        faults.add((*key, name), f"unknown setting; {faults.suggest(name, variables, 'settings')}")
    if lacking := [name for name, (low, high) in variables.items() if low < high and name not in given]:
        faults.add(key, f"give today's {' and '.join(lacking)} of this unit")
    return {name: given.get(name, low) for name, (low, _) in variables.items()}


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
    modules = table.modules or (current and feed and _modules_today(node, feed, current))
    size = node.max_flow if modules or node.max_flow < inf else feed
    if not size:
        remedy = "as modules or max_flow, or as a flow in [current]"
        faults.add(("treatment", name, "existing"), f"give {quoted(node.name)} its present size, {remedy}")
    annuity, unit = node.unit.site.annuity, paid_for(node.unit)
    return replace(
        node,
        unit=Existing(site=unit.site, unit=unit, modules=float(modules)) if modules else unit,
        cost=weighted_sum([(node.cost, 1.0), (node.investment, -annuity)]),
        investment=CostLaw(),
        max_flow=size,
        exists=True,
        whole_modules=False,  # whole vessels are taken out of service only in a wide turndown
    )


def _modules_today(node: Treatment, feed: float, current: Design) -> float:
    """Of a spiral-wound stage, whose area follows from its settings alone. Other units are sized by flow."""
    unit, settings = innermost(node.unit), current.settings.get(node.name, {})
    if not (isinstance(unit, SpiralWound) and settings.get("flux")):
        return 0.0
    return float(1e3 * feed * settings["recovery"] / (settings["flux"] * unit.area))


def check_required(plant: Plant, tables: StudyFile, faults: Faults) -> None:
    """Raises `StudyError` for a required unit that no water can reach, or leave."""
    given = {n.name: (n.name,) for n in plant.operations} | {n.name: n.outlets for n in plant.treatment}
    wet, reached = {node.name for nodes in (plant.freshwater, plant.sources) for node in nodes}, set[str]()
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
