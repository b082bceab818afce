"""Finds a table's header under its titles, and what each column means."""

import re
from typing import NamedTuple

from metaheur.study.faults import Faults, StudyError, fold, near_miss, quoted
from metaheur.study.files.account import is_plain, pass_column, pass_rows, read_as
from metaheur.study.files.cells import is_numeric
from metaheur.study.files.grid import Cell, Grid, Row
from metaheur.study.files.laboratory import harmless_kind
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary, is_note
from metaheur.study.measures import CONCENTRATION, fits
from metaheur.study.unit_names import looks_like_unit

MOST_TITLES = 40  # rows above a header
UNIT_LABEL = r"#? ?[(\[]?(units?( of measure(ment)?)?|uom|u/m)[)\]:]?"


class Column(NamedTuple):
    position: int
    label: str  # as written
    meaning: Meaning | None
    unit: str = ""
    is_read: bool = False  # though it has no meaning of its own, as a column of units


class Header(NamedTuple):
    row: Row
    columns: list[Column]
    titles: list[Row]
    body: list[Row]
    repeats: list[Row]  # of the header, as on each page of a printout


def known_labels(row: Row, vocabulary: Vocabulary) -> int:
    return sum(vocabulary.read(row.text(column))[0] is not None for column in row.filled())


def find_header(grid: Grid, vocabulary: Vocabulary) -> Header:
    """The header may run over several rows: banners above the contaminants, and units above or below."""
    rows = grid.rows
    first = _most_like_header(rows, vocabulary)
    if first is None:
        formulas = (grid.unreadable(row) for row in rows[:MOST_TITLES])
        advice = f"{grid.place}: no header found; name the columns, as in {', '.join(vocabulary.usual[:6])}"
        raise StudyError(next(filter(None, formulas), advice))
    block, titles, body = [rows[first]], rows[:first], rows[first + 1 :]
    if (
        titles
        and _has_banner(titles[-1], vocabulary)
        and not _is_own_banner(block[0], titles[-1], vocabulary)
    ):
        block.insert(0, titles.pop())
    while body and _continues_header(body[0], block[0], vocabulary):
        block.append(body.pop(0))
    beside = (block[0].number - 1, block[-1].number + 1)
    apart = [row for row in (*titles[-1:], *grid.comments) if row.number in beside and _is_units_only(row)]
    titles = [row for row in titles if row not in apart]
    block += apart
    if cause := next(filter(None, map(grid.unreadable, block)), None):
        raise StudyError(cause)
    repeats = [row for row in body if any(row.texts() == part.texts() for part in block)]
    body = [_filled_down(row, block[-1]) for row in body if row not in repeats]
    width = max(row.filled()[-1] for row in (*block, *body)) + 1
    labels = _joined_labels(block, width, vocabulary)
    columns = [Column(position, label, *vocabulary.read(label)) for position, label in enumerate(labels)]
    return Header(block[0], columns, titles, body, repeats)


def _most_like_header(rows: list[Row], vocabulary: Vocabulary) -> int | None:
    """Two labels are enough, lest a fuller table further down should turn this one into titles."""
    with_one = None
    for index, row in enumerate(rows[:MOST_TITLES]):
        known = known_labels(row, vocabulary) if len(row.filled()) > 1 else 0
        if known > 1:
            return index
        if known and with_one is None:
            with_one = index
    return with_one


def _filled_down(row: Row, header: Row) -> Row:
    """With the value of each cell that is merged from above."""
    cells = list(row.cells)
    for column, merged in row.merged.items():
        if merged.column == column and merged.row > header.number:
            cells += [""] * (column + 1 - len(cells))
            cells[column] = merged.cell
    return row._replace(cells=cells)


def _has_banner(row: Row, vocabulary: Vocabulary) -> bool:
    return any(vocabulary.banner(row.text(column)) is not None for column in row.filled())


def _is_own_banner(row: Row, above: Row, vocabulary: Vocabulary) -> bool:
    """Whether a header needs nothing of the row above. A lone word in the first column is a title."""
    return _has_banner(row, vocabulary) or above.filled() == row.filled()[:1]


