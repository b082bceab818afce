"""One design of a saved run, as a command names it: `DIR:3`, the alternative `DIR:A2`, or `DIR` alone."""

import re
from pathlib import Path
from typing import NamedTuple

from metaheur.output.document import Json, read_document, reading
from metaheur.output.views.choices import proposed
from metaheur.output.views.text import count
from metaheur.storage import OutputError


class Chosen(NamedTuple):
    folder: Path
    document: Json
    design: Json
    title: str  # such as "Design 3"


def chosen(which: str) -> Chosen:
    """Raises `OutputError`."""
    start, _, end = which.rpartition(":")
    names_a_design = start and not Path(which).exists() and not re.search(r"[\\/]", end)
    folder, number = (Path(start), end.strip()) if names_a_design else (Path(which), None)
    document = read_document(folder)
    with reading(folder):
        design = proposed(document) if number is None else _numbered(folder, document, number)
        if design is None:
            raise OutputError(f"{folder} holds no feasible design")
        title = (
            f"Design {design['number']}" if "number" in design else f"Alternative {(number or '').upper()}"
        )
        return Chosen(folder, document, design, title)


def _numbered(folder: Path, document: Json, number: str) -> Json:
    if not (match := re.fullmatch(r"([Aa]?)([0-9]{1,9})", number)):
        example = f"{folder}:3 for a design, or {folder}:A2 for an alternative"
        raise OutputError(f"{number!r} is no design's number; write {example}")
    noun = "alternative" if match[1] else "design"
    listed = document.get(f"{noun}s", [])
    if not 1 <= int(match[2]) <= len(listed):
        raise OutputError(f"{folder} has {count(len(listed), noun)}, and no {noun} {number}")
    return listed[int(match[2]) - 1]
