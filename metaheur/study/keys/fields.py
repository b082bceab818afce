"""The kinds of value that a key can hold. Validation converts each to internal units."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema, InitErrorDetails, core_schema

from metaheur.study.faults import quoted, suggest
from metaheur.study.files.numbers import is_not_detected, read_clock, read_quantity, split_bound
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, PER_VOLUME, Units, convert

LARGEST = 1e15  # products of a few such numbers stay finite
PURE = 1e6  # mg/L: a litre of water weighs no more

_SHARE_OF_DETECTION_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0}
_MEASURED = ("concentration", "load")  # the keys that hold a laboratory's results
AMOUNTS = "initial", "max_stock", "demand", "capacity", "min_size", "max_size"  # of a recipe
KEYS_OF_TOTALS = ("max_inlet", "max_outlet", "max_reject", "max_load", "load_price", "load_value")
_NO_UNIT = r"(?i)[-\u2013]|fraction|share|ratio|dimensionless|ph( units?)?|std units|s\.?u\.?|none|n/a"
_YEARLY = r"(?i) ?((/|\bper) ?(y|yr|year|a|annum)|\bp\.? ?a\.?|\ba year)$"
# What a meter has counted in a period, which passes in that period's own hours.
PER_PERIOD, PER_MONTH = (rf"(?i) ?(/|\bper\b) ?({words})\b" for words in ("period", "period|month|mo"))
_CURRENCIES = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"),
    "US$": ("USD",),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY"),
    "₹": ("INR",),
    "R": ("ZAR",),
}


class StudyTable(BaseModel):
    """A table of a study. Validate it with a `Context`."""

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=(), defer_build=True)


@dataclass(frozen=True)
class Context:
    """What a value needs from the rest of its study."""

    units: Units
    currency: str = ""
    below_detection: str | None = None
    totals: tuple[str, ...] = ()  # the names of `[totals]`
    amount: str = ""  # `units.amount` and `units.heat`, of a study with tasks
    heat: str = ""
    period_hours: float = 0.0  # of the period that is read
    is_month: bool = False  # whether its name is that of a month

    @classmethod
    def bare(cls, horizon_h: float | None = None) -> "Context":
        """For the keys that are read before a study's units and contaminants."""
        return cls(Units(FLOW, CONCENTRATION, LOAD, {}, horizon_h))

    def with_total(self, name: str) -> "Context":
        """A total is read as a contaminant with no molar mass is."""
        from membranes.water.species import Species

        return replace(self, units=replace(self.units, species={**self.units.species, name: Species(name)}))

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
    key: str = ""  # that holds it, which says whether "<100" is a limit or a result below detection

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        keyed = replace(self, key=handler.field_name or "")
        return core_schema.with_info_plain_validator_function(
            lambda value, info: keyed.read(value, info.context)
        )

    def read(self, value: Any, context: Context) -> Any:
        return self.number(value, context)

    def number(self, value: Any, context: Context, contaminant: str | None = None) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"expected a number, not {quoted(value)}")
        if self.unit == "h" and isinstance(value, str) and (hours := read_clock(value)) is not None:
            value = hours
        number, unit = self._quantity(value, context) if isinstance(value, str) else (value, "")
        if not abs(number) <= LARGEST:
            raise ValueError(f"must be finite and below {LARGEST:g}; for no limit, leave it out")
        if unit and (label := self._label(context)):
            unit, size = replace(self, unit=label)._without_money(unit, context)
            number, unit = convert(number * size, unit or label, label), ""
        unit, size = self._without_money(self._without_words(unit), context)
        if context.period_hours and (
            span := re.search(PER_PERIOD if not context.is_month else PER_MONTH, unit)
        ):
            unit, size = f"{unit[: span.start()]}/h{unit[span.end() :]}", size / context.period_hours
        if not unit or unit.startswith("as "):
            unit = f"{self.bare_unit(context.units, contaminant is not None)} {unit}".strip()
        number = context.units.convert(number * size, unit, self.unit, contaminant)
        if self.key == "concentration" and number > PURE:
            stated = quoted(value) if isinstance(value, str) else f"{value:g} {unit}"
            raise ValueError(f"{stated} is above 1,000 g/L, which is more than pure; check its unit")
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

    def _quantity(self, text: str, context: Context) -> tuple[float, str]:
        sign, rest = split_bound(text)
        if self.key in _MEASURED and (sign == "<" or is_not_detected(text)):
            return _below_detection(text, rest if sign else None, context.below_detection)
        if sign and not self.key.startswith({"<": "max_", ">": "min_"}[sign]):
            raise ValueError(f"{quoted(text)} is a bound, not a value; write the number to use")
        return read_quantity(rest)

    def _label(self, context: Context) -> str:
        """The unit of a recipe's amount or heat, or of a price of one."""
        if self.unit or not context.amount:
            return ""
        labels = dict.fromkeys(AMOUNTS, context.amount)
        labels |= dict.fromkeys(("heating", "cooling"), context.heat)
        labels |= dict.fromkeys(("heating_price", "cooling_price"), f"1/{context.heat}")
        return (labels | {"price": f"1/{context.amount}"}).get(self.key, "")

    def _without_words(self, unit: str) -> str:
        """Without what a table says of a plain number, or of one that is for a year anyway."""
        if self.unit == "m3" and self.key == "max_volume":
            return re.sub(_YEARLY, "", unit)
        if not unit or self.unit not in ("", "h"):
            return unit
        is_yearly = self.unit == "" or self.key == "hours_per_year"
        return "" if re.fullmatch(_NO_UNIT, unit) else re.sub(_YEARLY, "", unit) if is_yearly else unit

    def _without_money(self, unit: str, context: Context) -> tuple[str, float]:
        """The rest of a price's unit, and the size of its money. There are no exchange rates."""
        money = re.match(r"(?!per\b)([^\W\d]*[$€£¥₹¢]|[^\W\d]+)\s*(?=/|per\b|$)", unit)
        if not money:
            return unit, 1.0
        is_own = is_currency(money[1], context.currency)
        if not self.unit.startswith("1/"):
            is_sum_of_money = is_own and self.unit == "" and self.high == math.inf and money[0] == unit
            return "" if is_sum_of_money else unit, 1.0
        is_cent = money[1].lower() in ("¢", "c", "ct", "cent", "cents")
        if not is_own and not is_cent:
            raise ValueError(
                f"{quoted(money[1])} is not the study's currency, {context.currency};"
                " restate the price, or set economics.currency"
            )
        return unit[money.end() :], 1.0 if is_own else 0.01


