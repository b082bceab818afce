"""Load balances and limits on contaminants, in g/h. Stated on loads, each is linear in the flows."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.local import mixing
from networks.local.constraints.rows import STRICT, Rows, Slope
from networks.local.point import TRACE, Point


def load_balances(point: Point) -> Rows:
    """For each inner node and contaminant: load in + load picked up - (inflow - loss) x quality = 0."""
    structure, layout, columns = point.structure, point.structure.layout, point.columns
    nodes = slice(layout.n_inner)
    picked_up = mixing.picked_up(structure, point.inflow, point.settings)
    outflow = (point.inflow[nodes] - jnp.pad(structure.loss, (0, layout.n_units)))[:, None]
    slopes = [
        Slope(columns.load[nodes], 1.0),
        Slope(columns.inflow[nodes, None], -point.quality),
        Slope(columns.quality, -outflow),
    ]
    slack = np.zeros(columns.quality.shape)
    if structure.air:  # its own block sets that carbon
        slack[structure.air.cells] = np.inf
    return Rows(
        values=point.load[nodes] + picked_up - outflow * point.quality,
        scale=structure.inlet_scale[nodes, None] * (point.quality + TRACE * structure.concentration_scale),
        slopes=slopes if structure.dosing is None else [*slopes, *_dosing_slopes(point)],
        low=-slack,
        high=slack,
        weight=STRICT,
        sets_quality=True,
    )


def _dosing_slopes(point: Point) -> list[Slope]:
    """Of feed x dose, in the units' load balances."""
    structure, layout, columns = point.structure, point.structure.layout, point.columns
    assert structure.dosing is not None
    by_feed = structure.doses(point.settings[:, None])[..., 0]
    by_setting = structure.dosing[columns.free_units, columns.free] * point.feed[columns.free_units, None]
    rows = np.arange(columns.quality.size).reshape(columns.quality.shape)[layout.unit_inlets]
    return [
        Slope(columns.inflow[layout.unit_inlets, None], by_feed, rows),
        Slope(columns.settings[:, None], by_setting, rows[columns.free_units]),
    ]


def inlet_limits(point: Point) -> Rows:
    """For each inlet and contaminant: load in - limit x inflow <= 0."""
    return _limit(point, slice(None), point.structure.max_inlet, jnp.zeros(()))


def outlet_limits(point: Point) -> Rows:
    """For each operation and contaminant: load in - limit x inflow <= -load picked up - limit x loss."""
    structure = point.structure
    allowance = -structure.load - structure.max_outlet * structure.loss[:, None]
    return _limit(point, structure.layout.operation_inlets, structure.max_outlet, allowance)


def discharge_loads(point: Point) -> Rows:
    """For each discharge and contaminant: load in <= limit."""
    structure = point.structure
    return _limit(point, structure.layout.discharge_inlets, jnp.zeros(()), structure.max_load)


def forbidden_links(point: Point) -> Array:
    """(link,) whether it would bring a contaminant to where the limit is zero.

    A row cannot say this: to an LP a trace is as good as nothing, and to the checker it is not.
    """
    structure, layout = point.structure, point.structure.layout
    between = jnp.full((layout.n_units + layout.n_sinks, layout.n_contaminants), np.inf)
    other_limit = jnp.concatenate([structure.max_outlet, between, structure.max_load])
    refuses = (structure.max_inlet == 0) | (other_limit == 0)
    return (jnp.where(point.concentration > 0, 1.0, 0.0) @ refuses.T)[layout.ends] > 0


def _limit(point: Point, inlets: slice, limit: Array, allowance: Array) -> Rows:
    """load in - limit x inflow <= allowance, for (inlet, contaminant) limits in g/m3. inf is no limit."""
    structure, columns = point.structure, point.columns
    applies = jnp.isfinite(limit) & jnp.isfinite(allowance)
    limit, allowance = jnp.where(applies, limit, 0.0), jnp.where(applies, allowance, 0.0)
    typical_flow = structure.inlet_scale[inlets, None]
    bound = jnp.where(limit > 0, limit * typical_flow, jnp.abs(allowance))
    return Rows(
        values=point.load[inlets] - limit * point.inflow[inlets, None],
        scale=jnp.where(bound > 0, bound, TRACE * structure.concentration_scale * typical_flow),
        slopes=[Slope(columns.load[inlets], 1.0), Slope(columns.inflow[inlets, None], -limit)],
        high=jnp.where(applies, allowance, np.inf),
    )
