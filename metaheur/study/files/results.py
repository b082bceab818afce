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
    ranks = {role: [(rank(text, role), at) for at, text in head.texts().items()] for role in HEADERS}
    return {
        role: [at for _, at in sorted(pair for pair in own if pair[0] is not None)]
        for role, own in ranks.items()
    }


def pivot_results(grid: Grid, head: Row, lines: list[Row], vocabulary: Vocabulary, faults: Faults) -> Pivoted:
    roles, remarks = _accounted(grid, head, lines, faults)
    sample, parameter, result = (roles[role][0] for role in ("sample", "parameter", "result"))
    untracked = [line for line in lines if not vocabulary.read(line.text(parameter))[0]]
    for role, column in ((own, at) for own in ("unit", "basis", "flag", "detected") for at in roles[own]):
        pass_column(grid, head, untracked, column, f"the {role}, of what is not tracked", faults)
    positions: dict[str, int] = {}  # of the parameters
    rows: dict[str, Row] = {}
    origins = {(1, 0): grid.where(head, sample)}
    for line in lines:
        if cause := grid.unreadable(line, (sample, parameter, *roles["unit"], *roles["flag"])):
            raise StudyError(cause)
        name, measured = line.across(sample) or str(line.spread(sample)), line.text(parameter)
        if not measured:
            raise StudyError(f"{grid.where(line, parameter)}: a result of no parameter; name it")
        at = positions.setdefault(measured, len(positions) + 1)
        row = rows.setdefault(fold(name), Row(len(rows) + 2, [name]))
        meaning = vocabulary.read(measured)[0]
        if row.at(at) != "" and meaning:
            raise StudyError(
                f"{grid.where(line, result)}: a second result of {quoted(measured)} for {quoted(name)};"
                " keep the one to design for"
            )
        row.cells.extend([""] * (at + 1 - len(row.cells)))
        row.cells[at] = _result(line, roles)
        origins.setdefault((1, at), grid.where(line, parameter))
        origins.setdefault((row.number, 0), grid.where(line, sample))
        origins[row.number, at] = grid.where(line, result)
    return Pivoted([Row(1, ["name", *positions]), *rows.values()], origins, remarks)


def _accounted(grid: Grid, head: Row, lines: list[Row], faults: Faults) -> tuple[Roles, list[Remark]]:
    """Each column has a role, by its header or else by what it holds, or is harmless, or is refused."""
    named = roles_of(head)
    roles: dict[str, list[int]] = {}
    for each, columns in named.items():
        in_use = [at for at in columns if any(line.at(at) != "" for line in lines)] or columns
        roles[each] = in_use if each == "flag" else in_use[:1]
    remarks = []
    for column in range(max(row.filled()[-1] for row in (head, *lines)) + 1):
        label, filled = head.text(column), [line for line in lines if line.at(column) != ""]
        role = next((role for role, columns in roles.items() if column in columns), None)
        kind = "left out" if label.startswith("#") else harmless_kind(label)
        is_other_name = any(column in named[role] for role in ("sample", "parameter", "detection limit"))
        if not (role or kind or is_other_name):
            role = _role_by_content(filled, column, roles)
        if role:
            roles[role] = list(dict.fromkeys([*roles[role], column]))
            read_as(grid, head, column, f"the {role}", faults)
            pass_column(
                grid, head, _without_use(role, lines, roles), column, f"the {role}, where not needed", faults
            )
        elif kind or is_other_name:
            pass_column(grid, head, lines, column, kind or "said in another column too", faults)
        elif numbers := [line for line in filled if is_numeric(line.at(column)) and not is_note(label)]:
            cause = f"a number under {quoted(label)}, which is no column of a list of results"
            faults.add_at(
                grid.where(numbers[0], column), f"{cause}; to pass it over, start its header with #"
            )
        elif is_plain(grid, filled, column, label, faults):
            pass_column(grid, head, lines, column, "a description", faults)
            remarks += [Remark(grid.where(line, column), line.text(column)) for line in filled]
    return roles, remarks


def _without_use(role: str, lines: list[Row], roles: Roles) -> list[Row]:
    """A detection limit and its own unit serve only where the result is blank."""
    [result] = roles["result"]
    if role in ("detection limit", "unit of the limit"):
        return [line for line in lines if line.at(result) != ""]
    own_units = roles["unit of the limit"] if role == "unit" else []
    return [line for line in lines for at in own_units if line.at(result) == "" and line.text(at)]


def _role_by_content(lines: list[Row], column: int, roles: Roles) -> str | None:
    kinds = [qualifies(line.text(column)) for line in lines]
    role = next((_OF_CONTENT[kind] for kind in kinds if kind in _OF_CONTENT), None)
    return role if role == "flag" or (role and not roles[role]) else None


def _result(line: Row, roles: Roles) -> Cell:
    """With its unit and basis, and with the bound that a flag makes of it."""

    def text(role: str) -> str:
        return "".join(str(line.spread(at)).strip("-") for at in roles[role])

    flags = [fold(line.text(at)) for at in roles["flag"]]
    if unknown := next((flag for flag in flags if flag not in FLAGS), None):
        return Unreadable(
            f"its flag {quoted(unknown)} is not known; write the number to use, and clear the flag"
        )
    signs = {FLAGS[flag] for flag in flags} | {"<" * (fold(text("detected")) in ("n", "no", "false"))}
    sign, [column], unit = max(signs), roles["result"], text("unit")  # ">" is the greatest
    if line.at(column) == "" and sign == ">":
        return Unreadable("the result is above the laboratory's range; write the number to use")
    if line.at(column) == "" and sign:
        column, unit = next(iter(roles["detection limit"]), column), text("unit of the limit") or unit
        if not is_numeric(line.at(column)):
            return "ND"
    if basis := text("basis"):
        stated = split_basis(basis)[1] or basis
        if fold(split_basis(unit)[1] or stated) != fold(stated):
            return Unreadable(f"its unit {quoted(unit)} contradicts its basis {quoted(basis)}; keep one")
        unit = f"{split_basis(unit)[0]} as {stated}".strip()
    return line.with_unit(column, unit, sign) if is_numeric(line.at(column)) else line.at(column)
