"""Turns a laboratory's layouts into a table that has one stream in each row."""

import re
from dataclasses import replace

from metaheur.study.faults import Faults, StudyError, fold, quoted
from metaheur.study.files.account import is_plain, pass_column, pass_rows, read_as
from metaheur.study.files.cells import is_numeric
from metaheur.study.files.grid import Cell, Grid, Remark, Row, Unreadable
from metaheur.study.files.headers import MOST_TITLES, UNIT_LABEL, known_labels
from metaheur.study.files.laboratory import METHODS, harmless_kind, rank
from metaheur.study.files.results import Pivoted, pivot_results, roles_of
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary, is_amount, is_note
from metaheur.study.keys.limits import MOST_CELLS
from metaheur.study.unit_names import looks_like_unit

_LABEL_COLUMNS = 3  # a number and a group may stand before the parameters
_CLIENTS_LABEL = r"(client|your|field) (sample|ref|id)"
_NOT_A_NAME = f"{UNIT_LABEL}|{METHODS}|results?|values?|.*:"


def with_streams_in_rows(grid: Grid, vocabulary: Vocabulary, faults: Faults) -> Grid:
    """The grid itself, unless it has a column for each stream, or a row for each result."""
    for index, row in enumerate(grid.rows[:MOST_TITLES]):
        if _heads_results(row, grid.rows[index + 1 :]):
            return _from_results(grid, index, vocabulary, faults)
        if known_labels(row, vocabulary) > 1 and not _has_values(row):
            return grid  # an ordinary header

    leftmost = min(row.filled()[0] for row in grid.rows)
    candidates = range(leftmost, leftmost + _LABEL_COLUMNS)
    parameters = {column: _parameters(grid, column, vocabulary) for column in candidates}
    labels = max(candidates, key=lambda column: len(parameters[column]))
    if parameters[labels]:
        return _from_columns(grid, labels, parameters[labels][0], vocabulary, faults)
    _refuse_labels_at_the_right(grid, vocabulary)
    return grid


def _heads_results(head: Row, body: list[Row]) -> bool:
    """Whether it is the header of a list that has a row for each result."""
    roles = roles_of(head)
    if not (body and roles["sample"] and roles["parameter"] and roles["result"]):
        return False
    # A table of streams may have such headers too, but it has flows, and names each stream once.
    samples = {line.text(roles["sample"][0]) for line in body}
    has_flows = any(fold(text).startswith("flow") for text in head.texts().values())
    return len(samples) < len(body) or not has_flows


def _from_results(grid: Grid, top: int, vocabulary: Vocabulary, faults: Faults) -> Grid:
    """`top` is the index of the header's row."""
    titles, head, body = grid.rows[:top], grid.rows[top], grid.rows[top + 1 :]
    lines = [line for line in body if len(line.filled()) > 1]
    notes = [line for line in body if len(line.filled()) == 1]
    pivoted = pivot_results(grid, head, lines, vocabulary, faults)
    return _rebuilt(grid, pivoted, titles + notes, head, "parameter", faults)


def _refuse_labels_at_the_right(grid: Grid, vocabulary: Vocabulary) -> None:
    ending_in_label = [
        row for row in grid.rows if _has_values(row) and _meaning(row, _last_column(row), vocabulary)
    ]
    if len(ending_in_label) < 2:
        return
    has_header = any(known_labels(row, vocabulary) for row in grid.rows if not _has_values(row))
    if not has_header:
        first = ending_in_label[0]
        place = grid.where(first, _last_column(first))
        raise StudyError(f"{place}: the streams seem to be in columns; put the parameters to their left")


def _meaning(row: Row, column: int, vocabulary: Vocabulary) -> Meaning | None:
    meaning, _ = vocabulary.read(row.text(column))
    return meaning


def _last_column(row: Row) -> int:
    return row.filled()[-1]


