"""There are no more new pipes than the study allows, nor than a job of the finisher asks for."""

from collections.abc import Iterator
from math import inf

import numpy as np
from jax import Array
from numpy.random import Generator

from networks.local import Subproblem
from networks.rules.rule import Candidates, Model, Relaxed, Rule, below

SMALLEST_PIPES = 4  # that are each tried as the one to go, where there are too many


def margin(bound: float, candidates: Candidates) -> Array:
    return below(candidates.objectives.pipes, bound)


def branches(bound: float, relaxed: Relaxed, rng: Generator) -> Iterator[Subproblem]:
    structure, iterate, subproblem = relaxed.structure, relaxed.iterate, relaxed.subproblem
    most = min(bound, relaxed.most_pipes)
    if most == np.inf:
        return
    layout, equipment = structure.layout, structure.equipment
    pipes = np.arange(len(iterate.flows))  # of each link; in a batch plant one pipe serves many
    if equipment and len(equipment.carries):
        pipes = np.asarray(equipment.carries).argmax(0)
    is_new = np.asarray(structure.is_new)[layout.ends]
    flows = np.bincount(pipes, iterate.flows * is_new)
    built = np.flatnonzero(flows > 0)
    if len(built) > most:
        # Links from freshwater or to discharge stay on offer, as the network may have to fall back on them.
        reuses = (layout.ends[0] >= layout.n_freshwater) & (layout.ends[1] < layout.discharge_inlets.start)
        unbuilt = (flows[pipes] <= 0) & reuses
        optional = built[~np.isin(built, pipes[structure.is_required_link])]
        for pipe in optional[np.argsort(flows[optional], kind="stable")[:SMALLEST_PIPES]]:
            yield subproblem.without(is_new & (unbuilt | (pipes == pipe)))


def require(bound: float, model: Model) -> None:
    model.require(model.objective("pipes") <= bound)


RULE = Rule("links.max_new", inf, margin, branches, require)
