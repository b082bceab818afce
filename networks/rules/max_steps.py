"""A train has at most so many process steps. Only a move changes them, and the archive judges each job's."""

from math import inf

from jax import Array

from membranes.safe import total
from networks.rules.rule import Candidates, Model, Rule, below, no_branches


def margin(bound: float, candidates: Candidates) -> Array:
    structure = candidates.structure
    is_built = candidates.intake[structure.layout.unit_inlets] > 0
    return below(total(is_built * structure.steps[:, None]), bound)


def require(bound: float, model: Model) -> None:
    model.require(model.steps() <= bound)


RULE = Rule("train.max_steps", inf, margin, no_branches, require)
