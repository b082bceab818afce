"""What one water step needs by itself, and the grades that its used water may have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from networks.plant import Discharge, Operation, Plant, Sink, Source, Vector
from networks.plant.tariff import rate
from networks.production.factory import Factory, Mode, WaterStep

AMPLE = 2.0  # times its limiting flow, beyond which a wash with no `max_flow` gains nothing

Limits = list[tuple[Vector, float]]  # see `Plant.linear_limits`


class StepRange(NamedTuple):
    """Of a step over the sizes of its batch."""

    most_flow: float
    grades: list[Vector]  # concentrations that its water may be held under, the cleanest first


def step_range(factory: Factory, mode: Mode, step: WaterStep, is_optimistic: bool = False) -> StepRange:
    """An operation's grades are: diluted for a strict drain, on freshwater alone, and as dirty as allowed."""
    plant, largest = factory.water, step.at(mode.max_size)
    if isinstance(step.node, Sink):
        return StepRange(largest.max_flow if step.node.is_product else largest.flow, [])
    if isinstance(step.node, Source):
        return StepRange(largest.flow, [step.node.concentration])
    if is_optimistic:
        least = [node.load / max(node.max_flow, 1e-30) for node in (step.at(mode.min_size), largest)]
        return StepRange(largest.max_flow, [np.min(least, axis=0)])

    fresh, own = _cleanest(plant), plant.linear_limits(largest, "max_outlet")
    of_drains = [
        limit for drain in drains_of(plant, step) for limit in plant.linear_limits(drain, "max_inlet")
    ]
    diluted = clean = dirty = np.zeros_like(fresh)
    most = 0.0
    for node in step.at(max(mode.min_size, 1e-3 * mode.max_size)), largest:
        flow = _need(node, fresh, own)
        diluting = min(_need(node, fresh, own + of_drains), node.max_flow)
        limiting = _need(node, np.minimum(node.max_inlet, node.max_outlet / AMPLE), own)
        diluted = np.maximum(diluted, _outlet(node, max(diluting, flow), fresh))
        clean = np.maximum(clean, _outlet(node, flow, fresh))
        dirty = np.maximum(dirty, np.minimum(node.max_outlet, _outlet(node, flow, node.max_inlet)))
        most = max(most, AMPLE * max(flow, limiting))
    if of_drains:  # its water may have to dilute that of the batch's other steps too
        load = sum(_load(other.at(mode.max_size)) for other in mode.steps)
        most = max(most, AMPLE * _need(replace(largest, load=load), fresh, of_drains))
    grades = [dirty]
    for cleaner in clean, diluted:
        if not (np.allclose(cleaner, grades[0]) or (cleaner > grades[0]).all()):
            grades.insert(0, np.minimum(cleaner, grades[0]))
    return StepRange(min(most, largest.max_flow), grades)


def drains_of(plant: Plant, step: WaterStep) -> list[Discharge]:
    reached = {link.inlet for link in plant.links if link.outlet == step.node.name}
    return [drain for drain in plant.discharge if drain.name in reached]


def metered_alone(factory: Factory, mode: Mode, size: float, objective: str) -> float:
    """What a batch's water adds to an objective in each hour of the horizon, with no reuse."""
    plant, total = factory.water, 0.0
    fresh = _cleanest(plant)
    per_m3_drawn = min((rate(plant, water, objective).per_m3 for water in plant.freshwater), default=0.0)
    for step in mode.steps:
        node = step.at(size)
        if isinstance(node, Operation):
            drawn = _need(node, fresh, plant.linear_limits(node, "max_outlet"))
            drained = drawn - node.loss
        else:
            drawn, drained = (node.flow, 0.0) if isinstance(node, Sink) else (0.0, node.flow)
        if drawn:
            total += drawn * (per_m3_drawn + rate(plant, node, objective).of(fresh))
        load, drains = (
            _load(node) + drawn * fresh,
            [rate(plant, each, objective) for each in drains_of(plant, step)],
        )
        total += min((drained * drain.per_m3 + weighed(drain.per_g, load) for drain in drains), default=0.0)
    return total


def _cleanest(plant: Plant) -> Vector:
    waters = [water.concentration for water in plant.freshwater]
    return np.min(waters or [np.zeros(len(plant.contaminants))], axis=0)


def _load(node: Operation | Source | Sink) -> Vector:
    """The g/h that it adds to the plant's water."""
    if isinstance(node, Sink):
        return np.zeros_like(node.max_inlet)
    return node.load if isinstance(node, Operation) else node.flow * node.concentration


def _outlet(node: Operation, flow: float, inlet: Vector) -> Vector:
    return (flow * inlet + node.load) / max(flow - node.loss, 1e-30)


def _need(node: Operation, inlet: Vector, limits: Limits) -> float:
    """The least flow of this water that meets those of the limits on the outlet that it can."""
    flow = max(node.min_flow, node.loss)
    for weights, bound in limits:
        if (room := bound - weighed(weights, inlet)) > 0:
            flow = max(flow, (float(weights @ node.load) + node.loss * bound) / room)
    return flow


def weighed(weights: Vector, concentration: Vector) -> float:
    """A concentration may be `inf`, which counts only if it has a weight."""
    return float(weights[weights != 0] @ concentration[weights != 0])
