"""Reads a table that has one node in each row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic.fields import FieldInfo

from metaheur.study.faults import Faults, Key, fold, quoted
from metaheur.study.files.cells import CellReader, as_key, is_bare, is_numeric
from metaheur.study.files.grid import Grid, Row, Unreadable, too_many
from metaheur.study.files.headers import Column, Header, find_header, usable_columns
from metaheur.study.files.laboratory import OCCASION_HEADER
from metaheur.study.files.layouts import with_streams_in_rows
from metaheur.study.files.money import check_money_and_shares
from metaheur.study.files.numbers import Mark, read_quantity
from metaheur.study.files.occasions import are_streams
from metaheur.study.files.period_tables import PERIOD, PERIOD_WORDS, check_complete, period_of, refuse_periods
from metaheur.study.files.rows import sort_rows, with_hash_names
from metaheur.study.files.stated_units import (
    BareUnits,
    Targets,
    UnitColumns,
    find_unit_columns,
    follow_remarks,
    remarks_of,
    without_unit_columns,
)
from metaheur.study.files.totals import Amounts, without_totals
from metaheur.study.files.vocabulary import NAME, Meaning, Vocabulary, is_amount, is_note
from metaheur.study.keys.fields import Number, PerContaminant, StudyTable
from metaheur.study.keys.limits import MOST_NODES, MOST_UNITS, STEPS, entries
from metaheur.study.keys.nodes import FreshwaterTable, StepTable
from metaheur.study.keys.validate import choices_in, table_in
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, check_unit, scale
from metaheur.study.schema import StudyFile
from metaheur.study.unit_names import split_basis

Fields = dict[str, list[FieldInfo]]  # several where models share the name of an option

# The first that is found is taken.
_NAMES = ("name", "stream", "stream name", "node", "process", "tag", "id")
_SPELLINGS = {
    "flow": ("flow rate", "amount", "water flow", "water flow rate", "volumetric flow", "mass flow"),
    "max_flow": ("maximum flow", "flow max", "capacity", "max flow rate", "maximum flow rate"),
    "min_flow": ("minimum flow", "flow min", "min flow rate", "minimum flow rate"),
    "limiting_flow": ("limiting flow rate", "limiting water flow", "limiting water flow rate", "F lim"),
    "concentration": ("conc", "concentrations", "contaminant concentration", "impurity concentration"),
    "load": ("mass load", "loads", "contaminant load", "contaminant mass load", "Δm"),
    "loss": ("evaporation", "water loss"),
    "start": ("starts", "start time"),
    "end": ("end time", "finish"),
    "max_volume": ("maximum volume", "capacity"),
}
for _side in "in", "out":
    _SPELLINGS[f"max_{_side}let"] = tuple(
        spelling.format(most=most, side=side)
        for most in ("max", "maximum", "limiting")
        for side in (_side, f"{_side}let", f"c{_side}", f"{_side}let conc", f"{_side}let concentration")
        for spelling in ("{most} {side}", "{side} {most}", "c {most} {side}")
    )
_PH_RANGE = ("min_ph and max_ph",)
_AXES = {"x": "easting", "y": "northing"}
_PLAIN_LIMIT = (
    *("", "max", "maximum", "limit", "limits", "c max", "concentration limit"),
    *("max concentration", "maximum concentration", "max conc", "limiting concentration"),
)
# The key that a contaminant's name alone stands for, and what may go with the name.
_BARE = {
    "freshwater": ("concentration", ("",)),
    "sources": ("concentration", ("",)),
    "tanks": ("max_inlet", _PLAIN_LIMIT),
    "sinks": ("max_inlet", _PLAIN_LIMIT),
    "discharge": ("max_inlet", _PLAIN_LIMIT),
}
# The symbols and words of water-pinch tables, which have one contaminant and whose concentrations are limits.
_IN = ("cin", "inlet concentration", "inlet conc")
_OUT = ("cout", "outlet concentration", "outlet conc")
_PINCH: dict[str, dict[str, tuple[str, ...]]] = {
    "freshwater": {"concentration": ("C",)},
    "sources": {"flow": ("F", "Q", "FSR", "Fi"), "concentration": ("C", "CSR", "Ci", *_OUT)},
    "sinks": {
        "flow": ("F", "Q", "FSK", "Fj", "demand"),
        "max_inlet": ("C", "CSK", "Cj", *_IN, "concentration", "conc", "contaminant concentration"),
    },
    "operations": {"load": ("m",), "max_inlet": _IN, "max_outlet": _OUT},
}


def read_nodes(
    grid: Grid,
    group: str,
    contaminants: Sequence[str],
    decimal: Mark | None,
    stated: dict[str, Any],
    faults: Faults,
) -> dict[str, dict[str, dict[str, Any]]]:
    """The tables `[group.NAME]` that the grid stands for in the `stated` study, by period or ""."""
    fields, bare = _fields(group, grid), BareUnits.of(stated, group)
    if "batch" not in stated and group in STEPS:  # a column of products or vessels is then only a remark
        fields = {name: field for name, field in fields.items() if name not in StepTable.model_fields}
    if "batch" not in stated and group == "tanks":
        fields["max_volume"] = [FreshwaterTable.model_fields["max_volume"]]  # in m3, and no amount of a batch
    n_periods = len(entries(stated, "periods"))
    vocabulary = _vocabulary(group, fields, contaminants, bool(n_periods))
    as_given = with_hash_names(grid)
    grid = with_streams_in_rows(as_given, vocabulary, faults)
    if len(grid.rows) > (most := (2 + n_periods) * MOST_NODES):
        raise too_many(grid.place, f"{most} rows")
    is_analysis = grid is not as_given and group in ("freshwater", "sources")
    header, columns = _laid_out(grid, group, fields, vocabulary, bare, faults)
    names, periods = columns.pop(NAME, None), columns.pop(PERIOD, None)
    if not header.body:
        faults.warn_at(grid.where(header.row), f"there is no row under this header, so it gives no {group}")
        return {}
    if names is None:
        faults.add_at(grid.where(header.row), 'no column of names; add one headed "name"')
        faults.has_gaps = True
        return {}
    may_recur = group in ("treatment", "tanks") or ("batch" in stated and group in STEPS)
    lacks_periods = not n_periods and refuse_periods(grid, header, faults)
    if lacks_periods or not (may_recur or are_streams(grid, header.body, names, group, faults)):
        faults.has_gaps = True
        return {}
    ph_range = columns.pop(_PH_RANGE, None)
    if ("position",) in columns and any(("position", axis) in columns for axis in _AXES):
        place = grid.where(header.row, columns.pop(("position",)).position)
        faults.warn_at(place, "this column is not read, as x and y give the position")
    misread = []
    for meaning, column in columns.items():  # a wrong unit is reported once, rather than in every row
        if cause := _unfit_unit(column, _target(fields, meaning), bare):
            faults.add_at(grid.where(header.row, column.position), f"{quoted(column.label)}: {cause}")
            misread.append(meaning)
    numbers = [row.at(column.position) for row in header.body for column in columns.values()]
    trial = CellReader(grid, numbers, decimal, Faults())  # whose faults the reader proper will find
    amounts = [{} if periods else _amounts(row, columns, fields, trial, bare) for row in header.body]
    reader = CellReader(grid, numbers, decimal, faults)
    tables: dict[str, dict[str, dict[str, Any]]] = {"": {}}
    rows: dict[str, dict[str, Row]] = defaultdict(dict)  # by period, then by name
    spellings = {fold(name): name for name in entries(stated, group)} if periods else {}
    for row in without_totals(grid, header.body, names.position, amounts, faults):
        name = spellings.setdefault(fold(row.text(names.position)), row.text(names.position))
        period = period_of(grid, row, periods.position, stated, faults) if periods else ""
        if period is None:
            continue
        needed = [] if period else [*columns.values(), *filter(None, [ph_range])]
        if cause := _unfit_row(grid, row, names, needed, rows[period]):
            faults.add_at(grid.where(row, names.position), cause)
            continue
        where: Key = ("periods", period, group, name) if period else (group, name)
        tables[""].setdefault(name, {})
        nodes = tables.setdefault(period, {})
        rows[period][fold(name)], nodes[name] = row, {}
        faults.origins.setdefault((group, name), grid.where(row))
        faults.origins[where] = grid.where(row)
        if is_analysis and not period:
            faults.analysed[group, name] = grid.where(row, names.position)
        faults.excuse((*where, *meaning) for meaning in misread)
        for meaning, column in columns.items():
            is_number = group != "treatment" or len(meaning) == 2
            value = reader.read(row, column.position, (*where, *meaning), column.unit, numeric=is_number)
            if value is not None and meaning not in misread:
                table = nodes[name].setdefault(meaning[0], {}) if len(meaning) == 2 else nodes[name]
                table[meaning[-1]] = _as_choice(value, fields, meaning[0])
        if ph_range and row.at(ph_range.position) != "":
            nodes[name] |= _ph_limits(reader, row, ph_range.position, where, nodes[name])
        if isinstance(position := nodes[name].get("position"), dict):
            nodes[name]["position"] = [position[axis] for axis in _AXES if axis in position]
    _check_percentages(grid, header, columns, fields, faults)
    keys = {meaning[0] for meaning in columns}
    if {"flow", "max_outlet"} <= keys and not keys & {"load", "limiting_flow", "loss"}:
        cause = 'with no column of loads, nothing is picked up; if the flows give them, write "limiting flow"'
        faults.warn_at(grid.where(header.row, columns["flow",].position), cause)
    if periods:
        check_complete(group, tables[""], tables, stated, faults)
    return tables


def _ph_limits(reader: CellReader, row: Row, column: int, node: Key, given: dict[str, Any]) -> dict[str, Any]:
    """From a permit's "6-9"."""
    keys, ends = ("min_ph", "max_ph"), re.split(r" ?(?:-|\u2013|to) ?", row.text(column))
    if len(ends) != 2 or not all(ends) or given.keys() & keys:
        cause = "a limit on pH is a range, such as 6-9; or give it under min_ph and max_ph alone"
        reader.faults.add_at(reader.grid.where(row, column), cause)
        return {}
    rows = (row._replace(cells=[*row.cells[:column], end]) for end in ends)
    limits = {key: reader.read(end, column, (*node, key)) for key, end in zip(keys, rows, strict=True)}
    return {key: limit for key, limit in limits.items() if limit is not None}


