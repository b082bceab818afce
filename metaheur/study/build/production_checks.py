"""What a study with tasks may not say, and what only such a study may."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from metaheur.study.build.batch import steps_of
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.fields import Sized
from metaheur.study.keys.production import TaskTable
from metaheur.study.schema import StudyFile
from networks.plant import Plant
from networks.production.capacity import earliest_starts, most_made
from networks.production.factory import MEASURES, SCHEDULED_RULES, Factory
from networks.rules import stated as stated_rules

_TABLES = ("materials", "vessels", "heat", "heat_stores")
_OF_A_STOCK = ("initial", "max_stock", "demand", "waits", "holding_time", "storage_cost")


def check_production(stated: dict[str, Any], tables: StudyFile, faults: Faults) -> None:
    """Records the faults of names and keys."""
    _check_steps(tables, faults)
    if "tasks" not in stated:
        keys: list[Key] = [(name,) for name in _TABLES if name in stated]
        if "profit" in tables.search.objectives:
            keys.append(("search", "objectives"))
        for key in keys:
            faults.add(key, "only a plant that makes something has this; add [tasks.NAME], or remove it")
        return
    if "batch" not in stated:
        faults.add(("tasks",), "tasks run within a horizon; add [batch] with one")
    elif tables.batch and tables.batch.cyclic:
        faults.add(("batch", "cyclic"), "a plant with tasks runs its horizon once; remove this")
    if not stated["tasks"]:
        faults.add(("tasks",), "there is no task; add [tasks.NAME]")
    objectives = set(tables.search.objectives)
    if (
        "cost" in objectives
        and "profit" not in objectives
        and not any(m.demand for m in tables.materials.values())
    ):
        faults.add(
            ("search", "objectives"),
            'the least cost is to make nothing; give a material a demand, or use "profit"',
        )
    served = "profit", "cost", *MEASURES
    for objective in (name for name in tables.search.objectives if name not in served):
        say = faults.add if objective == "cost_per_m3" else faults.refuse  # the others were once accepted
        say(("search", "objectives"), f"no schedule is chosen for its {objective}; use {', '.join(served)}")
    for name, material in tables.materials.items():
        for field in sorted(material.model_fields_set & set(_OF_A_STOCK)) if material.bought else ():
            faults.add(
                ("materials", name, field), "a material that is bought has no stock; remove this, or `bought`"
            )
        for field in "initial", "demand":
            if getattr(material, field) > material.max_stock:
                faults.add(("materials", name, field), f"this is more than max_stock, {material.max_stock:g}")
    for name, vessel in tables.vessels.items():
        _check_names(("vessels", name, "holds"), vessel.holds, "materials", tables, faults)
    for name, task in tables.tasks.items():
        _check_task(("tasks", name), task, tables, faults)
    if (
        tables.heat_stores
        and all(task.temperature is None for task in tables.tasks.values())
        and not faults.has_gaps
    ):
        faults.add(("heat_stores",), "a heat store serves only tasks with a temperature; give them one")


def _check_names(where: Key, names: Iterable[str], group: str, tables: StudyFile, faults: Faults) -> None:
    known = getattr(tables, group)
    for name in (name for name in names if name not in known and not faults.has_gaps):
        faults.add(where, f"{quoted(name)} is not under [{group}]; {faults.suggest(name, known, group)}")


def _check_task(where: Key, task: TaskTable, tables: StudyFile, faults: Faults) -> None:
    _check_names((*where, "vessels"), task.vessels, "vessels", tables, faults)
    for key in "inputs", "outputs":
        _check_names((*where, key), getattr(task, key), "materials", tables, faults)
    for name in task.by_vessel.keys() - set(task.vessels):
        faults.add((*where, "by_vessel", name), "the task does not run in this vessel; add it to `vessels`")
    durations = [task.duration, *(own.duration for own in (*task.by_vessel.values(), task.matched) if own)]
    shortest = min(own + getattr(own, "linear", 0.0) * task.min_size for own in durations if own is not None)
    if shortest < 1 / 3600:
        faults.add((*where, "duration"), "a batch must take some time; give a fixed part, or a min_size")
    for name, hours in task.release.items():
        if name not in task.outputs:
            faults.add((*where, "release", name), "this is none of the task's outputs")
        elif hours > shortest:
            faults.add((*where, "release", name), f"a batch may end before this, after {shortest:g} h")
    if task.cooling is not None and task.heating is not None:
        faults.add((*where, "heating"), "give cooling or heating, not both")
    if matched := task.matched:
        for key in "cooling", "heating":
            if getattr(matched, key) is not None and getattr(task, key) is None:
                faults.add((*where, "matched", key), f"the task itself has no {key}; give it one")
    duty = task.heating if task.cooling is None else task.cooling
    if duty and not task.min_size and tables.heat:
        faults.refuse(
            (*where, "min_size"),
            "with a fixed duty and no min_size, an empty batch would run for its heat alone; give one",
        )


def _check_steps(tables: StudyFile, faults: Faults) -> None:
    washes: Counter[tuple[str, str]] = Counter()
    tied = {name for _, name, table in steps_of(tables) if table.follows or table.during}
    for group, name, table in steps_of(tables):
        where, task = (group, name), table.follows or table.during
        if not task:
            values = {key: [*value.values()] if isinstance(value, dict) else [value] for key, value in table}
            for key in (key for key, own in values.items() if any(isinstance(x, Sized) for x in own)):
                faults.add((*where, key), "only a step that follows a task, or runs during one, has a size")
            if (table.vessel or name) in tables.vessels:
                faults.add(
                    (*where, "vessel"),
                    "tasks run in this vessel; tie the step to one with `follows` or `during`",
                )
            if tied.intersection(table.after):
                faults.add(
                    (*where, "after"),
                    "a step that is tied to a task has no fixed number of batches to wait for",
                )
            continue
        key = "follows" if table.follows else "during"
        _check_names((*where, key), [task], "tasks", tables, faults)
        unfit = ("start", "end", "batches", "after", "max_wait", "during" if table.follows else "duration")
        for other in (other for other in unfit if other in table.model_fields_set):
            faults.add((*where, other), f"`{key}` sets the times of this step; remove one of the two")
        vessels = tables.tasks[task].vessels if task in tables.tasks else []
        if table.vessel and vessels and table.vessel not in vessels:
            faults.add((*where, "vessel"), f"{quoted(task)} does not run there, but in {', '.join(vessels)}")
        for vessel in (vessel for vessel in vessels if table.follows and table.vessel in (None, vessel)):
            washes[task, vessel] += 1
            if washes[task, vessel] > 1:
                faults.add(
                    (*where, key), f"another step follows {quoted(task)} in {quoted(vessel)}; keep one"
                )


def check_factory(factory: Factory, tables: StudyFile, faults: Faults) -> None:
    """Records what no schedule could do."""
    made = {name for task in tables.tasks.values() for name, share in task.outputs.items() if share}
    starts = earliest_starts(factory)
    for name, task in tables.tasks.items():
        modes = [mode for mode in factory.modes if mode.task == name]
        lacking = [
            m for m, share in task.inputs.items() if share and m not in made and not _is_supplied(factory, m)
        ]
        if not modes:
            faults.add(
                ("tasks", name, "vessels"), "none of these can take a batch between min_size and max_size"
            )
        for missing in lacking:
            cause = f"nothing makes {quoted(missing)}; give it an initial stock, or set bought = true"
            faults.add(("tasks", name, "inputs", missing), cause)
        ends = (starts[mode] + mode.duration.at(mode.min_size) + mode.wash for mode in modes)
        if modes and not lacking and min(ends) > factory.horizon + 1e-9:
            faults.warn(("tasks", name), "no batch of it can get its inputs and end within the horizon")
    for name, material in factory.stocked.items():
        if material.demand > material.initial and not faults.errors:
            most = most_made(factory, name) if name in made else material.initial
            if most < material.demand * (1 - 1e-9):
                cause = (
                    f"at most {most + 0.0:g} can be made in {factory.horizon:g} h"
                    if name in made
                    else "nothing makes it"
                )
                faults.add(("materials", name, "demand"), f"{material.demand:g} cannot be met, as {cause}")
    _check_temperatures(factory, faults)


def _is_supplied(factory: Factory, material: str) -> bool:
    return factory.materials[material].is_bought or factory.materials[material].initial > 0


def _check_temperatures(factory: Factory, faults: Faults) -> None:
    with_duty = [mode for mode in factory.modes if mode.is_matched or mode.exchanges]
    for mode in with_duty if factory.heat.direct else ():
        others = [
            other
            for other in with_duty
            if other.is_hot != mode.is_hot and other.is_matched == mode.is_matched
        ]
        if any(factory.may_match(*((mode, other) if mode.is_hot else (other, mode))) for other in others):
            continue
        if mode.is_matched and not others:
            faults.add(
                ("tasks", mode.task, "matched"), "no task with the opposite duty has a `matched` table"
            )
        elif others and mode.temperature is not None:
            cause = "no partner suits it: heat passes only to a task that is colder by heat.min_approach"
            (faults.add if mode.is_matched else faults.warn)(("tasks", mode.task, "temperature"), cause)


def check_unscheduled(water: Plant, faults: Faults) -> None:
    """Names each limit that the choice of batches cannot heed."""
    later = "the batches are chosen without it, and their water then meets it, so the profit may fall short"
    for rule, _ in stated_rules(water.rules):
        if rule.capped:
            faults.add(tuple(rule.key.split(".")), f"a plant with tasks has no {rule.capped}; remove it")
        elif rule.key not in SCHEDULED_RULES:
            faults.warn(tuple(rule.key.split(".")), later)
    for limit in (limit for limit in water.quality_limits if not limit.weights):
        faults.warn((), f"{limit.key} of {quoted(limit.node)}: {later}")
