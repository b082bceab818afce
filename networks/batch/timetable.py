"""A batch plant's times as arrays, for one schedule in NumPy or a population of them in JAX.

Starts are (batch, pop) whole seconds.
"""

from dataclasses import dataclass
from functools import cached_property
from math import gcd, inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from networks.batch.windows import windows
from networks.plant.recipe import Batch, Moment, Timing

Seconds = NDArray[np.int32]
NEVER = 2**30  # s, beyond any horizon


class TankNodes(NamedTuple):
    """A tank, without its prices."""

    inlets: tuple[int, ...]  # of its nodes
    outlets: tuple[int, ...]
    holding_s: int
    vessel: str | None
    changes_product: bool


class MembraneSlots(NamedTuple):
    """A membrane, without its prices."""

    inlets: tuple[int, ...]  # of its slots
    outlets: tuple[int, ...]  # their first
    lengths_s: tuple[int, ...]
    feeder: int  # its feed tank


@dataclass(frozen=True)
class Timetable:
    """Part of a `Layout`, so it holds no price and no limit on water."""

    horizon_s: int
    period_s: int
    batches: tuple[Batch, ...]
    windows: tuple[tuple[int, int], ...]
    gives: tuple[Moment | None, ...] = ()  # by outlet
    takes: tuple[Moment | None, ...] = ()  # by inlet
    tanks: tuple[TankNodes, ...] = ()
    membranes: tuple[MembraneSlots, ...] = ()
    product_given: tuple[str | None, ...] = ()  # by outlet, if it is that of a batch with a product
    product_taken: tuple[str | None, ...] = ()  # by inlet

    @classmethod
    def of(
        cls, timing: Timing, outlets: tuple[str, ...], inlets: tuple[str, ...], n_supplies: int
    ) -> "Timetable":
        """For a layout with these names. An inner node's first outlet is `n_supplies` beyond its inlet."""
        recipe = timing.recipe

        def ends(name: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
            entered = tuple(map(inlets.index, timing.nodes[name]))
            return entered, tuple(inlet + n_supplies for inlet in entered)

        tanks = [tank.name for tank in recipe.tanks]
        runs = (
            MembraneSlots(
                *ends(m.name),
                tuple(timing.slots_s[n] for n in timing.nodes[m.name]),
                tanks.index(m.feed_tank),
            )
            for m in recipe.membranes
        )
        return cls(
            horizon_s=recipe.horizon_s,
            period_s=recipe.period_s,
            batches=recipe.batches,
            windows=tuple(windows(recipe).values()),
            gives=tuple(map(timing.gives.get, outlets)),
            takes=tuple(map(timing.takes.get, inlets)),
            tanks=tuple(
                TankNodes(*ends(t.name), int(min(t.holding_s, NEVER)), t.vessel, t.changes_product)
                for t in recipe.tanks
            ),
            membranes=tuple(runs),
            product_given=tuple(map(recipe.product_of.get, outlets)),
            product_taken=tuple(map(recipe.product_of.get, inlets)),
        )

    @cached_property
    def durations(self) -> Seconds:
        return np.array([batch.duration_s for batch in self.batches], np.int32)

    @cached_property
    def bounds(self) -> tuple[Seconds, Seconds]:
        """(batch,) earliest and latest starts."""
        low, high = np.array(self.windows, np.int32).T
        return low, high

    @cached_property
    def movable(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.less(*self.bounds))

    @cached_property
    def tick_s(self) -> int:
        """Only the order of events and their ties matter, and a grid this fine has all of those."""
        waits = (int(wait) for batch in self.batches for _, wait in batch.after if wait < inf)
        holds = (tank.holding_s for tank in self.tanks if tank.holding_s < NEVER)
        return gcd(self.horizon_s, *self.durations.tolist(), *np.ravel(self.windows).tolist(), *waits, *holds)

    @cached_property
    def longest_waits(self) -> Seconds:
        """(batch, earlier batch) s that the first may wait for the second; -1 if it need not follow it."""
        waits = [[dict(b.after).get(other.name, -1) for other in self.batches] for b in self.batches]
        return np.minimum(waits, NEVER).astype(np.int32)

    @cached_property
    def shares_vessel(self) -> NDArray[np.bool_]:
        """(batch, other batch)"""
        vessels, lasts = np.array([batch.vessel for batch in self.batches]), self.durations > 0
        return (vessels[:, None] == vessels) & lasts[:, None] & lasts & ~np.eye(len(vessels), dtype=bool)

    def times(self, starts: Any) -> tuple[Any, Any]:
        """(outlet, pop) and (inlet, pop) seconds at which water leaves and enters."""
        leaving, entering = (
            starts[batch] * moves[:, None] + offset[:, None] for batch, moves, offset in self._moments
        )
        return leaving, entering

    @cached_property
    def is_timed(self) -> NDArray[np.bool_]:
        """(outlet, inlet) False for links from freshwater and to a discharge, which are always open."""
        return np.outer(
            [moment is not None for moment in self.gives], [moment is not None for moment in self.takes]
        )

    @cached_property
    def _moments(self) -> list[Seconds]:
        index = {batch.name: number for number, batch in enumerate(self.batches)}
        sides = ([moment or Moment(None) for moment in side] for side in (self.gives, self.takes))
        return [
            np.array(
                [(index.get(batch or "", 0), batch is not None, offset) for batch, offset in side], np.int32
            ).T
            for side in sides
        ]
