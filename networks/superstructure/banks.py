"""Units of one kind, stacked and run under `vmap`, so that twenty compile as quickly as one."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes import Feed, Settings, Split, Unit
from membranes.record import Record, static
from networks.plant import Treatment
from networks.plant.existing import paid_for
from networks.xla.compiler import stored

T = TypeVar("T")


class Bank(Record):
    units: Unit  # each number has gained a leading axis of length `count`
    count: int = static()
    variables: tuple[str, ...] = static()


class Duty(NamedTuple):
    """The `Size` of every unit, with its items added up. Each is (unit, pop)."""

    cost: Array  # without the consumables
    consumables: Array
    power_kw: Array
    feed_bar: Array
    reject_bar: Array
    carbon_kg_h: Array
    modules: Array
    annuity: Array  # the part of `cost` that repays an investment, where that is asked for


def group(treatment: Sequence[Treatment]) -> list[list[Treatment]]:
    """The units that can share a bank. Those with two outlets come first."""
    kinds: dict[object, list[Treatment]] = {}
    for node in sorted(treatment, key=lambda node: -len(node.outlets)):
        leaves, structure = jax.tree.flatten(node.unit.stripped())
        kind = (structure, tuple(map(np.shape, leaves)), tuple(node.unit.variables()))
        kinds.setdefault(kind, []).append(node)
    return list(kinds.values())


def stack(nodes: Sequence[Treatment]) -> Bank:
    units = jax.tree.map(lambda *leaves: np.array(leaves, dtype=float), *(n.unit.stripped() for n in nodes))
    return Bank(units=units, count=len(nodes), variables=tuple(nodes[0].unit.variables()))


def split(banks: Sequence[Bank], settings: Array, feed: Feed) -> Split:
    """Shares for every outlet: the first of each unit, then the second of those that have two."""

    def one(unit: Unit, settings: Settings, feed: Feed) -> Split:
        water, load = unit.split(settings, feed)
        outlets, dtype = len(unit.outlets), feed.flow.dtype
        return Split(
            jnp.broadcast_to(water, (outlets, *feed.flow.shape)).astype(dtype),
            jnp.broadcast_to(load, (outlets, *feed.concentration.shape)).astype(dtype),
        )

    if not banks:
        return Split(*feed)
    return jax.tree.map(_by_outlet, *_each(one, banks, settings, feed))


def added(banks: Sequence[Bank], settings: Array, feed: Feed) -> Array | None:
    """(outlet, contaminant, pop) g that the units add, for each m3 of feed. `None` if none do."""
    if not any(bank.units.adds_chemicals or bank.units.ages for bank in banks):
        return None
    return _by_outlet(*_each(lambda unit, *duty: unit.added(*duty), banks, settings, feed))


def _by_outlet(*by_bank: Array) -> Array:
    return jnp.concatenate([own[:, k] for k in (0, 1) for own in by_bank if k < own.shape[1]])


def size(banks: Sequence[Bank], settings: Array, feed: Feed, annuities: bool = False) -> tuple[Duty, Array]:
    """Every unit's duty, and its (unit, margin, pop) margins, padded with ones.

    Telling the `annuities` from the running costs traces each model twice.
    """

    def one(unit: Unit, settings: Settings, feed: Feed) -> tuple[Duty, Array]:
        def spread(value: ArrayLike) -> Array:
            return jnp.broadcast_to(value, feed.flow.shape).astype(feed.flow.dtype)

        sized = unit.size(settings, feed)
        used = sum(cost for item, cost in sized.costs.items() if item in unit.consumables)
        owned = sum(cost for item, cost in sized.costs.items() if item not in unit.consumables)
        annuity = owned + used - sum(paid_for(unit).size(settings, feed).costs.values()) if annuities else 0.0
        figures = (owned, used, *(getattr(sized, name) for name in Duty._fields[2:-1]), annuity)
        margins: list[ArrayLike] = [*sized.margins.values()] or [1.0]
        return Duty(*map(spread, figures)), jnp.stack(stored([*map(spread, margins)]))

    if not banks:
        return Duty(*[feed.flow] * len(Duty._fields)), feed.flow[:, None]
    duties, margins = zip(*_each(one, banks, settings, feed), strict=True)
    most = max(part.shape[1] for part in margins)
    padded = [jnp.pad(m, ((0, 0), (0, most - m.shape[1]), (0, 0)), constant_values=1.0) for m in margins]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *duties), jnp.concatenate(padded)


def _each(
    function: Callable[[Unit, Settings, Feed], T], banks: Sequence[Bank], settings: Array, feed: Feed
) -> Iterator[T]:
    """Apply `function` to each bank. `settings` is (variable, pop), by bank, then name, then unit."""
    unit = row = 0
    for bank in banks:
        own = {}
        for name in bank.variables:
            own[name] = settings[row : row + bank.count]
            row += bank.count
        units = slice(unit, unit + bank.count)
        yield jax.vmap(function)(bank.units, own, Feed(feed.flow[units], feed.concentration[units]))
        unit += bank.count
