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
from metaheur.study.files.vocabulary import NAME, Vocabulary, is_amount, is_note
from metaheur.study.keys.limits import MOST_CELLS
from metaheur.study.unit_names import looks_like_unit

_LABEL_COLUMNS = 3  # a number and a group may stand before the parameters


def with_streams_in_rows(grid: Grid, vocabulary: Vocabulary, faults: Faults) -> Grid:
    """The grid itself, unless it has a column for each stream, or a row for each result."""
    for index, row in enumerate(grid.rows[:MOST_TITLES]):
        roles, body = roles_of(row), grid.rows[index + 1 :]
        if body and all(roles[role] for role in ("sample", "parameter", "result")):
            has_flows = any(fold(text).startswith("flow") for text in row.texts().values())
            if len({line.text(roles["sample"][0]) for line in body}) < len(body) or not has_flows:
                lines = [line for line in body if len(line.filled()) > 1]
                prose = [*grid.rows[:index], *(line for line in body if len(line.filled()) == 1)]
                pivoted = pivot_results(grid, row, lines, vocabulary, faults)
                return _rebuilt(grid, pivoted, prose, row, "parameter", faults)
        if known_labels(row, vocabulary) > 1 and not _has_values(row):
            return grid
    side = min(row.filled()[0] for row in grid.rows)
    labels = max(range(side, side + _LABEL_COLUMNS), key=lambda c: len(_parameters(grid, c, vocabulary)))
    if parameters := _parameters(grid, labels, vocabulary):
        return _from_columns(grid, labels, parameters[0], vocabulary, faults)
    ending = [row for row in grid.rows if _has_values(row) and vocabulary.read(row.text(row.filled()[-1]))[0]]
    if len(ending) > 1 and not any(
        known_labels(row, vocabulary) for row in grid.rows if not _has_values(row)
    ):
        place = grid.where(ending[0], ending[0].filled()[-1])
        raise StudyError(f"{place}: the streams seem to be in columns; put the parameters to their left")
    return grid


def _has_values(row: Row) -> bool:
    return any(is_numeric(cell) for cell in row.cells)


def _parameters(grid: Grid, column: int, vocabulary: Vocabulary) -> list[int]:
    """The indices of the rows that have a key in this column, and numbers after it."""
    return [
        index
        for index, row in enumerate(grid.rows)
        if vocabulary.read(row.text(column))[0] not in (None, NAME)
        and any(is_numeric(cell) or isinstance(cell, Unreadable) for cell in row.cells[column + 1 :])
    ]


def _from_columns(grid: Grid, labels: int, first: int, vocabulary: Vocabulary, faults: Faults) -> Grid:
    top = _row_of_names(grid, labels, first, vocabulary)
    names, heads = grid.rows[top], grid.rows[max(top - 1, 0) : first]
    details = [row for row in grid.rows[top + 1 : first] if _is_detail(row, labels)]
    lines = [row for row in grid.rows[top + 1 :] if row.filled()[-1] > labels and row not in details]
    prose = [*grid.rows[:top], *details, *(row for row in grid.rows[top + 1 :] if row.filled()[-1] <= labels)]
    unit_column, streams, remarks = _columns(grid, names, heads, lines, labels, faults)

    if unit_column is not None:
        untracked = [row for row in lines if not vocabulary.read(row.text(labels))[0]]
        pass_column(grid, names, untracked, unit_column, "the units, of what is not tracked", faults)

    def label(row: Row) -> Cell:
        unit = "" if unit_column is None else row.spread(unit_column)
        if isinstance(unit, Unreadable) or not row.text(labels):
            return unit or row.at(labels)
        return f"{row.text(labels)} ({str(unit).strip('()[]')})" if unit else row.at(labels)

    rows = [Row(1, ["name", *map(label, lines)])]
    origins = {(1, at): grid.where(row, labels) for at, row in enumerate([names, *lines])}
    for number, column in enumerate(streams, start=2):
        cells = [_unless_shared(row, column, vocabulary.read(row.text(labels))[0]) for row in lines]
        rows.append(Row(number, [names.spread(column), *cells]))
        origins |= {(number, at): grid.where(row, column) for at, row in enumerate([names, *lines])}
    corner = Remark(grid.where(names, labels), names.text(labels), is_general=True)
    return _rebuilt(grid, Pivoted(rows, origins, [corner, *remarks]), prose, names, "row", faults)


