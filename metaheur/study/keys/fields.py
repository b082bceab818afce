"""The kinds of value that a key can hold. Validation converts each to internal units."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import CoreSchema, InitErrorDetails, core_schema

from metaheur.study.faults import quoted, suggest
from metaheur.study.files.numbers import read_clock, read_quantity
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, PER_VOLUME, Units

LARGEST = 1e15  # products of a few such numbers stay finite


class Table(BaseModel):
    """A table of a study. Validate it with a `Context`."""

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=(), defer_build=True)


@dataclass(frozen=True)
class Context:
    """What a value needs from the rest of its study."""

    units: Units
    currency: str = ""

    @classmethod
    def bare(cls, horizon_h: float | None = None) -> "Context":
        """For the keys that are read before a study's units and contaminants."""
        return cls(Units(FLOW, CONCENTRATION, LOAD, {}, horizon_h))

    @property
    def continuous(self) -> "Context":
        """For treatment, whose flows are rates even in a batch plant."""
        units = self.units
        return (
            replace(self, units=replace(units, flow=FLOW, load=LOAD, horizon_h=None))
            if units.horizon_h
            else self
        )


def key(default: Any, doc: str) -> Any:
    """A key with its default, in internal units, and its line in the reference. `...` makes it required."""
    return Field(default, description=doc)


@dataclass(frozen=True)
class Number:
    """A bare number, or text with its own unit. Bare flows, concentrations and loads follow `[units]`."""

    unit: str = ""
    low: float = 0.0
    high: float = math.inf
    above_low: bool = False

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.read(value, info.context)
        )

    def read(self, value: Any, context: Context) -> Any:
        return self.number(value, context)

    def number(self, value: Any, context: Context, contaminant: str | None = None) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"expected a number, not {quoted(value)}")
        if self.unit == "h" and isinstance(value, str) and (hours := read_clock(value)) is not None:
            value = hours
        number, unit = read_quantity(value) if isinstance(value, str) else (value, "")
        if not abs(number) <= LARGEST:
            raise ValueError(f"must be finite and below {LARGEST:g}; for no limit, leave it out")
        unit = self._without_money(unit, context) or self.bare_unit(context.units, contaminant is not None)
        number = context.units.convert(number, unit, self.unit, contaminant)
        if not self.admits(number):
            is_percent = self.unit == "" and self.high <= 1 < number <= 100 and not isinstance(value, str)
            remedy = f'; for a percentage write {number / 100:g} or "{number:g} %"' if is_percent else ""
            raise ValueError(f"must be {self.range()}, not {quoted(value)}{remedy}")
        return float(number) + 0.0  # no negative zero

    def admits(self, number: float) -> bool:
        return self.low <= number <= min(self.high, LARGEST) and not (self.above_low and number == self.low)

    def bare_unit(self, units: Units, of_contaminant: bool) -> str:
        stated = {CONCENTRATION: units.concentration, LOAD: units.load} if of_contaminant else {}
        return {FLOW: units.flow, **stated}.get(self.unit, self.unit)

    def range(self) -> str:
        unit = f" {self.unit}" if self.unit and (self.low or self.high < math.inf) else ""
        low = f"above {self.low:g}" if self.above_low else f"at least {self.low:g}"
        if self.high == math.inf:
            return f"{low}{unit}" if self.low > -math.inf else "finite"
        return f"{low} and at most {self.high:g}{unit}"

    def _without_money(self, unit: str, context: Context) -> str:
        """A price may name the study's currency, but no other, for there are no exchange rates."""
        money = re.match(r"(?!per\b)([^\W\d]*[$€£¥₹]|[^\W\d]+)\s*(?=/|per\b|$)", unit)
        if not self.unit.startswith("1/") or not money:
            return unit
        symbols = {"$": ("USD", "CAD", "AUD", "NZD"), "€": ("EUR",), "£": ("GBP",), "¥": ("JPY", "CNY")}
        if context.currency.upper() not in (money[1].upper(), *symbols.get(money[1], ())):
            raise ValueError(
                f"{quoted(money[1])} is not the study's currency, {context.currency};"
                " restate the price, or set economics.currency"
            )
        return unit[money.end() :]


class Bounds(Number):
    """`[low, high]`, or one number for both."""

    def read(self, value: Any, context: Context) -> Any:
        return self.bounds(value, context)

    def bounds(self, value: Any, context: Context, contaminant: str | None = None) -> tuple[float, float]:
        ends = value if isinstance(value, list) else [value, value]
        if len(ends) != 2:
            raise ValueError(f"expected [low, high], or one number to fix it, not {quoted(value)}")
        low, high = (self.number(end, context, contaminant) for end in ends)
        if low > high:
            raise ValueError(f"the bounds {quoted(value)} are reversed; write the lower one first")
        return low, high


class PerContaminant(Number):
    """A table of numbers by contaminant."""

    def read(self, value: Any, context: Context) -> dict[str, Any]:
        known = context.units.species
        if not isinstance(value, dict):
            example = f"{{ {next(iter(known), 'Cl')} = ... }}"
            raise ValueError(f"expected a value for each contaminant, as in {example}, not {quoted(value)}")

        def one(name: str) -> Any:
            if name not in known:
                raise ValueError(f"unknown contaminant; {suggest(name, known, 'declared contaminants')}")
            return self.entry(value[name], context, name)

        return _each(value, one)

    def entry(self, value: Any, context: Context, contaminant: str) -> Any:
        return self.number(value, context, contaminant)


class BoundsPerContaminant(PerContaminant, Bounds):
    """A table of `[low, high]` by contaminant."""

    def entry(self, value: Any, context: Context, contaminant: str) -> Any:
        return self.bounds(value, context, contaminant)


def _each(table: dict[str, Any], read: Callable[[str], float]) -> dict[str, float]:
    """Reads every entry, and raises the errors of all of them together."""
    numbers, errors = {}, []
    for name, value in table.items():
        try:
            numbers[name] = read(name)
        except ValueError as error:
            errors.append(
                InitErrorDetails(type="value_error", loc=(name,), input=value, ctx={"error": error})
            )
    if errors:
        raise ValidationError.from_exception_data("table", errors)
    return numbers


def _whole(value: Any) -> Any:
    if isinstance(value, int) and abs(value) > LARGEST:
        raise ValueError(f"must be below {LARGEST:g}")
    if isinstance(value, float) and value.is_integer() and abs(value) <= LARGEST:
        return int(value)
    return int(value) if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,15}", value) else value


def _text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def listed(value: Any) -> Any:
    """One value stands for a list of one."""
    return value if isinstance(value, list | dict) else [value]


Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Positive = Annotated[Whole, Field(ge=1, le=10**9)]
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, BeforeValidator(_text)]
Names = Annotated[list[Text], BeforeValidator(listed)]

Amount = Annotated[float, Number()]
Share = Annotated[float, Number(high=1.0, above_low=True)]
Flow = Annotated[float, Number(FLOW)]
OptionalFlow = Annotated[float | None, Number(FLOW)]
Hours = Annotated[float, Number("h", high=1000)]
Price = Annotated[float, Number(PER_VOLUME)]
Concentrations = Annotated[dict[str, float], PerContaminant(CONCENTRATION)]
Loads = Annotated[dict[str, float], PerContaminant(LOAD)]
ConcentrationRanges = Annotated[dict[str, tuple[float, float]], BoundsPerContaminant(CONCENTRATION)]
LoadRanges = Annotated[dict[str, tuple[float, float]], BoundsPerContaminant(LOAD)]
