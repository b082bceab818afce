"""A batch plant as its study states it, for `metaheur check`."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from metaheur.cli._terminal import show_table
from metaheur.output.views.text import Cell, show
from metaheur.study import Study
from metaheur.study.keys.limits import STEPS
from networks.plant.recipe import HOUR_S, Recipe, Timing


def stated_nodes(study: Study, timing: Timing) -> dict[str, list[Any]]:
    """By group: one node for each step that uses water, each tank and each membrane."""
    plant, steps = study.plant, {batch.name: batch.step for batch in timing.recipe.batches}
    nodes: dict[str, list[Any]] = {"freshwater": list(plant.freshwater), "discharge": list(plant.discharge)}
    for group in STEPS:
        by_step = {steps[node.name]: node for node in getattr(plant, group)}
        nodes[group] = [replace(node, name=step) for step, node in by_step.items()]
    units = {node.name: node for node in plant.treatment}
    nodes["treatment"] = []
    for membrane in timing.recipe.membranes:
        slot = units[timing.nodes[membrane.name][0]]
        share = timing.slots_s[slot.name] / timing.recipe.horizon_s
        rates: Any = {"min_flow": slot.min_flow / share, "max_flow": slot.max_flow / share}
        nodes["treatment"].append(replace(slot, name=membrane.name, **rates))
    # A tank that nothing can draw from has no node, so these come from their tables.
    nodes["tanks"] = [
        tank.model_copy(
            update={"max_inlet": np.array([tank.max_inlet.get(name, inf) for name in plant.contaminants])}
        )
        for tank in study.tables.tanks.values()
    ]
    return nodes


def show_steps(study: Study, recipe: Recipe) -> None:
    rows: list[list[Cell]] = []
    for name, table in (item for group in STEPS for item in getattr(study.tables, group).items()):
        own = [batch for batch in recipe.batches if batch.step == name]
        starts = [show(batch.start_s / HOUR_S, 6) for batch in own if batch.start_s is not None]
        if len(starts) < len(own):
            starts.append("then searched" if starts else "searched")
        duration = show(own[0].duration_s / HOUR_S, 6) if own else None
        rules = ", ".join(table.after), _finite(table.max_wait), table.product
        rows.append([name, table.vessel or name, len(own), duration, ", ".join(starts), *rules])
    headers = [
        "name",
        "vessel",
        "batches",
        "duration\n(h)",
        "start\n(h)",
        "after",
        "max_wait\n(h)",
        "product",
    ]
    show_table(headers, rows, "Steps")


def show_tanks(study: Study, max_inlets: list[Cell]) -> None:
    units, rows = study.units, []
    for (name, tank), max_inlet in zip(study.tables.tanks.items(), max_inlets, strict=True):
        volume, holding_time = _finite(units.to_flow(tank.max_volume)), _finite(tank.holding_time)
        rows.append([name, volume, max_inlet, holding_time, ", ".join(tank.product), tank.vessel])
    limits = f"max_volume\n({units.flow})", f"max_inlet\n({units.concentration})", "holding_time\n(h)"
    show_table(["name", *limits, "product", "vessel"], rows, "Tanks")


def _finite(limit: float) -> str | None:
    return show(limit, 6) if limit < inf else None
