"""From a study's `[sweep]` table to its points."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from metaheur.study import Study, StudyError
from metaheur.study.faults import printable, quoted, suggest
from metaheur.study.files.numbers import read_quantity
from metaheur.study.keys.limits import DEFAULT_DISCHARGE, GROUPS
from metaheur.study.overrides import split_key
from metaheur.study.schema import SweepTable

MOST_POINTS = 100_000
_TRIED = 100  # points that must all be faulty before the whole sweep is refused
_FIXED = {
    ("sweep",): "a sweep cannot change itself",
    ("tables",): "files are read before the sweep; sweep the values in them, or run one sweep for each",
    ("search", "seed"): "list the seeds as sweep.seeds",
}


class SweepPoint(NamedTuple):
    number: int  # from 1
    case: int  # from 1; shared by the points that differ only in their seed
    values: dict[str, Any]  # by dotted key
    seed: int

    def study(self, swept: Study) -> Study:
        """Raises `StudyError` if the study cannot take these values."""
        return swept.with_overrides({"sweep": None, **self.values, "search.seed": self.seed})


def plan(study: Study) -> list[SweepPoint]:
    """The points in order, the seed changing fastest. Raises `StudyError` for a fault that they all share."""
    sweep = study.sweep
    if sweep is None or not (sweep.grid or sweep.ranges or sweep.seeds):
        raise StudyError("the study has nothing to sweep; add a [sweep] table with grid, ranges or seeds")
    _check_keys(sweep, study.document)
    seeds = [study.search.seed] if sweep.seeds is None else sweep.seeds
    _check_sizes(sweep, seeds)
    grid = [dict(zip(sweep.grid, values, strict=True)) for values in itertools.product(*sweep.grid.values())]
    cases = [fixed | drawn for fixed, drawn in itertools.product(grid, _sample(sweep, study.search.seed))]
    pairs = itertools.product(enumerate(cases, 1), seeds)
    points = [
        SweepPoint(number, case, values, seed) for number, ((case, values), seed) in enumerate(pairs, 1)
    ]
    _check_any_is_sound(points[:: len(seeds)], study)
    return points


def _fault(place: str, cause: str) -> StudyError:
    return StudyError(printable(f"sweep.{place}: {cause}"))


def _check_keys(sweep: SweepTable, document: dict[str, Any]) -> None:
    seen: set[tuple[str, ...]] = set()
    for table, key in [*(("grid", key) for key in sweep.grid), *(("ranges", key) for key in sweep.ranges)]:
        place, path = f"{table}.{quoted(key)}", split_key(key, document)
        if cause := _FIXED.get(path[:1]) or _FIXED.get(path):
            raise _fault(place, cause)
        if path in seen:
            raise _fault(place, "this key is swept twice; remove one")
        seen.add(path)
        if len(path) > 2 and path[0] in GROUPS:  # an override would add the node, and sweep that
            nodes = document.get(path[0]) or []
            if not nodes and path[0] == "discharge":
                nodes = [DEFAULT_DISCHARGE]
            if path[1] not in nodes:
                raise _fault(place, f"unknown name {quoted(path[1])}; {suggest(path[1], nodes, 'names')}")


def _check_sizes(sweep: SweepTable, seeds: list[int]) -> None:
    for key, values in sweep.grid.items():
        if not values:
            raise _fault(f"grid.{quoted(key)}", "the list is empty; give at least one value")
    if not seeds or len(set(seeds)) < len(seeds):
        raise _fault("seeds", "expected different seeds, as in [0, 1, 2]")
    if bool(sweep.ranges) != bool(sweep.samples):
        raise _fault("samples", "a Latin-hypercube sample needs both samples and ranges")
    count = math.prod(map(len, sweep.grid.values())) * (sweep.samples or 1) * len(seeds)
    if count > MOST_POINTS:
        raise StudyError(f"sweep: {count:,} points are more than {MOST_POINTS:,}; sample ranges instead")


def _sample(sweep: SweepTable, seed: int) -> list[dict[str, Any]]:
    """A Latin hypercube: each key has one value in each of `samples` equal parts of its range."""
    if not sweep.samples:
        return [{}]
    rng, columns = np.random.default_rng(seed), []
    for key, ends in sweep.ranges.items():
        low, high, unit = _range(key, ends)
        share = (rng.permutation(sweep.samples) + rng.random(sweep.samples)) / sweep.samples
        values = (low + (high - low) * share).tolist()
        columns.append([f"{value!r} {unit}" if unit else value for value in values])
    return [dict(zip(sweep.ranges, row, strict=True)) for row in zip(*columns, strict=True)]


def _range(key: str, ends: list[Any]) -> tuple[float, float, str]:
    place = f"ranges.{quoted(key)}"
    if len(ends) != 2 or any(type(end) not in (int, float, str) for end in ends):
        raise _fault(place, f"expected [low, high], not {quoted(ends)}; a list of values goes in sweep.grid")
    try:
        (low, unit), (high, other) = (
            read_quantity(end) if isinstance(end, str) else (float(end), "") for end in ends
        )
    except (ValueError, OverflowError) as error:
        raise _fault(place, str(error)) from None
    if unit != other:
        raise _fault(place, "write both ends in the same unit")
    if not -math.inf < low < high < math.inf:
        raise _fault(place, f"expected finite ends with the lower one first, not {quoted(ends)}")
    return low, high, unit


def _check_any_is_sound(cases: list[SweepPoint], study: Study) -> None:
    """A misspelt key spoils every point, whereas a bad value spoils only its own."""
    faults = []
    for index in np.random.default_rng(0).permutation(len(cases))[:_TRIED]:
        try:
            cases[index].study(study)
        except StudyError as error:
            faults.append(error)
        else:
            return
    raise StudyError(f"sweep: no point gives a valid study. One of them:\n{faults[0]}")
