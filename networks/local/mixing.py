"""The concentrations that follow from one network's flows.

Each outlet shares out the load that reaches it, so mass is conserved even where a step has left the water
slightly unbalanced. Loads are only added and scaled, so a contaminant that cannot reach a node is exactly
absent from it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.safe import divide
from networks.local.response import Response
from networks.plant import PURE
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout
from networks.xla.loops import circulate

SWEEPS = 2  # over the units' linearised passages. What is left over stays in the load balances' residuals

LEAK = 1e-11  # share of its load that a closed loop is taken to lose


class Routes(NamedTuple):
    """Where loads arrive, having passed through any operations on their way but through no unit."""

    supplied: Array  # (inner node, contaminant) g/h, from supplies, the operations' own loads, and dosing
    from_units: Array  # (unit outlet, inner node, contaminant or 1) shares of the outlet's load
    from_air: Array | None  # (open tower, inner node) shares of the carbon that the air leaves in its water
    outflow: Array  # (inner node,) m3/h in which a node's load is carried on


def routes(structure: Superstructure, flows: Array, settings: Array) -> Routes:
    """For (outlet, inlet) flows in m3/h."""
    layout, inflow = structure.layout, flows.sum(0)
    inner_outlets = flows[layout.n_supplies :]
    shares = divide(inner_outlets[:, : layout.n_inner], inner_outlets.sum(1, keepdims=True))
    supplied = loads(flows[: layout.n_supplies, : layout.n_inner], structure.supply_concentration)
    supplied += picked_up(structure, inflow, settings)
    outflow = inflow[: layout.n_inner] - jnp.pad(structure.loss, (0, layout.n_units))
    arrived, from_units = _through_operations(layout, shares, supplied)
    if not (air := structure.air):
        return Routes(arrived, from_units[..., None], None, outflow)

    # No carbon passes through an open tower. Each is a fresh source of it.
    is_closed = ~np.isin(np.arange(layout.n_inner), air.towers)
    rows, n_towers = np.array(air.carbon), len(air.towers)
    sources = jnp.column_stack(
        [supplied[:, rows] * is_closed[:, None], np.eye(layout.n_inner)[:, ~is_closed]]
    )
    carbon, carbon_from_units = _through_operations(layout, shares * is_closed, sources)
    is_carbon = np.isin(np.arange(layout.n_contaminants), rows)
    from_units = jnp.where(is_carbon, carbon_from_units[..., None], from_units[..., None])
    return Routes(
        arrived.at[:, rows].set(carbon[:, :-n_towers]), from_units, carbon[:, -n_towers:].T, outflow
    )


def picked_up(structure: Superstructure, inflow: Array, settings: Array) -> Array:
    """(inner node, contaminant) g/h: the operations' loads, and what is dosed ahead of the units."""
    layout = structure.layout
    if structure.dosing is None:
        return jnp.pad(structure.load, ((0, layout.n_units), (0, 0)))
    dosed = structure.doses(settings[:, None])[..., 0] * inflow[layout.unit_inlets, None]
    return jnp.concatenate([structure.load, dosed])


def _through_operations(layout: Layout, shares: Array, supplied: Array) -> tuple[Array, Array]:
    """Where (inner node, k) loads arrive, and the (unit outlet, inner node) shares of the units' loads.

    Operations pass every contaminant alike, so the routes through them are followed once for all.
    """
    n_operations, n_loads = layout.n_operations, supplied.shape[1]
    from_operations, from_units = shares[:n_operations], shares[n_operations:]
    arriving = jnp.concatenate([supplied, from_units.T], 1)
    if n_operations:
        leaving = loads(_visits(from_operations[:, :n_operations]), arriving[:n_operations])
        fed = arriving[n_operations:] + loads(from_operations[:, n_operations:], leaving)
        arriving = jnp.concatenate([leaving, fed])
    return arriving[:, :n_loads], arriving[:, n_loads:].T


def _visits(shares: Array) -> Array:
    """(node, node) how much of a load that enters one node passes through another, over all routes.

    Kleene's algorithm. A loop with no way out gives a huge, finite number.
    """

    def reroute(node: Array, routes: Array) -> Array:
        laps = 1.0 / jnp.maximum(1.0 - routes[node, node], LEAK)
        return routes + routes[:, node, None] * laps * routes[node]

    return jnp.eye(len(shares)) + jax.lax.fori_loop(0, len(shares), reroute, shares)


def mix(structure: Superstructure, routes: Routes, quality: Array, response: Response) -> Array:
    """(inner node, contaminant) g/m3, with the units linearised about `quality`, which a dry node keeps."""
    layout = structure.layout
    units, owners = layout.unit_inlets, layout.owners
    by_feed_quality = response.passage.slopes[..., 1 : 1 + layout.n_contaminants]

    def sweep(_: Array | int, guess: Array) -> Array:
        change = (guess - quality)[units][owners]
        passage = response.passage.value + (by_feed_quality * change[:, None]).sum(2)
        load_shares = (response.water.value[:, None] * passage).clip(0.0, 1.0)
        by_outlet = routes.from_units * load_shares[:, None]
        no_reject = ((0, layout.n_units - layout.n_rejects), (0, 0), (0, 0))
        onward = by_outlet[: layout.n_units] + jnp.pad(by_outlet[layout.n_units :], no_reject)
        supplied = routes.supplied
        if added := response.added:
            by_quality = added.slopes[..., 1 : 1 + layout.n_contaminants]
            water = response.water.value * routes.outflow[units][owners]
            chemicals = water[:, None] * (added.value + (by_quality * change[:, None]).sum(2)).clip(0.0)
            supplied += (routes.from_units * chemicals[:, None]).sum(0)
        if (air := structure.air) and routes.from_air is not None:
            left = air.carbon_left(guess[..., None])[..., 0] * routes.outflow[np.array(air.towers), None]
            supplied = supplied.at[:, np.array(air.carbon)].add(loads(routes.from_air, left))
        fed = circulate(onward[:, units], supplied[units])
        carried = supplied + (onward * fed[:, None]).sum(0)
        if structure.dosing is not None:
            carried = jnp.maximum(carried, 0.0)  # too much acid, which the load balance then shows
        outflow = routes.outflow[:, None]
        return jnp.where(outflow > 0, jnp.fmin(divide(carried, outflow), PURE), quality)

    return jax.lax.fori_loop(0, SWEEPS, sweep, quality) if layout.feed_dependent else sweep(0, quality)


def loads(flows: Array, concentration: Array) -> Array:
    """(inlet, contaminant) g/h, of (outlet, inlet) flows and (outlet, contaminant) concentrations."""
    return flows.T @ concentration
