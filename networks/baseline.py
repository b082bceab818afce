"""The plant with no reuse, which the front is measured against."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, sqrt

import highspy
import numpy as np

from networks.batch.schedule import earliest_starts
from networks.checker import check
from networks.design import LIMIT_TOLERANCE, Audit, Design
from networks.plant import CostLaw, Discharge, Freshwater, Link, Operation, Plant, Sink, Source, Vector

Flows = dict[tuple[str, str], float]  # m3/h, by (outlet, inlet)

_MOST_NODES = 200  # of branch and bound; unlike a limit on time, this gives the same answer on every run
_MOST_DILUTION, _BISECTIONS = 1e3, 26  # which end within 1e-7 of an operation's least flow
_UNAFFORDABLE = 1e30
_TOLERANCE = 1e-9  # on shares of an effluent, well inside the checker's tolerance


def appraised(audit: Audit, plant: Plant, today: Audit | None, without_reuse: Audit | None) -> Audit:
    """With its simple payback and its net present value. A yearly saving is worth 1 / annuity today.

    The plant with no reuse cannot stand in for one that has some: its savings are made already.
    """
    baseline = today or (None if plant.reuses_already else without_reuse)
    if not (baseline and baseline.is_feasible and "investment" in audit.objectives):
        return replace(audit, payback_years=None, npv=None)
    spent = audit.objectives["investment"] - baseline.objectives["investment"]
    saved = baseline.objectives["running_cost"] - audit.objectives["running_cost"]
    if not saved > LIMIT_TOLERANCE * abs(baseline.objectives["running_cost"]):
        return replace(audit, payback_years=None, npv=None)
    lays_pipes = any(pipe.is_new and ends not in baseline.pipes for ends, pipe in audit.pipes.items())
    is_unpriced = lays_pipes and not audit.objectives["investment"]
    payback = None if is_unpriced else max(spent, 0.0) / saved
    return replace(audit, payback_years=payback, npv=saved / plant.site.annuity - spent)


def as_today(plant: Plant) -> Plant:
    """The plant for today's flows. It buys no recovery device, however well one would pay."""
    return replace(plant, recovery_device=plant.recovery_device._replace(cost=CostLaw(fixed=_UNAFFORDABLE)))


def no_reuse(plant: Plant) -> Audit | None:
    """The checker's audit of `no_reuse_design`, with enough water for each operation's scale and pH."""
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


def _too_strong(plant: Plant, audit: Audit) -> set[str]:
    """The operations whose outlet breaks a limit on a total, on the pH or on scale."""
    gauged = {(limit.node, limit.key) for limit in plant.quality_limits if limit.outlet == limit.node}
    broken = {limit.node for limit in audit.violations if (limit.node, limit.key) in gauged}
    return broken & {operation.name for operation in plant.operations}


def no_reuse_design(plant: Plant, least_flows: dict[str, float] | None = None) -> Design | None:
    """Freshwater in and effluent out, with no treatment. It may break limits and link rules.

    Each user takes the cheapest freshwater that suits it. The effluents go to discharge in the cheapest way
    whose mixes meet the limits there. `None` where there is no such plant: freshwater or a discharge is
    lacking, a product cannot be freshwater, or nothing sets an operation's flow.
    """
    allowed = {(link.outlet, link.inlet) for link in plant.links}
    flows: Flows = {}
    effluents = [source for source in plant.sources if source.flow > 0]

    unused = {supply.name: supply.max_flow for supply in plant.freshwater}
    users: tuple[Operation | Sink, ...] = (*plant.operations, *plant.sinks)
    for user in users:
        is_product = isinstance(user, Sink) and user.is_product
        offers = [
            (supply, flow)
            for supply in plant.freshwater
            if (flow := _need(user, supply)) < inf and ((supply.name, user.name) in allowed or not is_product)
        ]
        if not offers:
            return None
        faults = [
            (
                _excess(s.concentration, user.max_inlet),
                (s.name, user.name) not in allowed,
                f > unused[s.name],
                s.price * f,
                f,
            )
            for s, f in offers
        ]
        supply, flow = offers[faults.index(min(faults))]
        flow = max(flow, (least_flows or {}).get(user.name, 0.0))
        flows[supply.name, user.name] = flow
        unused[supply.name] -= flow
        if isinstance(user, Operation) and (left := flow - user.loss) > 0:
            effluents.append(Source(user.name, left, (flow * supply.concentration + user.load) / left))

    if effluents and not plant.discharge:
        return None
    flows |= _drain_as_a_mix(plant, effluents) or _drain_each_alone(plant, effluents)
    pipes = {pipe: float(flow) for pipe, flow in flows.items() if flow > 0}
    return Design(pipes, {}, earliest_starts(plant.timing.recipe) if plant.timing else {})


