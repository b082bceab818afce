"""Every design has these pipes. The finisher holds them open, as bounds on their flows."""

from jax import Array

from networks.rules.rule import Candidates, Model, Rule, no_branches


def margin(bound: float, candidates: Candidates) -> Array:
    structure = candidates.structure
    assert structure.required_flow is not None
    return (candidates.flows - structure.required_flow[..., None]) / structure.link_scale[..., None]


def require(bound: float, model: Model) -> None:
    for number, link in enumerate(model.plant.links):
        if link.required_flow is not None:
            model.require(model.pipe_is_built(number) >= 1)
            model.require(model.pipe_flow(number) >= link.required_flow)


RULE = Rule("links.required", 0.0, margin, no_branches, require)