def _laid_out(
    grid: Grid, group: str, fields: Fields, vocabulary: Vocabulary, bare: BareUnits, faults: Faults
) -> tuple[Header, dict[Meaning, Column]]:
    """The header over the rows that may be nodes, and the columns with their units, wherever stated."""
    header = find_header(grid, vocabulary)
    of_units = find_unit_columns(header)
    header = without_unit_columns(grid, header, of_units, faults)
    header = _with_name_column(header, group)
    streams, prose = sort_rows(grid, header, group, vocabulary, faults)
    header = header._replace(body=streams)
    columns = usable_columns(grid, header, vocabulary, faults)
    targets: Targets = {
        column.position: target
        for meaning, column in columns.items()
        if meaning != NAME and (target := _target(fields, meaning)) is not None
    }
    by_row = UnitColumns(of_units, columns.values(), targets, vocabulary, bare)
    header = header._replace(body=[by_row.apply(grid, row, faults) for row in streams])
    with_bare_numbers = [
        column for column in columns.values() if any(is_bare(row.at(column.position)) for row in header.body)
    ]
    remarks = remarks_of(grid, header, prose)
    quantities = [column for column in with_bare_numbers if targets.get(column.position)]
    units = follow_remarks(remarks, quantities, targets, bare, faults)
    check_money_and_shares(remarks, with_bare_numbers, targets, bare.currency, faults)
    return header, {m: c._replace(unit=units.get(c.position, c.unit)) for m, c in columns.items()}


