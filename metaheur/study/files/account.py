"""What was done with each sheet, column and row of a study's tables, and which cells may be passed over."""

import re
from collections.abc import Iterable

from metaheur.study.faults import Faults, Use, fold, quoted
from metaheur.study.files.grid import Grid, Row
from metaheur.study.files.laboratory import FLAGS, PERIOD_OF_A_VALUE
from metaheur.study.files.numbers import split_bound
from metaheur.study.unit_names import UNIT_IN_TEXT

# What a cell may hold that would change the sense of a number beside it.
_QUALIFYING = {
    "a unit": UNIT_IN_TEXT,
    "a basis": r"(expressed )?as (caco3|sio2|n|p|s|no3|nh3|nh4|po4)",
    "a range": r"[\d.,]*\d ?(-|\u2013|to) ?[\d.,]*\d",
    "a period": PERIOD_OF_A_VALUE,
}


def qualifies(text: str) -> str | None:
    """What the whole of this cell is, if it is a unit, a basis, a flag, a range or a period."""
    words = fold(text).strip("()[] ")
    sign, number = split_bound(words)
    if FLAGS.get(words) or (sign and re.fullmatch(r"[\d.,]+( ?\S+)?", number)):
        return "a flag"
    return next((kind for kind, known in _QUALIFYING.items() if re.fullmatch(f"(?i){known}", words)), None)


def is_plain(grid: Grid, rows: Iterable[Row], column: int, label: str, faults: Faults) -> bool:
    """Whether a column that is not read only describes. Else its first other cell is refused."""
    for row in rows:
        if kind := qualifies(row.text(column)):
            cause = f"{quoted(row.text(column))} is {kind}, but {quoted(label)} is not read"
            remedy = "put it with the value that it is about, or start that header with #"
            faults.add_at(grid.where(row, column), f"{cause}; {remedy}")
            return False
    return True


def read_as(grid: Grid, head: Row, column: int, use: str, faults: Faults, label: str = "") -> None:
    faults.account.append(Use(grid.where(head, column), label or head.text(column), use))


def pass_column(grid: Grid, head: Row, rows: Iterable[Row], column: int, kind: str, faults: Faults) -> None:
    if cells := [grid.where(row, column) for row in rows if row.at(column) != ""]:
        place = grid.where(head, column)
        faults.account.append(Use(place, head.text(column), f"passed over: {kind}", (place, *cells)))


def pass_rows(grid: Grid, rows: Iterable[Row], kind: str, faults: Faults) -> None:
    for row in rows:
        cells = tuple(grid.where(row, column) for column in row.filled())
        faults.account.append(Use(grid.where(row), row.prose(), f"passed over: {kind}", cells))
