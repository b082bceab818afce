"""The limits that units set for themselves."""

import jax.numpy as jnp
import numpy as np

from networks.local.constraints.rows import Rows, Slope
from networks.local.point import Point
from networks.local.response import duty_item


def margins(point: Point) -> Rows:
    """For each unit and each of its margins: feed x margin >= 0, so that closing the unit also meets it."""
    structure = point.structure
    weighted = point.response.margins.times_feed(point.feed[:, None])
    return Rows(
        values=weighted.value,
        scale=structure.inlet_scale[structure.layout.unit_inlets, None],
        slopes=[Slope(point.columns.unit_inputs[:, None], weighted.slopes)],
        low=0.0,
    )


def modules(point: Point) -> Rows:
    """For each unit whose count has been rounded: modules = that count."""
    count, wanted = duty_item(point.response.duty, "modules"), point.subproblem.modules
    is_free = jnp.isnan(wanted)
    return Rows(
        values=count.value,
        scale=jnp.where(wanted > 0, wanted, 1.0),
        slopes=[Slope(point.columns.unit_inputs, count.slopes)],
        low=jnp.where(is_free, -np.inf, wanted),
        high=jnp.where(is_free, np.inf, wanted),
    )
