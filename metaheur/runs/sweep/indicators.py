"""How near each point of a sweep came to the best front that any point found for the same problem."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence

import moocore
import numpy as np

from metaheur.runs.sweep.table import PointSummary, as_csv, leading_cells, leading_columns
from networks.plant import Vector

REFERENCE = 1.1  # the corner of the hypervolume, where the best front spans the unit box
_FLAT = 1e-3  # an objective that varies by a smaller share of itself is scaled by its size


class Yardstick:
    """The best of some fronts. Each is (design, objective), and all its objectives are to be minimised."""

    def __init__(self, fronts: Sequence[Vector]) -> None:
        pooled = np.concatenate(fronts)
        best = moocore.filter_dominated(_widened(pooled))[:, : pooled.shape[1]]
        spans, sizes = np.ptp(best, axis=0), np.abs(best).max(0)
        self._low, self._span = best.min(0), np.where(spans > _FLAT * sizes, spans, sizes + (sizes == 0))
        self._best = self._scaled(best)

    def hypervolume(self, front: Vector) -> float:
        """As a share of that of the best front."""
        own = moocore.hypervolume(self._scaled(front), ref=REFERENCE) if len(front) else 0.0
        return float(own / moocore.hypervolume(self._best, ref=REFERENCE))

    def igd_plus(self, front: Vector) -> float:
        return float(moocore.igd_plus(self._scaled(front), ref=self._best))

    def _scaled(self, front: Vector) -> Vector:
        return _widened((front - self._low) / self._span)


def _widened(front: Vector) -> Vector:
    """moocore needs two objectives, and one that is always 0 changes no ratio."""
    return np.pad(front, ((0, 0), (0, int(front.shape[1] == 1))))


def yardsticks(standings: Iterable[PointSummary]) -> dict[int, Yardstick]:
    """By the number of each point. Points share one if they differ only in how they were searched."""
    problems: dict[str, list[PointSummary]] = defaultdict(list)
    for each in standings:
        of_plant = {
            key: value for key, value in each.point.values.items() if key.partition(".")[0] != "search"
        }
        problems[json.dumps([of_plant, each.labels], default=str)].append(each)
    found: dict[int, Yardstick] = {}
    for points in problems.values():
        if fronts := [each.values for each in points if each.designs]:
            found |= dict.fromkeys((each.point.number for each in points), Yardstick(fronts))
    return found


def point_table(standings: list[PointSummary]) -> bytes:
    """A row for each point."""
    columns, rows = (
        ["designs", "seconds", "evaluations", "hypervolume", "igd_plus", "population_hypervolume"],
        [],
    )
    measures = yardsticks(standings)
    for each in standings:
        measure = measures.get(each.point.number)
        volume = measure and measure.hypervolume(each.values)
        distance = measure.igd_plus(each.values) if measure and each.designs else None
        unfinished = measure and each.population and measure.hypervolume(each.population.front)
        effort = each.designs, each.seconds, each.evaluations
        rows.append([*leading_cells(each), *effort, volume, distance, unfinished])
    return as_csv([*leading_columns(standings, columns), *columns], rows)
