"""From the keys of a batch study to its recipe, and its plant unrolled in time."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from math import inf

from membranes import Site
from metaheur.study.build.links import Pair, Ports
from metaheur.study.build.tanks import tank_laws
from metaheur.study.faults import Faults, quoted
from metaheur.study.keys.limits import MOST_UNROLLED, STEPS, unit_names
from metaheur.study.keys.nodes import StepTable, TankTable
from metaheur.study.schema import StudyFile
from networks.batch.unroll import unroll
from networks.batch.windows import ScheduleError
from networks.plant import Plant, Treatment
from networks.plant.recipe import HOUR_S, Batch, BatchMembrane, Recipe, Tank


def batch_pairs(
    pairs: set[Pair], tables: StudyFile, ports: Ports, offers: dict[str, list[Treatment]]
) -> set[Pair]:
    """Of the pairs that the rules allow, those that tanks, membranes and products leave."""
    products = {name: {table.product} for _, name, table in steps_of(tables) if table.product}
    products |= {name: set(tank_products(tank, tables)) for name, tank in tables.tanks.items()}

    def is_possible(pair: Pair) -> bool:
        start, end = ports.outlets.ports[pair[0]], ports.inlets.ports[pair[1]]
        if end.group == "treatment":
            return (start.name,) == (tables.treatment[end.table].between or ())[:1]
        if start.group == "treatment":
            is_product = any(start.name == unit.outlets[0] for unit in offers.get(start.table, ()))
            between = tables.treatment[start.table].between or ()
            return (end.name,) == between[1:] if is_product else end.group == "discharge"
        if end.group == "tanks" and start.group in ("freshwater", "tanks"):
            return False
        given, taken = products.get(start.name), products.get(end.name, set())
        return end.group == "discharge" or not given or bool(given & taken)

    return set(filter(is_possible, pairs))


def tank_products(tank: TankTable, tables: StudyFile) -> list[str]:
    """A cell of a sheet lists several in one text, but a product may also have a comma in its name."""
    known = {table.product for _, _, table in steps_of(tables)}
    parts = ([text] if text in known else re.split(r"\s*[,;]\s*", text) for text in tank.product)
    return list(dict.fromkeys(chain(*parts)))


def recipe_of(plant: Plant, tables: StudyFile) -> Recipe:
    """Steps that are tied to a task get their batches from a schedule, and have none here."""
    assert tables.batch
    horizon_s, laws = (
        _seconds(tables.batch.horizon),
        {node.name: (node.cost, node.investment) for node in plant.treatment},
    )
    return Recipe(
        horizon_s=horizon_s,
        cyclic=tables.batch.cyclic,
        batches=tuple(_batches(tables)),
        tanks=tuple(
            _tank(name, table, horizon_s / HOUR_S, plant.site, len(tank_products(table, tables)) > 1)
            for name, table in tables.tanks.items()
        ),
        products=tuple((name, table.product) for _, name, table in steps_of(tables) if table.product),
        membranes=tuple(
            BatchMembrane(unit, *table.between, *laws[unit])
            for name, table in tables.treatment.items()
            if table.between
            for unit in unit_names(name, table.count)
        ),
    )


def unrolled(plant: Plant, tables: StudyFile, faults: Faults) -> Plant:
    """Raises `StudyError` if no schedule can follow the recipe. With tasks, the plant has no batch yet."""
    recipe, groups = recipe_of(plant, tables), {name: group for group, name, _ in steps_of(tables)}
    if not (recipe.batches or tables.tasks):
        faults.add(("batch",), "there is no batch to run; give an operation, a source or a sink one")
    elif (size := len(recipe.batches) * (1 + len(recipe.tanks) + 4 * len(recipe.membranes))) > MOST_UNROLLED:
        cause = f"batches x (1 + tanks + 4 x membranes) is {size}, more than the limit of {MOST_UNROLLED}"
        faults.add(("batch",), f"{cause}; shorten the horizon, or offer fewer tanks")
    faults.raise_any()
    try:
        plant = unroll(plant, recipe)
    except ScheduleError as error:
        faults.add((groups[error.step], error.step, error.key), error.cause)
    faults.raise_any()
    for names in (
        plant.outlets,
        [node.name for node in plant.inlets],
        [batch.name for batch in recipe.batches],
    ):
        for name in (name for name, count in Counter(names).items() if count > 1):
            faults.add(("batch",), f"{quoted(name)} would name two things in the results; rename one")
    if not (plant.links or tables.tasks):
        faults.add(("links",), "no water can pass at all; give a batch a load or a flow")
    faults.raise_any()
    return plant


def steps_of(tables: StudyFile) -> Iterator[tuple[str, str, StepTable]]:
    return ((group, name, table) for group in STEPS for name, table in getattr(tables, group).items())


def batch_count(table: StepTable) -> int:
    if table.follows or table.during:
        return 0
    return len(table.start) or 1 if table.batches is None else table.batches


def _seconds(hours: float) -> int:
    return round(hours * HOUR_S)


def duration_s(table: StepTable) -> int:
    return (
        _seconds(table.duration or 0.0)
        if table.end is None
        else _seconds(table.end) - _seconds(table.start[0])
    )


def _batches(tables: StudyFile) -> Iterator[Batch]:
    def names(step: str, table: StepTable) -> list[str]:
        return (
            [step] if batch_count(table) == 1 else [f"{step} #{n}" for n in range(1, batch_count(table) + 1)]
        )

    every = {step: names(step, table) for _, step, table in steps_of(tables)}
    for _, step, table in steps_of(tables):
        own, wait = every[step], table.max_wait if table.max_wait == inf else _seconds(table.max_wait)
        for index, name in enumerate(own):
            after = {own[index - 1]: inf} if index else {}
            for other in table.after:
                if len(every[other]) == len(own):
                    after[every[other][index]] = wait
                elif every[other] and not index:
                    after[every[other][-1]] = wait
            start = _seconds(table.start[index]) if index < len(table.start) else None
            yield Batch(name, step, table.vessel or step, duration_s(table), start, tuple(after.items()))


def _tank(name: str, table: TankTable, horizon_h: float, site: Site, changes_product: bool) -> Tank:
    """Volumes are held as the mean flows that they make over the horizon."""
    cost, investment = tank_laws(table, site, horizon_h)
    holding_s = table.holding_time if table.holding_time == inf else _seconds(table.holding_time)
    return Tank(name, table.max_volume, cost, holding_s, table.vessel, changes_product, investment)