def is_currency(sign: str, currency: str) -> bool:
    """Whether a sign or a code may stand for this currency."""
    return currency.upper() in (sign.upper(), *_CURRENCIES.get(sign, ()))


def _below_detection(text: str, limit: str | None, rule: str | None) -> tuple[float, str]:
    if rule is None:
        raise ValueError(
            f"{quoted(text)} is a bound below detection, not a value; write the number to use,"
            ' or set below_detection to "zero", "half" or "limit"'
        )
    if limit is None and rule != "zero":
        raise ValueError(
            f"{quoted(text)} states no detection limit, which below_detection = {quoted(rule)} needs;"
            ' write it, as in "<0.1"'
        )
    number, unit = read_quantity(limit or "0")
    return number * _SHARE_OF_DETECTION_LIMIT[rule], unit


class TankVolume(Number):
    """An amount of a batch plant, or else m3."""

    def read(self, value: Any, context: Context) -> Any:
        return (self if context.units.horizon_h else replace(self, unit="m3")).number(value, context)


class Sized(float):
    """The fixed part of a value that grows with the size of a batch."""

    linear = 0.0


class BySizeNumber(Number):
    """A number, or `{ fixed = 1, linear = 0.02 }`."""

    def number(self, value: Any, context: Context, contaminant: str | None = None) -> float:
        if not isinstance(value, dict):
            return super().number(value, context, contaminant)
        if not value or value.keys() - {"fixed", "linear"}:
            raise ValueError(f"expected a number, or {{ fixed = ..., linear = ... }}, not {quoted(value)}")
        fixed, linear = (
            Number.number(self, value.get(k, 0), context, contaminant) for k in ("fixed", "linear")
        )
        sized = Sized(fixed)
        sized.linear = linear
        return sized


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
            if name in context.totals and self.key in KEYS_OF_TOTALS:
                return self.entry(value[name], context.with_total(name), name)
            if name not in known:
                raise ValueError(f"unknown contaminant; {_hint(name, list(known))}")
            return self.entry(value[name], context, name)

        return _each(value, one)

    def entry(self, value: Any, context: Context, contaminant: str) -> Any:
        return self.number(value, context, contaminant)


class BySizePerContaminant(PerContaminant, BySizeNumber):
    """A table by contaminant of what may grow with the size of a batch."""


class BoundsPerContaminant(PerContaminant, Bounds):
    """A table of `[low, high]` by contaminant."""

    def entry(self, value: Any, context: Context, contaminant: str) -> Any:
        return self.bounds(value, context, contaminant)


def _hint(name: str, declared: list[str]) -> str:
    """Na is no misspelling of Ca, and chloride is Cl though few of their letters agree."""
    from membranes.water.species import identify

    if (meant := identify(name)) is None:
        return suggest(name, declared, "declared contaminants")
    same = [other for other in declared if identify(other) == meant]
    return (
        f"did you mean {quoted(same[0])}?"
        if same
        else f"add it to contaminants, which are {', '.join(declared)}"
    )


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
Ph = Annotated[float | None, Number(high=14.0)]
Emission = Annotated[float, Number("kg/m3")]
Position = Annotated[list[Annotated[float, Number("m", low=-LARGEST)]], Field(min_length=2, max_length=3)]
Concentrations = Annotated[dict[str, float], PerContaminant(CONCENTRATION)]
Loads = Annotated[dict[str, float], PerContaminant(LOAD)]
ConcentrationRanges = Annotated[dict[str, tuple[float, float]], BoundsPerContaminant(CONCENTRATION)]
LoadRanges = Annotated[dict[str, tuple[float, float]], BoundsPerContaminant(LOAD)]
