"""Tells a table's streams from its other rows: comments, headings, footnotes and further tables."""

import re
from collections.abc import Iterable
from dataclasses import replace

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.account import pass_rows
from metaheur.study.files.cells import is_numeric
from metaheur.study.files.grid import Grid, Row, is_comment
from metaheur.study.files.headers import Column, Header, known_labels
from metaheur.study.files.stated_units import units_in
from metaheur.study.files.vocabulary import NAME, Vocabulary, is_amount
from metaheur.study.unit_names import UNIT_IN_TEXT

_GROUP_WORDS = {
    "freshwater": r"fresh ?waters?",
    "sources": r"sources?",
    "sinks": r"sinks?|demands?",
    "operations": r"operations?",
    "treatment": r"treatments?",
    "discharge": r"discharges?",
}
_KIND_LABEL = r"(stream )?(type|kind|role|category|class)|source ?/ ?sink|"  # or none at all
_OWN_TABLE = "give each table a file or a sheet of its own"
_FOOTNOTE = r"(?i)[*†]|(notes?|n\.?b\.?|key|legend|source|data from)\b ?:|n\.?d\.? ?[=:]|<\D"
_ABOUT_THE_FILE = (
    r"(?i)date|rev|version|page|year|project|job|report|printed|exported|created|issue|sheet|rows"
)


def with_hash_names(grid: Grid) -> Grid:
    """Takes a row such as "#east line,20" for a stream. With a space after the # it stays a comment."""
    named = [row for row in grid.comments if _has_hash_name(row, row.filled()[0])]
    rows = sorted([*grid.rows, *named], key=lambda row: row.number)
    return replace(grid, rows=rows, comments=[row for row in grid.comments if row not in named])


def _has_hash_name(row: Row, column: int) -> bool:
    has_numbers = any(re.fullmatch(r"[\d.,]+", text) for text in row.texts().values())
    return has_numbers and re.match(r"#\w", row.text(column)) is not None


def warn_of_comments(grid: Grid, header: Header, faults: Faults) -> None:
    """A row that starts with # and holds values may be struck out, or may be a stream of that name."""
    for row in grid.comments:
        others = row.filled()[1:]
        is_like_a_row = len(others) > 1 and not any(" " in row.text(at) for at in others)
        is_of_units = all(any(units_in(row.text(at))) and not is_numeric(row.at(at)) for at in others)
        has_values = (_has_numbers(row, others) or is_like_a_row) and not is_of_units
        if has_values and row.number > header.row.number:
            faults.warn_at(grid.where(row), _left_out(row.text(row.filled()[0])))
    for row in header.body:
        if row.is_struck:
            faults.warn_at(
                grid.where(row), "this row is struck through, but is read; start it with # if it is void"
            )


def _left_out(start: str) -> str:
    return f"{quoted(start)} marks a comment, so the values of this row are left out; rename it if they count"


def _has_numbers(row: Row, columns: Iterable[int]) -> bool:
    return any(is_numeric(row.at(column)) for column in columns)


def sort_rows(
    grid: Grid, header: Header, group: str, vocabulary: Vocabulary, faults: Faults
) -> tuple[list[Row], list[Row]]:
    """The rows that may be streams, and those that are prose. Those of a second table are refused."""
    names = next((column.position for column in header.columns if column.meaning == NAME), 0)
    values = [column.position for column in header.columns if column.meaning not in (None, NAME)]
    warn_of_comments(grid, header, faults)
    _check_titles(grid, header, group, names, values, faults)
    end = _second_table(grid, header, group, vocabulary, faults)
    streams, prose = [], []
    for row in (row for row in header.body if end is None or row.number < end):
        name = row.text(names)
        has_values = any(row.at(column) != "" for column in values)
        starts = {names, row.filled()[0]} - ({names} if _has_hash_name(row, names) else set())
        marks = [row.text(at) for at in sorted(starts) if row.text(at) == "#" or is_comment(row.text(at))]
        if marks and has_values:
            faults.warn_at(grid.where(row), _left_out(marks[0]))
            pass_rows(grid, [row], "left out", faults)
        elif _holds_units_only(row, values):
            cause = "a row of units belongs just under the header; move it there, or give each cell its unit"
            faults.add_at(grid.where(row), cause)
        elif not has_values and (marks or row.at(names) == "" or _is_prose(row, names)):
            prose.append(row)
        else:
            if name.startswith("#"):
                remedy = 'to leave the row out, start it with "# old"'
                faults.warn_at(grid.where(row, names), f"{quoted(name)} is read as a name; {remedy}")
            _check_kind(grid, header, row, group, faults)
            streams.append(_filled_across(row, header.columns))
    pass_rows(grid, prose, "a title or a note", faults)
    return streams, prose


