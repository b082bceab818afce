"""What a cell's number format adds to its value: a percentage, a unit or a sign such as "<"."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from metaheur.study.files.grid import Shown

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general)|[eE][-+]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _Section(NamedTuple):
    """One of the parts of a format, which semicolons separate."""

    condition: tuple[str, float] | None
    before: str  # text around the digits
    after: str
    is_percent: bool
    thousands: int  # commas after the last digit, each of which divides by 1000


def as_shown(value: float, number_format: str) -> float:
    """The number with the unit that its cell shows. A currency's sign alone is a habit of the locale."""
    if number_format == "General":
        return value
    sections = _sections(number_format)
    holding = (s for s in sections if not s.condition or _COMPARISONS[s.condition[0]](value, s.condition[1]))
    section = next(holding, sections[0])
    bound = section.before if section.before in ("<", "≤", ">", "≥") else ""
    if section.is_percent:  # as it is shown, lest a header's (%) be applied twice
        return Shown(float(f"{value * 100:.14e}"), "%", bound)
    unit = section.after
    if unit.startswith(("/", "per ")):
        unit = f"{section.before.removeprefix(bound)} {unit}".strip()
    elif not unit and "/" in section.before:
        unit = section.before.removeprefix(bound)
    if re.fullmatch(r"[^\w%°‰]*|[A-Z]{3}|[kKM]|kr\.?|zł|Kč|р\.", unit):
        return Shown(value, "", bound) if bound else value
    return Shown(value / 1000**section.thousands, unit, bound)


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts]


def _section(tokens: list[str]) -> _Section:
    digits = [n for n, token in enumerate(tokens) if token in "0#?" or token.lower() == "general"]
    if not digits:
        return _Section(None, "", "", is_percent=False, thousands=0)
    tail = tokens[digits[-1] + 1 :]
    commas = next((n for n, token in enumerate(tail) if token != ","), len(tail))
    condition = _CONDITION.search("".join(tokens))
    return _Section(
        (condition[1], float(condition[2])) if condition else None,
        before=_text(tokens[: digits[0]]),
        after=_text(tail[commas:]).lstrip(". "),
        is_percent="%" in tokens,
        thousands=commas,
    )


def _text(tokens: list[str]) -> str:
    def shown(token: str) -> str:
        if token[0] == "[":  # a colour, a condition, or a currency as in [$€-407]
            return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
        if token[0] in "_*":  # padding
            return " "
        return token.strip('"').removeprefix("\\")

    return " ".join("".join(map(shown, tokens)).split())
