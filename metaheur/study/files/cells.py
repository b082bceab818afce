"""Turns a table's cells into the values that a study file would hold."""

import re
from collections.abc import Iterable
from typing import Any

from metaheur.study.faults import Faults, Key, fold, quoted
from metaheur.study.files.grid import Cell, Grid, Row, Shown, Unreadable
from metaheur.study.files.numbers import (
    Mark,
    in_doubt,
    is_not_detected,
    read_clock,
    readings,
    split_bound,
    split_quantity,
)
from metaheur.study.keys.limits import GROUPS
from metaheur.study.overrides import parse_value
from metaheur.study.unit_names import looks_like_unit, split_basis

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_DASHES = ("-", "\u2013", "\u2014")
_TIMES = ("horizon", "start", "end", "duration", "max_wait", "holding_time")
_NAME, _NAMES = ("vessel", "product", "follows", "during", "owner"), ("after", "between", "vessels", "holds")
_REMARKS = ("ph", "position", "value")  # columns that a survey may fill with prose


def is_numeric(cell: Cell) -> bool:
    """Whether it is, or is meant to be, a number."""
    return isinstance(cell, float) or (
        isinstance(cell, str) and bool(re.match(r"[-+<=>≤≥~$€£\s]*[.,]?\d", cell))
    )


def is_bare(cell: Cell) -> bool:
    """Whether it is a number, or a range, with no unit of its own."""
    if isinstance(cell, str):
        return re.fullmatch(r"[-+$€£ ]*[.,]?\d([-+\d.,' eE\u2013]|to)*", split_bound(cell)[1]) is not None
    return isinstance(cell, float) and not getattr(cell, "unit", "")


def as_key(text: str) -> str:
    """Turns "Plant life" into plant_life."""
    return fold(text).replace(" ", "_")


