"""The local problem as the solver sees it, and the requests that the solver makes of it."""

from typing import Any, NamedTuple

import numpy as np

from networks.local.constraints import objective_caps
from networks.local.iterate import Network, Subproblem
from networks.local.linearisation import Form, Pattern
from networks.local.periods.linearisation import CAPS
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout, Mask
from networks.superstructure.structure import Items


class Linearise(NamedTuple):
    """A request for an `Iterate`."""

    network: Network
    subproblem: Subproblem
    solve_balances: bool = True  # or else take the network's concentrations as stated

    @property
    def fields(self) -> tuple[Any, ...]:
        """Those that the compiled program reads. The bounds on flows are the solver's."""
        return *self.network, *self.subproblem[:-2], self.solve_balances


def by_link(layout: Layout, table: Any, of_levels: Any = 0) -> Any:
    """A value for each of a network's flows, from an (outlet, inlet) table or one for each period."""
    values = np.asarray(table)[..., *layout.ends]
    if not layout.n_periods:
        return values
    by_period = np.broadcast_to(values, (layout.n_periods, len(layout.links)))
    levels = np.broadcast_to(np.asarray(of_levels, values.dtype), (layout.n_periods, layout.n_tanks))
    return np.concatenate([by_period, levels], None)


def link_scales(structure: Superstructure) -> Vector:
    layout, periods = structure.layout, structure.periods
    return by_link(
        layout, structure.link_scale, periods.scale[Items.places(layout).volumes] if periods else 0
    )


def required_flows(structure: Superstructure) -> Vector:
    """(link,) m3/h. With periods, a required pipe runs at least in the one in which it could carry most."""
    layout, periods = structure.layout, structure.periods
    required = np.asarray(
        0.0 * layout.allowed if structure.required_flow is None else structure.required_flow
    )
    if periods:
        given = np.full((layout.n_periods, layout.n_outlets), np.inf)
        given[:, : layout.n_freshwater] = periods.each.freshwater_max
        sources = slice(layout.n_freshwater, layout.tank_outlets.start)
        given[:, sources] = periods.each.source_flow[:, : layout.n_sources - layout.n_tanks]
        busiest = np.minimum(given[:, :, None], periods.each.max_flow[:, None])[: layout.cycle].argmax(0)
        required = required * (np.arange(layout.n_periods)[:, None, None] == busiest)
    return by_link(layout, required)


def subproblem_of(
    structure: Superstructure, weights: Vector, scales: Vector, caps: Vector, smoothing: float
) -> Subproblem:
    """With the plant's own bounds. An optional unit's least feed is left out, as it may stay unbuilt."""
    layout, periods = structure.layout, structure.periods
    each = periods.each if periods else structure
    min_inflow, max_inflow = np.array(each.min_flow), np.asarray(each.max_flow)
    min_inflow[..., layout.unit_inlets] *= layout.is_required
    if periods and layout.required:  # it runs at least where it may take most, and most water is used
        used = np.sum(each.source_flow, 1) + min_inflow.sum(1)
        busiest = np.minimum(max_inflow[:, layout.unit_inlets], used[:, None])[: layout.cycle].argmax(0)
        min_inflow[:, layout.unit_inlets] *= np.arange(layout.n_periods)[:, None] == busiest
    max_flow = np.broadcast_to(max_inflow[..., None, :], (*max_inflow.shape[:-1], *layout.allowed.shape))
    if structure.max_link_flow is not None:
        max_flow = np.minimum(max_flow, structure.max_link_flow)
    most = by_link(layout, max_flow, periods.max_volume if periods else 0)
    return Subproblem(
        weights,
        scales,
        caps,
        smoothing,
        pipe_charges=1.0,
        min_inflow=min_inflow.ravel(),
        modules=np.full(min_inflow[..., layout.unit_inlets].size, np.nan),
        min_flow=np.zeros(len(most)),
        max_flow=most,
    )


class LocalProblem:
    """What all the networks of a plant share."""

    def __init__(self, structure: Superstructure, form: Form, pattern: Pattern) -> None:
        self.structure, self.layout, self.pattern = structure, structure.layout, pattern
        self.columns, self.objectives = form.columns, form.objectives
        layout, each = self.layout, structure.periods.each if structure.periods else structure
        self.link_scale = link_scales(structure)  # (link,) m3/h
        self.required_flow = required_flows(structure)
        # Of a pipe that runs.
        self.least_flow: Vector = np.maximum(by_link(layout, structure.min_link_flow), self.required_flow)
        self.max_inflow: Vector = np.ravel(each.max_flow)  # (inlet,) m3/h
        of_tanks = np.full((*each.max_inlet.shape[:-2], 2 * layout.n_tanks, layout.n_contaminants), np.inf)
        limits = np.concatenate([each.max_outlet, each.max_inlet[..., layout.unit_inlets, :], of_tanks], -2)
        self.max_quality: Vector = limits.reshape(self.columns.quality.shape)
        caps = CAPS if structure.periods else form.blocks.index(objective_caps)
        self.cap_rows: Mask = pattern.block == caps  # (row,)
        is_linear = structure.link_cost.fixed is None and structure.link_cost.scale is None
        # In a train no flow is free, and in a batch plant one pipe serves many links.
        self.has_pipe_charges = layout.splitting and not structure.equipment and not is_linear

    def with_required(self, subproblem: Subproblem) -> Subproblem:
        """With the pipes that every design has held open, whatever had shut them."""
        least, most = (np.maximum(bound, self.required_flow) for bound in subproblem[-2:])
        return subproblem._replace(min_flow=least, max_flow=most)