def _has_values(row: Row) -> bool:
    return any(is_numeric(cell) for cell in row.cells)


def _parameters(grid: Grid, column: int, vocabulary: Vocabulary) -> list[int]:
    """The indices of the rows that have a key in this column, and numbers after it."""
    return [
        index
        for index, row in enumerate(grid.rows)
        if _meaning(row, column, vocabulary) not in (None, NAME)
        and any(is_numeric(cell) or isinstance(cell, Unreadable) for cell in row.cells[column + 1 :])
    ]


def _from_columns(grid: Grid, labels: int, first: int, vocabulary: Vocabulary, faults: Faults) -> Grid:
    """`labels` is the column of the parameters' names, and `first` the index of the first one's row."""
    top = _row_of_names(grid, labels, first, vocabulary)
    titles, names, below = grid.rows[:top], grid.rows[top], grid.rows[top + 1 :]
    heads = grid.rows[max(top - 1, 0) : first]  # any of which may say what a column holds
    details = [row for row in grid.rows[top + 1 : first] if _is_detail(row, labels)]
    lines = [row for row in below if _last_column(row) > labels and row not in details]
    notes = [row for row in below if _last_column(row) <= labels]
    unit_column, streams, remarks = _columns(grid, names, heads, lines, labels, faults)

    if unit_column is not None:
        untracked = [row for row in lines if not _meaning(row, labels, vocabulary)]
        pass_column(grid, names, untracked, unit_column, "the units, of what is not tracked", faults)

    header = [_label(row, labels, unit_column) for row in lines]
    rows = [Row(1, ["name", *header])]
    sources = list(enumerate([names, *lines]))  # each new column, and the row that it was
    origins = {(1, at): grid.where(row, labels) for at, row in sources}
    for number, column in enumerate(streams, start=2):
        cells = [_unless_shared(row, column, _meaning(row, labels, vocabulary)) for row in lines]
        rows.append(Row(number, [names.spread(column), *cells]))
        for at, row in sources:
            origins[number, at] = grid.where(row, column)
    corner = Remark(grid.where(names, labels), names.text(labels), is_general=True)
    pivoted = Pivoted(rows, origins, [corner, *remarks])
    return _rebuilt(grid, pivoted, [*titles, *details, *notes], names, "row", faults)


def _label(row: Row, labels: int, unit_column: int | None) -> Cell:
    """A parameter's name with its unit, as a header would give them."""
    name = row.text(labels)
    unit = "" if unit_column is None else row.spread(unit_column)
    if not unit:
        return row.at(labels)
    if isinstance(unit, Unreadable) or not name:
        return unit
    bare_unit = str(unit).strip("()[]")
    return f"{name} ({bare_unit})"


def _is_detail(row: Row, labels: int) -> bool:
    """A row between the names and the parameters that is about the samples, or heads the other columns."""
    if _last_column(row) <= labels:
        return False
    label, texts = row.text(labels), row.texts().values()
    heads_parameters = rank(label, "parameter") is not None
    heads_units = any(re.fullmatch(UNIT_LABEL, fold(text)) for text in texts)
    captions = [text for text in texts if text.endswith(":")]
    return heads_parameters or heads_units or any(map(harmless_kind, [label, *captions]))


