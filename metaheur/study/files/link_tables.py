"""Reads the tables about pairs of nodes: rules for links, and distances."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from metaheur.study.faults import Faults, StudyError, fold, quoted, suggest
from metaheur.study.files.cells import CellReader
from metaheur.study.files.grid import Grid, Row
from metaheur.study.files.headers import Meaning, Vocabulary, find_header, usable_columns
from metaheur.study.files.numbers import Mark
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS, MOST_UNITS, count_of, entries, unit_names

_ENDS: dict[Meaning, tuple[str, ...]] = {
    ("from",): ("from", "outlet", "source", "origin"),
    ("to",): ("to", "inlet", "sink", "destination"),
}
_RULES = ("allowed", "forbidden", "existing")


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
    vocabulary = Vocabulary({**_ENDS, third[:1]: third})
    header = find_header(grid, vocabulary)
    columns = usable_columns(grid, header, vocabulary, faults)
    if len(columns) < 3:
        raise StudyError(f"{grid.where(header.row)}: expected the columns from, to and {third[0]}")
    start, end, value = (columns[meaning] for meaning in (*_ENDS, third[:1]))
    return header.body, start.position, end.position, value.position, value.unit


def read_rules(grid: Grid, stated: dict[str, Any], links: dict[str, Any], faults: Faults) -> None:
    """Adds rows of from, to and rule to `links`."""
    spell = _speller(stated)
    rows, *ends, column, _ = _listed(grid, ("rule", "status", "type"), faults)
    for row in rows:
        rule, (start, end) = fold(row.text(column)), (spell(row.text(at)) or row.text(at) for at in ends)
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


def read_distances(
    grid: Grid, stated: dict[str, Any], distances: dict[str, Any], decimal: Mark | None, faults: Faults
) -> None:
    """Adds a list of from, to and distance, or a matrix with names down its side and along its top."""
    spell = _speller(stated)
    cells = list(_matrix(grid, spell) if _is_matrix(grid) else _list(grid, faults))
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


def _matrix(grid: Grid, spell: Callable[[str], str | None]) -> Iterator[tuple[str, str, Row, int, str]]:
    """Its unit is in brackets in the corner or in a title."""
    tops = (i for i, row in enumerate(grid.rows) if any(spell(row.text(at)) for at in row.filled() if at))
    if (index := next(tops, None)) is None:
        layouts = "name the columns from, to and distance, or put the nodes' names along the top and the side"
        raise StudyError(f"{grid.place}: no header found; {layouts}")
    top, body = grid.rows[index], grid.rows[index + 1 :]
    side = min((row.filled()[0] for row in body), default=0)
    titles = " ".join([*(row.text(at) for row in grid.rows[:index] for at in row.filled()), top.text(side)])
    units = re.findall(r"(?i)(?:[(\[]|\bin )(k?m|ft|feet|yd|yards?|miles?|(?:kilo)?met(?:re|er)s?)\b", titles)
    for row in body:
        for column in row.filled():
            if column > side:
                yield row.text(side), top.text(column), row, column, units[-1].lower() if units else ""
