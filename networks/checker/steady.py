"""Holds a design to every balance and limit of a steady plant, a batch plant, or one period."""

from collections.abc import Iterator, Mapping
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from networks.batch.units import Mixer
from networks.checker.chemistry import analyse, gauged_limits
from networks.checker.costing import accounts, built_pipes, fit, meter, process_steps
from networks.checker.limits import at_least, balance, ceilings, fault, flow_range
from networks.checker.machines import charge
from networks.checker.owners import Running, owner_accounts, saving_limits
from networks.checker.piping import Piping, Positions
from networks.checker.replay import Levels, replay
from networks.checker.rules import Found, rule_limits
from networks.checker.steady_state import Quality, SteadyState, steady_states
from networks.checker.units import CheckedDuty, UnitModel
from networks.chemistry.carbon import is_carbon, with_carbon
from networks.design import BALANCE_TOLERANCE, Audit, BuiltUnit, Design, Limit, Stream
from networks.plant import Discharge, Operation, Plant, Sink, Treatment, Vector


class Prepared(NamedTuple):
    """What all the designs of a plant share."""

    plant: Plant  # with its carbon
    positions: Positions
    models: dict[int, UnitModel]  # by column


class Examined(NamedTuple):
    """An audit, and what it was worked out from. Concentrations are at their worst, with the carbon."""

    audit: Audit
    piping: Piping
    inlets: dict[str, Stream]
    outlets: dict[str, Stream]
    duties: dict[str, CheckedDuty]
    annuities: dict[str, float]


def prepare(plant: Plant) -> Prepared:
    plant = with_carbon(plant)
    positions = Positions(plant)
    return Prepared(
        plant, positions, {positions.column[node.name]: UnitModel(node) for node in plant.treatment}
    )


def examine(prepared: Prepared, design: Design) -> Examined:
    plant, positions, offered = prepared
    piping = Piping(positions, design.flows)
    models = {column: model for column, model in offered.items() if piping.inflow[column] > 0}
    given = {column: design.settings.get(model.node.name, {}) for column, model in models.items()}
    state, old = steady_states(
        plant, positions, piping, {at: (model, model.usable(given[at])) for at, model in models.items()}
    )

    duties = {models[column].node.name: duty for column, duty in state.duties.items()}
    inlets = _streams(positions.column, piping.inflow, state.quality.inlet)
    worst = _streams(positions.row, piping.outflow, state.quality.outlet)
    levels: Mapping[str, Levels] = {}
    in_time = [fault(name, "batch", "number", 1) for name in design.starts]
    if plant.timing:
        levels, in_time = replay(plant.timing, design.starts, piping, worst)
    annuities = {
        model.node.name: model.annuity(given[at], piping.inflow[at], state.quality.feed[at], state.duties[at])
        for at, model in models.items()
    }
    equipment = fit(plant, piping, inlets, duties, annuities, levels)
    metered, steps = (
        meter(plant, positions, piping, inlets, duties, equipment.machines),
        process_steps(plant, duties),
    )
    objectives, costs = accounts(plant, piping, metered, equipment, steps)

    year = [Running(1.0, plant, piping, worst, duties, equipment.machines)]
    owners = owner_accounts(plant, positions, piping, equipment, year, costs.get("Labour", 0.0))
    streams = np.vstack([state.quality.inlet, state.quality.outlet])
    is_analysed = plant.carries_carbon or any(not limit.weights for limit in plant.quality_limits)
    analysis = analyse(plant, streams) if is_analysed else None
    limits = [
        *in_time,
        *piping.limits(plant),
        *rule_limits(Found(plant, piping, objectives, steps)),
        *saving_limits(plant, owners),
        *_water_limits(plant, positions, piping, state),
        *_quality_limits(plant, positions, piping, state.quality),
        *gauged_limits(plant, positions, piping, streams, analysis),
    ]
    for column, model in models.items():
        limits += model.limits(given[column], state.duties[column])
    for column, drift in state.drift.items():
        name = models[column].node.name
        limits.append(
            Limit(name, "steady_state", None, "number", drift, 0.0, -drift, BALANCE_TOLERANCE, True)
        )
    known = {node.name for node in plant.treatment}
    limits += [fault(name, "treatment", "number", 1) for name in design.settings if name not in known]
    if not isfinite(objectives["cost"]):
        limits.append(fault("plant", "cost", "number", objectives["cost"]))

    shown = ~is_carbon(plant)
    when_old = _streams(positions.column, piping.inflow, old.quality.inlet)
    outlets = _streams(positions.row, piping.outflow, old.quality.outlet)
    feeds = _streams(positions.column, piping.inflow, old.quality.feed)
    if plant.carries_carbon and old is not state:
        analysis = analyse(plant, np.vstack([old.quality.inlet, old.quality.outlet]))
    ph = analysis.ph[:, 0].tolist() if analysis and plant.carries_carbon else []
    audit = Audit(
        design=design,
        objectives=objectives,
        costs=costs,
        inlets={name: Stream(flow, own[shown]) for name, (flow, own) in when_old.items()},
        outlets={name: Stream(flow, own[shown]) for name, (flow, own) in outlets.items()},
        inlet_ph={name: ph[positions.column[name]] for name in inlets if ph},
        outlet_ph={name: ph[len(positions.column) + positions.row[name]] for name in outlets if ph},
        units={
            n.name: _built(n, feeds[n.name], duties[n.name], old.duties[positions.column[n.name]], shown)
            for n in plant.treatment
            if n.name in duties and not isinstance(n.unit, Mixer)
        },
        machines=equipment.machines,
        limits=tuple(limits),
        tanks=equipment.tanks,
        pipes={} if plant.timing else built_pipes(piping),
        investments=equipment.investments,
        owners=owners,
    )
    return Examined(audit, piping, inlets, worst, duties, annuities)


