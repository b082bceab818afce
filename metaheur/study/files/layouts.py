"""Turns a laboratory's layouts into a table that has one stream in each row."""

import re
from dataclasses import replace

from metaheur.study.faults import StudyError, fold, quoted
from metaheur.study.files.cells import is_numeric
from metaheur.study.files.grid import Cell, Grid, Remark, Row, Unreadable
from metaheur.study.files.headers import MOST_TITLES, UNIT_LABEL, known_labels
from metaheur.study.files.vocabulary import NAME, Vocabulary, is_note
from metaheur.study.keys.limits import MOST_CELLS
from metaheur.study.unit_names import looks_like_unit

_PARAMETER = (
    r"parameters?|analytes?|determinands?|constituents?|components?|contaminants?|tests?|analysis|property"
)
_SAMPLE = r"(client )?sample( ?(name|id|point|location))?|location|station|stream( name)?|source|sink|name"
_RESULT = r"results?|values?|concentration"
# What a laboratory says of its methods, beside the results.
_METHODS = (
    r"((test|analytical) )?methods?( \w+)?|lo[dqr]|[mr]?[dr]l|pql|(detection|reporting) limits?|limit of \w+"
    r"|cas( ?(no|number|#))?\.?|uncertainty|accredit\w+|symbol|formula"
)
_LABEL_COLUMNS = 3  # a number and a group may stand before the parameters


def with_streams_in_rows(grid: Grid, vocabulary: Vocabulary) -> Grid:
    """The grid itself, unless it has a column for each stream, or a row for each result."""
    for index, row in enumerate(grid.rows[:MOST_TITLES]):
        columns = [_headed(row, pattern) for pattern in (_SAMPLE, _PARAMETER, _RESULT)]
        if all(columns) and (body := grid.rows[index + 1 :]):
            sample, parameter, result = (found[0] for found in columns)
            if len({row.text(sample) for row in body}) < len(body) or not _headed(row, "flow.*"):
                return _from_results(grid, index, sample, parameter, result)
        if known_labels(row, vocabulary) > 1 and not _has_values(row):
            return grid
    side = min(row.filled()[0] for row in grid.rows)
    labels = max(range(side, side + _LABEL_COLUMNS), key=lambda c: len(_parameters(grid, c, vocabulary)))
    parameters = _parameters(grid, labels, vocabulary)
    if parameters:
        return _from_columns(grid, labels, parameters[0], vocabulary)
    ending = [row for row in grid.rows if _has_values(row) and vocabulary.read(row.text(row.filled()[-1]))[0]]
    if len(ending) > 1 and not any(
        known_labels(row, vocabulary) for row in grid.rows if not _has_values(row)
    ):
        place = grid.where(ending[0], ending[0].filled()[-1])
        raise StudyError(f"{place}: the streams seem to be in columns; put the parameters to their left")
    return grid


def _headed(row: Row, pattern: str) -> list[int]:
    return [column for column, text in row.texts().items() if re.fullmatch(pattern, fold(text))]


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


def _from_columns(grid: Grid, labels: int, first: int, vocabulary: Vocabulary) -> Grid:
    top = _row_of_names(grid, labels, first, vocabulary)
    names, below = grid.rows[top], grid.rows[top + 1 :]
    heads = grid.rows[max(top - 1, 0) : first]
    lines = [row for row in below if row.filled()[-1] > labels]
    width = max(row.filled()[-1] for row in (names, *lines)) + 1
    if width * len(lines) > MOST_CELLS:
        raise StudyError(f"{grid.place}: the streams are in columns, and too many; put one in each row")
    units, streams = [], []
    for column in range(labels + 1, width):
        texts = [row.text(column) for row in lines if row.at(column) != ""]
        words = [re.sub(r" ?\(.*", "", fold(row.text(column))) for row in heads]
        if any(re.fullmatch(UNIT_LABEL, word) for word in words) or _are_units(texts):
            units.append(column)
        elif not is_note(names.text(column)) and not any(re.fullmatch(_METHODS, word) for word in words):
            streams.append(column)
    if len(units) > 1:
        raise StudyError(f"{grid.where(names, units[1])}: a second column of units; keep one for all streams")

    def label(row: Row) -> Cell:
        unit = row.spread(units[0]) if units else ""
        if isinstance(unit, Unreadable) or not row.text(labels):
            return unit or row.at(labels)
        return f"{row.text(labels)} ({str(unit).strip('()[]')})" if unit else row.at(labels)

    rows = [Row(1, ["name", *map(label, lines)])]
    origins = {(1, at): grid.where(row, labels) for at, row in enumerate([names, *lines])}
    for number, column in enumerate(streams, start=2):
        cells = [_unless_shared(row, column, vocabulary.read(row.text(labels))[0]) for row in lines]
        rows.append(Row(number, [names.spread(column), *cells]))
        origins |= {(number, at): grid.where(row, column) for at, row in enumerate([names, *lines])}
    prose = [*grid.rows[:top], *(row for row in below if row.filled()[-1] <= labels)]
    corner = Remark(grid.where(names, labels), names.text(labels), is_general=True)
    return _rebuilt(grid, rows, origins, [corner, *_remarks(grid, prose, names)], "row")


