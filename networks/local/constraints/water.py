"""Water balances and limits on flows, in m3/h."""

import jax.numpy as jnp
import numpy as np

from networks.local.constraints.rows import STRICT, Rows, Slope
from networks.local.point import Point
from networks.superstructure.layout import Layout

# An inflow that a move holds is judged against so many times itself. Against a unit's typical flow a small
# feed would be cheap to drop, and a new unit would find its place half as often.
FIRM = 3.0


def supplies(point: Point) -> Rows:
    """For each freshwater: outflow <= its limit. For each source but a tank: outflow = its flow."""
    structure, layout = point.structure, point.structure.layout
    outlets = slice(layout.n_supplies)
    is_fresh = np.arange(layout.n_supplies) < layout.n_freshwater
    leeway = np.where(np.arange(layout.n_supplies) < layout.tank_outlets.start, 0.0, np.inf)
    return Rows(
        values=point.flows[outlets].sum(1),
        scale=structure.outlet_scale[outlets],
        slopes=[Slope(point.columns.outflow[outlets], 1.0)],
        low=jnp.concatenate([np.full(layout.n_freshwater, -np.inf), structure.source_flow]) - leeway,
        high=jnp.concatenate([structure.freshwater_max, structure.source_flow]) + leeway,
        weight=np.where(is_fresh, 1.0, _balance_weight(layout)),
    )


def inflows(point: Point) -> Rows:
    """For each inlet: least flow <= inflow <= most flow."""
    least, typical = point.subproblem.min_inflow, point.structure.inlet_scale
    return Rows(
        values=point.inflow,
        scale=jnp.where(least > point.structure.min_flow, jnp.minimum(FIRM * least, typical), typical),
        slopes=[Slope(point.columns.inflow, 1.0)],
        low=jnp.where(least > 0, least, -np.inf),
        high=point.structure.max_flow,
    )


def operation_balances(point: Point) -> Rows:
    """For each operation: inflow - outflow = loss."""
    structure, layout, columns = point.structure, point.structure.layout, point.columns
    inlets, outlets = layout.operation_inlets, layout.operation_outlets
    return Rows(
        values=point.inflow[inlets] - point.flows[outlets].sum(1),
        scale=structure.outlet_scale[outlets],
        slopes=[Slope(columns.inflow[inlets], 1.0), Slope(columns.outflow[outlets], -1.0)],
        low=structure.loss,
        high=structure.loss,
        weight=_balance_weight(layout),
    )


def unit_balances(point: Point) -> Rows:
    """For each outlet of a unit: share x feed - outflow = 0."""
    layout, columns = point.structure.layout, point.columns
    outlets = layout.unit_outlets
    given = point.response.water.times_feed(point.feed[layout.owners])
    return Rows(
        values=given.value - point.flows[outlets].sum(1),
        scale=point.structure.outlet_scale[outlets],
        slopes=[
            Slope(columns.unit_inputs[layout.owners], given.slopes),
            Slope(columns.outflow[outlets], -1.0),
        ],
        low=0.0,
        high=0.0,
        weight=_balance_weight(layout),
    )


def _balance_weight(layout: Layout) -> float:
    # Only settings can mend a network that may not split. Far off a limit, losing its water would be cheaper.
    return STRICT if layout.splitting else STRICT**2
