"""Tries one steady network on samples of its feeds, which are the population.

Flows and settings are held, so only the load balances are solved again.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed, Split, Unit
from membranes.safe import divide
from membranes.water.carbon import carbon_per_g
from networks.checker.machines import charge
from networks.design import LIMIT_TOLERANCE, Audit
from networks.plant import PURE, Plant, Vector
from networks.scenarios import feeds
from networks.superstructure import Names, Superstructure, banks
from networks.xla.arrays import mix
from networks.xla.loops import circulate

SWEEPS = 400  # at most, for units whose split depends on their feed
UNDAMPED = 40  # a loop that has not settled by then may be ringing
SETTLED = LIMIT_TOLERANCE / 100
WATER_DRIFT = 1e-3  # share of its feed by which a unit's outlet may stray from the design's flow
_EQUIPMENT = ("cost", "power_kw", "feed_bar", "modules")

Ranges = Mapping[tuple[str, str], tuple[float, float]]  # by (node, contaminant), in g/m3 or g/h


class Breach(NamedTuple):
    """A limit, as `networks.design.Limit` names it."""

    node: str
    key: str
    contaminant: str | None = None
    period: str | None = None


class Held(NamedTuple):
    flows: Array  # (outlet, inlet) m3/h
    settings: Array  # (variable,)
    feed: Array  # (unit, contaminant) g/m3 as designed, from which the sweeps start
    equipment: Array  # (item of _EQUIPMENT, unit)


class Samples(NamedTuple):
    stated: Array  # (freshwater + source + operation, contaminant) g/m3 and g/h
    places: Array  # (range,) in `stated`, flattened
    carbon: Array  # (freshwater + source + operation, contaminant) g that come with each g, at the stated pH
    draws: Array  # (chunk, range, pop)
    counts: Array  # (chunk, pop) false for those that only fill the last chunk


class _TrialSweep(NamedTuple):
    done: Array  # () sweeps so far
    feed: Array  # (unit, contaminant, pop) g/m3
    drift: Array  # (unit, pop) greatest relative change of that in the last sweep
    water: Array  # (outlet of a unit, pop) share of its feed
    entering: Array  # (inlet, contaminant, pop) g/h
    leaving: Array  # (outlet of an operation or a unit, contaminant, pop) g/h


def draw(plant: Plant, ranges: Ranges, samples: int, seed: int, chunk: int) -> Any:
    stated = feeds(plant)
    cells = [(node, contaminant) for node in stated for contaminant in plant.contaminants]
    places = [place for place, cell in enumerate(cells) if cell in ranges]
    low, high = np.reshape([ranges[cells[place]] for place in places], (-1, 2)).T
    chunks = -(-samples // chunk)
    # A sample is a row, so it is the same whatever the chunks are.
    draws = np.random.default_rng(seed).uniform(low, high, (chunks, chunk, len(places))).swapaxes(1, 2)
    counts = np.arange(chunks * chunk).reshape(chunks, chunk) < samples
    given, per_g = np.array([*stated.values()]), carbon_per_g(plant.site.species)
    in_ions = given @ per_g
    carbon = np.where(in_ions > 0, given[:, -1] / np.where(in_ions > 0, in_ions, 1.0), 1.0)[:, None] * per_g
    parts: Any = given, np.array(places, np.intp), carbon * plant.carries_carbon, draws, counts
    return Samples(*parts)


def held(structure: Superstructure, names: Names, audit: Audit, listed: int) -> Any:
    """The first `listed` contaminants are the study's own."""
    layout = structure.layout
    feed: Vector = np.zeros((layout.n_units, layout.n_contaminants))
    equipment: Vector = np.zeros((len(_EQUIPMENT), layout.n_units))
    for index, node in enumerate(names.units):
        if built := audit.units.get(node.name):
            flow, concentration = audit.inlets[node.name]
            feed[index, :listed] = concentration[:listed]
            own = built._replace(cost=built.cost - charge(node.cost, flow))
            equipment[:, index] = [getattr(own, item) for item in _EQUIPMENT]
    parts: Any = *names.arrays(audit.design, np.asarray(structure.low + structure.high) / 2), feed, equipment
    return Held(*parts)


