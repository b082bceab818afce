"""The local problem as the solver sees it, and the requests that the solver makes of it."""

from typing import Any, NamedTuple

import numpy as np

from networks.local.constraints import objective_caps
from networks.local.iterate import Network, Subproblem
from networks.local.linearisation import Form, Pattern
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Mask


class Linearise(NamedTuple):
    """A request for an `Iterate`."""

    network: Network
    subproblem: Subproblem
    solve_balances: bool = True  # or else take the network's concentrations as stated

    @property
    def fields(self) -> tuple[Any, ...]:
        """Those that the compiled program reads. The bounds on flows are the solver's."""
        return *self.network, *self.subproblem[:-2], self.solve_balances


def subproblem_of(
    structure: Superstructure, weights: Vector, scales: Vector, caps: Vector, smoothing: float
) -> Subproblem:
    """With the plant's own bounds. An optional unit's least feed is left out, as it may stay unbuilt."""
    layout, min_inflow = structure.layout, np.array(structure.min_flow)
    min_inflow[layout.unit_inlets] *= layout.is_required
    max_flow = np.asarray(structure.max_flow)[layout.ends[1]]
    if structure.max_link_flow is not None:
        max_flow = np.minimum(max_flow, np.asarray(structure.max_link_flow)[layout.ends])
    return Subproblem(
        weights,
        scales,
        caps,
        smoothing,
        pipe_charges=1.0,
        min_inflow=min_inflow,
        modules=np.full(layout.n_units, np.nan),
        min_flow=np.zeros(len(layout.links)),
        max_flow=max_flow,
    )


class LocalProblem:
    """What all the networks of a plant share."""

    def __init__(self, structure: Superstructure, form: Form, pattern: Pattern) -> None:
        self.structure, self.layout, self.pattern = structure, structure.layout, pattern
        self.columns, self.objectives = form.columns, form.objectives
        self.link_scale: Vector = np.asarray(structure.link_scale)[self.layout.ends]  # (link,) m3/h
        self.least_flow: Vector = np.asarray(structure.min_link_flow)[self.layout.ends]  # of a built pipe
        self.cap_rows: Mask = pattern.block == form.blocks.index(objective_caps)  # (row,)
        is_linear = structure.link_cost.fixed is None and structure.link_cost.scale is None
        # In a train no flow is free, and in a batch plant one pipe serves many links.
        self.has_pipe_charges = self.layout.splitting and not structure.equipment and not is_linear