def _holds_units_only(row: Row, values: list[int]) -> bool:
    texts = [row.text(column) for column in values if row.at(column) != ""]
    return bool(texts) and all(re.fullmatch(f"(?i){UNIT_IN_TEXT}", text.strip("()[]")) for text in texts)


def _is_prose(row: Row, names: int) -> bool:
    """A heading that is merged across the table, or a footnote. Any other lone name may lack its flow."""
    text = row.text(names)
    is_heading = any(merged.row == row.number and merged.column == names for merged in row.merged.values())
    return is_heading or bool(re.match(_FOOTNOTE, text)) or (" " in text and any(units_in(text)))


def _other_group(text: str, group: str) -> str | None:
    """The group that a heading such as "Table 2: Water sinks" names, unless it is this one."""
    words = re.sub(r"\(.*\)|\b(table|water(?= )|process|the|data|list|of)\b|[\W\d_]", " ", fold(text))
    named = (name for name, known in _GROUP_WORDS.items() if re.fullmatch(known, " ".join(words.split())))
    other = next(named, group)
    return None if other == group or (other, group) == ("sources", "freshwater") else other


def _second_table(
    grid: Grid, header: Header, group: str, vocabulary: Vocabulary, faults: Faults
) -> int | None:
    """The number of the row at which another table starts, if one does."""
    below = [row for row in (*header.body, *header.repeats, *grid.comments) if row.number > header.row.number]
    below.sort(key=lambda row: row.number)
    last = header.body[-1].number if header.body else 0
    has_streams = False
    for before, row in zip([header.row, *below], below, strict=False):
        has_numbers = _has_numbers(row, row.filled())
        if row in header.repeats:
            is_set_off = (
                row.number > before.number + 1 or len(before.filled()) == 1 or before in grid.comments
            )
            if is_set_off and before not in header.repeats and row.number < last:
                cause = f"the header stands here again, and the rows below are read as {group} too"
                faults.warn_at(grid.where(row), f"{cause}; if they are not, {_OWN_TABLE}")
        elif has_numbers:
            has_streams = True
        elif has_streams and row.number < last and (other := _other_group(row.prose(), group)):
            if re.search(r"s\W*$|s \(", fold(row.prose())) or any(
                r.number > row.number for r in header.repeats
            ):
                faults.add_at(grid.where(row), f"a second table, of {other}, starts here; {_OWN_TABLE}")
                return row.number
        elif row not in grid.comments and known_labels(row, vocabulary) > 1:
            faults.add_at(grid.where(row), f"a second table starts here, with other columns; {_OWN_TABLE}")
            return before.number if len(before.filled()) == 1 else row.number
    return None


def _check_titles(
    grid: Grid, header: Header, group: str, names: int, values: list[int], faults: Faults
) -> None:
    for row in header.titles:
        name = row.text(names)
        cells = [row.text(at) for at in row.filled() if at in values]
        has_values = bool(cells) and all(re.fullmatch(r"[\d.,]+", text) for text in cells)
        if name and has_values and not re.search(_ABOUT_THE_FILE, name):
            faults.warn_at(grid.where(row), f"{quoted(name)} stands above the header, so it is not read")
    for row in (*header.titles, *(row for row in grid.comments if row.number < header.row.number)):
        if other := _other_group(row.prose(), group):
            faults.warn_at(grid.where(row), f"this title says {other}, but the rows are read as {group}")


def _check_kind(grid: Grid, header: Header, row: Row, group: str, faults: Faults) -> None:
    """A water-pinch table may hold sources and sinks together, with a column that tells them apart."""
    kinds = (column for column in header.columns if re.fullmatch(_KIND_LABEL, fold(column.label)))
    for column in kinds:
        other = _other_group(row.text(column.position), group)
        if {group, other} == {"sources", "sinks"}:
            cause = f"this row belongs to the {other}, in a table of {group}; {_OWN_TABLE}"
            faults.add_at(grid.where(row, column.position), cause)


def _filled_across(row: Row, columns: list[Column]) -> Row:
    """A limit or a concentration that is merged holds for each cell. A flow may be for each or for all."""
    cells = [*row.cells, *[""] * (len(columns) - len(row.cells))] if row.merged else row.cells
    for column in columns if row.merged else ():
        merged = row.merged.get(column.position)
        if merged is None or column.meaning in (None, NAME) or merged.cell == "":
            continue
        origin = columns[merged.column]
        is_alike = origin.meaning and column.meaning and origin.meaning[0] == column.meaning[0]
        is_plain = is_alike and origin.unit == column.unit and not is_amount(column.meaning)
        cells[column.position] = merged.cell if is_plain or not is_numeric(merged.cell) else merged.in_doubt()
    return row._replace(cells=cells)
