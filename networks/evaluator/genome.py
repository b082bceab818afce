"""Genes in the unit box, and the choices that they stand for.

Good networks are sparse and sit on bounds, so genes saturate: half of a link's range closes it, and
each end of a variable's range holds it exactly on that bound.
"""

from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.safe import divide
from networks.batch.schedule import Passage, passage, place
from networks.batch.timetable import Timetable
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout, Mask
from networks.xla.arrays import summed
from networks.xla.compiler import stored

OPEN = 0.5  # a link's gene opens it above this
SHOULDER = 0.1  # share of a variable's gene that lies on each bound
DILUTION = 10.0  # most freshwater that may dilute a unit or a discharge, in plant flows


class Choices(NamedTuple):
    shares: Array  # (outlet, inlet, pop) of each outlet but freshwater; they sum to 1 over inlets
    blend: Array  # (freshwater, inlet, pop) of each inlet's make-up; they sum to 1 over freshwaters
    dilution: Array  # (freshwater, inlet, pop) m3/h into units and discharges
    throughput: Array  # (operation, pop) m3/h
    settings: Array  # (variable, pop)
    passage: Passage | None  # what a batch plant's schedule allows


def decode(structure: Superstructure, genes: Array) -> Choices:
    """Read (gene, pop) genes."""
    layout = structure.layout
    links, throughputs, variables, timing = jnp.split(genes, _sections(layout))
    position = _unit_range(variables, layout.free_variables, len(layout.variable_units))
    settings, allowed = _settings(structure, position), None
    opening = jnp.maximum(links - OPEN, 0.0) / (1.0 - OPEN)
    weights = _place(opening**2, layout.has_gene)  # squared, for fine control of small flows
    if layout.timetable:
        starts = _starts(layout.timetable, timing)
        settings, allowed = (
            settings.at[layout.starts].set(starts.astype(genes.dtype)),
            passage(layout.timetable, starts),
        )
        weights = stored(weights * allowed.is_open)
    fresh, used = jnp.split(weights, [layout.n_freshwater])
    if not layout.splitting:
        used = _strongest(_place(1.0 + links, layout.has_gene)[layout.n_freshwater :])
    fresh_links = layout.allowed[: layout.n_freshwater]
    most_dilution = DILUTION * structure.inlet_scale * ~layout.takes_makeup

    throughput = _unit_range(throughputs, layout.free_throughputs, layout.n_operations)
    least = structure.min_flow[: layout.n_operations, None]
    return Choices(
        shares=normalise(used, default_shares(layout), axis=1),
        blend=normalise(fresh, fresh_links / fresh_links.sum(0).clip(1), axis=0),
        dilution=fresh**2 * most_dilution[:, None],
        throughput=least + (structure.max_throughput[:, None] - least) * throughput**3,
        settings=stored(settings),
        passage=allowed,
    )


def encode(structure: Superstructure, flows: Vector, settings: Vector) -> Vector:
    """Genes that give these (outlet, inlet) flows and (variable,) settings, as nearly as genes can."""
    layout = structure.layout
    fresh, used = np.split(flows, [layout.n_freshwater])
    dilution = np.sqrt(fresh / (DILUTION * structure.inlet_scale))
    blend = _ratio(fresh, fresh.max(0, initial=0.0))
    weights = np.vstack(
        [
            np.where(layout.takes_makeup, blend, dilution),
            _ratio(used, used.max(1, keepdims=True, initial=0.0)),
        ]
    )
    links = np.where(weights > 0, OPEN + (1.0 - OPEN) * np.sqrt(weights), OPEN / 2)[layout.has_gene]

    least = structure.min_flow[: layout.n_operations]
    throughput = np.cbrt(
        _ratio(flows.sum(0)[: layout.n_operations] - least, structure.max_throughput - least)
    )
    low, high, wide = structure.low, structure.high, list(layout.wide_variables)
    position = _ratio(settings - low, high - low)
    position[wide] = np.log(settings[wide] / low[wide]) / np.log(high[wide] / low[wide])
    ranges = np.r_[throughput[list(layout.free_throughputs)], position[list(layout.free_variables)]]
    if layout.timetable:
        ranges = np.r_[ranges, position[layout.starts][layout.timetable.movable]]
    genes = np.r_[links, SHOULDER + (1.0 - 2 * SHOULDER) * ranges].clip(0.0, 1.0)
    return np.pad(genes, (0, layout.n_genes - len(genes)))


