"""The batch water plant that a schedule gives: each tied step becomes a water batch with a fixed start."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from networks.batch.unroll import unroll
from networks.plant import Plant
from networks.plant.recipe import HOUR_S, Batch
from networks.production.factory import Factory, WaterStep
from networks.production.schedule import Lot, Schedule

_GROUPS = ("sources", "operations", "sinks")


def seconds(hours: float) -> int:
    return round(hours * HOUR_S)


def water_plant(factory: Factory, schedule: Schedule) -> Plant:
    """Raises `ScheduleError` if two water batches would share a vessel, or one would outlast the horizon."""
    steps = {(mode.task, mode.vessel): mode.steps for mode in factory.modes}
    tied = [(lot, step) for lot in schedule.batches for step in steps[lot.task, lot.vessel]]
    sized = {lot.steps[step.node.name]: step.at(lot.size) for lot, step in tied}
    # A step that uses no water at size 0 must not be taken for one that never does.
    largest = {step.node.name: step.at(mode.max_size) for mode in factory.modes for step in mode.steps}
    batches = (*factory.recipe.batches, *(_batch(lot, step) for lot, step in tied), *_busy(factory, schedule))
    plant = unroll(_with_nodes(factory.water, largest), replace(factory.recipe, batches=batches))
    return _with_nodes(plant, sized)


def _with_nodes(plant: Plant, nodes: dict[str, Any]) -> Plant:
    groups: Any = {
        group: tuple(replace(nodes.get(node.name, node), name=node.name) for node in getattr(plant, group))
        for group in _GROUPS
    }
    return replace(plant, **groups)


def place_of(step: WaterStep, vessel: str) -> str:
    """To which its pipes are joined."""
    return vessel if step.follows else f"{step.node.name} in {vessel}"


def _batch(lot: Lot, step: WaterStep) -> Batch:
    name, start, end = step.node.name, seconds(lot.start), seconds(lot.end)
    span = (seconds(step.duration), end) if step.follows else (end - start, start)
    return Batch(lot.steps[name], name, place_of(step, lot.vessel), *span)


def _busy(factory: Factory, schedule: Schedule) -> Iterator[Batch]:
    """When a vessel that serves as a tank is not idle. Holds may overlap, so they are cut where they meet."""
    tanks = {tank.vessel for tank in factory.recipe.tanks}
    for lot in (lot for lot in schedule.batches if lot.vessel in tanks):
        yield Batch(lot.name, "", lot.vessel, seconds(lot.end) - seconds(lot.start), seconds(lot.start))
    free_from = dict.fromkeys(factory.vessels, 0)
    for number, hold in enumerate(sorted(schedule.holds, key=lambda hold: hold.start), 1):
        start, end = max(seconds(hold.start), free_from[hold.vessel]), seconds(hold.end)
        if hold.vessel in tanks and end > start:
            free_from[hold.vessel] = end
            yield Batch(f"hold #{number}", "", hold.vessel, end - start, start)
