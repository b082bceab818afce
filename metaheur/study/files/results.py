"""Reads a list with one result in each row, as a laboratory's or an agency's database gives it."""

from collections.abc import Mapping
from typing import NamedTuple

from metaheur.study.faults import Faults, StudyError, fold, quoted
from metaheur.study.files.account import is_plain, pass_column, qualifies, read_as
from metaheur.study.files.cells import is_numeric
from metaheur.study.files.grid import Cell, Grid, Remark, Row, Unreadable
from metaheur.study.files.laboratory import FLAGS, HEADERS, harmless_kind, rank
from metaheur.study.files.vocabulary import Vocabulary, is_note
from metaheur.study.unit_names import split_basis

Roles = Mapping[str, list[int]]  # the columns that have each role of `HEADERS`, the likeliest first

_OF_CONTENT = {"a flag": "flag", "a unit": "unit", "a basis": "basis"}


class Pivoted(NamedTuple):
    """A table with a stream in each row, and where each of its cells came from."""

    rows: list[Row]
    origins: dict[tuple[int, int], str]
    remarks: list[Remark]


def roles_of(head: Row) -> Roles:
    return {role: _columns_in(role, head) for role in HEADERS}


def _columns_in(role: str, head: Row) -> list[int]:
    ranks = {}
    for column, text in head.texts().items():
        if (own := rank(text, role)) is not None:
            ranks[column] = own
    return sorted(ranks, key=lambda column: ranks[column])


def pivot_results(grid: Grid, head: Row, lines: list[Row], vocabulary: Vocabulary, faults: Faults) -> Pivoted:
    roles, remarks = _accounted(grid, head, lines, faults)
    sample, parameter, result = (roles[role][0] for role in ("sample", "parameter", "result"))
    untracked = [line for line in lines if not vocabulary.read(line.text(parameter))[0]]
    for role in "unit", "basis", "flag", "detected":
        for column in roles[role]:
            pass_column(grid, head, untracked, column, f"the {role}, of what is not tracked", faults)

    # In the new table, row 1 is the header and column 0 has the names.
    positions: dict[str, int] = {}  # the column of each parameter
    rows: dict[str, Row] = {}  # by sample
    origins = {(1, 0): grid.where(head, sample)}
    for line in lines:
        if cause := grid.unreadable(line, (sample, parameter, *roles["unit"], *roles["flag"])):
            raise StudyError(cause)
        name = line.across(sample) or str(line.spread(sample))
        measured = line.text(parameter)
        if not measured:
            raise StudyError(f"{grid.where(line, parameter)}: a result of no parameter; name it")
        at = positions.setdefault(measured, len(positions) + 1)
        row = rows.setdefault(fold(name), Row(len(rows) + 2, [name]))
        meaning, _ = vocabulary.read(measured)
        if row.at(at) != "" and meaning:
            raise StudyError(
                f"{grid.where(line, result)}: a second result of {quoted(measured)} for {quoted(name)};"
                " keep the one to design for"
            )
        while len(row.cells) <= at:
            row.cells.append("")
        row.cells[at] = _result(line, roles)
        origins.setdefault((1, at), grid.where(line, parameter))
        origins.setdefault((row.number, 0), grid.where(line, sample))
        origins[row.number, at] = grid.where(line, result)
    header = Row(1, ["name", *positions])
    return Pivoted([header, *rows.values()], origins, remarks)