def _target(fields: Fields, meaning: Meaning) -> str | None:
    """The internal unit of a key, or `None` if it holds no quantity."""
    if meaning in (_PH_RANGE, PERIOD):
        return None
    if meaning[0] in ("start", "position"):
        return "h" if meaning[0] == "start" else "m"
    return next((kind.unit for kind in fields[meaning[0]][0].metadata if isinstance(kind, Number)), None)


def _amounts(
    row: Row, columns: dict[Meaning, Column], fields: Fields, reader: CellReader, bare: BareUnits
) -> Amounts:
    """The flows and loads of a row, in one unit for each column."""
    amounts = {}
    for meaning, column in columns.items():
        if is_amount(meaning) and (target := _target(fields, meaning)) in (FLOW, LOAD):
            with suppress(ValueError):
                value, unit = read_quantity(str(reader.read(row, column.position, meaning, column.unit)))
                rate = bare.as_rate(split_basis(unit)[0] or bare.unit(target), target)
                amounts[column.position] = value * scale(rate, target)[0]
    return amounts


def _check_percentages(
    grid: Grid, header: Header, columns: dict[Meaning, Column], fields: Fields, faults: Faults
) -> None:
    """A share of 0.9 under "(%)" is seldom meant as 0.9 %."""
    for meaning, column in columns.items():
        if column.unit == "%" and _target(fields, meaning) == "":
            texts = [row.text(column.position) for row in header.body if is_bare(row.at(column.position))]
            if any(map(re.compile(r"0?[.,]\d*[1-9]").match, texts)) and not any(
                re.match(r"[2-9]|1\d", text) for text in texts
            ):
                cause = "no number here is above 1, and each is read in %; write 90 for a share of 0.9"
                faults.warn_at(grid.where(header.row, column.position), f"{quoted(column.label)}: {cause}")


def _as_choice(value: Any, fields: Fields, name: str) -> Any:
    """Turns "Reverse osmosis" or "Brackish" into its choice, but leaves a user's "module:Class" alone."""
    if not isinstance(value, str) or ":" in value:
        return value
    spelled = as_key(value)
    choices = {
        as_key(str(choice)): choice for field in fields[name] for choice in choices_in(field.annotation)
    }
    return choices.get(spelled, spelled if name in ("model", "variant") else value)


