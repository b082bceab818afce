"""Reads the tables about pairs of nodes: rules for links, today's flows, and distances."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from metaheur.study.faults import Faults, StudyError, fold, quoted, suggest
from metaheur.study.files.account import pass_rows, read_as
from metaheur.study.files.cells import CellReader, is_bare
from metaheur.study.files.grid import Grid, Remark, Row
from metaheur.study.files.headers import Column, Header, find_header, usable_columns
from metaheur.study.files.numbers import Mark
from metaheur.study.files.period_tables import PERIOD, PERIOD_WORDS, period_of
from metaheur.study.files.rows import warn_of_comments
from metaheur.study.files.stated_units import (
    BareUnits,
    UnitColumns,
    find_unit_columns,
    follow_remarks,
    remarks_of,
    units_in,
    without_unit_columns,
)
from metaheur.study.files.vocabulary import Meaning, Vocabulary, is_note
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, MOST_UNITS, count_of, entries, unit_names
from metaheur.study.measures import FLOW, fits
from metaheur.study.unit_names import LENGTH

_ENDS: dict[Meaning, tuple[str, ...]] = {
    ("from",): ("from", "outlet", "source", "origin"),
    ("to",): ("to", "inlet", "sink", "destination"),
}
_RULES = ("allowed", "forbidden", "existing", "also", "required")
_BRACKETED = r"[(\[](.*?)[)\]]"
_MEASURED_IN = {"distance": "m", "flow": FLOW}
_FLOWS: dict[Meaning, tuple[str, ...]] = {
    ("capacity",): ("capacity", "max flow"),
    ("min_flow",): ("min flow",),
}
_FLOW_OF: dict[Meaning | None, tuple[str, str]] = {
    ("capacity",): ("existing", "an existing pipe has a capacity"),
    ("min_flow",): ("required", "a required pipe has a least flow of its own"),
}
# The column that a list may have too.
_FOURTH: dict[str, dict[Meaning, tuple[str, ...]]] = {"rule": _FLOWS, "flow": {PERIOD: PERIOD_WORDS}}


def _speller(stated: dict[str, Any]) -> Callable[[str], str | None]:
    """Gives the study's spelling of a name that a spreadsheet holds in any letter case."""
    names = [name for group in GROUPS for name in entries(stated, group)]
    for name, table in entries(stated, "treatment").items():
        names += unit_names(name, min(count_of(table), MOST_UNITS))
    spellings = {fold(name): name for name in (DEFAULT_DISCHARGE, *GROUPS, *names)} | {
        name: name for name in names
    }

    def spell(name: str) -> str | None:
        unit, dot, outlet = name.partition(".")
        if dot and fold(name) not in spellings and fold(unit) in spellings:
            return f"{spellings[fold(unit)]}.{fold(outlet)}"
        return spellings.get(name, spellings.get(fold(name)))

    return spell


def _listed(grid: Grid, third: tuple[str, ...], faults: Faults) -> tuple[list[Row], int, int, int, str]:
    """The rows of a list of pairs, the positions of from, to and the third column, and that column's unit."""
    vocabulary = Vocabulary({**_ENDS, third[:1]: third, **_FOURTH.get(third[0], {})})
    header = find_header(grid, vocabulary)
    of_units = find_unit_columns(header)
    header = without_unit_columns(grid, header, of_units, faults)
    columns = usable_columns(grid, header, vocabulary, faults)
    if not columns.keys() >= {*_ENDS, third[:1]}:
        raise StudyError(f"{grid.where(header.row)}: expected the columns from, to and {third[0]}")
    start, end, value = (columns[meaning] for meaning in (*_ENDS, third[:1]))
    warn_of_comments(grid, header, faults)
    prose = [row for row in header.body if len(row.filled()) == 1 and any(units_in(row.prose()))]
    rows = [row for row in header.body if row not in prose]
    if cause := next(filter(None, (grid.unreadable(r, [start.position, end.position]) for r in rows)), None):
        raise StudyError(cause)
    unit = value.unit
    if third[0] in _MEASURED_IN:
        targets, bare = {value.position: _MEASURED_IN[third[0]]}, BareUnits({})
        by_row = UnitColumns(of_units, [value], targets, vocabulary, bare)
        header = header._replace(body=[by_row.apply(grid, row, faults) for row in rows])
        rows = header.body
        with_bare_numbers = [value] if any(is_bare(row.at(value.position)) for row in rows) else []
        units = follow_remarks(remarks_of(grid, header, prose), with_bare_numbers, targets, bare, faults)
        unit = units.get(value.position, unit)
    return rows, start.position, end.position, value.position, unit


