"""The tidy table of a sweep: a row for each design, and one for each point that has none."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from metaheur.output.document import Json
from metaheur.output.tradeoff import to_minimise
from metaheur.output.views.batch_limits import in_words
from metaheur.output.views.choices import proposed
from metaheur.output.views.findings import findings
from metaheur.output.views.tables import units_built
from metaheur.output.views.text import as_csv_text, printable
from metaheur.runs.sweep.plan import SweepPoint
from metaheur.study import StudyError

Status = Literal["feasible", "infeasible", "invalid", "failed", "interrupted", "pending"]


MOST_LABELLED = 8  # cases in a legend. Only these have their convergence drawn
_MOST_ROUNDS = 60


class Round(NamedTuple):
    seconds: float
    evaluations: int
    front: np.ndarray  # (design, objective) to be minimised


class PointSummary(NamedTuple):
    """The little that is kept of a point, so that a sweep's memory does not grow with its results."""

    point: SweepPoint
    status: Status
    reason: str
    front: dict[str, np.ndarray]  # (design,) values by objective, in the study's units; may be empty
    labels: Json  # the `objectives` and `units` of its result, if it has one
    treatment: tuple[str, ...] = ()  # the units of each design, in words
    proposed: int = 0  # the place of that design
    seconds: float | None = None
    evaluations: int | None = None
    rounds: tuple[Round, ...] = ()
    population: Round | None = None  # the last of an algorithm that worked alone, before it was finished

    @property
    def designs(self) -> int:
        return len(self.front.get("cost", ()))

    @property
    def values(self) -> np.ndarray:
        """(design, objective) of the study's own objectives, to be minimised."""
        names = self.labels.get("objectives", ())
        return _minimised([self.front.get(name, ()) for name in names], names).T


def _minimised(by_objective: Any, names: Sequence[str]) -> np.ndarray:
    signs = [to_minimise({name: 1.0}, name) for name in names]
    return (
        np.array(by_objective, float).reshape(len(names), np.size(by_objective) // (len(names) or 1))
        * np.array(signs)[:, None]
    )


def standing(point: SweepPoint, outcome: Json | Exception | None) -> PointSummary:
    """From a point's result, or the error that it raised, or nothing if it has not been searched."""
    if outcome is None:
        return PointSummary(point, "pending", "The sweep stopped before this point was searched.", {}, {})
    if isinstance(outcome, StudyError):
        return PointSummary(point, "invalid", str(outcome).replace("\n", " "), {}, {})
    if isinstance(outcome, Exception):
        return PointSummary(
            point, "failed", f"{type(outcome).__name__}: {outcome}".replace("\n", " "), {}, {}
        )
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
    designs, provenance = outcome["designs"], outcome["provenance"]
    return PointSummary(
        point, status, reason, front, labels,
        treatment=tuple(" + ".join(units_built(design)) or "none" for design in designs),
        proposed=designs.index(proposed(outcome)) if designs else 0,
        seconds=provenance.get("seconds", {}).get("total"),
        evaluations=provenance.get("evaluations"),
        rounds=_rounds(outcome) if point.case <= MOST_LABELLED else (),
        population=_last_population(outcome) if provenance.get("finish") == "last" else None,
    )  # fmt: skip


def _rounds(outcome: Json) -> tuple[Round, ...]:
    """The first are the furthest apart on a logarithmic axis, so fewest of those are left out."""
    history = [step for step in outcome["history"] if "front" in step]
    kept = np.unique(np.geomspace(1, len(history), _MOST_ROUNDS).round().astype(int)) if history else ()
    return tuple(_round(history[number - 1], outcome) for number in kept)


def _last_population(outcome: Json) -> Round:
    history = outcome["history"]
    return _round(
        next(step for step in history if step["evaluations"] == history[-1]["evaluations"]), outcome
    )


def _round(step: Json, outcome: Json) -> Round:
    front = _minimised(np.transpose(step["front"]), outcome["objectives"]).T
    return Round(step["seconds"], step["evaluations"], front)


def table(standings: list[PointSummary]) -> bytes:
    objectives = list(dict.fromkeys(["cost", "freshwater", *(n for each in standings for n in each.front)]))
    columns, rows = ["reason", "design", *objectives, "units", "proposed"], list[list[Any]]()
    for each in standings:
        lead = [*leading_cells(each), _cell(each.reason)]
        series = [each.front.get(name, np.full(each.designs, np.nan)).tolist() for name in objectives]
        for index, values in enumerate(zip(*series, strict=True)):
            figures = (None if np.isnan(value) else value for value in values)
            rows.append(
                [*lead, index + 1, *figures, _cell(each.treatment[index]), int(index == each.proposed)]
            )
        if not each.designs:
            rows.append(lead + [""] * (len(columns) - 1))
    return as_csv([*leading_columns(standings, columns), *columns], rows)


def leading_columns(standings: list[PointSummary], others: Sequence[str]) -> list[str]:
    """The whole table `freshwater` can be swept, and would share its column's name with the objective."""
    keys = [f"{key} (swept)" if key in others else key for key in standings[0].point.values]
    return ["point", "case", *map(_cell, keys), "seed", "status"]


def leading_cells(standing: PointSummary) -> list[str]:
    point = standing.point
    return list(map(_cell, [point.number, point.case, *point.values.values(), point.seed, standing.status]))


def as_csv(columns: list[str], rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *rows])
    return text.getvalue().encode()


def spelled(value: Any) -> str:
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str))


def _cell(value: Any) -> str:
    return as_csv_text(value) if isinstance(value, str) else spelled(value)