def _accounted(grid: Grid, head: Row, lines: list[Row], faults: Faults) -> tuple[Roles, list[Remark]]:
    """Each column has a role, by its header or else by what it holds, or is harmless, or is refused."""
    named = roles_of(head)
    roles = {role: _in_use(role, columns, lines) for role, columns in named.items()}
    other_names = {*named["sample"], *named["parameter"], *named["detection limit"]}
    width = max(row.filled()[-1] for row in (head, *lines)) + 1
    remarks = []
    for column in range(width):
        label = head.text(column)
        filled = [line for line in lines if line.at(column) != ""]
        role = next((role for role, columns in roles.items() if column in columns), None)
        kind = "left out" if label.startswith("#") else harmless_kind(label)
        if not kind and column in other_names:
            kind = "said in another column too"
        if not (role or kind):
            role = _role_by_content(filled, column, roles)
        if role:
            if column not in roles[role]:
                roles[role].append(column)
            read_as(grid, head, column, f"the {role}", faults)
            unused = _without_use(role, lines, roles)
            pass_column(grid, head, unused, column, f"the {role}, where not needed", faults)
        elif kind:
            pass_column(grid, head, lines, column, kind, faults)
        elif numbers := [line for line in filled if is_numeric(line.at(column)) and not is_note(label)]:
            cause = f"a number under {quoted(label)}, which is no column of a list of results"
            faults.add_at(
                grid.where(numbers[0], column), f"{cause}; to pass it over, start its header with #"
            )
        elif is_plain(grid, filled, column, label, faults):
            pass_column(grid, head, lines, column, "a description", faults)
            remarks += [Remark(grid.where(line, column), line.text(column)) for line in filled]
    return roles, remarks


def _in_use(role: str, columns: list[int], lines: list[Row]) -> list[int]:
    """Of the columns with this role's header, the likeliest that is not blank. All flags count."""
    filled = [column for column in columns if any(line.at(column) != "" for line in lines)]
    usable = filled or list(columns)
    return usable if role == "flag" else usable[:1]


def _without_use(role: str, lines: list[Row], roles: Roles) -> list[Row]:
    """A detection limit and its own unit serve only where the result is blank."""
    [result] = roles["result"]
    if role in ("detection limit", "unit of the limit"):
        return [line for line in lines if line.at(result) != ""]
    if role == "unit" and roles["unit of the limit"]:
        [limits_unit] = roles["unit of the limit"]
        return [line for line in lines if line.at(result) == "" and line.text(limits_unit)]
    return []


def _role_by_content(lines: list[Row], column: int, roles: Roles) -> str | None:
    """Only flags may stand in several columns."""
    for line in lines:
        kind = qualifies(line.text(column))
        if kind in _OF_CONTENT:
            role = _OF_CONTENT[kind]
            return role if role == "flag" or not roles[role] else None
    return None


def _result(line: Row, roles: Roles) -> Cell:
    """With its unit and basis, and with the bound that a flag makes of it."""

    def text(role: str) -> str:
        return "".join(str(line.spread(at)).strip("-") for at in roles[role])

    signs = {""}
    for at in roles["flag"]:
        flag = fold(line.text(at))
        if flag not in FLAGS:
            return Unreadable(
                f"its flag {quoted(flag)} is not known; write the number to use, and clear the flag"
            )
        signs.add(FLAGS[flag])
    if fold(text("detected")) in ("n", "no", "false"):
        signs.add("<")
    sign = max(signs)  # ">" before "<", and either before none

    [column] = roles["result"]
    unit = text("unit")
    is_blank = line.at(column) == ""
    if is_blank and sign == ">":
        return Unreadable("the result is above the laboratory's range; write the number to use")
    if is_blank and sign == "<":  # the detection limit stands in for it
        if roles["detection limit"]:
            column = roles["detection limit"][0]
        unit = text("unit of the limit") or unit
        if not is_numeric(line.at(column)):
            return "ND"

    if basis := text("basis"):
        stated = split_basis(basis)[1] or basis
        bare_unit, own_basis = split_basis(unit)
        if own_basis and fold(own_basis) != fold(stated):
            return Unreadable(f"its unit {quoted(unit)} contradicts its basis {quoted(basis)}; keep one")
        unit = f"{bare_unit} as {stated}".strip()
    cell = line.at(column)
    return line.with_unit(column, unit, sign) if is_numeric(cell) else cell
