"""Collects what is wrong with a study, so that all of it is reported at once."""

import json
import re
import unicodedata
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

Key = tuple[str | int, ...]  # a path into the study, such as ("sinks", "washer", "flow")

_MOST_SHOWN = 50
_MOST_SUGGESTIONS = 200  # each one compares a name with all the others
_OPPOSITES = (
    (r"\bmax|max\b|\b(upper|most|highest)", r"\bmin(?!e)|min\b|\b(lower|least|lowest)"),
    (r"inlet|(\b|max|\bc)in\b|inflow|influent", r"outlet|(\b|max|\bc)out\b|outflow|effluent"),
    (r"\ballow", r"\b(forbid|disallow|unallow|not ?allow)"),
)


class StudyError(ValueError):
    """A study that cannot be used. Each line of the message gives a place, a cause and a remedy."""


class Use(NamedTuple):
    """What was done with a sheet, a column or a row."""

    place: str
    label: str
    use: str
    unread: tuple[str, ...] = ()  # the places of its cells, if they were passed over


@dataclass
class Faults:
    """The errors and warnings of one study, and where its values came from."""

    file: str = ""
    origins: dict[Key, str] = field(default_factory=dict)  # of values from a table or an override
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    account: list[Use] = field(default_factory=list)
    has_gaps: bool = False  # a table could not be read, so an unknown name may be no fault
    analysed: dict[Key, str] = field(default_factory=dict)  # the streams of a laboratory's sheet, and where
    is_saved: bool = False  # with a result, which has to open whatever has been learnt since
    doubts: list[str] = field(default_factory=list)  # what would otherwise have been refused
    period: Key = ()  # while one is built: the place of its keys
    _warned: set[tuple[Key, str]] = field(default_factory=set)
    _faulty: set[Key] = field(default_factory=set)

    def add(self, key: Key, cause: str) -> None:
        """Records an error. Later ones at the same key only follow from the first, and are dropped."""
        if not key or self.period + key not in self._faulty:
            self._faulty.add(self.period + key)
            self.errors.append(self._line(key, cause))

    def refuse(self, key: Key, cause: str) -> None:
        """Records what can be worked out, but would give a wrong result."""
        (self.doubts if self.is_saved else self.errors).append(self._line(key, cause))

    def add_at(self, place: str, cause: str) -> None:
        """Records an error in a file, at a place that stands for no key."""
        self.errors.append(_joined(place, cause))

    def excuse(self, keys: Iterable[Key]) -> None:
        """Drops later errors at these keys, whose cause has been recorded elsewhere."""
        self._faulty.update(keys)

    def missing(self, table: Key, keys: tuple[str, ...], remedy: str) -> None:
        """Records that one of these keys is needed, unless one was given and found faulty."""
        given = [(*self.period, *table, name) for name in keys]
        if not any(key[: len(own)] == own for key in self._faulty for own in given):
            self.add((*table, keys[0]), f"missing; {remedy}")

    def warn(self, key: Key, cause: str) -> None:
        """What holds for the study, or for an earlier period, is not said again of a period."""
        if not (self.period and (key, cause) in self._warned):
            self.warnings.append(self._line(key, cause))
        self._warned.add((key, cause))

    def warn_at(self, place: str, cause: str) -> None:
        self.warnings.append(_joined(place, cause))

    def copy(self) -> "Faults":
        return Faults(*(copy(getattr(self, each.name)) for each in fields(self)))

    def suggest(self, name: str, known: Iterable[str], plural: str) -> str:
        """As `suggest`, until there are so many errors that nobody would read it."""
        return suggest(name, known, plural) if len(self.errors) < _MOST_SUGGESTIONS else "check its spelling"

    def raise_any(self) -> None:
        lines = self.errors[:_MOST_SHOWN]
        if len(self.errors) > len(lines):
            lines.append(f"and {len(self.errors) - len(lines)} more")
        if len(self.errors) > 1:
            lines.insert(0, f"{len(self.errors)} faults in the study:")
        if lines:
            raise StudyError("\n".join(lines))

    def _line(self, key: Key, cause: str) -> str:
        key = self.period + key
        prefixes = (key[:length] for length in range(len(key), 0, -1))
        place = next((self.origins[prefix] for prefix in prefixes if prefix in self.origins), self.file)
        return _joined(place, dotted(key), cause)


def _joined(*parts: str) -> str:
    return printable(": ".join(part for part in parts if part))


def dotted(key: Key) -> str:
    """A key as TOML spells it. Places in a list count from 1."""
    parts = (
        f"[{part + 1}]"
        if isinstance(part, int)
        else "." + (part if re.fullmatch(r"[\w-]+", part) else quoted(part))
        for part in key
    )
    return "".join(parts).removeprefix(".")


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else f"{text[:77]}..."


def printable(text: str) -> str:
    """Escapes what a terminal would obey rather than show."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def fold(name: str) -> str:
    """A name without the differences that a reader would not notice: case, spacing, composition."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def suggest(name: str, known: Iterable[str], plural: str) -> str:
    """The nearest of the known names, or else a list of them."""
    known = list(known)
    if near := near_miss(name, known):
        return f"did you mean {quoted(near)}?"
    listed = ", ".join(islice(known, 30)) + (", ..." if len(known) > 30 else "")
    return f"the {plural} are {listed}" if known else f"there are no {plural}"


def near_miss(name: str, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    """Never the opposite, which would be worse than no hint: `min_flow` for `max_flow`."""
    senses = _senses(name)
    folded = {
        fold(other): other for other in known if not any((a, not b) in senses for a, b in _senses(other))
    }
    matches = get_close_matches(fold(name)[:200], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


@lru_cache(maxsize=4096)
def _senses(name: str) -> frozenset[tuple[int, bool]]:
    """Which pairs of opposites a name has a word of, and whether that is the first of the pair."""
    words = re.sub(r"[\W_]+", " ", fold(name)[:200])
    return frozenset(
        (pair, side == 0)
        for pair, opposites in enumerate(_OPPOSITES)
        for side, word in enumerate(opposites)
        if re.search(word, words)
    )
