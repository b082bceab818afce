"""Reads a study's file, and the tables that it keeps in other files or sheets."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metaheur.study.faults import Faults, Key, StudyError, Use, fold, near_miss, quoted, suggest
from metaheur.study.files.grid import Grid, read_csv
from metaheur.study.files.link_tables import read_current, read_distances, read_rules
from metaheur.study.files.node_tables import read_nodes
from metaheur.study.files.period_tables import read_periods
from metaheur.study.files.recipe_tables import RECIPE_GROUPS, read_recipe
from metaheur.study.files.settings import read_settings
from metaheur.study.files.text import read_bytes
from metaheur.study.files.toml import read_toml
from metaheur.study.files.workbook import Workbook, is_workbook
from metaheur.study.keys.fields import Context
from metaheur.study.keys.files import FilesTable, FileTable
from metaheur.study.keys.limits import MOST_CONTAMINANTS, MOST_WORKBOOK_BYTES
from metaheur.study.keys.validate import read_top

_SETTINGS = "study"


def read_study_file(path: Path, faults: Faults) -> dict[str, Any]:
    """What a TOML file states, or a workbook's settings with its other sheets listed under `tables`."""
    if path.suffix.lower() in (".csv", ".tsv"):
        raise StudyError(f"{path}: one table is not a study; name it under [tables] in a TOML file")
    data = read_bytes(path, MOST_WORKBOOK_BYTES)
    if not is_workbook(data, path):
        return read_toml(data, path, faults)
    book = Workbook(data, path)
    sheets: dict[str, str] = {}
    # A sheet of materials, vessels or tasks is the user's own, unless all three are there.
    has_recipe = all(any(_is_named(sheet, kind) for sheet in book.sheets) for kind in RECIPE_GROUPS[:3])
    kinds = [
        _SETTINGS,
        *(kind for kind in FilesTable.model_fields if has_recipe or kind not in RECIPE_GROUPS),
    ]
    for sheet in book.sheets:
        place, kind = f"{path}, sheet {sheet}", next((kind for kind in kinds if _is_named(sheet, kind)), None)
        faults.account.append(
            Use(place, sheet, f"the {kind}" if kind else "passed over: no table of a study")
        )
        if kind and sheets.setdefault(kind, sheet) != sheet:
            faults.add_at(place, f"holds the same table as sheet {sheets[kind]}; merge them")
        elif not kind and not sheet.startswith("#") and fold(sheet) not in ("notes", "help", "readme"):
            near = near_miss(
                sheet, [kind for kind in kinds if not any(_is_named(s, kind) for s in book.sheets)], 0.75
            )
            if near:
                faults.add_at(
                    place, f"unknown sheet; did you mean {quoted(near)}? If not, start its name with #"
                )
            else:
                faults.warn_at(
                    place, f"this sheet is not read; those that are read are named {', '.join(kinds)}"
                )
    if _SETTINGS not in sheets:
        raise StudyError(f'{path}: no sheet named "study"; `metaheur init plant.xlsx` writes a template')
    stated = read_settings(book.grid(sheets.pop(_SETTINGS)), faults)
    own = {kind: {"file": path.name, "sheet": sheet} for kind, sheet in sheets.items()}
    if isinstance(stated.setdefault("tables", {}), dict):
        stated["tables"] = own | stated["tables"]
    return stated


def _is_named(sheet: str, kind: str) -> bool:
    sheet, kind = (re.sub(r"[ _]|s$", "", fold(name)) for name in (sheet, kind))
    return sheet == kind


def read_in_tables(stated: dict[str, Any], folder: Path, faults: Faults) -> None:
    """Replaces `[tables]` by what its files hold, so that the study needs them no more."""
    before = len(faults.errors)
    files = read_top("tables", stated, Context.bare(), faults)
    faults.has_gaps |= len(faults.errors) > before
    stated.pop("tables", None)
    books: dict[Path, Workbook] = {}
    for kind, source in files:  # periods and nodes come first, as the others name them
        if source is not None:
            with _recorded(faults):
                grid = read_grid(kind, source, folder, books)
                if grid.rows:
                    _read_in(kind, grid, source, stated, faults)
                else:
                    faults.warn_at(grid.place, f"this is empty, so it gives no {kind}")


@contextmanager
def _recorded(faults: Faults) -> Iterator[None]:
    """One table that cannot be read does not hide the faults of the others."""
    try:
        yield
    except StudyError as error:
        faults.add_at("", str(error))
        faults.has_gaps = True


def read_grid(kind: str, source: FileTable, folder: Path, books: dict[Path, Workbook]) -> Grid:
    """A CSV file, or a workbook's only sheet or that named `kind`. `books` keeps those that were opened."""
    path = folder / source.file.replace("\\", "/")
    if path not in books:
        data = read_bytes(path, MOST_WORKBOOK_BYTES)
        if not is_workbook(data, path):
            return read_csv(data, path, source.encoding)
        books[path] = Workbook(data, path)
    book, wanted = books[path], source.sheet or kind
    sheets = [s for s in book.sheets if s == wanted] or [s for s in book.sheets if _is_named(s, fold(wanted))]
    if not sheets and source.sheet is None and len(book.sheets) == 1:
        sheets = book.sheets
    if not sheets:
        remedy = (
            f'{suggest(wanted, book.sheets, "sheets")} (write {kind} = {{ file = "...", sheet = "..." }})'
        )
        raise StudyError(f"{path}: no sheet named {quoted(wanted)}; {remedy}")
    return book.grid(sheets[0])


def _read_in(kind: str, grid: Grid, source: FileTable, stated: dict[str, Any], faults: Faults) -> None:
    if kind == "current":
        read_current(grid, stated, source.decimal, faults)
        return
    if kind == "periods":  # the table gives their order, and the study's own file may add to them
        own, stated[kind] = stated.get(kind, {}), read_periods(grid, stated, source.decimal, faults)
        _join((kind,), stated[kind], own, faults)
        return
    table = stated.setdefault("links" if kind == "distances" else kind, {})
    if kind == "distances" and isinstance(table, dict):
        table = table.setdefault("distances", {})
    if not isinstance(table, dict):
        return  # refused when the study is validated
    if kind == "links":
        read_rules(grid, stated, table, source.decimal, faults)
    elif kind == "distances":
        read_distances(grid, stated, table, source.decimal, faults)
    elif kind in RECIPE_GROUPS:
        _join((kind,), table, read_recipe(grid, kind, source.decimal, stated, faults), faults)
    else:
        listed = stated.get("contaminants", [])
        names = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
        if not 0 < len(names) <= MOST_CONTAMINANTS:
            faults.has_gaps = True
            return  # the headers cannot be read, and the list is refused when the study is validated
        for period, nodes in read_nodes(grid, kind, names, source.decimal, stated, faults).items():
            if period:
                _join(("periods", period), stated["periods"][period], {kind: nodes}, faults)
            else:
                _join((kind,), table, nodes, faults)


def _join(key: Key, own: Any, read: Any, faults: Faults) -> None:
    """A laboratory's sheet may give the analysis of a stream whose flow the study's own file gives."""
    if not isinstance(own, dict) or not isinstance(read, dict):
        faults.add(key, "the study's own file gives this too; remove one, or rename one of the two")
        return
    for name, value in read.items():
        if name in own:
            _join((*key, name), own[name], value, faults)
        else:
            own[name] = value