def read_rules(
    grid: Grid, stated: dict[str, Any], links: dict[str, Any], decimal: Mark | None, faults: Faults
) -> None:
    """Adds rows of from, to and rule to `links`. An existing or a required pipe may have a flow."""
    spell = _speller(stated)
    rows, *ends, column, _ = _listed(grid, ("rule", "status", "type"), faults)
    header = find_header(grid, Vocabulary(_ENDS | _FLOWS))
    flows = [own for own in header.columns if own.meaning in _FLOW_OF]
    reader = CellReader(grid, [row.at(own.position) for row in rows for own in flows], decimal, faults)
    for row in rows:
        rule, (start, end) = fold(row.text(column)), (spell(row.text(at)) or row.text(at) for at in ends)
        if cause := grid.unreadable(row, [column]):
            faults.add_at("", cause)
            continue
        if rule not in _RULES:
            faults.add_at(
                grid.where(row, column), f"{quoted(rule)} is not a rule; {suggest(rule, _RULES, 'rules')}"
            )
            continue
        rules = links.setdefault(rule, {} if rule == "allowed" else [])
        if rule == "allowed" and isinstance(rules, dict):
            before = rules.get(start, [])
            rules[start] = [*before, end] if isinstance(before, list) else [before, end]
            faults.origins.setdefault(("links", rule, start), grid.where(row, ends[0]))
            faults.origins["links", rule, start, len(rules[start]) - 1] = grid.where(row, ends[1])
        elif isinstance(rules, list):  # anything else is refused when the study is validated
            faults.origins["links", rule, len(rules)] = grid.where(row)
            rules.append([start, end])
            for own in (own for own in flows if row.at(own.position) != ""):
                owner, measure = _FLOW_OF[own.meaning]
                if rule != owner:
                    faults.warn_at(grid.where(row, own.position), f"only {measure}")
                elif (
                    flow := reader.read(row, own.position, ("links", rule, len(rules) - 1, 2), own.unit)
                ) is not None:
                    rules[-1].append(flow)


def read_current(grid: Grid, stated: dict[str, Any], decimal: Mark | None, faults: Faults) -> None:
    """Adds rows of from, to and flow to `[current]`. A table with no row leaves the study without it."""
    spell = _speller(stated)
    rows, *ends, column, unit = _listed(grid, ("flow", "flow rate"), faults)
    header = find_header(grid, Vocabulary(_ENDS | _FOURTH["flow"]))
    periods = next((own for own in header.columns if own.meaning == PERIOD), None)
    reader = CellReader(grid, (row.at(column) for row in rows), decimal, faults)
    for row in rows:
        period = period_of(grid, row, periods.position, stated, faults) if periods else ""
        table = stated if not period else stated["periods"][period]
        current = table.setdefault("current", {}) if period is not None and isinstance(table, dict) else None
        if not (isinstance(current, dict) and isinstance(flows := current.setdefault("flows", []), list)):
            continue  # anything else is refused when the study is validated
        key = *(("periods", period) if period else ()), "current", "flows", len(flows)
        faults.origins[key] = grid.where(row)
        if row.at(column) == "":
            faults.add_at(grid.where(row, column), "this pipe has no flow; give it, or remove the row")
        elif (flow := reader.read(row, column, (*key, 2), unit)) is not None:
            flows.append([*(spell(row.text(at)) or row.text(at) for at in ends), flow])


