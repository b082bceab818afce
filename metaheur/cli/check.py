import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from threading import TIMEOUT_MAX, Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metaheur.cli._options import Sets, StudyPath, read_study
from metaheur.cli._terminal import INFEASIBLE, say, show_table
from metaheur.output.batch import HOUR_S
from metaheur.output.views.text import Cell, printable, show

if TYPE_CHECKING:
    from metaheur.study import Study
    from networks.plant import Plant, Treatment
    from networks.plant.recipe import Timing

# The fields to show for each group of nodes, and the measure of each.
_GROUPS = {
    "freshwater": ("price", "max_flow", "concentration"),
    "sources": ("flow", "concentration"),
    "operations": ("min_flow", "max_flow", "loss", "load", "max_inlet", "max_outlet"),
    "treatment": ("min_flow", "max_flow", "max_inlet"),
    "sinks": ("flow", "max_inlet"),
    "discharge": ("price", "max_flow", "max_inlet", "max_load"),
}
_MEASURES = {
    "price": "price",
    **dict.fromkeys(("flow", "min_flow", "max_flow", "loss"), "flow"),
    **dict.fromkeys(("concentration", "max_inlet", "max_outlet"), "concentration"),
    **dict.fromkeys(("load", "max_load"), "load"),
}
_WAIT_S = 8.0  # so that the command has ended within ten seconds
_LEAST_WAIT_S = 1.0  # for the target alone, which a small plant then gets even after a slow start

TimeLimit = Annotated[
    float,
    typer.Option(
        "--time-limit", metavar="SECONDS", min=0, help="When to give up on the target of a large plant."
    ),
]


def check(
    context: typer.Context, path: StudyPath, sets: Sets = None, time_limit: TimeLimit = _WAIT_S
) -> None:
    """Validate a study, and print the plant and its freshwater target."""
    study = read_study(path, sets)
    plant = study.factory.water if study.factory else study.plant
    from metaheur.cli import _production, _understood

    say(f"{printable(study.name)}: the study is valid.")
    say(f"Contaminants: {printable(', '.join(plant.contaminants)) or 'none'}")
    say(f"Objectives: {', '.join(study.search.objectives)}")
    say(f"Hours a year: {show(plant.site.hours_per_year)}")
    say(
        f"Pipes that may be built: {len(set(plant.timing.pipes.values()) if plant.timing else plant.links):,}"
    )
    _understood.show_account(study)
    _understood.show_contaminants(study)
    _understood.show_settings(study)
    if study.factory:
        _production.show_factory(study, study.factory)
    if plant.timing:
        _show_batch_plant(study, plant.timing)
    elif plant.periods:
        _show_periods(study)
    else:
        for group in _GROUPS:
            _show_group(study, group, getattr(plant, group))
    _understood.show_joint_limits(study, plant.steady)
    _understood.show_options(study)
    _understood.show_links(study)
    _understood.show_uncertainty(study)
    say(flush=True)
    if not study.factory:  # its water depends on its schedule
        _show_targets(study, deadline=context.obj.clock + time_limit)


def _show_periods(study: "Study") -> None:
    """Each node once, or once for each period where they differ."""
    periods, plant = study.plant.periods, study.plant
    headers = [
        "name",
        "hours",
        "share of the\nyear (%)",
        "temperature\n(C)",
        f"electricity\n({study.currency}/kWh)",
    ]
    rows: list[list[Cell]] = [
        [name, show(hours, 6), 100 * share, own.site.temperature_c, show(own.economics.electricity_price, 6)]
        for name, hours, share, own in periods
    ]
    show_table(headers, rows, "Periods")
    for group, fields in _GROUPS.items():
        shown: list[Any] = []
        for nodes in zip(*(getattr(period.plant.steady, group) for period in periods), strict=True):
            varies = len({tuple(_cell(study, node, field) for field in fields) for node in nodes}) > 1
            named = (
                replace(node, name=f"{node.name} in {own.name}")
                for node, own in zip(nodes, periods, strict=True)
            )
            shown += named if varies else nodes[:1]
        _show_group(study, group, shown)
    licences: list[list[Cell]] = [
        [node.name, node.max_volume] for node in plant.freshwater if node.max_volume < math.inf
    ]
    show_table(["name", "max_volume\n(m3 a year)"], licences, "Licences")
    rows = []
    for index, tank in enumerate(plant.tanks):
        losses = [study.units.to_flow(period.plant.tanks[index].loss) for period in periods]
        loss = " to ".join(dict.fromkeys(show(end, 6) for end in (min(losses), max(losses))))
        rows.append([tank.name, show(tank.max_volume, 6) if tank.max_volume < math.inf else None, loss])
    show_table(["name", "max_volume\n(m3)", f"loss\n({study.units.flow})"], rows, "Tanks")


def _show_batch_plant(study: "Study", timing: "Timing") -> None:
    from metaheur.cli import _recipe

    recipe, nodes = timing.recipe, _recipe.stated_nodes(study, timing)
    say(f"Horizon: {show(recipe.horizon_s / HOUR_S, 6)} h, {'as a cycle' if recipe.cyclic else 'run once'}")
    say("Amounts are for each batch, and those of freshwater and discharge for the whole horizon.")
    _recipe.show_steps(study, recipe)
    for group in _GROUPS:
        if group == "treatment":
            _recipe.show_tanks(study, [_cell(study, node, "max_inlet") for node in nodes["tanks"]])
        _show_group(study, group, nodes[group])


