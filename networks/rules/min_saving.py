"""An owner saves at least so much. The bound is the most that it may then pay a year."""

from jax import Array

from networks.rules.rule import Candidates, Model, Rule, no_branches


def rule(key: str) -> Rule:
    """There is one for each owner. Its key also names that owner's cost among the objectives."""

    def margin(bound: float, candidates: Candidates) -> Array:
        return (bound - candidates.objectives.named(key)) / (abs(bound) + (bound == 0))

    def require(bound: float, model: Model) -> None:
        model.left_out.append(key)

    return Rule(key, float("inf"), margin, no_branches, require, capped=key)
