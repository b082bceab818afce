"""Units that a table states outside its header: in a column of their own, a title, a comment or a note."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.account import read_as
from metaheur.study.files.cells import is_bare
from metaheur.study.files.grid import Grid, Remark, Row
from metaheur.study.files.headers import UNIT_LABEL, Column, Header
from metaheur.study.files.vocabulary import NAME, Vocabulary, is_note
from metaheur.study.keys.fields import PER_MONTH
from metaheur.study.keys.limits import entries
from metaheur.study.keys.site import currency_of
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, PER_VOLUME, convert, fits, hourly, scale
from metaheur.study.unit_names import SIMPLE_UNIT, UNIT_IN_TEXT, looks_like_unit, split_basis

Targets = Mapping[int, str]  # the internal unit of each column of numbers, by its position

_SUBJECTS = {
    FLOW: r"(water )?flows?( ?rates?)?|volumes?",
    CONCENTRATION: r"conc(entrations?|s?\.?)|analyses",
    LOAD: r"(mass )?loads?",
    PER_VOLUME: r"prices?|tariffs?",
    "m": r"(pipe )?(distances?|lengths?)",
    "h": r"times?|durations?",
    "": r"units?|values|results|figures|limits|data",
}
_MENTION = rf"(?:1,?000 )?{UNIT_IN_TEXT}|(?:(?<=\bin )|(?<=\s[(\[])|(?<=: ))(?:{SIMPLE_UNIT})(?![\w/])"
_BASIS_OR_FACTOR = r"\bas (CaCO[3₃]|SiO2|N|P)\b|(?i:\bin (thousands|millions)\b|(?<!\w)[x×] ?1,?000\b)"


@dataclass(frozen=True)
class BareUnits:
    """What a number with no unit means in this study."""

    stated: Mapping[str, str]  # by internal unit
    has_amounts: bool = False  # in place of flows and loads, as a batch plant does
    currency: str = ""
    has_periods: bool = False

    @classmethod
    def of(cls, study: dict[str, Any], group: str = "") -> "BareUnits":
        is_batch = "batch" in study
        units = {FLOW: "m3", LOAD: "g"} if is_batch else {}
        for key, target in ("flow", FLOW), ("concentration", CONCENTRATION), ("load", LOAD):
            if key in entries(study, "units"):
                units[target] = str(study["units"][key])
        if is_batch and group == "treatment":  # which runs steadily
            return cls({CONCENTRATION: units.get(CONCENTRATION, CONCENTRATION)}, False, currency_of(study))
        return cls(units, is_batch, currency_of(study), bool(entries(study, "periods")))

    def unit(self, target: str) -> str:
        return self.stated.get(target, target)

    def as_rate(self, unit: str, target: str) -> str:
        """The unit to convert. Raises `ValueError` if a batch plant needs an amount, and this is none."""
        unit = re.sub(PER_MONTH, "/h", unit) if self.has_periods else unit  # each period has its own hours
        return hourly(unit, target) if self.has_amounts and target in (FLOW, LOAD) else unit

    def fit(self, unit: str, target: str) -> bool:
        try:
            return fits(self.as_rate(_without_money(unit, target), target), target)
        except ValueError as error:
            return " could " in str(error)

    def agree(self, unit: str, other: str, target: str) -> bool:
        """Whether the two are spellings of one unit."""
        try:
            first, second = (self.as_rate(_without_money(each, target), target) for each in (unit, other))
            if target in (FLOW, CONCENTRATION, LOAD):
                return fold(first) == fold(second) or scale(first, target) == scale(second, target)
            return math.isclose(convert(1.0, first, target), convert(1.0, second, target))
        except ValueError:
            return False


def _without_money(unit: str, target: str) -> str:
    return re.sub(r"^[^/\d]*?(?=/|\bper\b)", "", unit) if target.startswith("1/") else unit


def find_unit_columns(header: Header) -> list[Column]:
    """A column headed "Unit" may also name process units, so its cells decide."""

    def holds_units(column: Column) -> bool:
        texts = [row.text(column.position) for row in header.body if row.text(column.position).strip("-")]
        are_units = [bool(re.fullmatch(f"(?i){UNIT_IN_TEXT}", text.strip("()[]"))) for text in texts]
        if re.search(rf"(^|[ _]){UNIT_LABEL}($|[ _])", fold(column.label)):
            return any(are_units) or (bool(texts) and all(re.fullmatch(SIMPLE_UNIT, t) for t in texts))
        return bool(texts) and all(are_units)

    return [c for c in header.columns if c.meaning is None and not is_note(c.label) and holds_units(c)]


def without_unit_columns(grid: Grid, header: Header, of_units: Sequence[Column], faults: Faults) -> Header:
    for column in of_units:
        read_as(grid, header.row, column.position, "the units", faults, column.label)
    return header._replace(columns=[c._replace(is_read=True) if c in of_units else c for c in header.columns])


class UnitColumns:
    """Gives each value the unit that its row states."""

    def __init__(
        self,
        units: Sequence[Column],
        values: Iterable[Column],
        targets: Targets,
        vocabulary: Vocabulary,
        bare: BareUnits,
    ) -> None:
        self._units, self._targets, self._vocabulary, self._bare = units, targets, vocabulary, bare
        self._values = [column for column in values if column.position in targets]

    def apply(self, grid: Grid, row: Row, faults: Faults) -> Row:
        cells = list(row.cells)
        for column in self._units:
            place, unit = grid.where(row, column.position), str(row.spread(column.position)).strip("()[]-")
            if cause := grid.unreadable(row, [column.position]):
                faults.add_at("", cause)
            elif unit:
                served = self._served(column, unit)
                if not served and not self._is_of_unread_column(column):
                    faults.add_at(place, f"{quoted(unit)} is no unit of a value in this row; correct it")
                for value in served:
                    if value.unit and not self._bare.agree(unit, value.unit, self._targets[value.position]):
                        faults.add_at(place, f"{unit} contradicts the header {quoted(value.label)}; keep one")
                    elif is_bare(row.at(value.position)):
                        cells[value.position] = row.with_unit(value.position, unit)
        return row._replace(cells=cells)

    def _served(self, column: Column, unit: str) -> list[Column]:
        """The values that its label names, or else those that it follows, or else those that follow it."""
        fitting = [value for value in self._values if self._bare.fit(unit, self._targets[value.position])]
        subject = re.sub(rf"(?i)(^|[ _]){UNIT_LABEL}($|[ _](of )?)", " ", column.label).strip(" ()")
        meaning, key = self._vocabulary.read(subject)[0], self._vocabulary.banner(subject)
        if meaning or key:
            named = [v for v in fitting if v.meaning and (v.meaning == meaning or v.meaning[0] == key)]
            return named if named or meaning else fitting
        if self._is_of_unread_column(column):
            return []
        others = [other.position for other in self._units]
        start = max((position for position in others if position < column.position), default=-1)
        end = min((position for position in others if position > column.position), default=math.inf)
        before = [value for value in reversed(fitting) if start < value.position < column.position]
        near = before or [value for value in fitting if column.position < value.position < end]
        alike = [value for value in near if self._targets[value.position] == self._targets[near[0].position]]
        return [value for value in alike if not value.unit] or alike[:1]

    def _is_of_unread_column(self, column: Column) -> bool:
        """As a unit beside a temperature is, where each value has its own."""
        beside = {value.position for value in self._values} & {column.position - 1}
        return len(self._units) > 1 and not beside and column is not self._units[0]


def remarks_of(grid: Grid, header: Header, asides: Iterable[Row] = ()) -> list[Remark]:
    """All the prose in and around a table. `asides` are rows of its body that hold no values."""
    rows = (*header.titles, *grid.comments, *asides)
    first, last = (header.body[0].number, header.body[-1].number) if header.body else (0, 0)
    found = [Remark(grid.where(row), row.prose(), not first < row.number < last) for row in rows]
    for column in header.columns:
        if column.meaning is None and not (column.is_read or column.label.startswith("#")):
            cells = (row for row in header.body if isinstance(row.at(column.position), str))
            found += [Remark(grid.where(r, column.position), r.text(column.position)) for r in cells]
            if _is_prose(column.label):
                found.append(Remark(grid.where(header.row, column.position), column.label))
        elif column.meaning == NAME:  # as in "rinse (L/s)"
            bracketed = (row for row in header.body if row.text(column.position).endswith((")", "]")))
            found += [Remark(grid.where(r, column.position), r.text(column.position)) for r in bracketed]
    return [remark for remark in (*grid.remarks, *found) if remark.text]


def _is_prose(label: str) -> bool:
    """A remark beside the header, and not the label of a column that has a unit of its own."""
    return any(_statements(label))


def follow_remarks(
    remarks: Sequence[Remark], columns: Sequence[Column], targets: Targets, bare: BareUnits, faults: Faults
) -> dict[int, str]:
    """The units that remarks plainly give to these columns of bare numbers. Any other unit is refused."""
    unitless = [column for column in columns if not column.unit]
    claims: dict[int, list[tuple[str, str]]] = {}
    for remark in remarks:
        for target, unit in _statements(remark.text) if remark.is_general else ():
            fitting = [column for column in unitless if bare.fit(unit, targets[column.position])]
            kinds = {targets[column.position] for column in fitting}
            for column in fitting:
                if targets[column.position] == target or (not target and len(kinds) == 1):
                    claims.setdefault(column.position, []).append((unit, remark.place))
    units = {at: found[0] for at, found in claims.items() if len({unit for unit, _ in found}) == 1}
    changed = {at: found for at, found in units.items() if not _is_usual(found[0], targets[at], bare)}
    for unit, place in dict.fromkeys(changed.values()):
        served = [column for column in unitless if changed.get(column.position) == (unit, place)]
        faults.warn_at(place, f"as this says, the numbers of {_labels(served)} are read in {unit}")
    for remark in remarks:
        for unit in units_in(remark.text):
            differing = [
                column
                for column in unitless
                if not _is_usual(unit, targets[column.position], bare, units.get(column.position, ("",))[0])
                and bare.fit(unit, targets[column.position])
                and not _is_about_others(remark.text, unit, targets[column.position])
            ]
            if differing:
                remedy = f"if it holds for {_labels(differing)}, put it in the header; if not, reword it"
                faults.add_at(remark.place, f"{unit} in a title or a note is not read; {remedy}")
        stray = re.search(_BASIS_OR_FACTOR, re.sub(f"(?i){UNIT_IN_TEXT}", "", remark.text))
        if stray and columns and not any(split_basis(column.unit)[1] for column in columns):
            faults.add_at(
                remark.place, f"{quoted(stray[0])} in a title or a note is not read; put it in the header"
            )
    return {at: unit for at, (unit, _) in changed.items()}


def _is_usual(unit: str, target: str, bare: BareUnits, in_force: str = "") -> bool:
    return bare.agree(unit, in_force or bare.unit(target), target)


def _is_about_others(text: str, unit: str, target: str) -> bool:
    """As "loads in kg/h" is, though a flow could be in kg/h too."""
    subjects = {subject for subject, stated in _statements(text) if stated == unit}
    is_named = re.search(rf"(?i)\b({_SUBJECTS.get(target, '$^')})\b", text)
    return bool(subjects - {"", target}) and (not is_named or target in dict(_statements(text)))


def _labels(columns: Sequence[Column]) -> str:
    return ", ".join(quoted(column.label) for column in columns[:5]) + (", ..." if len(columns) > 5 else "")


def units_in(text: str) -> Iterator[str]:
    """The units that a text mentions, apart from those of a figure, as in "was 20 L/s"."""
    if looks_like_unit(text) and re.fullmatch(f"(?i){SIMPLE_UNIT}", text):
        yield text
    for found in re.finditer(f"(?i){_MENTION}", text):
        if not re.search(r"\d ?$", re.sub(r"\b(19|20)\d\d $", "", text[: found.start()])):
            yield found[0]


def _statements(text: str) -> Iterator[tuple[str, str]]:
    """The measure and the unit of each clause such as "All flows in L/s". "" stands for any measure."""
    if re.search(r"(?i)\b(except|but|apart|not|was|were|old|previous\w*|from|if)\b", text):
        return
    start = r"(?:^|[;,.:(\[|#*\u2013\u2014]| - |\band\b) ?(?:all )?(?:the )?"
    verb = r"(?: values?)?(?: are| is)?(?: given| stated| expressed| reported| measured)?"
    link = rf"{verb}(?: in | ?[:=,] ?| ?[(\[])"
    end = r"[)\]]?(?= ?(?:$|[;,.|)]|and\b|\(?unless\b))"
    unit = rf"((?:1,?000 )?{UNIT_IN_TEXT}|{SIMPLE_UNIT})"
    for target, subject in _SUBJECTS.items() if any(units_in(text)) else ():
        for found in re.finditer(rf"(?i){start}(?:{subject}){link}(?P<unit>{unit}){end}", text):
            yield target, found["unit"]


def check_toml_comments(text: str, path: str, study: dict[str, Any], faults: Faults) -> None:
    """Refuses a comment that gives bare numbers another unit than they are read in, as `flow = 15  # L/s`."""
    bare = BareUnits.of(study)
    keys = {FLOW: "flow|loss", CONCENTRATION: "concentration|max_inlet|max_outlet", LOAD: "load"}
    keys |= {PER_VOLUME: "^price", "m": "distance", "degC": "^temperature"}
    for number, line in enumerate(text.split("\n"), start=1):
        code, _, comment = (part.strip() for part in line.partition("#"))
        if not comment or '"' in code:
            continue
        if code:
            key, unit = code.partition("=")[0], re.sub(r"^(all )?in ", "", comment).strip("()[].")
            is_unit = len(unit) < 20 and re.search(r"\d", code) and "=" in code
            claims = [(target, unit) for target, named in keys.items() if is_unit and re.search(named, key)]
        else:
            could_state = re.search(r"(?i)\b(flow|conc|load|distance)\w*( \w+){0,2}( in |:)", comment)
            claims = [claim for claim in _statements(comment) if claim[0]] if could_state else []
        for target, unit in claims:
            # The usual spellings are passed first, as comparing units starts pint.
            if unit in (bare.unit(target), "per m3") or not looks_like_unit(re.sub("^per ", "/", unit)):
                continue
            if not _is_usual(unit, target, bare) and bare.fit(unit, target):
                read_in = bare.unit(target).replace("1/", "money per ")
                remedy = f'bare numbers are in {read_in}, so write "NUMBER {unit}" or reword the comment'
                faults.add_at(f"{path}, line {number}", f"{unit} in a comment is not read; {remedy}")