def _streams(index: dict[str, int], flow: Vector, concentration: Vector) -> dict[str, Stream]:
    return {name: Stream(float(flow[at]), concentration[at]) for name, at in index.items() if flow[at] > 0}


def _built(
    node: Treatment, feed: Stream, duty: CheckedDuty, when_old: CheckedDuty, shown: NDArray[np.bool_]
) -> BuiltUnit:
    return BuiltUnit(
        cost=charge(node.cost, feed.flow) + sum(duty.size.costs.values()),
        power_kw=duty.size.power_kw,
        feed_bar=duty.size.feed_bar,
        modules=duty.size.modules,
        lost_load=(when_old.lost_load * feed.flow * feed.concentration)[shown],
        lost_water=duty.lost_water * feed.flow,
        details=dict(duty.size.details),
    )


def _water_limits(plant: Plant, positions: Positions, piping: Piping, state: SteadyState) -> Iterator[Limit]:
    outflow = dict(zip(positions.row, piping.outflow.tolist(), strict=True))
    for supply in plant.freshwater:
        yield from flow_range(supply.name, outflow[supply.name], 0.0, supply.max_flow)
    tanks = {tank.name for tank in plant.tanks}  # their balances span the periods
    for source in (source for source in plant.sources if source.name not in tanks):
        yield balance(source.name, "flow", outflow[source.name], source.flow)

    for column, (node, flow) in enumerate(zip(plant.inlets, piping.inflow.tolist(), strict=True)):
        match node:
            case Operation():
                yield balance(node.name, "water_balance", outflow[node.name], flow - node.loss, flow)
                if node.min_flow == node.max_flow:
                    yield balance(node.name, "flow", flow, node.max_flow)
                else:
                    yield from flow_range(node.name, flow, node.min_flow, node.max_flow)
            case Treatment() if flow > 0:
                for outlet, share in zip(node.outlets, state.duties[column].water.tolist(), strict=True):
                    yield balance(outlet, "water_balance", outflow[outlet], share * flow, flow)
                yield from flow_range(node.name, flow, node.min_flow, node.max_flow)
            case Treatment():
                if node.is_required:
                    yield Limit(node.name, "required", None, "number", 0.0, 1.0, -1.0)
                spouting = (outlet for outlet in node.outlets if outflow[outlet] > 0)
                yield from (balance(outlet, "water_balance", outflow[outlet], 0.0) for outlet in spouting)
            case Sink(is_product=True):
                yield at_least(node.name, "min_flow", "flow", flow, node.flow)
                yield from flow_range(node.name, flow, 0.0, node.max_flow)
            case Sink() if node.name not in tanks:
                yield balance(node.name, "flow", flow, node.flow)
            case Discharge():
                yield from flow_range(node.name, flow, 0.0, node.max_flow)


def _quality_limits(plant: Plant, positions: Positions, piping: Piping, quality: Quality) -> Iterator[Limit]:
    names = plant.contaminants
    for column, contaminant in zip(*np.nonzero(quality.trapped), strict=True):
        trapped = quality.trapped[column, contaminant]
        yield fault(plant.inlets[column].name, "load_balance", "load", trapped, names[contaminant])

    for node, flow, inlet in zip(plant.inlets, piping.inflow.tolist(), quality.inlet, strict=True):
        if flow == 0:
            continue
        yield from ceilings(node.name, "max_inlet", "concentration", names, inlet, node.max_inlet)
        if isinstance(node, Operation):
            outlet = quality.outlet[positions.row[node.name]]
            yield from ceilings(node.name, "max_outlet", "concentration", names, outlet, node.max_outlet)
        elif isinstance(node, Discharge):
            yield from ceilings(node.name, "max_load", "load", names, flow * inlet, node.max_load)
