"""What goes into a linearisation, and what comes out of it."""

from typing import NamedTuple

import numpy as np

from networks.plant import Vector
from networks.superstructure.layout import Layout, Mask


class Network(NamedTuple):
    flows: Vector  # (link,) m3/h
    quality: Vector  # (inner node, contaminant) g/m3: an operation's outlet, a unit's feed. Kept while dry
    settings: Vector  # (setting,) of the units, and the starts of batches

    def inflow(self, layout: Layout) -> Vector:
        """(inlet,) m3/h. With periods, through pipes that all carry their greatest flow."""
        return np.bincount(layout.ends[1], self.pipes(layout), layout.n_inlets).astype(float)

    def pipes(self, layout: Layout) -> Vector:
        """(link,) the greatest m3/h."""
        if not layout.n_periods:
            return self.flows
        return self.flows[: layout.n_periods * len(layout.links)].reshape(layout.n_periods, -1).max(0)


def matrix(layout: Layout, flows: Vector) -> Vector:
    """(link,) flows as (outlet, inlet)."""
    dense = np.zeros(layout.allowed.shape)
    dense[layout.ends] = flows
    return dense


class Subproblem(NamedTuple):
    """What one descent minimises, and what it must respect beyond the plant's own limits."""

    weights: Vector  # (objective,) on each objective over its scale
    scales: Vector  # (objective,) typical sizes
    caps: Vector  # (objective,) epsilon constraints; inf for none
    smoothing: float  # share of a typical flow over which fixed charges fade in
    pipe_charges: float  # 1, or 0 to leave out what a pipe costs beyond its price for each m3/h
    min_inflow: Vector  # (inlet,) m3/h
    modules: Vector  # (unit,) NaN where the count is free
    # These two stay last: the compiled program reads all the fields before them.
    min_flow: Vector  # (link,) m3/h
    max_flow: Vector  # (link,) m3/h

    def without(self, links: Mask) -> "Subproblem":
        """The same, with these links shut."""
        return self._replace(
            min_flow=np.where(links, 0.0, self.min_flow), max_flow=np.where(links, 0.0, self.max_flow)
        )


class Iterate(NamedTuple):
    """A network, linearised for one subproblem. Each row is divided by the size of a whole violation."""

    flows: Vector  # the three fields of a `Network`
    quality: Vector
    settings: Vector
    inflow: Vector  # (inlet,) m3/h
    concentration: Vector  # (outlet, contaminant) g/m3
    water_shares: Vector  # (unit outlet,) of the unit's feed
    passage: Vector  # (unit outlet, contaminant) outlet over feed concentration
    modules: Vector  # (unit,)

    objectives: Vector  # (objective,) in their own units
    objective: float  # their scaled and weighted sum; `FAILED` if a model gave no number
    violation: float  # the weighted sum of `violations`, and `forbidden_flow`
    violations: Vector  # (row,)
    forbidden_flow: float  # relative flow in the links that `is_forbidden` marks
    is_forbidden: Vector  # (link,) 1 if it would bring any of a contaminant to where the limit is zero

    position: Vector  # (LP variable,) see `Columns`
    scale: Vector  # (LP variable,) what a step of 1 means
    gradient: Vector  # (objective, LP variable) of the scaled objectives, for a step of 1
    jacobian: Vector  # (entry,) of the rows, in the order of the problem's `Pattern`
    concentration_slopes: Vector  # (unit outlet, contaminant, input of the unit)
    passage_slopes: Vector  # (free variable, contaminant) of the share that passes its unit
    water_slopes: Vector  # (free variable,) of the share of its unit's first outlet
    room: Vector  # (2, row) how far each row may fall (negative) and rise

    @property
    def network(self) -> Network:
        return Network(self.flows, self.quality, self.settings)


FAILED = 1e30  # the objective and the violation of a network for which a model gave no number