def default_shares(layout: Layout) -> Vector:
    """Where an outlet with every link closed sends its water: to discharge, or else evenly."""
    allowed = layout.allowed[layout.n_freshwater :]
    drains = allowed & (np.arange(layout.n_inlets) >= layout.discharge_inlets.start)
    ways = np.where(drains.any(1, keepdims=True), drains & (drains.cumsum(1) == 1), allowed)
    return ways / ways.sum(1, keepdims=True).clip(1)


def normalise(weights: Array, otherwise: Vector, axis: int) -> Array:
    """(row, column, pop) weights as shares along an axis; `otherwise` where all are zero."""
    whole = jnp.expand_dims(summed(weights, axis), axis)
    fallback = otherwise[..., None].astype(weights.dtype)
    return stored(jnp.where(whole > 1e-12, weights * divide(1.0, whole), fallback))


def _sections(layout: Layout) -> list[int]:
    return list(
        accumulate([int(layout.has_gene.sum()), len(layout.free_throughputs), len(layout.free_variables)])
    )


def _starts(timetable: Timetable, genes: Array) -> Array:
    """(batch, pop) s. A movable batch has a gene for a place in its window, and one to snap to a tie."""
    low, high = (bound[:, None] for bound in timetable.bounds)
    movable, tick = tuple(timetable.movable.tolist()), timetable.tick_s
    if not movable:
        return jnp.broadcast_to(low, (len(low), genes.shape[1]))
    ticks = jnp.round(_unit_range(genes, movable, len(low)) * ((high - low) // tick).astype(genes.dtype))
    snaps = _unit_range(genes[len(movable) :], movable, len(low)) > 0.5
    return place(timetable, low + tick * ticks.astype(low.dtype), snaps)


def _place(values: Array, where: Mask) -> Array:
    """Lay (value, pop) rows out over a mask, with zeros elsewhere. A gather is quicker than a scatter."""
    if not where.any():
        return jnp.zeros((*where.shape, values.shape[1]), values.dtype)
    rows = (where.cumsum().reshape(where.shape) - 1).clip(0)
    return stored(jnp.where(where[..., None], values[rows], 0.0))


def _strongest(genes: Array) -> Array:
    """1 for the link of each outlet with the highest gene."""
    best = jnp.arange(genes.shape[1])[:, None] == genes.argmax(1, keepdims=True)
    return (best & (genes > 0)).astype(genes.dtype)


def _unit_range(genes: Array, free: tuple[int, ...], count: int) -> Array:
    """(count, pop) positions from 0 to 1; those that are not free are 0."""
    position = jnp.clip((genes[: len(free)] - SHOULDER) / (1.0 - 2 * SHOULDER), 0.0, 1.0)
    return _place(position, np.isin(np.arange(count), free))


def _settings(structure: Superstructure, position: Array) -> Array:
    low, high = structure.low[:, None], structure.high[:, None]
    settings = low + (high - low) * position
    if structure.layout.wide_variables:
        wide = np.isin(np.arange(len(position)), structure.layout.wide_variables)[:, None]
        decades = jnp.log(jnp.where(wide, divide(high, low), 1.0))
        settings = jnp.where(wide, low * jnp.exp(decades * position), settings)
    return jnp.where(position >= 1.0, high, settings)


def _ratio(top: Vector | Array, bottom: Vector | Array) -> Vector:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