def _columns(
    grid: Grid, names: Row, heads: list[Row], lines: list[Row], labels: int, faults: Faults
) -> tuple[int | None, list[int], list[Remark]]:
    """That of the units, those of the streams, and what the others say."""
    width = max(map(_last_column, [names, *lines])) + 1
    if width * len(lines) > MOST_CELLS:
        raise StudyError(f"{grid.place}: the streams are in columns, and too many; put one in each row")
    units, streams, remarks = [], [], []
    for column in range(width):
        name = names.text(column)
        filled = [row for row in lines if row.at(column) != ""]
        if column == labels or not (filled or name):
            continue
        texts = [row.text(column) for row in filled]
        headings = [row.text(column) for row in heads]
        if _any_reads(UNIT_LABEL, headings) or _are_units(texts):
            units.append(column)
            read_as(grid, names, column, "the units", faults)
        elif name.startswith("#"):
            pass_column(grid, names, lines, column, "left out", faults)
        elif _any_reads(METHODS, headings):
            pass_column(grid, names, lines, column, "a method", faults)
        elif column > labels and not (is_note(name) or name.endswith(":")):
            if not filled:
                raise StudyError(
                    f"{grid.where(names, column)}: {quoted(name)} has no values; give one, or remove it"
                )
            streams.append(column)
        elif name and any(map(is_numeric, texts)) and not (harmless_kind(name) or is_note(name)):
            cause = f"{quoted(name)} holds numbers, but is no sample's column"
            faults.add_at(
                grid.where(names, column),
                f"{cause}; move it to the right of the parameters, or start its header with #",
            )
        elif is_plain(grid, filled, column, name, faults):
            pass_column(grid, names, lines, column, "a description", faults)
            remarks += [Remark(grid.where(row, column), row.text(column)) for row in filled]
    if len(units) > 1:
        raise StudyError(f"{grid.where(names, units[1])}: a second column of units; keep one for all streams")
    return units[0] if units else None, streams, remarks


def _any_reads(pattern: str, headings: list[str]) -> bool:
    """Whatever follows in brackets aside."""
    words = (re.sub(r" ?\(.*", "", fold(heading)) for heading in headings)
    return any(re.fullmatch(pattern, word) for word in words)


def _are_units(texts: list[str]) -> bool:
    if any(map(is_numeric, texts)):
        return False
    return sum(map(looks_like_unit, texts)) > len(texts) / 2


def _row_of_names(grid: Grid, labels: int, first: int, vocabulary: Vocabulary) -> int:
    """Of the rows above the first parameter, the one that is most plainly of names."""

    def plainness(index: int) -> tuple[int, ...]:
        """The signs of such a row, the weightiest first. Of equals, the lowest row wins."""
        row = grid.rows[index]
        texts = row.texts()
        label = fold(row.text(labels)).rstrip(":")
        # A block of details has its own labels, and the laboratory's numbers beside the client's names.
        is_clients = any(re.match(_CLIENTS_LABEL, fold(text)) for text in texts.values())
        words = {text for at, text in texts.items() if at > labels and not is_numeric(text)}
        names = {text for text in words if not re.fullmatch(_NOT_A_NAME, fold(text))}
        is_labelled = vocabulary.read(label)[0] == NAME or rank(label, "sample") is not None
        is_corner = rank(label, "parameter") is not None
        return is_clients, len(names), is_labelled and "id" not in label, is_corner, index

    above = [index for index in range(first) if _last_column(grid.rows[index]) > labels]
    if not above:
        place = grid.where(grid.rows[first], labels)
        raise StudyError(f"{place}: the streams seem to be in columns; add a row of their names above")
    return max(above, key=plainness)


def _unless_shared(row: Row, column: int, meaning: Meaning | None) -> Cell:
    """A concentration that is merged across streams holds for each. An amount may be their total."""
    merged = row.merged.get(column)
    if merged and (merged.row != row.number or is_amount(meaning)):
        return merged.in_doubt()
    return row.spread(column)


def _rebuilt(grid: Grid, pivoted: Pivoted, prose: list[Row], head: Row, line: str, faults: Faults) -> Grid:
    prose = [*prose, *grid.comments]
    pass_rows(grid, prose, "a title or a note", faults)
    said = [Remark(grid.where(row), row.prose(), is_general=row.number < head.number) for row in prose]
    rows = [row for row in pivoted.rows if row.filled()]
    remarks = [*grid.remarks, *pivoted.remarks, *said]
    return replace(grid, rows=rows, comments=[], remarks=remarks, origins=pivoted.origins, line=line)