def limits_of(plant: Plant, names: Names) -> Iterator[Breach]:
    """The name of each row that `trial` returns."""
    operations, units = [n.name for n in plant.operations], [n.name for n in names.units]
    inner_outlets = names.outlets[len(plant.freshwater) + len(plant.sources) :]
    for key, nodes in (
        ("max_inlet", names.inlets),
        ("max_outlet", operations),
        ("max_load", [node.name for node in plant.discharge]),
        ("load_balance", inner_outlets),
    ):
        yield from (Breach(node, key, name) for node in nodes for name in plant.contaminants)
    margins = [
        keys for kind in banks.group(plant.treatment) for keys in [_margin_names(kind[0].unit)] * len(kind)
    ]
    most = max([1, *map(len, margins)])
    for unit, keys in zip(units, margins, strict=True):
        yield from (Breach(unit, key) for key in (*keys, *["model"] * (most - len(keys))))
    yield from (Breach(outlet, "water_balance") for outlet in inner_outlets[len(operations) :])
    yield from (Breach(unit, "steady_state") for unit in units)
    yield from (Breach(*limit[:3]) for limit in plant.quality_limits)


def _margin_names(unit: Unit) -> list[str]:
    names: list[str] = []
    feed: Any = np.ones(1), np.ones((len(unit.site.species), 1))
    settings = dict.fromkeys(unit.variables(), feed[0])
    jax.eval_shape(lambda unit, *duty: names.extend(unit.size(*duty).margins), unit, settings, Feed(*feed))
    return names


def feeds_of(samples: Samples, draws: Array) -> Array:
    """(freshwater + source + operation, contaminant, pop), for one chunk of draws."""
    stated = jnp.broadcast_to(samples.stated.reshape(-1, 1), (samples.stated.size, draws.shape[-1]))
    given = stated.at[samples.places].set(draws).reshape(*samples.stated.shape, -1)
    return given.at[:, -1].add(((given - samples.stated[..., None]) * samples.carbon[..., None]).sum(1))