def _continues_header(row: Row, top: Row, vocabulary: Vocabulary) -> bool:
    if any(is_numeric(row.at(column)) and not _is_unit(row.text(column)) for column in row.filled()):
        return False

    def is_part(column: int) -> bool:
        text = row.text(column)
        if _is_unit(text) or re.fullmatch(UNIT_LABEL, fold(text)):
            return True
        if top.text(column) and vocabulary.read(top.text(column))[0] is None and column > top.filled()[0]:
            return True  # whatever stands under a column that is not read
        return _has_banner(top, vocabulary) and (vocabulary.read(text)[0] is not None or is_note(text))

    has_sense = any(_is_unit(text) or vocabulary.read(text)[0] for text in row.texts().values())
    return has_sense and all(map(is_part, row.filled()))


def _is_unit(text: str) -> bool:
    has_own_number = re.match(r"[$€£]? ?[\d.,]*\d", text) and not re.match(r"1,?000 |10\^", text)
    return not has_own_number and (looks_like_unit(text) or bool(re.fullmatch(r"[-–]|\(.*\)|\[.*\]", text)))


def _is_units_only(row: Row) -> bool:
    """Whether it has units over some columns, and at most a label for them."""
    label, *texts = [text.lstrip("# ") for text in row.texts().values()]
    if row.filled()[0] > 0 and _is_unit(label):
        return all(map(_is_unit, texts))
    return bool(texts) and bool(re.fullmatch(f"({UNIT_LABEL})?", fold(label))) and all(map(_is_unit, texts))


def _joined_labels(block: list[Row], width: int, vocabulary: Vocabulary) -> list[str]:
    labels, banner = [], ""
    for column in range(width):
        top = block[0].text(column)
        below = [row.across(column) for row in block[1:] if top or row.text(column) or banner]
        below = [text for text in below if not re.fullmatch(f"[-–#]?|{UNIT_LABEL}", fold(text))]
        below = [text for text in below if text.strip("()[]") != vocabulary.read(top)[1]]  # said twice
        if top or not below or len(vocabulary.read(below[0])[0] or ()) != 2:
            banner = top if vocabulary.banner(top) is not None else ""
        # A contaminant named S or L is no unit.
        parts = (
            f"({text.strip('()[]')})" if _is_unit(text) and not vocabulary.read(text)[0] else text
            for text in below
        )
        labels.append(" ".join([top or banner, *parts]).strip())
    return labels


def usable_columns(
    grid: Grid, header: Header, vocabulary: Vocabulary, faults: Faults
) -> dict[Meaning, Column]:
    """The columns by meaning. One that has none is refused if it holds numbers that could matter."""
    found: dict[Meaning, Column] = {}
    pass_rows(grid, (*header.titles, *grid.comments), "a title or a note", faults)
    for column in sorted(header.columns, key=_is_alkalinity):
        place = grid.where(header.row, column.position)
        if column.is_read:
            continue
        if column.meaning is None:
            _judge_unknown(grid, header, column, vocabulary, faults)
        elif not column.meaning[0]:
            options = [label for label in vocabulary.usual if label.endswith(f" {column.meaning[1]}")]
            faults.add_at(
                place, f"{quoted(column.label)} could be several things; write {' or '.join(options)}"
            )
        elif found.setdefault(column.meaning, column) is column:
            use = " ".join(column.meaning)
            if column.unit:
                use += f", in {column.unit}"
            read_as(grid, header.row, column.position, use, faults, column.label)
        elif _is_alkalinity(column) and not _is_alkalinity(found[column.meaning]):
            pass_column(grid, header.row, header.body, column.position, "given as bicarbonate too", faults)
        else:
            other = quoted(found[column.meaning].label)
            remedy = "remove or rename one, or give a second table a file or a sheet of its own"
            faults.add_at(place, f"{quoted(column.label)} means the same as {other}; {remedy}")
    _check_widths(grid, header, faults)
    return found


def _is_alkalinity(column: Column) -> bool:
    return "alk" in fold(column.label)


