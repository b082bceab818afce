"""Refuses rows that are periods or cases of one stream, which would otherwise be added up as several."""

import re
from collections.abc import Sequence

from metaheur.study.faults import Faults, fold, quoted
from metaheur.study.files.grid import Grid, Row
from metaheur.study.files.headers import Column
from metaheur.study.files.laboratory import OCCASION_HEADER, OCCASIONS


def are_streams(grid: Grid, rows: Sequence[Row], names: Column, group: str, faults: Faults) -> bool:
    """Not if two names differ only in an occasion, as "pond Jan" and "pond Feb" or "Design" and "Peak" do."""
    is_by_occasion = re.fullmatch(OCCASION_HEADER, fold(names.label))
    first: dict[str, tuple[str, str]] = {}  # the name and its kind of occasion, by the rest of the name
    for row in rows:
        name = row.text(names.position)
        stem, kind = ("", "periods") if is_by_occasion else _without_occasion(name)
        other, other_kind = first.setdefault(stem, (name, kind))
        if fold(other) != fold(name) and (kind or other_kind):
            remedy = "the values to design for, and others as scenarios"
            if (kind or other_kind) == "periods":
                remedy = 'each row the stream\'s name and a "period", and list those in a table "periods"'
            elif group in ("discharge", "sinks"):
                remedy = "the strictest of each limit"
            faults.add_at(
                grid.where(row, names.position),
                f"{quoted(other)} and {quoted(name)} look like {kind or other_kind} of one stream,"
                f" and would count as two {group.removesuffix('s')}s;"
                f" give {remedy}, or rename them if they are two",
            )
            return False
    return True


def _without_occasion(name: str) -> tuple[str, str]:
    stem, found = fold(name).replace("_", " "), ""
    for kind, known in OCCASIONS.items():
        stem, count = re.subn(rf"(?<!\w)({known})(?!\w)", " ", stem)
        if count and not found:
            found = kind
    return " ".join(re.findall(r"\w+", re.sub(r"\b(limits?|values?)\b", "", stem))) if found else stem, found