class CellReader:
    """Reads the cells of one table, which share a decimal mark."""

    def __init__(self, grid: Grid, numbers: Iterable[Cell], decimal: Mark | None, faults: Faults) -> None:
        self.grid, self.faults, self._stated = grid, faults, decimal
        shown: set[Mark] = set()  # by the numbers that can be read in one way only
        for cell in numbers:
            digits = re.match(r"[$€£<≤]? ?([\d.,' ]*\d)", cell) if isinstance(cell, str) else None
            if digits and len(marks := readings(digits[1])) == 1:
                shown |= set(marks)
        self._shown = next(iter(shown)) if len(shown) == 1 else None
        self._is_plain_csv = grid.delimiter == "," and not shown
        self._has_warned = False

    def read(self, row: Row, column: int, key: Key, unit: str = "", *, numeric: bool = True) -> Any:
        """The value for `key`, or `None` if the cell is blank or at fault. `unit` is that of its header."""
        cell = row.at(column)
        self.faults.origins[key] = self.grid.where(row, column)
        try:
            if isinstance(cell, Unreadable):
                raise ValueError(cell.cause)
            if cell == "" or _says_nothing(row.text(column), key):
                return None
            if (
                len(key) == 3
                and key[0] in (*GROUPS, "tasks", "vessels")
                and key[2] in ("start", *_NAME, *_NAMES)
            ):
                return self._of_a_recipe(cell, row.text(column), unit, key)
            if key[2:] == ("position",) and row.text(column)[0] != "[":
                return self._position(row.text(column), unit, key)
            if numeric and not row.text(column).startswith("{") and key[-1] != "open_to_air":
                return self._number(cell, unit, key)
            return self._anything(cell, unit, key)
        except ValueError as error:
            if len(key) == 3 and key[2] in _REMARKS and not is_numeric(cell):
                self.faults.warn(key, f"this is not read: {error}")
            else:
                self.faults.add(key, str(error))
            return None

    def _position(self, text: str, unit: str, key: Key) -> list[Any]:
        parts = re.split(r"\s*;\s*|,\s+", text.strip("()"))
        if len(parts) not in (2, 3):
            raise ValueError(f"{quoted(text)} is no position; write x and y, as in 120; 45")
        return [self._number(part, unit, key) for part in parts]

    def _of_a_recipe(self, cell: str | float | bool, text: str, unit: str, key: Key) -> Any:
        """A name, a list of names, or a list of starts."""
        if key[2] in _NAME or text[0] == "[":
            return text if key[2] in _NAME else self._anything(cell, unit, key)
        if key[2] in _NAMES:
            return re.split(r"\s*[;,]\s*", text.strip(";, "))
        if re.search(r"\d,\d", text) and self._stated != "," and self.grid.delimiter != ";":
            raise ValueError(f"{quoted(text)} could be one start or several; write 1.5 for one, or 1; 5")
        starts = re.split(r"\s*;\s*|,\s+", cell) if isinstance(cell, str) else [cell]
        return [self._number(start, unit, key) for start in starts]

    def _anything(self, cell: str | float | bool, unit: str, key: Key) -> Any:
        if not isinstance(cell, str):
            return self._number(cell, unit, key)
        if is_numeric(cell) or split_bound(cell)[0]:
            ends = [self._number(end, unit, key) for end in re.split(r"(?i) to |\.\.| ?\u2013 ?| - ", cell)]
            if len(ends) == 2 and isinstance(ends[1], str) and not isinstance(ends[0], str):
                ends[0] = f"{ends[0]!r} {split_quantity(ends[1])[1]}"  # in "50 to 80 %" the unit serves both
            return ends if len(ends) > 1 else ends[0]
        value = parse_value(cell) if cell[0] in "[{" else _FLAGS.get(fold(cell), cell)
        if unit and isinstance(value, list):
            return [f"{end!r} {unit}" if isinstance(end, int | float) else end for end in value]
        if unit and isinstance(value, dict) and not str(key[-1]).startswith("cost"):
            return {name: f"{x!r} {unit}" if isinstance(x, int | float) else x for name, x in value.items()}
        return value

    def _number(self, cell: str | float | bool, unit: str, key: Key) -> Any:
        if isinstance(cell, bool):
            return cell
        if isinstance(cell, str) and read_clock(cell) is not None:
            if key[-1] not in _TIMES:
                raise ValueError("holds a time, which a spreadsheet may have made of a number; type it again")
            if not re.fullmatch(r"(?i)(h[\w:]*)?", unit):
                raise ValueError(
                    f"{quoted(cell)} would be hours and minutes, but its unit is {unit}; write a number"
                )
            return cell
        bound = ""
        if isinstance(cell, Shown):
            bound, unit = cell.bound, self._unit_shown(cell, unit, key)
        if isinstance(cell, str):
            if is_not_detected(cell) and not _is_limit(key):
                return cell
            bound, cell = split_bound(cell)
            if not is_numeric(cell) and not cell.startswith("\u2212"):
                blank = ", or leave it blank for no limit" if _is_limit(key) else ""
                raise ValueError(f"{quoted(cell)} is not a number; write one{blank}")
            digits, own = split_quantity(re.sub(r"^([$€£]) ?([\d.,]+)", r"\2 \1", cell))
            if own in ("$", "€", "£") and (per := re.search(r"(/|\bper\b).*", unit)):
                own += per[0]
            cell, unit = self._value(digits, key), _with_basis(own, unit)
        value = int(cell) if cell.is_integer() and abs(cell) < 1e15 else float(cell)
        times = "x " if re.match(r"\d(?!/)", unit) else ""  # lest 1000 gal/d run on from the number
        return f"{bound}{value!r} {times}{unit}".strip() if unit or bound else value

    def _unit_shown(self, cell: Shown, unit: str, key: Key) -> str:
        if cell.unit and not looks_like_unit(cell.unit):
            self.faults.warn(key, f"{quoted(cell.unit)} beside this number is not read as a unit")
            return unit
        return _with_basis(cell.unit, unit)

    def _value(self, digits: str, key: Key) -> float:
        values = readings(digits)
        if self._stated:
            if self._stated not in values:
                raise ValueError(
                    f'{quoted(digits)} does not fit decimal = "{self._stated}"; correct one of them'
                )
            return values[self._stated]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._shown or ("." if self._is_plain_csv and "." in digits else None)
        if mark is None:
            raise ValueError(f"{in_doubt(digits)}, or give the table's decimal mark under [tables]")
        if mark not in digits and not self._has_warned:
            self._has_warned = True
            reading = f"read {digits} as {values[mark]:g}, and any others like it"
            self.faults.warn(key, f'{reading}, since "{mark}" marks decimals in this table')
        return values[mark]


def _with_basis(own: str, of_header: str) -> str:
    """A cell's own unit wins, but a header's "as N" still holds."""
    basis = split_basis(of_header)[1]
    return f"{own} as {basis}" if own and basis and not split_basis(own)[1] else own or of_header


def _is_limit(key: Key) -> bool:
    own = key[2:] if key[:1] == ("periods",) else key
    return any(str(part).startswith("max_") for part in own[2:3])


def _says_nothing(text: str, key: Key) -> bool:
    """A dash is "nothing" or an accountant's zero. The two agree where a blank is 0, but not in a limit."""
    if _is_limit(key):
        return fold(text) in ("no limit", "unlimited")
    return text in _DASHES and key[-1] not in ("flow", "price")
