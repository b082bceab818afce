"""Reads numbers as people write them, and refuses those that could be read in two ways."""

import re
from typing import Literal

from metaheur.study.faults import quoted

Mark = Literal[".", ","]  # a decimal mark

_GAP = "'\u2019\u202f\u00a0\u2009 "  # between thousands, whatever the decimal mark
_PLAIN = {0x2212: "-"} | {0xFEE0 + ord(c): c for c in "0123456789.,+-"}  # a true minus, and full-width forms
_LEADING = re.compile(rf"[-+]?(?=[.,]?\d)(?:[\d.,]|[{_GAP}](?=\d{{3}}(?!\d)))+(?:[eE][-+]?\d+)?")


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are the Indian style, 1,50,000.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{thousands}{_GAP}]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    return re.compile(rf"[-+]?(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")


_PATTERNS: dict[Mark, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_UPPER = r"<=?|=<|[≤⩽≦]|(?:max(?:imum)?\.?|up to|less than|below|under|nmt|not more than)(?![a-z])"
_LOWER = r">=?|=>|[≥⩾≧]|(?:min(?:imum)?\.?|at least|more than|above|over|nlt)(?![a-z])"
_NOT_DETECTED = (
    r"n\.? ?d\.?|n/d|b[dqr]l|blo[dq]|n\.n\.|(not|non)[- ]?detect(ed|able)?"
    r"|(<|below) ?(lo[dqr]|m?[dr]l|pql|detection.*)"
)


def split_bound(text: str) -> tuple[str, str]:
    """Turns "max. 100" into "<" and "100". The sign is "<", ">" or empty."""
    text = text.strip().replace("\uff1c", "<").replace("\uff1e", ">")
    if text[:1].isdigit():
        # A laboratory's U is "undetected at this level". A last "min" would be minutes.
        after = re.fullmatch(r"(.*?) ?(?:\bU|(?i:\bmax(?:imum)?\.?))", text)
        return ("<", after[1]) if after else ("", text)
    for sign, words in ("<", _UPPER), (">", _LOWER):
        if before := re.match(rf"(?i)(?:ND ?(?=<))?(?:{words})\s*(?=[.,]?\d)", text):
            return sign, text[before.end() :]
    return "", text


def is_not_detected(text: str) -> bool:
    """Whether a result is below a detection limit that it does not state."""
    return re.fullmatch(_NOT_DETECTED, text.strip().lower()) is not None


def split_quantity(text: str) -> tuple[str, str]:
    """The digits and the unit of "35 L/s". The unit may be empty. Raises `ValueError`."""
    text = text.strip().translate(_PLAIN)
    if bound := re.match(r"[<>≤≥]=?\s*(?=[.,]?\d)", text):
        raise ValueError(
            f"{quoted(text)} is a bound, not a value; write the number to use, without {bound[0].strip()}"
        )
    digits = _LEADING.match(text) if len(text) <= 100 else None
    if not digits or not readings(digits[0]):
        raise ValueError(f'{quoted(text)} is not a number; write one such as 12.5, or "12.5" and its unit')
    unit = text[digits.end() :].strip()
    if re.match(r"[-\u2013~±]|to\s|\.\.|\d(?!/)", unit):
        raise ValueError(f"{quoted(text)} is not one number; write the single value to use")
    return digits[0], unit


def readings(digits: str) -> dict[Mark, float]:
    """The value under each decimal mark that makes sense of the digits."""
    if digits.isascii() and digits.isdigit():  # as in most cells, of which there may be 100,000
        return dict.fromkeys(_PATTERNS, float(digits))
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(digits)
    }


def read_quantity(text: str) -> tuple[float, str]:
    """The value and the unit of text in a study file, where a lone point is always a decimal point."""
    digits, unit = split_quantity(text)
    values = readings(digits)
    if "," in digits and len(set(values.values())) > 1:
        raise ValueError(in_doubt(digits))
    return values.get(".", values.get(",", 0.0)), unit


def read_clock(text: str) -> float | None:
    """The hours in 4:30 or 4:30:15, or `None` for anything else."""
    found = re.fullmatch(r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9]))?", text.strip())
    return sum(int(part) / 60**n for n, part in enumerate(found.groups("0"))) if found else None


def in_doubt(digits: str) -> str:
    small, large = sorted(readings(digits).values(), key=abs)
    return f"{quoted(digits)} could be {small:g} or {large:g}; write it without a thousands separator"
