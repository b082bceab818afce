"""Names and numbers as people read them."""

import math
import re
from typing import NamedTuple

Cell = str | int | float | None

# Control characters, line separators, direction overrides, and code points that XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[Cell]]


def printable(text: str) -> str:
    """The text, with whatever could steer a terminal or break a file spelled out as an escape."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def as_csv_text(text: str) -> str:
    """A spreadsheet would run text that begins like a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def show(cell: Cell, digits: int = 4) -> str:
    """A number to `digits` significant figures, but never short of its whole part; or a name; or nothing."""
    if cell is None or isinstance(cell, str):
        return printable(cell or "")
    if cell == 0:
        return "0"
    if not 1e-4 <= abs(cell) < 1e15:
        return f"{cell:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(cell)))
    return f"{cell:,.{decimals}f}".rstrip("0").rstrip(".") if decimals > 0 else f"{cell:,.0f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
