"""From the keys of a study with tasks to its factory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from metaheur.study.build.batch import recipe_of, steps_of
from metaheur.study.build.nodes import cost_law
from metaheur.study.build.production_checks import check_factory, check_unscheduled
from metaheur.study.faults import Faults
from metaheur.study.keys.nodes import StepTable
from metaheur.study.keys.production import InVesselTable, TaskTable
from metaheur.study.schema import StudyFile
from networks.plant import Plant, Sink
from networks.plant.recipe import HOUR_S
from networks.production.factory import BySize, Factory, Heat, HeatStore, Material, Mode, Vessel, WaterStep


def build_factory(water: Plant, tables: StudyFile, faults: Faults) -> Factory:
    """For tables that `check_production` has passed. Raises `StudyError` if the recipes cannot work."""
    nodes = {node.name: node for nodes in (water.sources, water.operations, water.sinks) for node in nodes}
    steps = [
        (table, _step(nodes[name], table, water))
        for _, name, table in steps_of(tables)
        if table.follows or table.during
    ]
    factory = Factory(
        materials={
            name: Material(
                own.price, own.bought, own.initial, own.max_stock, own.demand, own.waits, own.holding_time,
                cost_law(own.storage_cost),
            )
            for name, own in tables.materials.items()
        },
        vessels={name: Vessel(own.capacity[0], own.capacity[1], cost_law(own.cost), tuple(own.holds))
 for name, own in tables.vessels.items()
},
        modes=tuple(mode for name in tables.tasks for mode in _modes(name, tables, steps)),
        heat=Heat(**dict(tables.heat)) if tables.heat else Heat(),
        heat_stores={name: HeatStore(**dict(own)) for name, own in tables.heat_stores.items()},
        water=water,
        recipe=recipe_of(water, tables),
    )  # fmt: skip
    check_factory(factory, tables, faults)
    check_unscheduled(water, faults)
    faults.raise_any()
    return factory


def _by_size(value: float | None) -> BySize:
    return BySize(float(value or 0.0), getattr(value, "linear", 0.0))


def _whole_seconds(hours: float) -> float:
    return round(hours * HOUR_S) / HOUR_S


def _step(node: Any, table: Any, water: Plant) -> WaterStep:
    stated = {key: getattr(table, key, None) for key in ("flow", "min_flow", "max_flow")}
    if isinstance(node, Sink):
        stated = {"flow": table.min_flow if node.is_product else table.flow, "max_flow": table.max_flow}
    elif hasattr(node, "load") and (fixed := stated.pop("flow")) is not None:
        stated = {"min_flow": fixed, "max_flow": fixed}
    growth: dict[str, Any] = {
        key: linear for key, value in stated.items() if (linear := _by_size(value).linear)
    }
    if hasattr(node, "load"):
        loads = [_by_size(table.load.get(species.name)).linear for species in water.water.species]
        growth["load"] = np.tile(loads, len(water.scenarios))
    return WaterStep(
        node, growth, follows=bool(table.follows), duration=_whole_seconds(table.duration or 0.0)
    )


def _modes(name: str, tables: StudyFile, steps: list[tuple[StepTable, WaterStep]]) -> Iterator[Mode]:
    task = tables.tasks[name]
    for vessel in dict.fromkeys(task.vessels):
        own = task.by_vessel.get(vessel, InVesselTable.model_construct())
        task_here: TaskTable = task.model_copy(update={key: value for key, value in own if value is not None})
        duration = _by_size(task_here.duration)
        mode = Mode(
            task=name,
            vessel=vessel,
            duration=duration if duration.linear else BySize(_whole_seconds(duration.fixed)),
            inputs=task.inputs,
            outputs=task.outputs,
            release={material: _whole_seconds(hours) for material, hours in task.release.items()},
            min_size=task_here.min_size,
            max_size=min(task_here.max_size, tables.vessels[vessel].capacity[1]),
            cost=_by_size(task_here.cost),
            duty=_by_size(task.heating if task.cooling is None else task.cooling),
            is_hot=task.cooling is not None,
            temperature=task.temperature,
            has_matched_form=task.matched is not None,
            steps=tuple(
                step for t, step in steps if name in (t.follows, t.during) and t.vessel in (None, vessel)
            ),
        )
        if mode.min_size <= mode.max_size > 0:
            yield mode
            if matched := task.matched:
                duration = mode.duration if matched.duration is None else _by_size(matched.duration)
                duty = _by_size(matched.cooling if mode.is_hot else matched.heating)
                yield replace(mode, duration=duration, duty=duty, is_matched=True)
