"""How far a front of (design, 2) cost and freshwater lies behind the best known checked designs.

`metaheur/fronts/` has those designs for the shipped plants, with their flows and settings.
None is a proven optimum.
"""

import gzip
import json
from pathlib import Path

import moocore
import numpy as np

from metaheur.analysis.bench.search import LEVELS, least_cost

FRONTS = Path(__file__).resolve().parents[1] / "metaheur" / "fronts"
FORMAT = 1
STEEP_END = 0.03  # the driest share of the range is left out, as cost soars there


def known_designs(study: Path) -> list[dict]:
    """Each has its cost, freshwater, flows as [outlet, inlet, m3/h], and its units' settings."""
    path = FRONTS / f"{study.stem}.json.gz"
    return json.loads(gzip.decompress(path.read_bytes()))["designs"] if path.exists() else []


def values(designs: list[dict]) -> np.ndarray:
    return np.reshape([(design["cost"], design["freshwater"]) for design in designs], (-1, 2))


def keep(study: Path, designs: list[dict]) -> None:
    """Adds to the best known designs those that are better."""
    designs = sorted(known_designs(study) + designs, key=lambda design: design["cost"])
    is_best = moocore.is_nondominated(values(designs))
    best = [design for design, is_kept in zip(designs, is_best, strict=True) if is_kept]
    text = json.dumps({"format": FORMAT, "designs": best})
    (FRONTS / f"{study.stem}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def pooled(study: Path, fronts: list[np.ndarray]) -> np.ndarray:
    """The best of these fronts and of the known designs."""
    return moocore.filter_dominated(np.vstack([values(known_designs(study)), *fronts]))


def judged_range(pool: np.ndarray) -> tuple[float, float]:
    driest, wettest = pool[:, 1].min(), pool[:, 1].max()
    return driest + STEEP_END * (wettest - driest), wettest


def gap(front: np.ndarray, pool: np.ndarray) -> float:
    """The most by which the pool undercuts a design with no more freshwater, or the front's cheap end.

    It is inf for a front that stops short of the judged range's dry end.
    """
    driest, _ = judged_range(pool)
    if front[:, 1].min(initial=np.inf) > driest:
        return np.inf
    judged = front[front[:, 1] >= driest]
    ratios = judged[:, 0] / least_cost(pool, judged[:, 1])
    return float(ratios.max(initial=front[:, 0].min() / pool[:, 0].min()) - 1)


def mean_gap(front: np.ndarray, pool: np.ndarray) -> float:
    """Over even levels of freshwater, so a hole counts too. A level that is not reached counts as 100 %."""
    levels = np.linspace(*judged_range(pool), LEVELS)
    return float((least_cost(front, levels) / least_cost(pool, levels) - 1).clip(max=1.0).mean())
