"""A design invests no more than the budget."""

from math import inf

from jax import Array

from networks.rules.rule import Candidates, Model, Rule, below, no_branches


def margin(bound: float, candidates: Candidates) -> Array:
    return below(candidates.objectives.investment, bound)


def require(bound: float, model: Model) -> None:
    model.require(model.objective("investment") <= bound)


RULE = Rule("economics.max_investment", inf, margin, no_branches, require, capped="investment")
