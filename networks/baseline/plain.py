"""The cheapest plant with no reuse: freshwater in and effluent out, with no treatment."""

from dataclasses import replace
from math import inf, sqrt

import numpy as np

from networks.baseline.mixing import Flows, cheapest_drains, cheapest_supplies
from networks.batch.schedule import earliest_starts
from networks.checker import check
from networks.design import Audit, Design
from networks.plant import Freshwater, Operation, Plant, Sink, Source, Vector
from networks.plant.tariff import rate

_MOST_DILUTION, _BISECTIONS = 1e3, 26  # which end within 1e-7 of an operation's least flow


def no_reuse(plant: Plant) -> Audit | None:
    """The checker's audit of `no_reuse_design`, with enough water for each operation's scale and pH."""
    if plant.periods:
        return _over_periods(plant)
    if (design := no_reuse_design(plant)) is None:
        return None
    audit = check(plant, design)
    if not (too_little := {name: audit.inlets[name].flow for name in _too_strong(plant, audit)}):
        return audit

    def with_flows(least_flows: dict[str, float]) -> Audit:
        return check(plant, no_reuse_design(plant, least_flows) or design)

    # No formula gives that flow, so it is bisected. The operations do not depend on each other.
    most = {operation.name: operation.max_flow for operation in plant.operations}
    enough = {name: min(most[name], _MOST_DILUTION * flow) for name, flow in too_little.items()}
    for hopeless in _too_strong(plant, with_flows(enough)):
        enough.pop(hopeless, None)
    for _ in range(_BISECTIONS if enough else 0):
        middle = {name: sqrt(too_little[name] * flow) for name, flow in enough.items()}
        failing = _too_strong(plant, with_flows(middle))
        for name, flow in middle.items():
            (too_little if name in failing else enough)[name] = flow
    return with_flows(enough)


def _over_periods(plant: Plant) -> Audit | None:
    """Each period by itself. A licence that would be passed is shared out in proportion to what they draw."""
    plants = {period.name: period.plant.steady for period in plant.periods}
    for _ in range(1 + len(plant.freshwater)):
        found = {name: no_reuse(own) for name, own in plants.items()}
        audits = {name: own for name, own in found.items() if own}
        if len(audits) < len(found):
            return None
        audit = check(plant, Design.over({name: own.design for name, own in audits.items()}))
        shares = {x.node: x.bound / x.value for x in audit.violations[::-1] if x.key == "max_volume"}
        if not shares:
            break
        for name, own in plants.items():
            given = {node: stream.flow for node, stream in audits[name].outlets.items()}
            capped = (
                replace(node, max_flow=shares[node.name] * given.get(node.name, 0.0))
                if node.name in shares
                else node
                for node in own.freshwater
            )
            plants[name] = replace(own, freshwater=tuple(capped))
    return audit


def _too_strong(plant: Plant, audit: Audit) -> set[str]:
    """The operations whose outlet breaks a limit on a total, on the pH or on scale."""
    gauged = {(limit.node, limit.key) for limit in plant.quality_limits if limit.outlet == limit.node}
    broken = {limit.node for limit in audit.violations if (limit.node, limit.key) in gauged}
    return broken & {operation.name for operation in plant.operations}


def no_reuse_design(plant: Plant, least_flows: dict[str, float] | None = None) -> Design | None:
    """It may break limits, and use pipes that are not allowed. No water is drawn only to dilute an effluent.

    `None` where there is no such plant: freshwater or a discharge is lacking, a product cannot be
    freshwater, or nothing sets an operation's flow.
    """
    if (flows := supply_each_alone(plant, least_flows or {})) is None:
        return None
    if len(plant.freshwater) > 1:
        flows = cheapest_supplies(plant, least_flows or {}, flows) or flows
    effluents = [source for source in plant.sources if source.flow > 0]
    for node in plant.operations:
        drawn = [(flows.get((water.name, node.name), 0.0), water.concentration) for water in plant.freshwater]
        if (left := sum(flow for flow, _ in drawn) - node.loss) > 0:
            load = node.load + sum(flow * concentration for flow, concentration in drawn)
            effluents.append(Source(node.name, left, load / left))
    if effluents and not plant.discharge:
        return None
    flows |= cheapest_drains(plant, effluents) or _drain_each_alone(plant, effluents)
    pipes = {pipe: float(flow) for pipe, flow in flows.items() if flow > 0}
    return Design(pipes, {}, earliest_starts(plant.timing.recipe) if plant.timing else {})


def supply_each_alone(plant: Plant, least_flows: dict[str, float]) -> Flows | None:
    """Each user takes the one freshwater that comes nearest to suiting it, and of those the cheapest."""
    allowed = {(link.outlet, link.inlet) for link in plant.links}
    unused = {water.name: water.max_flow for water in plant.freshwater}
    flows: Flows = {}
    users: tuple[Operation | Sink, ...] = (*plant.operations, *plant.sinks)
    for user in users:
        is_product = isinstance(user, Sink) and user.is_product
        offers = []
        for water in plant.freshwater:
            flow, is_barred = _need(user, water), (water.name, user.name) not in allowed
            if flow < inf and not (is_barred and is_product):
                cost = flow * rate(plant, water, "cost").per_m3
                faults = _excess(water.concentration, user.max_inlet), is_barred, flow > unused[water.name]
                offers.append((*faults, cost, flow, water.name))
        if not offers:
            return None
        *_, flow, name = min(offers, key=lambda offer: offer[:-1])
        flows[name, user.name] = max(flow, least_flows.get(user.name, 0.0))
        unused[name] -= flows[name, user.name]
    return flows


def _drain_each_alone(plant: Plant, effluents: list[Source]) -> Flows:
    """Where limits must be broken: each effluent whole, to the discharge that it comes nearest to suiting."""
    allowed = {(link.outlet, link.inlet) for link in plant.links}
    unused = {drain.name: drain.max_flow for drain in plant.discharge}
    flows = {}
    for effluent in effluents:
        drain = min(
            plant.discharge,
            key=lambda d: (
                (effluent.name, d.name) not in allowed,
                _excess(effluent.concentration, d.max_inlet),
                effluent.flow > unused[d.name],
                rate(plant, d, "cost").of(effluent.concentration),
            ),
        )
        flows[effluent.name, drain.name] = effluent.flow
        unused[drain.name] -= effluent.flow
    return flows


def _excess(concentration: Vector, limit: Vector) -> float:
    """The greatest share of any contaminant that would have to go for a water to meet a limit."""
    over = concentration > limit
    return float(np.max(1 - limit[over] / concentration[over], initial=0.0))


def _need(user: Operation | Sink, supply: Freshwater) -> float:
    """The least of this freshwater that does the job in one pass, or `inf` if no flow is the least."""
    if isinstance(user, Sink):
        return user.flow
    flow = max(user.min_flow, user.loss)
    for load, limit, fresh in zip(user.load, user.max_outlet, supply.concentration, strict=True):
        if limit < inf and (carried := load + user.loss * limit) > 0:
            flow = max(flow, carried / (limit - fresh) if limit > fresh else inf)
    leaves_residue = flow == user.loss and (user.load + flow * supply.concentration).any()
    return user.max_flow if leaves_residue or flow == inf else flow
