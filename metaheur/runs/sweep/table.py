"""The tidy table of a sweep: a row for each design, and one for each point that has none."""

import csv
import io
import json
from typing import Any, Literal, NamedTuple

import numpy as np

from metaheur.output.document import Json
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.findings import findings
from metaheur.output.views.text import as_csv_text, printable
from metaheur.runs.sweep.plan import Point
from metaheur.study import StudyError

Status = Literal["feasible", "infeasible", "invalid", "failed", "interrupted", "pending"]


class Standing(NamedTuple):
    """The little that is kept of a point, so that a sweep's memory does not grow with its results."""

    point: Point
    status: Status
    reason: str
    front: dict[str, np.ndarray]  # (design,) values by objective, in the study's units; may be empty
    labels: Json  # the `objectives` and `units` of its result, if it has one

    @property
    def designs(self) -> int:
        return len(self.front.get("cost", ()))


def standing(point: Point, outcome: Json | Exception | None) -> Standing:
    """From a point's result, or the error that it raised, or nothing if it has not been searched."""
    if outcome is None:
        return Standing(point, "pending", "The sweep stopped before this point was searched.", {}, {})
    if isinstance(outcome, StudyError):
        return Standing(point, "invalid", str(outcome).replace("\n", " "), {}, {})
    if isinstance(outcome, Exception):
        return Standing(point, "failed", f"{type(outcome).__name__}: {outcome}".replace("\n", " "), {}, {})
    values = [
        design["objectives"] | {key: design.get(key) for key in ("payback_years", "npv")}
        for design in outcome["designs"]
    ]
    names = dict.fromkeys(name for design in values for name in design)
    front = {name: np.array([design.get(name) for design in values], dtype=float) for name in names}
    reason = findings(outcome)[0]
    conflicts = (in_words(limit, outcome["plant"]) for limit in outcome["conflicts"])
    if limits := dict.fromkeys((limit["node"], limit["key"], limit["contaminant"]) for limit in conflicts):
        broken = ", ".join(" ".join(filter(None, limit)) for limit in limits)
        reason += f" The nearest network breaks: {broken}."
    status: Status = "interrupted" if outcome["stopped_by"] == "interrupt" else outcome["status"]
    labels = {"objectives": outcome["objectives"], "units": outcome["units"]}
    return Standing(point, status, reason, front, labels)


def table(standings: list[Standing]) -> bytes:
    objectives = list(dict.fromkeys(["cost", "freshwater", *(n for each in standings for n in each.front)]))
    # The whole table `freshwater` can be swept, and would share its column's name with the objective.
    keys = [f"{key} (swept)" if key in objectives else key for key in standings[0].point.values]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["point", "case", *map(_cell, keys), "seed", "status", "reason", "design", *objectives])
    for each in standings:
        point = each.point
        lead = [point.number, point.case, *point.values.values(), point.seed, each.status, each.reason]
        lead = [_cell(value) for value in lead]
        columns = [each.front.get(name, np.full(each.designs, np.nan)).tolist() for name in objectives]
        for number, values in enumerate(zip(*columns, strict=True), 1):
            writer.writerow([*lead, number, *("" if np.isnan(value) else value for value in values)])
        if not each.designs:
            writer.writerow(lead + [""] * (1 + len(objectives)))
    return text.getvalue().encode()


def spelled(value: Any) -> str:
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str))


def _cell(value: Any) -> str:
    return as_csv_text(value) if isinstance(value, str) else spelled(value)