def _show_targets(study: "Study", deadline: float) -> None:
    from metaheur.output.document import flow_unit, unit_labels
    from metaheur.output.load import breaches
    from metaheur.runs.compilation_cache import use_compilation_cache
    from networks.baseline import no_reuse, today
    from networks.xla import devices

    def flow(m3_h: float) -> str:
        return f"{show(study.units.to_flow(m3_h), 6)} {flow_unit(unit_labels(study))}"

    use_compilation_cache()
    devices.start(cpu_only=True)
    if study.current:
        current = today(study.baseline, study.current)
        cost = f"{show(current.objectives['cost'])} {printable(study.currency)} a year"
        say(f"Today: {flow(current.objectives['freshwater'])} of freshwater and {cost}.")
        for fault in breaches(study, current):
            say(f"  It does not hold: {printable(fault)}.")
    if plain := no_reuse(study.baseline):
        cost = f"{show(plain.objectives['cost'])} {printable(study.currency)} a year"
        note = "" if plain.is_feasible else ", though it breaks limits"
        say(f"With no reuse: {flow(plain.objectives['freshwater'])} of freshwater and {cost}{note}.")
    if study.plant.tanks:
        say("Where a tank joins the periods, there is no freshwater target.")
        return
    floor = _floor_within(study.plant, max(deadline - time.monotonic(), _LEAST_WAIT_S))
    if floor is None:
        say("The freshwater target of this plant takes longer to find; give a greater --time-limit.")
        return
    if floor == math.inf:
        say("No feasible design exists: a bound shows that the limits cannot all be met.")
        say("`metaheur run` finds the limits that conflict, and how far each must move.")
        raise typer.Exit(INFEASIBLE)
    say(f"Freshwater target: {flow(floor)}. This is the freshwater floor: no design can use less.")


def _floor_within(plant: "Plant", seconds: float) -> float | None:
    """In a thread that can be left behind, as setting up a large program cannot be interrupted."""
    from networks.bounds import freshwater_floor

    pool, is_late = ThreadPoolExecutor(1, "metaheur-floor"), Event()
    floor = pool.submit(freshwater_floor, plant, is_late.is_set)
    try:
        wait([floor], min(seconds, TIMEOUT_MAX))
        return floor.result() if floor.done() else None
    finally:
        is_late.set()
        pool.shutdown(wait=floor.done())


def _show_group(study: "Study", group: str, nodes: Sequence[Any]) -> None:
    fields, timing = _GROUPS[group], study.plant.timing
    units = {key: getattr(study.units, key) for key in ("flow", "concentration", "load")}
    units["price"] = f"{study.currency}/m3"
    is_rate = bool(timing) and group == "treatment"  # a membrane runs steadily even in a batch plant
    if is_rate:
        units["flow"] = "m3/h"
    headers = ["name", *(f"{field}\n({units[_MEASURES[field]]})" for field in fields)]
    rows = [[node.name, *(_cell(study, node, field, is_rate) for field in fields)] for node in nodes]
    if group == "treatment":
        headers += ["model", "design variables"]
        rows = [[*row, *_model(node)] for row, node in zip(rows, nodes, strict=True)]
    if timing and is_rate:
        headers.append("between")
        tanks = {unit.name: f"{unit.feed_tank}, {unit.product_tank}" for unit in timing.recipe.membranes}
        rows = [[*row, tanks[node.name]] for row, node in zip(rows, nodes, strict=True)]
    show_table(headers, rows, group.capitalize())


def _cell(study: "Study", node: Any, field: str, is_rate: bool = False) -> Cell:
    """Blank for no limit."""
    if field == "price":
        return show(sum(charge.per_m3 for charge in node.charges), 6)
    value, measure = getattr(node, field), _MEASURES[field]
    if measure in ("concentration", "load"):
        pairs = zip(study.plant.contaminants, value, strict=True)
        return ", ".join(_amount(study, measure, name, x) for name, x in pairs if x < math.inf)
    if value == math.inf or (value == 0 and field in ("min_flow", "loss")):
        return None
    text = show(study.units.to_flow(value) if measure == "flow" and not is_rate else value, 6)
    return f"at least {text}" if getattr(node, "is_product", False) else text


def _amount(study: "Study", measure: str, contaminant: str, value: float) -> str:
    """With its own unit where that is not the column's."""
    units = study.units
    text = f"{contaminant} {show(getattr(units, f'to_{measure}')(value, contaminant), 6)}"
    label = getattr(units, f"{measure}_label")(contaminant)
    return text if label == getattr(units, measure) else f"{text} {label}"


def _model(node: "Treatment") -> Iterator[Cell]:
    unit = node.unit
    yield f"{unit.model} ({unit.variant})" if unit.variant else unit.model
    yield ", ".join(
        f"{name} {show(float(low))}" + (f" to {show(float(high))}" if high > low else "")
        for name, (low, high) in unit.variables().items()
    )