def _drain_as_a_mix(plant: Plant, effluents: list[Source]) -> Flows:
    """The cheapest flows to discharge that meet every limit there, or none if there are no such flows.

    A small mixed-integer program chooses each pipe, and the share of its effluent that it carries.
    """
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_max_nodes", _MOST_NODES)
    highs.setOptionValue("mip_rel_gap", _TOLERANCE)
    highs.setOptionValue("mip_feasibility_tolerance", _TOLERANCE)

    links = {(link.outlet, link.inlet): link for link in plant.links}
    shares = {}
    for effluent in effluents:
        ways = [
            (d, links[effluent.name, d.name]) for d in plant.discharge if (effluent.name, d.name) in links
        ]
        if not ways:
            return {}
        least = min(plant.min_link_flow / effluent.flow, 1.0) if plant.splitting else 1.0
        for drain, link in ways:
            share = highs.addVariable(0.0, 1.0, _running_cost(plant, effluent, drain, link))
            is_built = highs.addBinary(link.cost.fixed)
            highs.addConstr(share <= is_built)
            highs.addConstr(share >= least * is_built)
            shares[effluent.name, drain.name] = share
        highs.addConstr(highs.qsum(shares[effluent.name, drain.name] for drain, _ in ways) == 1.0)

    for drain in plant.discharge:
        piped = [effluent for effluent in effluents if (effluent.name, drain.name) in shares]
        columns = np.array([shares[effluent.name, drain.name].index for effluent in piped], np.int32)
        for weights, most in _limits(drain, piped):
            size = np.abs(weights).max(initial=0.0) or 1.0
            highs.addRow(-inf, most / size, len(columns), columns, weights / size)

    highs.run()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return {}
    values = highs.getSolution().col_value
    flows: Flows = {}
    for effluent in effluents:
        found = {pipe: values[share.index] for pipe, share in shares.items() if pipe[0] == effluent.name}
        built = {pipe: share for pipe, share in found.items() if share > _TOLERANCE}
        flows |= {pipe: effluent.flow * share / sum(built.values()) for pipe, share in built.items()}
    return flows


def _running_cost(plant: Plant, effluent: Source, drain: Discharge, link: Link) -> float:
    """The yearly cost of sending all of an effluent down a pipe, without the pipe's fixed charge."""
    per_flow = _price(effluent, drain) * plant.site.hours_per_year + link.cost.linear
    return per_flow * effluent.flow + link.cost.scale * effluent.flow**link.cost.exponent


def _price(effluent: Source, drain: Discharge) -> float:
    """For a m3, with its loads."""
    loads = 0.0 if drain.load_price is None else float(drain.load_price @ effluent.concentration)
    return drain.price + loads


def _limits(drain: Discharge, effluents: list[Source]) -> Iterator[tuple[Vector, float]]:
    """A discharge's limits, each as `weights @ shares <= most` on the shares of effluents that it takes."""
    flow = np.array([effluent.flow for effluent in effluents])
    if drain.max_flow < inf:
        yield flow, drain.max_flow
    for k, (max_inlet, max_load) in enumerate(zip(drain.max_inlet, drain.max_load, strict=True)):
        load = flow * [effluent.concentration[k] for effluent in effluents]
        if max_inlet < inf:
            yield load - flow * max_inlet, 0.0
        if max_load < inf:
            yield load, max_load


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
                _price(effluent, d),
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
