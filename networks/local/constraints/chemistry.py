"""Limits on totals, pH and saturation, and the carbon that an open tower leaves in its water."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.local.constraints.rows import STRICT, Rows, Slope
from networks.local.point import TRACE, Point
from networks.local.response import NEAR_ZERO, STEP, Linear


def gauges(point: Point) -> Rows:
    """For each gauge: allowance + flow x (slack - reading) >= 0. A dry place always meets it."""
    structure, layout, columns = point.structure, point.structure.layout, point.columns
    assert structure.gauges
    places, slack = np.array(structure.gauges.places), structure.gauges.slack
    inflow = point.inflow[:, None]
    mixed = jnp.where(
        inflow > 0, point.load / jnp.where(inflow > 0, inflow, 1.0), structure.concentration_scale
    )
    concentration = jnp.concatenate([mixed, point.concentration])[places]
    flow = jnp.concatenate([point.inflow, point.flows.sum(1)])[places]
    reading = _linearised(point, structure.gauges.readings, concentration)
    room = slack - reading.value

    # At an inlet the reading follows the loads and the inflow. At an outlet it follows what sets that water.
    outlets = places - layout.n_inlets
    at_inlets, at_units = np.flatnonzero(outlets < 0), np.flatnonzero(outlets >= layout.unit_outlets.start)
    at_others = np.flatnonzero((outlets >= 0) & (outlets < layout.unit_outlets.start))  # tanks, operations
    dilution = (reading.slopes * concentration).sum(1) * (outlets < 0)
    by_concentration = -flow[:, None] * reading.slopes
    unit_outlets = outlets[at_units] - layout.unit_outlets.start
    by_input = (by_concentration[at_units, :, None] * point.concentration_slopes[unit_outlets]).sum(1)
    waters = np.r_[columns.drawn, columns.quality][outlets[at_others] - layout.tank_outlets.start]
    typical_flow = jnp.concatenate([structure.inlet_scale, structure.outlet_scale])[places]
    size = structure.gauges.allowance + typical_flow * jnp.abs(slack)
    return Rows(
        values=structure.gauges.allowance + flow * room,
        scale=jnp.where(size > 0, size, typical_flow),
        slopes=[
            Slope(np.r_[columns.inflow, columns.outflow][places], room + dilution),
            Slope(columns.load[places[at_inlets]], -reading.slopes[at_inlets], at_inlets[:, None]),
            Slope(waters, by_concentration[at_others], at_others[:, None]),
            Slope(columns.unit_inputs[layout.owners[unit_outlets]], by_input, at_units[:, None]),
        ],
        low=0.0,
    )


def aeration(point: Point) -> Rows:
    """For each open tower and scenario: the carbon that the air leaves - the tower's carbon = 0."""
    structure, layout, columns = point.structure, point.structure.layout, point.columns
    assert structure.air
    cells, towers = structure.air.cells, np.array(structure.air.towers)
    left = _linearised(point, structure.air.carbon_left, point.quality[layout.operation_inlets])
    is_wet = point.inflow[towers, None] > 0
    return Rows(
        values=is_wet * (left.value - point.quality[cells]),
        scale=(point.quality + TRACE * structure.concentration_scale)[cells],
        slopes=[Slope(columns.quality[cells], -1.0), Slope(columns.quality[towers, None], left.slopes)],
        low=0.0,
        high=0.0,
        weight=STRICT,
    )


def _linearised(point: Point, function: Callable[[Array], Array], concentration: Array) -> Linear:
    """Of a function of (place, contaminant, pop) g/m3, by a forward difference along each contaminant."""
    steps = STEP * (concentration.max(0) + NEAR_ZERO * point.structure.concentration_scale)
    values = function(concentration[..., None] + steps[:, None] * np.eye(len(steps), 1 + len(steps), 1))
    return Linear(values[..., 0], (values[..., 1:] - values[..., :1]) / steps)