def _fields(group: str, grid: Grid) -> Fields:
    """The fields that a column may fill. For treatments, those of every model that is built in or named."""
    table = table_in(StudyFile.model_fields[group].annotation)
    tables: list[type[StudyTable]] = [table] if table else []
    if group == "treatment":
        from metaheur.study.keys.treatment import tables_on_offer

        heads = {at for row in grid.rows[:40] for at in row.filled() if fold(row.text(at)) == "model"}
        tables += tables_on_offer({row.text(at) for row in grid.rows[: 2 * MOST_UNITS] for at in heads})
    fields: Fields = defaultdict(list)
    for name, field in (item for table in tables for item in table.model_fields.items()):
        fields[name].append(field)
    return dict(fields)


def _vocabulary(group: str, fields: Fields, contaminants: Sequence[str], has_periods: bool) -> Vocabulary:
    keys: dict[Meaning, Sequence[str]] = {NAME: _NAMES} | ({PERIOD: PERIOD_WORDS} if has_periods else {})
    per_contaminant: dict[str, Sequence[str]] = {}
    bare, plain_words = _BARE.get(group, ("", ("",)))
    pinch = _PINCH.get(group, {}) if len(contaminants) == 1 else {}
    for name, field in ((key, each) for key, shared in fields.items() for each in shared):
        spellings = (name, *_SPELLINGS.get(name, ()), *pinch.get(name, ()))
        if any(isinstance(kind, PerContaminant) for kind in field.metadata):
            per_contaminant[name] = spellings
        elif inner := table_in(field.annotation):
            keys |= {(name, part): (f"{name} {part}",) for part in inner.model_fields}
        else:
            keys[name,] = spellings
    if "position" in fields and {"x", "y"}.isdisjoint(map(fold, contaminants)):
        keys |= {("position", axis): (axis, f"position {axis}", word) for axis, word in _AXES.items()}
    if "min_ph" in fields and "ph" not in fields:
        keys[_PH_RANGE] = "pH", "pH range", "pH limits"
    per_contaminant[bare] = (*plain_words, *per_contaminant.get(bare, ()))
    return Vocabulary(keys, per_contaminant, contaminants)


def _with_name_column(header: Header, group: str) -> Header:
    """Names are in the column with the plainest such header, or else in the first that holds text."""
    named = [column for column in header.columns if column.meaning == NAME]
    unknown = [c for c in header.columns if c.meaning is None and not (c.is_read or is_note(c.label))]
    own = [column for column in unknown if re.fullmatch(rf"({group}?|sample)( name)?", fold(column.label))]

    def holds_text(column: Column) -> bool:
        return any(
            row.text(column.position) and not is_numeric(row.at(column.position)) for row in header.body
        )

    # A pinch table's "Demand" may head the names of the sinks as well as their flows.
    own += [column for column in header.columns if fold(column.label) == "demand" and holds_text(column)]
    occasions = [column for column in unknown if re.fullmatch(OCCASION_HEADER, fold(column.label))]
    plain = [column for column in named if fold(column.label) == "name"]
    chosen = next(iter([*plain, *own, *named, *filter(holds_text, unknown), *occasions]), None)
    columns = [c._replace(meaning=None, label=f"#{c.label}") if c in named else c for c in header.columns]
    if chosen:
        columns[chosen.position] = chosen._replace(meaning=NAME)
    counted = [row.text(0) for row in header.body]
    if not columns[0].label and counted in (
        [str(n + start) for n in range(len(counted))] for start in (0, 1)
    ):
        columns[0] = columns[0]._replace(label="#")  # the index that pandas and R write
    return header._replace(columns=columns)


def _unfit_unit(column: Column, target: str | None, bare: BareUnits) -> str | None:
    try:
        if split_basis(column.unit)[0] and target in (FLOW, CONCENTRATION, LOAD):
            check_unit(bare.as_rate(column.unit, target), target)
    except ValueError as error:
        from metaheur.study.bases import why_no_mass

        return (column.meaning and why_no_mass(column.meaning[-1])) or str(error)
    return None


def _unfit_row(
    grid: Grid, row: Row, names: Column, columns: list[Column], earlier: dict[str, Row]
) -> str | None:
    name, cell = row.text(names.position), row.at(names.position)
    if isinstance(cell, Unreadable):
        return cell.cause
    if not name:
        return "values with no name; name the row, or remove it if it is a total"
    if fold(name) in earlier:
        other = grid.where(earlier[fold(name)]).removeprefix(f"{grid.place}, ")
        return f"{quoted(name)} is also the name in {other}; rename or remove one"
    needs_flow = any(column.meaning == ("flow",) for column in columns)
    if columns and all(row.at(column.position) == "" for column in columns):
        wanted = "its flow" if needs_flow else "at least one value, even 0"
        return f"{quoted(name)} has no values; give {wanted}, or start the row with # if it is a note"
    return None
