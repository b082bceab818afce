"""Printing. Names come from users' files, so nothing here reads markup or passes on a control character."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn

import typer

from metaheur.output.views.text import Cell, printable, show

if TYPE_CHECKING:
    from metaheur.records import Progress

BAD_INPUT = 2
INFEASIBLE = 3


def say(text: str = "", *, flush: bool = False) -> None:
    print(_lines(text), flush=flush)


def warn(text: str) -> None:
    print(_lines(f"Warning: {text}"), file=sys.stderr)


def refuse(text: str) -> NoReturn:
    print(_lines(f"Error: {text}"), file=sys.stderr)
    raise typer.Exit(BAD_INPUT)


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[Cell]], title: str = "") -> None:
    """Numbers are rounded for reading and set to the right. A column with nothing in it is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    columns = [
        (header, cells)
        for header, *cells in zip(headers, *rows, strict=True)
        if any(cell not in (None, "") for cell in cells)
    ]
    if not columns:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, cells in columns:
        is_number = any(isinstance(cell, int | float) for cell in cells)
        table.add_column(Text(_lines(header)), justify="right" if is_number else "left", overflow="fold")
    for row in zip(*(cells for _, cells in columns), strict=True):
        table.add_row(*(Text(show(cell)) for cell in row))
    say(f"\n{title}" if title else "")
    # A log or a pipe has no width to fit, and a folded name could not be searched for.
    Console(width=None if sys.stdout.isatty() else 240).print(table)


@contextlib.contextmanager
def progress_bar(
    objectives: Sequence[str], scales: Sequence[float]
) -> Iterator[Callable[["Progress"], None]]:
    """A bar that follows a search, on a terminal only. `scales` bring the objectives to the study's units."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
    )
    with progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("compiling", total=None)

        def advance(now: "Progress") -> None:
            best = zip(objectives, scales, now.best, strict=False)
            found = ", ".join(f"{name} {show(scale * value)}" for name, scale, value in best)
            state = f"{now.designs} on the front; least {found}" if found else "nothing feasible yet"
            bar.update(task, total=1.0, completed=now.done, description=state)

        yield advance