def _are_units(texts: list[str]) -> bool:
    return not any(map(is_numeric, texts)) and 2 * sum(map(looks_like_unit, texts)) > len(texts)


def _row_of_names(grid: Grid, labels: int, first: int, vocabulary: Vocabulary) -> int:
    """Of the rows above the first parameter, the one that is most plainly of names."""

    def plainness(index: int) -> tuple[int, ...]:
        row = grid.rows[index]
        label = fold(row.text(labels)).rstrip(":")
        is_labelled = vocabulary.read(label)[0] == NAME or bool(re.fullmatch(_SAMPLE, label))
        names = {text for at, text in row.texts().items() if at > labels and not is_numeric(text)}
        names -= {text for text in names if re.fullmatch(f"{UNIT_LABEL}|{_METHODS}|{_RESULT}", fold(text))}
        return len(names), is_labelled and "id" not in label, bool(re.fullmatch(_PARAMETER, label)), index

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


def is_amount(meaning: tuple[str, ...] | None) -> bool:
    """Whether the values of several streams add up, as flows and loads do and concentrations do not."""
    return bool(meaning and re.search(r"flow$|load$|^loss$|volume$", meaning[0]))


def _from_results(grid: Grid, index: int, sample: int, parameter: int, result: int) -> Grid:
    """From rows of a sample, a parameter, a result and its unit, as a laboratory's database gives them."""
    head = grid.rows[index]
    unit = next(iter(_headed(head, UNIT_LABEL)), None)
    qualifier = next(iter(_headed(head, r"(lab |result )?(qual(ifier)?|flag|prefix|operator|sign)s?")), None)
    positions: dict[str, int] = {}  # of the parameters
    rows: dict[str, Row] = {}
    origins = {(1, 0): grid.where(head, sample)}
    lines = [row for row in grid.rows[index + 1 :] if len(row.filled()) > 1]
    for line in lines:
        if cause := grid.unreadable(line, (sample, parameter, unit, qualifier)):
            raise StudyError(cause)
        name, measured = line.across(sample) or str(line.spread(sample)), line.text(parameter)
        at = positions.setdefault(measured, len(positions) + 1)
        row = rows.setdefault(fold(name), Row(len(rows) + 2, [name]))
        if row.at(at) != "":
            raise StudyError(
                f"{grid.where(line, result)}: a second result of {quoted(measured)} for {quoted(name)};"
                " keep the one to design for"
            )
        row.cells.extend([""] * (at + 1 - len(row.cells)))
        row.cells[at] = _result(line, result, unit, qualifier)
        origins.setdefault((1, at), grid.where(line, parameter))
        origins.setdefault((row.number, 0), grid.where(line, sample))
        origins[row.number, at] = grid.where(line, result)
    prose = [*grid.rows[:index], *(row for row in grid.rows[index + 1 :] if len(row.filled()) == 1)]
    table = [Row(1, ["name", *positions]), *rows.values()]
    return _rebuilt(grid, table, origins, _remarks(grid, prose, head), "parameter")


def _result(line: Row, result: int, unit: int | None, qualifier: int | None) -> Cell:
    """With its unit, and with "<" where the laboratory flags it as not detected."""
    cell, flag = line.at(result), line.text(qualifier) if qualifier is not None else ""
    sign = "<" if flag.upper() in ("<", "U", "UJ", "ND") else ">" if flag == ">" else ""
    own = str(line.spread(unit)).strip("-") if unit is not None else ""
    return line.with_unit(result, own, sign) if is_numeric(cell) else cell


def _remarks(grid: Grid, rows: list[Row], header: Row) -> list[Remark]:
    prose = (*rows, *grid.comments)
    return [Remark(grid.where(row), row.prose(), is_general=row.number < header.number) for row in prose]


def _rebuilt(
    grid: Grid, rows: list[Row], origins: dict[tuple[int, int], str], remarks: list[Remark], line: str
) -> Grid:
    rows = [row for row in rows if row.filled()]
    return replace(
        grid, rows=rows, comments=[], remarks=[*grid.remarks, *remarks], origins=origins, line=line
    )
