"""Flows and concentrations of a population of networks, with nothing to guess and mass conserved.

Sources and operations give known flows and units pass on known shares, so water is one small linear
system and each contaminant another. What an operation or a sink cannot accept goes to discharge, and
freshwater makes up the rest.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed
from membranes.safe import divide, total
from networks.evaluator.genome import Choices, default_shares, normalise
from networks.plant import PURE
from networks.superstructure import CIRCULATION, Superstructure, banks
from networks.superstructure.layout import Layout
from networks.xla.arrays import add_up, join, mix, summed
from networks.xla.compiler import stored
from networks.xla.loops import circulate, follow

SWEEPS = 4  # for units whose split depends on their feed; what is left over becomes a margin


class Streams(NamedTuple):
    flows: Array  # (outlet, inlet, pop) m3/h
    concentration: Array  # (outlet, contaminant, pop) g/m3
    feed: Feed  # of each unit
    residual: Array  # (pop,) greatest relative change of a unit's feed in the last sweep


class _Sweep(NamedTuple):
    offered: Array  # (outlet, inlet, pop) m3/h from every outlet but freshwater, before repair
    kept: Array  # (outlet, operation, pop) share of that which operations accept
    concentration: Array  # (outlet, contaminant, pop) g/m3, of those same outlets
    feed: Feed
    residual: Array


class _Loading(NamedTuple):
    """What adds contaminants, and what removes them. The population's axis may have length 1."""

    supply: Array  # (freshwater + source, contaminant, pop) g/m3
    picked_up: Array  # (operation, contaminant, pop) g/h
    passed: Array  # (outlet of a unit, contaminant, pop) shares
    dosed: Array | None  # (unit, contaminant, pop) g/h
    added: Array | None = None  # (outlet of a unit, contaminant, pop) g/h of its own chemicals


def streams(structure: Superstructure, choices: Choices) -> Streams:
    layout, dtype = structure.layout, choices.shares.dtype
    operations, units = layout.operation_inlets, layout.unit_inlets
    sinks, discharges = layout.sink_inlets, layout.discharge_inlets
    pop = choices.shares.shape[-1]
    fresh, sources = jnp.split(structure.supply_concentration[..., None], [layout.n_freshwater])

    def spread(values: Array) -> Array:
        return jnp.broadcast_to(values, (*values.shape[:-1], pop))

    typical = jnp.ones((layout.n_units, 1, pop), dtype)
    last = _Sweep(
        offered=jnp.zeros_like(choices.shares),
        kept=jnp.ones_like(choices.shares[:, operations]),
        concentration=jnp.pad(spread(sources), ((0, layout.n_inner + layout.n_rejects), (0, 0), (0, 0))),
        feed=Feed(
            typical[:, 0] * structure.inlet_scale[units, None],
            typical * structure.concentration_scale[:, None],
        ),
        residual=jnp.zeros(pop, dtype),
    )
    # An operation can judge what it is offered only once a first sweep has given concentrations.
    sweeps = SWEEPS if layout.feed_dependent else 1 + bool(layout.n_operations)
    if sweeps == 1:
        last = _sweep(structure, choices, last)
    else:
        last = jax.lax.fori_loop(0, sweeps, lambda _, last: _sweep(structure, choices, last), last)

    offered, demand = last.offered, structure.min_flow[sinks, None]
    demand = jnp.where(structure.is_product[:, None], jnp.maximum(demand, summed(offered[:, sinks])), demand)
    limit = structure.max_inlet[sinks, :, None].clip(max=PURE)
    to_sinks = _accept(structure, choices, sinks, offered[:, sinks], last.concentration, demand, limit)
    to_operations = offered[:, operations] * last.kept
    surplus = summed(offered[:, operations] - to_operations, 1) + summed(offered[:, sinks] - to_sinks, 1)
    drains = normalise(choices.shares[:, discharges], default_shares(layout)[:, discharges], axis=1)
    used = [to_operations, offered[:, units], to_sinks, offered[:, discharges] + surplus[:, None] * drains]
    supplied = [
        _makeup(choices, operations, to_operations, choices.throughput),
        choices.dilution[:, units],
        _makeup(choices, sinks, to_sinks, demand),
        choices.dilution[:, discharges],
    ]
    flows = join([jnp.concatenate(supplied, 1), join(used, 1)])
    # Repair leaves round-off in pipes that are closed, and they must not be charged for.
    flows = jnp.where(flows > resolution(flows) * structure.link_scale[..., None], flows, 0.0)
    return Streams(stored(flows), join([spread(fresh), last.concentration]), last.feed, last.residual)