def trial(structure: Superstructure, network: Held, given: Array) -> tuple[Array, Array, Array]:
    """(limit, pop) whether each is broken, (pop,) whether a unit is too small, and the inlets' g/h."""
    layout, pop = structure.layout, given.shape[-1]
    operations, units, discharges = layout.operation_inlets, layout.unit_inlets, layout.discharge_inlets
    intake, outflow = network.flows.sum(0)[:, None], network.flows.sum(1)[layout.n_supplies :, None]
    settings, flow, start = (
        jnp.broadcast_to(values, (*values.shape[:-1], pop))
        for values in (network.settings[:, None], intake[units], network.feed[..., None])
    )
    doses = jnp.zeros_like(start) if structure.dosing is None else structure.doses(settings)

    def sweep(last: _TrialSweep) -> _TrialSweep:
        split = banks.split(structure.banks, settings, Feed(flow, last.feed))
        chemicals = split.load * doses[layout.owners]
        if (added := banks.added(structure.banks, settings, Feed(flow, last.feed))) is not None:
            chemicals += added
        entering, leaving = _loads(
            structure, network.flows, given, split, chemicals * flow[layout.owners, None], last.leaving
        )
        found = (divide(entering[units], flow[:, None]) + doses).clip(0.0, PURE)
        change = divide(jnp.abs(found - last.feed), jnp.maximum(found, last.feed))
        feed = jnp.where(last.done < UNDAMPED, found, (found + last.feed) / 2)
        return _TrialSweep(
            last.done + 1, feed, change.max(1) * layout.feed_dependent, split.water, entering, leaving
        )

    least_sweeps = 2 if structure.air else 1  # a tower's carbon follows from the sweep before

    def is_moving(last: _TrialSweep) -> Array:
        return (last.done < SWEEPS) & ((last.drift > SETTLED).any() | (last.done < least_sweeps))

    blank = (jnp.zeros((rows, *given.shape[1:])) for rows in (len(intake), len(outflow)))
    fed = flow[layout.owners]
    first = _TrialSweep(jnp.zeros((), int), start, jnp.ones_like(flow), jnp.zeros_like(fed), *blank)
    last: _TrialSweep = jax.lax.while_loop(is_moving, sweep, first) if layout.feed_dependent else sweep(first)
    _, feed, drift, water, entering, leaving = last

    duty, margins = banks.size(structure.banks, settings, Feed(flow, feed))
    needed, is_built = jnp.stack([getattr(duty, item) for item in _EQUIPMENT]), flow > 0
    broken: tuple[Array, ...] = (
        _exceeds(divide(entering, intake[:, None]), structure.max_inlet),
        _exceeds(divide(leaving[operations], outflow[operations, None]), structure.max_outlet),
        _exceeds(entering[discharges], structure.max_load),
        leaving > PURE * outflow[:, None],
        is_built[:, None] & ~(margins >= -LIMIT_TOLERANCE),
        jnp.abs(water * fed - outflow[layout.n_operations :]) > WATER_DRIFT * fed,
        ~(drift <= SETTLED),
    )
    if gauges := structure.gauges:
        passing = jnp.concatenate([intake, network.flows.sum(1)[:, None]])
        supplied = given[: layout.n_supplies] * network.flows.sum(1)[: layout.n_supplies, None, None]
        loads = jnp.concatenate([entering, supplied, leaving])
        places = np.array(gauges.places)
        used = passing[places] * gauges.readings(divide(loads, passing[:, None])[places])
        broken += (_exceeds(used, gauges.allowance + passing[places, 0] * gauges.slack),)
    undersized = (is_built & _exceeds(needed, network.equipment.clip(0.0))).any((0, 1))
    return jnp.concatenate([rows.reshape(rows.size // pop, pop) for rows in broken]), undersized, entering


def _loads(
    structure: Superstructure, flows: Array, given: Array, split: Split, chemicals: Array, left: Array
) -> tuple[Array, Array]:
    """g/h that enter each inlet, and that leave each outlet of an operation or a unit.

    `chemicals` are the g/h that doses and regenerants add at the units' outlets. `left` is of the last sweep.
    """
    layout = structure.layout
    supplies, inner = layout.n_supplies, layout.n_inner
    outflow = flows.sum(1, keepdims=True)
    route = divide(flows, outflow)[..., None]
    # Load leaves an outlet as `added`, plus the share `passed` of what entered its node.
    supplied, picked_up = jnp.split(given, [supplies])
    kept = jnp.ones_like(picked_up)
    if air := structure.air:
        water = outflow[supplies:, None]
        aerated = air.carbon_left(divide(left, water)) * water[np.array(air.towers)]
        picked_up, kept = picked_up.at[air.cells].set(aerated), kept.at[air.cells].set(0.0)
    added = jnp.concatenate([supplied * outflow[:supplies, None], picked_up, chemicals])
    passed = jnp.concatenate([kept, split.load])
    firsts, seconds = jnp.split(route[supplies:, :inner, None] * passed[:, None], [inner])
    transfer = firsts.at[layout.n_operations : layout.n_operations + layout.n_rejects].add(seconds)
    inflow = mix(route[:, :inner], added)
    if layout.feed_dependent:
        circulating = circulate(transfer, inflow)
    else:  # all samples share one linear system, so solve it for a unit load into each node instead
        basis = jnp.broadcast_to(jnp.eye(inner)[:, None], (inner, layout.n_contaminants, inner))
        response = circulate(jnp.broadcast_to(transfer[..., :1], (inner, *basis.shape)), basis)
        circulating = jnp.einsum("jci,icp->jcp", response, inflow)
    leaving = added.at[supplies:].add(passed * circulating[layout.inner_owners])
    return mix(route, leaving), leaving[supplies:]


def _exceeds(values: Array, bounds: Array) -> Array:
    """As the checker judges: within a relative tolerance, and NaN meets no limit."""
    return ~(values <= (bounds + LIMIT_TOLERANCE * jnp.abs(bounds))[..., None])
