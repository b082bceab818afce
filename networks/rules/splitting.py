"""Each outlet sends all its water to one inlet. Genomes and the finisher's moves never lay a second pipe."""

import jax.numpy as jnp
from jax import Array

from networks.rules.rule import Candidates, Model, Rule, no_branches


def margin(bound: float, candidates: Candidates) -> Array:
    return jnp.ones_like(candidates.objectives.cost)


def require(bound: float, model: Model) -> None:
    for links in filter(None, model.links_from.values()):
        model.require(model.total(map(model.pipe_is_built, links)) <= 1)


RULE = Rule("links.splitting", True, margin, no_branches, require)