def _sweep(structure: Superstructure, choices: Choices, last: _Sweep) -> _Sweep:
    layout = structure.layout
    operations, units = layout.operation_inlets, layout.unit_inlets
    split = stored(banks.split(structure.banks, choices.settings, last.feed))
    outflow = choices.throughput - structure.loss[:, None]
    offered, feed_flow = _route(structure, choices, outflow, split.water)

    # The dirtiest water that leaves an operation room for its load.
    room = structure.max_outlet[..., None].clip(max=PURE) * outflow[:, None] - structure.load[..., None]
    limit = jnp.minimum(divide(room, choices.throughput[:, None]), structure.max_inlet[operations, :, None])
    so_far = offered[:, operations] * last.kept
    taken = _accept(structure, choices, operations, so_far, last.concentration, choices.throughput, limit)
    makeup = _makeup(choices, operations, taken, choices.throughput)
    fresh = jnp.concatenate([makeup, choices.dilution[:, units]], 1)
    kept = stored(divide(taken, offered[:, operations], 1.0))

    shares = join([choices.shares[:, operations] * kept, choices.shares[:, units]], 1)
    dosed = None if structure.dosing is None else structure.doses(choices.settings) * feed_flow[:, None]
    supply, picked_up = structure.supply_concentration[..., None], structure.load[..., None]
    if (added := banks.added(structure.banks, choices.settings, last.feed)) is not None:
        added *= feed_flow[layout.owners, None]
    carried, feed_load = _loads(
        structure, fresh, shares, _Loading(supply, picked_up, split.load, dosed, added)
    )
    if air := structure.air:
        # No carbon passes through an open tower. Its water leaves with what the air has left in it.
        left = air.carbon_left(carried[operations] * divide(1.0, outflow)[:, None])
        rows, towers = np.array(air.carbon), np.array(air.towers)
        from_air = jnp.broadcast_to(picked_up[:, rows], (len(outflow), *left.shape[1:]))
        from_air = from_air.at[towers].set(left * outflow[towers, None])
        carbon = _Loading(supply[:, rows], from_air, split.load[:, rows], None)
        aerated = _loads(structure, fresh.at[:, towers].set(0.0), shares.at[:, towers].set(0.0), carbon)
        carried, feed_load = carried.at[:, rows].set(aerated[0]), feed_load.at[:, rows].set(aerated[1])
    water = join([outflow, split.water * feed_flow[layout.owners]])
    inner = (carried * divide(1.0, water)[:, None]).clip(max=10 * PURE)
    feed = Feed(feed_flow, stored((feed_load * divide(1.0, feed_flow)[:, None]).clip(max=PURE)))
    residual = last.residual
    if layout.feed_dependent:
        size = feed.concentration + structure.concentration_scale[:, None]
        residual = (jnp.abs(feed.concentration - last.feed.concentration) / size).max((0, 1), initial=0.0)
    return _Sweep(offered, kept, join([last.concentration[: layout.n_sources], inner]), feed, residual)


def _route(structure: Superstructure, choices: Choices, outflow: Array, water: Array) -> tuple[Array, Array]:
    """Flows as the shares would have them, and each unit's feed."""
    layout = structure.layout
    units = layout.unit_inlets
    sources = jnp.broadcast_to(structure.source_flow[:, None], (layout.n_sources, outflow.shape[1]))
    known = join([sources, outflow])
    to_units, between = jnp.split(choices.shares[:, units], [len(known)])
    inflow = add_up(jnp.multiply, to_units, known) + total(choices.dilution[:, units])
    feed = circulate(_by_unit(layout, between * water[:, None]), inflow, _unit_order(layout))
    feed = feed.clip(max=10 * CIRCULATION * structure.inlet_scale[units, None])
    return stored((choices.shares * join([known, water * feed[layout.owners]])[:, None], feed))