def read_distances(
    grid: Grid, stated: dict[str, Any], distances: dict[str, Any], decimal: Mark | None, faults: Faults
) -> None:
    """Adds a list of from, to and distance, or a matrix with names down its side and along its top."""
    spell = _speller(stated)
    cells = list(_matrix(grid, spell, faults) if _is_matrix(grid) else _list(grid, faults))
    reader = CellReader(grid, (row.at(column) for _, _, row, column, _ in cells), decimal, faults)
    for first, second, row, column, unit in cells:
        start, end = spell(first) or first, spell(second) or second
        table = distances.setdefault(start, {})
        if not isinstance(table, dict) or end in table:
            faults.add_at(
                grid.where(row, column), f"{quoted(start)} to {quoted(end)} is given twice; remove one"
            )
            continue
        faults.origins.setdefault(("links", "distances", start), grid.where(row))
        if (length := reader.read(row, column, ("links", "distances", start, end), unit)) is not None:
            table[end] = length


def _is_matrix(grid: Grid) -> bool:
    labels = ({fold(row.text(column)) for column in row.filled()} for row in grid.rows[:40])
    return not any(all(row & set(words) for words in _ENDS.values()) for row in labels)


def _list(grid: Grid, faults: Faults) -> Iterator[tuple[str, str, Row, int, str]]:
    rows, start, end, column, unit = _listed(grid, ("distance", "length"), faults)
    return ((row.text(start), row.text(end), row, column, unit) for row in rows)


def _matrix(
    grid: Grid, spell: Callable[[str], str | None], faults: Faults
) -> Iterator[tuple[str, str, Row, int, str]]:
    """Its unit is in the corner or in a title."""
    tops = (i for i, row in enumerate(grid.rows) if any(spell(row.text(at)) for at in row.filled() if at))
    if (index := next(tops, None)) is None:
        layouts = "name the columns from, to and distance, or put the nodes' names along the top and the side"
        raise StudyError(f"{grid.place}: no header found; {layouts}")
    top, body = grid.rows[index], grid.rows[index + 1 :]
    side = min((row.filled()[0] for row in body), default=0)
    lengths = Column(0, "distance", ("distance",), _unit_of_matrix(top.text(side), grid.rows[:index]))
    footnotes = [row for row in body if len(row.filled()) == 1]
    prose = (*grid.rows[:index], *grid.comments, *footnotes)
    remarks = [*grid.remarks, *(Remark(grid.where(row), row.prose(), is_general=True) for row in prose)]
    unit = follow_remarks(remarks, [lengths], {0: "m"}, BareUnits({}), faults).get(0, lengths.unit)
    read_as(grid, top, side, f"a matrix of distances, in {unit or 'm'}", faults)
    pass_rows(grid, prose, "a title or a note", faults)
    warn_of_comments(grid, Header(top, [], [], body, []), faults)
    for row in (top, *body):
        if cause := grid.unreadable(row, None if row is top else [side]):
            raise StudyError(cause)
    for row in (row for row in body if not any(units_in(row.text(side)))):
        if not row.text(side) or (is_bare(row.at(side)) and not spell(row.text(side))):
            cause = "each row of a matrix starts with the name of a node, and its unit goes in the corner"
            raise StudyError(f"{grid.where(row, side)}: {cause}")
        whole = row._replace(cells=[row.spread(at) for at in range(max(len(top.cells), len(row.cells)))])
        for column in whole.filled():
            is_remark = is_note(top.text(column)) and not spell(top.text(column))
            if column > side and not is_remark:
                yield row.text(side), top.text(column), whole, column, unit


def _unit_of_matrix(corner: str, titles: list[Row]) -> str:
    """The first length that they name. Else what the corner has in brackets, which is then refused."""
    for text in corner, *(row.prose() for row in titles):
        for unit in *re.findall(_BRACKETED, text), text.rpartition(" in ")[2]:
            if re.search(rf"(?i)\b({LENGTH})$", unit) and fits(unit, "m"):
                return str(unit)
    return next(iter(re.findall(_BRACKETED, corner)), "")
