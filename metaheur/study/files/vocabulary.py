"""What a column's label means, however it is spelled."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from metaheur.study.faults import fold
from metaheur.study.files.laboratory import usual_name
from metaheur.study.unit_names import looks_like_unit, split_basis

if TYPE_CHECKING:
    from membranes.water.species import Analyte

Meaning = tuple[str, ...]  # ("flow",) or ("max_inlet", "Cl"); ("", "Cl") leaves open which value of Cl

NAME = ("name",)

_NOTES = r"#.*|(notes?|comments?|remarks?|descriptions?|no|nr|references?)\.?"
_LONGEST = 200  # characters; anything longer is prose


def squash(label: str) -> str:
    """A label without case, spaces or the marks that only part its words."""
    return re.sub(r"[\s_.:,*#]|(?<=[a-z]{3})-(?=[a-z])", "", fold(label))


def is_note(label: str) -> bool:
    return re.fullmatch(_NOTES, fold(label)) is not None


def is_amount(meaning: Meaning | None) -> bool:
    """Whether the values of several streams add up, as flows and loads do and concentrations do not."""
    return bool(meaning and re.search(r"flow$|load$|^loss$|volume$", meaning[0]))


class Vocabulary:
    """The labels that a table's columns may have."""

    def __init__(
        self,
        keys: Mapping[Meaning, Sequence[str]],
        per_contaminant: Mapping[str, Sequence[str]] | None = None,
        contaminants: Sequence[str] = (),
    ) -> None:
        """Each mapping gives the ways to spell a key, the usual one first."""
        self.usual = [spellings[0] for spellings in keys.values()]
        self.contaminants = contaminants
        self._keys: dict[str, str] = {}  # that take a contaminant, by their spellings
        self._meanings: dict[str, list[Meaning]] = defaultdict(list)
        self._read: dict[str, tuple[Meaning | None, str]] = {}
        for key, words in (per_contaminant or {}).items():
            self._keys = {squash(word): key for word in words} | self._keys
            for name in contaminants:
                self.usual += [f"{words[0]} {name}".strip()] if key else []
                for label in {squash(label) for word in words for label in (word + name, name + word)}:
                    self._meanings[label].append((key, name))
        for meaning, spellings in keys.items():
            for spelling in spellings:
                self._meanings[squash(spelling)].append(meaning)
        if len(contaminants) == 1:  # as in a water-pinch table, which need not name it
            for word in filter(None, self._keys):
                self._meanings[word].append((self._keys[word], contaminants[0]))

    def read(self, label: str) -> tuple[Meaning | None, str]:
        """What a label means, and its unit."""
        if label not in self._read:
            is_label = len(label) <= _LONGEST and re.search(r"[^\W\d]|#", label)
            is_name = label in self.contaminants
            self._read[label] = self._look_up(label) if is_label or is_name else (None, "")
        return self._read[label]

    def banner(self, label: str) -> str | None:
        """The key of a label that lacks only its contaminant, as "Max inlet (mg/L)" does."""
        spellings = (squash(words) for words, _ in _with_and_without_unit(label))
        return next((self._keys[word] for word in spellings if word and word in self._keys), None)

    def analyses(self, label: str) -> Iterator[tuple[str, str, str]]:
        """Each way to read a label as a key, the name of something that is measured, and a unit."""
        for words, unit in _with_and_without_unit(label):
            cuts = [0, *(gap.start() for gap in re.finditer(r"[\s_:.,]+", words)), len(words)]
            for cut in cuts:
                for word, name in (words[:cut], words[cut:]), (words[cut:], words[:cut]):
                    if squash(word) in self._keys and name.strip():
                        yield self._keys[squash(word)], name.strip(" _:.,*"), unit

    def _look_up(self, label: str) -> tuple[Meaning | None, str]:
        by_name = self._by_other_name(label) if re.search(r"[(\[]", label) else None
        for words, unit in _with_and_without_unit(label):
            if meanings := self._meanings.get(squash(words)):
                if by_name and unit and not looks_like_unit(unit):  # as in "Ca (dissolved)"
                    return by_name
                exact = [meaning for meaning in meanings if meaning[-1] in words]  # CO is not Co
                return (exact or meanings)[0], "" if unit == "-" else unit
        return by_name or self._by_other_name(label) or (None, "")

    def _by_other_name(self, label: str) -> tuple[Meaning, str] | None:
        """Reads "Chloride" as Cl, and "Nitrate-N" as NO3 with a unit that says "as N"."""
        if not self.contaminants:
            return None
        from membranes.water.species import (
            identify,  # imports JAX, which a table that is too large never needs
        )

        # The readings with a unit come first, as a sum's name may end in any brackets.
        for key, name, unit in sorted(self.analyses(label), key=lambda each: not looks_like_unit(each[2])):
            found = identify(name) or identify(usual_name(name))
            if found is None or (unit and not looks_like_unit(unit)):
                continue
            if found.formula in ("NH3", "NH4") and "N" in (found.basis, split_basis(unit)[1]):
                formulas = {"NH3", "NH4"}  # a laboratory's ammonia nitrogen is both
            else:
                formulas = {"NaCl", "TDS"} if found.formula in ("NaCl", "TDS") else {found.formula}
            same = [(listed, own) for listed, own in self._analytes.items() if own.formula in formulas]
            if (
                not same and found.formula == "alkalinity"
            ):  # which a study's HCO3 is, and is as CaCO3 unless said
                found = found._replace(basis=found.basis or "CaCO3")
                same = [(listed, own) for listed, own in self._analytes.items() if own.formula == "HCO3"]
            if len(same) != 1:
                continue
            listed, own = same[0]
            if split_basis(unit)[1] or found.basis == own.basis:
                return (key, listed), unit
            if found.basis:
                return (key, listed), f"{unit} as {found.basis}".strip()
            if own.basis == own.formula:
                return (key, listed), unit
        return None

    @cached_property
    def _analytes(self) -> dict[str, "Analyte"]:
        from membranes.water.species import identify

        return {name: found for name in self.contaminants if (found := identify(name))}


def _with_and_without_unit(label: str) -> Iterator[tuple[str, str]]:
    yield label, ""
    label = label.replace("（", "(").replace("）", ")")[:_LONGEST]
    for match in reversed(list(re.finditer(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]", label))):
        words, unit = label[: match.start()] + label[match.end() :], (match[1] or match[2] or "").strip()
        if basis := re.fullmatch(r"\s*\(?(as \w+)\)?", label[match.end() :]):
            words, unit = label[: match.start()], f"{unit} {basis[1]}"
        yield words, unit
    for gap in re.finditer(r" in | / |[,_ ]+", label):
        if gap.start() and looks_like_unit(unit := label[gap.end() :]) and unit[0] not in "([":
            yield label[: gap.start()], unit