def _loads(structure: Superstructure, fresh: Array, shares: Array, loading: _Loading) -> tuple[Array, Array]:
    """g/h that leave each outlet of an inner node, and that enter each unit."""
    layout, n = structure.layout, structure.layout.n_operations
    sources, operations, units = jnp.split(shares, np.cumsum([layout.n_sources, n]))
    supplied = join([fresh, sources * structure.source_flow[:, None, None]])
    supply, picked_up, passed, dosed, added = loading
    inflow = mix(supplied, supply) + mix(operations, picked_up)
    if dosed is not None:
        inflow = inflow.at[n:].add(dosed)
    if added is not None:
        inflow += mix(units, added)
    if n:  # operations pass every contaminant alike, so the routes through them are followed once for all
        routes = follow(join([operations, units, inflow.swapaxes(0, 1)]), n)
        units, inflow = routes[n : n + len(units)], routes[n + len(units) :].swapaxes(0, 1)
    transfer = _by_unit(layout, units[:, n:, None] * passed[:, None])
    fed = circulate(transfer, inflow[n:], _unit_order(layout))
    if dosed is not None:
        fed = jnp.maximum(fed, 0.0)  # too much acid, which breaks the unit's margin
    treated = stored(passed * fed[layout.owners])
    leaving = treated if added is None else treated + added
    return join([inflow[:n] + mix(units[:, :n], treated) + picked_up, leaving]), fed


def _unit_order(layout: Layout) -> list[int] | None:
    """The units from upstream to downstream, or `None` if water can recycle."""
    if layout.downstream is None:
        return None
    return [node - layout.n_operations for node in layout.downstream if node >= layout.n_operations]


def _by_unit(layout: Layout, by_outlet: Array) -> Array:
    """Add up each unit's outlets."""
    paired, single, rejects = jnp.split(by_outlet, [layout.n_rejects, layout.n_units])
    return jnp.concatenate([paired + rejects, single])


def _accept(
    structure: Superstructure,
    choices: Choices,
    inlets: slice,
    offered: Array,  # (outlet, inlet, pop) m3/h
    concentration: Array,  # (outlet, contaminant, pop) g/m3
    demand: Array,  # (inlet, pop) m3/h
    limit: Array,  # (inlet, contaminant, pop) g/m3
) -> Array:
    """Scale back what overfills an inlet, then the streams too dirty for it, where they have a drain."""
    layout = structure.layout
    to_drains = layout.allowed[layout.n_freshwater :, layout.discharge_inlets]
    drains = np.reshape(to_drains.any(1) & layout.splitting, (-1, 1, 1))
    if not drains.any():
        return offered
    fits = divide(demand - summed(offered[~drains.ravel()]), summed(offered * drains)).clip(0.0, 1.0)
    offered = jnp.where(drains, offered * stored(fits), offered)
    excess = map(jnp.greater, jnp.unstack(concentration[:, None], axis=2), jnp.unstack(limit, axis=1))
    dirty = stored(jnp.where(drains & reduce(jnp.logical_or, excess, jnp.asarray(False)), offered, 0.0))
    clean = stored(offered - dirty)

    # Loads are counted above that of the make-up that a stream displaces.
    makeup = mix(choices.blend[:, inlets], structure.supply_concentration[: layout.n_freshwater, :, None])
    filler = jnp.where(layout.allowed[: layout.n_freshwater, inlets, None, None].any(0), makeup, limit)

    def added(flows: Array) -> Array:
        return add_up(lambda flow, quality: flow[:, None] * (quality - filler), flows, concentration)

    passes = divide(demand[:, None] * (limit - filler) - added(clean), added(dirty), 1.0)
    least = reduce(jnp.minimum, jnp.unstack(passes, axis=1), jnp.ones_like(fits)).clip(0.0)
    return stored(clean + dirty * stored(least))


def _makeup(choices: Choices, inlets: slice, reused: Array, demand: Array) -> Array:
    return choices.blend[:, inlets] * jnp.maximum(demand - summed(reused), 0.0)


def resolution(values: Array) -> float:
    """The relative error that a chain of operations in this precision may leave."""
    return 1e-7 if values.dtype == jnp.float64 else 1e-5
