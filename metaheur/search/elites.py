"""Chooses which members of the population the finisher takes up."""

import moocore
import numpy as np
from numpy.random import Generator

from networks.evaluator.genome import OPEN
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

REMEMBERED = 256  # patterns of pipes that were finished before
NARROWEST = 8  # the first choice is among so many of the best


def ranked(objectives: Vector, violation: Vector, rng: Generator) -> Index:
    """The members, the best first: by violation, then by Pareto rank."""
    is_feasible = violation <= 0
    rank = np.zeros(len(violation))
    if objectives.shape[1] == 1:
        rank = objectives[:, 0]
    elif is_feasible.any():
        rank[is_feasible] = moocore.pareto_rank(objectives[is_feasible].astype(float))
    return np.lexsort((rng.random(len(rank)), rank, violation))


def choose(genes: Vector, tried: Mask, count: int) -> Index:
    """Of (member, gene) genomes, the best first: good ones that are unlike each other and those `tried`.

    Each comes from a larger share of the population than the last, from the very best to any.
    """
    signs = _signs(genes > OPEN)
    likeness = (signs @ _signs(tried).T).max(1, initial=-genes.shape[1])
    chosen = []
    for reach in np.geomspace(min(NARROWEST, len(genes)), len(genes), count).astype(int):
        chosen.append(int(likeness[:reach].argmin()))
        likeness = np.maximum(likeness, signs @ signs[chosen[-1]])
    return np.array(chosen, dtype=np.intp)


def remember(tried: Mask, genes: Vector) -> Mask:
    return np.concatenate([tried, genes > OPEN])[-REMEMBERED:]


def _signs(pattern: Mask) -> Vector:
    return np.where(pattern, 1.0, -1.0).astype(np.float32)
