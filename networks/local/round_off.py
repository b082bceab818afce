"""Closes the water balances to round-off, which is finer than a linear program's tolerance."""

import numpy as np

from networks.local.iterate import Iterate
from networks.local.periods.columns import flows_and_levels
from networks.local.periods.slices import by_period, each_period
from networks.plant import Vector
from networks.superstructure import Superstructure

PASSES = 2  # a pipe that carries only round-off closes in the first
CLOSING = -0.5  # a relative change beyond this marks such a pipe
RANK = 1e-11  # singular values below this share belong to balances that the others imply


def balanced(structure: Superstructure, iterate: Iterate) -> Vector:
    """(link,) flows with the least relative change that meets every balance. No pipe opens."""
    if not structure.periods:
        return _balanced(structure, iterate)
    closed = [
        _balanced(own, part)
        for own, part in zip(each_period(structure), by_period(structure.layout, iterate), strict=True)
    ]
    return np.concatenate([*closed, flows_and_levels(structure.layout, iterate.flows)[1]], None)


def _balanced(structure: Superstructure, iterate: Iterate) -> Vector:
    layout, pipes = structure.layout, np.flatnonzero(iterate.flows)
    n_sources = layout.n_sources - layout.n_tanks
    leaves = (layout.ends[0][pipes] == np.arange(layout.n_outlets)[:, None]).astype(float)
    enters = (layout.ends[1][pipes] == np.arange(layout.n_inlets)[:, None]).astype(float)
    shares = np.r_[np.ones(layout.n_operations), iterate.water_shares]
    has_fixed_flow = np.asarray(structure.min_flow >= structure.max_flow)
    has_fixed_flow[layout.unit_inlets] &= iterate.inflow[layout.unit_inlets] > 0
    balances = np.vstack(
        [
            leaves[layout.n_freshwater :][:n_sources],
            leaves[layout.n_supplies :] - shares[:, None] * enters[layout.inner_owners],
            enters[has_fixed_flow],
        ]
    )
    no_loss = np.zeros(len(layout.owners))
    wanted = np.r_[
        structure.source_flow[:n_sources], -structure.loss, no_loss, structure.min_flow[has_fixed_flow]
    ]

    flows = iterate.flows[pipes]
    for _ in range(PASSES):
        size = np.abs(balances) @ flows + np.finfo(float).tiny
        residual = (wanted - balances @ flows) / size
        change = np.linalg.lstsq(balances * flows / size[:, None], residual, rcond=RANK)[0]
        flows = np.where(change > CLOSING, flows * (1.0 + change), 0.0)
    return np.bincount(pipes, flows, len(iterate.flows)).astype(float)
