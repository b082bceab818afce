"""The plant as it is today: the design that `[current]` states, and the equipment that it already has."""

from dataclasses import replace

from membranes.fixed_removal import FixedRemoval
from metaheur.study.build.links import Pair, Ports
from metaheur.study.build.nodes import weighted_sum
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.links import CurrentTable
from networks.design import Design
from networks.plant import CostLaw, Treatment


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


def as_existing(node: Treatment, feed: float, annuity: float, faults: Faults, key: Key) -> Treatment:
    """With no investment, and no more feed than its `max_flow`, or else than today's `feed` in m3/h."""
    if not isinstance(node.unit, FixedRemoval):
        faults.add(
            key,
            f"only a fixed_removal can exist already; state {quoted(node.name)} as one, with its costs",
        )
    size = node.max_flow if node.max_flow < float("inf") else feed
    if not size:
        faults.add(key, f"give {quoted(node.name)} its present size, as max_flow or as a flow in [current]")
    running = weighted_sum([(node.cost, 1.0), (node.investment, -annuity)])
    return replace(node, cost=running, investment=CostLaw(), max_flow=size)
