"""What `metaheur check` shows of a study with tasks."""

from collections.abc import Mapping
from math import inf

from metaheur.cli._terminal import say, show_table
from metaheur.output.views.text import Cell, printable, show
from metaheur.study import Study
from networks.production.factory import BySize, Factory, Mode


def show_factory(study: Study, factory: Factory) -> None:
    units = study.tables.units
    say()
    say(
        printable(
            f"Horizon: {show(factory.horizon, 6)} h. Amounts are in {units.amount}, and heat in {units.heat}."
        )
    )
    materials: list[list[Cell]] = [
        [
            name,
            "bought" if own.is_bought else None,
            own.price or None,
            own.initial or None,
            own.max_stock if own.max_stock < inf else None,
            own.demand or None,
        ]
        for name, own in factory.materials.items()
    ]
    show_table(["name", "supply", "price", "initial", "max_stock", "demand"], materials, "Materials")
    columns = ["task", "vessel", "size", "hours", "recipe", "heat", "water steps"]
    show_table(columns, list(map(_row, factory.modes)), "Tasks, for a batch of size B")
    if any(mode.steps for mode in factory.modes):
        say("Below, a tied step is shown for a batch of size 0.")


def _row(mode: Mode) -> list[Cell]:
    duty = f"{'cooling' if mode.is_hot else 'heating'} {_by_size(mode.duty)}" if any(mode.duty) else None
    return [
        f"{mode.task} (matched)" if mode.is_matched else mode.task,
        mode.vessel,
        f"{show(mode.min_size)} to {show(mode.max_size)}",
        _by_size(mode.duration),
        f"{_shares(mode.inputs)} -> {_shares(mode.outputs)}",
        duty,
        ", ".join(step.node.name for step in mode.steps),
    ]


def _by_size(value: BySize) -> str:
    terms = []
    if value.fixed:
        terms.append(show(value.fixed))
    if value.linear:
        terms.append(f"{show(value.linear)} B")
    return " + ".join(terms)


def _shares(shares: Mapping[str, float]) -> str:
    return " + ".join(f"{show(share)} {name}" for name, share in shares.items())