def _is_detail(row: Row, labels: int) -> bool:
    """A row between the names and the parameters that is about the samples, or heads the other columns."""
    own = row.text(labels), *(text for text in row.texts().values() if text.endswith(":"))
    is_heading = rank(own[0], "parameter") is not None or any(
        re.fullmatch(UNIT_LABEL, fold(text)) for text in row.texts().values()
    )
    return row.filled()[-1] > labels and (is_heading or any(map(harmless_kind, own)))


def _columns(
    grid: Grid, names: Row, heads: list[Row], lines: list[Row], labels: int, faults: Faults
) -> tuple[int | None, list[int], list[Remark]]:
    """That of the units, those of the streams, and what the others say."""
    width = max(row.filled()[-1] for row in (names, *lines)) + 1
    if width * len(lines) > MOST_CELLS:
        raise StudyError(f"{grid.place}: the streams are in columns, and too many; put one in each row")
    units, streams, remarks = [], [], []
    for column in range(width):
        filled = [row for row in lines if row.at(column) != ""]
        words = [re.sub(r" ?\(.*", "", fold(row.text(column))) for row in heads]
        name, texts = names.text(column), [row.text(column) for row in filled]
        if column == labels or not (filled or name):
            continue
        if any(re.fullmatch(UNIT_LABEL, word) for word in words) or _are_units(texts):
            units.append(column)
            read_as(grid, names, column, "the units", faults)
        elif name.startswith("#") or any(re.fullmatch(METHODS, word) for word in words):
            pass_column(
                grid, names, lines, column, "left out" if name.startswith("#") else "a method", faults
            )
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
    return next(iter(units), None), streams, remarks


def _are_units(texts: list[str]) -> bool:
    return not any(map(is_numeric, texts)) and 2 * sum(map(looks_like_unit, texts)) > len(texts)


def _row_of_names(grid: Grid, labels: int, first: int, vocabulary: Vocabulary) -> int:
    """Of the rows above the first parameter, the one that is most plainly of names."""

    def plainness(index: int) -> tuple[int, ...]:
        row = grid.rows[index]
        label = fold(row.text(labels)).rstrip(":")
        is_labelled = vocabulary.read(label)[0] == NAME or rank(label, "sample") is not None
        names = {text for at, text in row.texts().items() if at > labels and not is_numeric(text)}
        names -= {
            text for text in names if re.fullmatch(f"{UNIT_LABEL}|{METHODS}|results?|values?|.*:", fold(text))
        }
        # A block of details has its own labels, and the laboratory's numbers beside the client's names.
        is_clients = any(
            re.match(r"(client|your|field) (sample|ref|id)", fold(text)) for text in row.texts().values()
        )
        is_corner = rank(label, "parameter") is not None
        return is_clients, len(names), is_labelled and "id" not in label, is_corner, index

    above = [index for index in range(first) if grid.rows[index].filled()[-1] > labels]
    if not above:
        place = grid.where(grid.rows[first], labels)
        raise StudyError(f"{place}: the streams seem to be in columns; add a row of their names above")
    return max(above, key=plainness)


def _unless_shared(row: Row, column: int, meaning: tuple[str, ...] | None) -> Cell:
    merged = row.merged.get(column)
    if merged and (merged.row != row.number or is_amount(meaning)):
        return merged.in_doubt()
    return row.spread(column)


def _rebuilt(grid: Grid, pivoted: Pivoted, prose: list[Row], head: Row, line: str, faults: Faults) -> Grid:
    prose = [*prose, *grid.comments]
    pass_rows(grid, prose, "a title or a note", faults)
    said = [Remark(grid.where(row), row.prose(), is_general=row.number < head.number) for row in prose]
    rows, remarks = [row for row in pivoted.rows if row.filled()], [*grid.remarks, *pivoted.remarks, *said]
    return replace(grid, rows=rows, comments=[], remarks=remarks, origins=pivoted.origins, line=line)
