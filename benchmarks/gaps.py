"""How far a front of (design, 2) cost and freshwater lies behind the pool of all known checked designs."""

import hashlib
import json
from pathlib import Path

import moocore
import numpy as np

POOLS = Path(__file__).resolve().parents[1] / "results" / "pools"
STEEP_END = 0.03  # the driest share of the range is left out, as cost soars there
LEVELS = 40  # of freshwater, at which a mean gap is taken


def pooled(study: Path, fronts: list[np.ndarray]) -> np.ndarray:
    """The best of these fronts and of all that were ever pooled for the study, which is saved."""
    path = POOLS / f"{study.stem}-{hashlib.sha256(study.read_bytes()).hexdigest()[:8]}.json"
    known = np.reshape(json.loads(path.read_text("utf-8")) if path.exists() else [], (-1, 2))
    pool = moocore.filter_dominated(np.vstack([known, *fronts]))
    POOLS.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(pool.tolist()), "utf-8")
    return pool


def least_cost(front: np.ndarray, freshwater: np.ndarray) -> np.ndarray:
    """With no more than each of these amounts of freshwater; inf where the front has no such design."""
    is_dry_enough = front[:, 1] <= freshwater[:, None] * (1 + 1e-9)
    return np.where(is_dry_enough, front[:, 0], np.inf).min(1, initial=np.inf)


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