def _judge_unknown(
    grid: Grid, header: Header, column: Column, vocabulary: Vocabulary, faults: Faults
) -> None:
    """It is of a harmless kind, or only describes, or is refused."""
    filled = [row for row in header.body if row.at(column.position) != ""]
    numbers = [row for row in filled if is_numeric(row.at(column.position))]
    place, label = grid.where(header.row, column.position), quoted(column.label)
    kind = "left out" if column.label.startswith("#") or not filled else None
    kind = kind or _why_not_needed(header, column, vocabulary)
    if not kind and numbers and not is_note(column.label):
        if column.label:
            cause = _why_unknown(grid, header, column, vocabulary, faults)
            faults.add_at(place, f"{cause} (to pass it over, start its header with #)")
        else:
            cause = (
                f"a number under no header; name its {grid.line}, or look for a stray separator in this row"
            )
            faults.add_at(grid.where(numbers[0], column.position), cause)
    elif kind or is_plain(grid, filled, column.position, column.label, faults):
        pass_column(grid, header.row, filled, column.position, kind or "a description", faults)
        if filled and not is_note(column.label):
            reason = f", as it is {kind}" if kind else ""
            faults.warn_at(place, f"the {grid.line} {label} is not read{reason}")


def _why_not_needed(header: Header, column: Column, vocabulary: Vocabulary) -> str | None:
    """A laboratory reports more than a study tracks. None of that may be a contaminant by another name."""
    from membranes.water.names import no_mass_named
    from membranes.water.species import identify

    words = re.sub(r"\s*[(\[].*", "", column.label)
    readings = list(vocabulary.analyses(column.label))
    if measured := next(filter(None, (no_mass_named(name) for _, name, _ in readings)), None):
        return f"no mass, but {measured}"
    is_untracked = not _lacking(header, vocabulary)
    if is_untracked and any(identify(name) for _, name, _ in readings):
        return "not among the study's contaminants"
    if any(
        len(word) > 1 and vocabulary.read(word)[0] not in (None, NAME) for word in re.findall(r"\w+", words)
    ):
        return None  # as "Peak chloride" or "Flow last year", which may be the value to design for
    units = {unit for *_, unit in readings} | {_own_unit(row.at(column.position)) for row in header.body}
    is_analyte = any(unit and fits(unit, CONCENTRATION) for unit in units)
    if is_untracked and is_analyte and words and readings and not near_miss(words, vocabulary.usual, 0.75):
        return harmless_kind(words) or "not among the study's contaminants"
    return harmless_kind(words)


def _own_unit(cell: Cell) -> str:
    """As a result of a list has it."""
    return cell.partition(" ")[2] if isinstance(cell, str) and is_numeric(cell) else getattr(cell, "unit", "")


def _lacking(header: Header, vocabulary: Vocabulary) -> list[str]:
    """The contaminants that no column is about."""
    present = {column.meaning[-1] for column in header.columns if column.meaning}
    return [name for name in vocabulary.contaminants if name not in present]


def _why_unknown(grid: Grid, header: Header, column: Column, vocabulary: Vocabulary, faults: Faults) -> str:
    from membranes.water.species import identify

    label = quoted(column.label)
    if (key := vocabulary.banner(column.label)) is not None:
        example = f"{key or 'load'} {vocabulary.contaminants[0]}"
        return f"{label} does not say which contaminant it is about; add its name, as in {quoted(example)}"
    if any(identify(name) for _, name, _ in vocabulary.analyses(column.label)):
        lacking = ", ".join(_lacking(header, vocabulary))
        return (
            f"{label} is not among the study's contaminants; add it to them, or rename it if it is {lacking}"
        )
    meaning, unit = vocabulary.read(column.label.rpartition(" (")[0])
    if meaning and unit:
        return f"{label} states a unit twice; keep one"
    words = re.sub(r"\s*[(\[].*", "", column.label)
    return f"unknown {grid.line} {label}; {faults.suggest(words, vocabulary.usual, f'{grid.line}s')}"


def _check_widths(grid: Grid, header: Header, faults: Faults) -> None:
    """An unquoted 1,500 shifts the rest of its row, perhaps only by pushing a blank off its end."""
    widths = {len(row.cells) for row in header.body}
    for row in header.body if grid.delimiter == "," and len(widths) > 1 else ():
        pairs = (f"{row.text(column)},{row.text(column + 1)}" for column in range(len(row.cells) - 1))
        split = next((pair for pair in pairs if re.fullmatch(r"\d+,\d[\d.]*", pair)), None)
        if split and row.filled()[-1] < len(header.row.cells) < len(row.cells):
            cause = "more cells than the header has; remove the last comma, or quote a number that holds one"
            faults.add_at(grid.where(row), cause)
