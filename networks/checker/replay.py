"""Replays a batch plant's events in time order.

The balances of the unrolled network are checked like any other's. Here it is shown that they are what would
really happen: each transfer meets its batch, and each draw from a tank is of what the tank then holds.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from networks.checker.limits import at_most, balance, fault, number
from networks.checker.piping import Piping
from networks.design import LIMIT_TOLERANCE, Limit, Stream
from networks.plant import Vector
from networks.plant.recipe import HOUR_S, Moment, Recipe, Tank, Timing, overlap

_ROUND_OFF = 1e-8  # share of a tank's throughput, or of its highest concentration, that counts as none

Levels = tuple[tuple[int, float], ...]


class _Transfer(NamedTuple):
    amount: float  # m3/h over the horizon
    concentration: Vector  # as the unrolled network has it
    steady_s: int = 0  # the time that a membrane takes over it; all others are made at once
    product: str | None = None  # of the batch at its other end


class _Ledger:
    """What enters and leaves one tank, by the second."""

    def __init__(self) -> None:
        self.initial: list[_Transfer] = []
        self.inflows: dict[int, list[_Transfer]] = defaultdict(list)
        self.outflows: dict[int, list[_Transfer]] = defaultdict(list)


def replay(
    timing: Timing, given: Mapping[str, float], piping: Piping, outlets: Mapping[str, Stream]
) -> tuple[dict[str, Levels], list[Limit]]:
    """The levels of each tank that is used, and the limits in time. `given` are the starts, in s."""
    recipe = timing.recipe
    stated = {batch.name: number(given.get(batch.name)) for batch in recipe.batches}
    limits = [fault(name, "start", "time", s / HOUR_S) for name, s in stated.items() if s % 1 != 0]
    limits += [fault(name, "batch", "number", 1) for name in given if name not in stated]
    if limits:
        return {}, limits
    starts = {name: int(time) for name, time in stated.items()}
    limits += _schedule_faults(recipe, starts)

    def when(moment: Moment) -> int:
        return (starts.get(moment.batch or "", 0) + moment.offset_s) % recipe.period_s

    ledgers: dict[Tank, _Ledger] = defaultdict(_Ledger)
    for link, amount in piping.built:
        if link.outlet not in timing.gives:
            continue
        giver, taker = timing.tank_of.get(link.outlet), timing.tank_of.get(link.inlet)
        leaves = when(timing.gives[link.outlet])
        enters = when(timing.takes[link.inlet]) if link.inlet in timing.takes else leaves
        transfer = _Transfer(amount, outlets[link.outlet].concentration)
        if enters != leaves and not taker:
            gap = (enters - leaves) / HOUR_S
            limits.append(fault(f"{link.outlet} -> {link.inlet}", "same_instant", "time", gap))
        if taker and recipe.cyclic:  # what is under way as a cycle ends is there as it begins
            order = timing.nodes[taker.name]
            turn = order.index(link.outlet) if giver == taker else -1
            if (enters, order.index(link.inlet)) <= (leaves, turn):
                ledgers[taker].initial.append(transfer)
        if taker and giver != taker:
            steady_s = timing.slots_s.get(link.outlet, 0)
            product = recipe.product_of.get(link.outlet)
            ledgers[taker].inflows[leaves].append(transfer._replace(steady_s=steady_s, product=product))
        if giver and giver != taker:
            steady_s = timing.slots_s.get(link.inlet, 0)
            product = recipe.product_of.get(link.inlet)
            ledgers[giver].outflows[leaves].append(transfer._replace(steady_s=steady_s, product=product))

    levels = {}
    for tank in (tank for tank in recipe.tanks if tank in ledgers):
        levels[tank.name], found = _play(tank, ledgers[tank], recipe)
        busy = [
            (starts[batch.name], batch.duration_s) for batch in recipe.batches if batch.vessel == tank.vessel
        ]
        limits += [*found, *_in_use(tank, levels[tank.name], ledgers[tank], busy, recipe.period_s)]
    return levels, limits


def _schedule_faults(recipe: Recipe, starts: dict[str, int]) -> Iterator[Limit]:
    """Each is the time by which a rule is broken."""
    ends = {batch.name: starts[batch.name] + batch.duration_s for batch in recipe.batches}
    excesses = []
    for name, _, _, _, pinned, after in recipe.batches:
        if pinned is None:
            excesses.append((name, "horizon", max(-starts[name], ends[name] - recipe.horizon_s)))
        else:
            excesses.append((name, "start", abs(starts[name] - pinned)))
        for before, longest in after:
            wait = starts[name] - ends[before]
            excesses += [(name, "after", -wait), (name, "max_wait", int(wait - min(longest, wait)))]
    for one, other in combinations(recipe.batches, 2):
        if one.vessel == other.vessel:
            spans = (starts[one.name], one.duration_s), (starts[other.name], other.duration_s)
            excesses.append((other.name, "vessel", overlap(*spans, recipe.period_s)))
    return (fault(name, key, "time", excess / HOUR_S) for name, key, excess in excesses if excess > 0)


def _play(tank: Tank, ledger: _Ledger, recipe: Recipe) -> tuple[Levels, list[Limit]]:
    """(s, amount) before and after each event, to be joined by straight lines."""
    transfers = [
        t for group in (ledger.initial, *ledger.inflows.values(), *ledger.outflows.values()) for t in group
    ]
    throughput = sum(transfer.amount for transfer in transfers)
    trace = _ROUND_OFF * np.max([transfer.concentration for transfer in transfers], axis=0)
    initial = volume = sum(transfer.amount for transfer in ledger.initial)
    load = sum((transfer.amount * transfer.concentration for transfer in ledger.initial), 0.0 * trace)
    filled_s, longest_s = -inf if volume else inf, 0.0  # when it last began to fill
    held: set[str] = set()  # the products whose water it has taken since then
    limits: list[Limit] = []

    for lap in range(1 + recipe.cyclic):  # the first lap of a cycle shows how old its initial water is
        levels, longest_s = [(0, volume)], 0.0
        for time in sorted({*ledger.inflows, *ledger.outflows}):
            inflows, outflows = ledger.inflows.get(time, []), ledger.outflows.get(time, [])
            now = time + lap * recipe.period_s
            levels.append((time, volume + sum(t.amount for t in inflows if t.steady_s)))
            for amount, concentration, steady_s, _ in inflows:
                volume, load, filled_s = (
                    volume + amount,
                    load + amount * concentration,
                    min(filled_s, now - steady_s),
                )
            mixed = load / volume if volume > 0 else load
            held |= {transfer.product for transfer in inflows if transfer.product}
            for amount, concentration, steady_s, product in outflows:
                if product and held - {product}:
                    limits.append(fault(tank.name, "product", "time", time / HOUR_S))
                if not (np.abs(concentration - mixed) <= LIMIT_TOLERANCE * mixed + trace).all():
                    limits.append(fault(tank.name, "mixing", "time", time / HOUR_S))
                volume, longest_s = volume - amount, max(longest_s, now + steady_s - filled_s)
            if volume < -_ROUND_OFF * throughput:
                limits.append(fault(tank.name, "level", "flow", volume))
            if volume <= _ROUND_OFF * throughput:
                volume, filled_s, held = 0.0, inf, set()
            load = volume * mixed
            levels.append((time, volume + sum(t.amount for t in outflows if t.steady_s)))
    levels = _with_slopes([*levels, (recipe.horizon_s, volume)], ledger, recipe.horizon_s)

    if abs(volume - initial) > 4 * _ROUND_OFF * throughput:
        limits.append(balance(tank.name, "water_balance", volume, initial, throughput))
    if tank.max_volume < inf:
        limits.append(at_most(tank.name, "max_volume", "flow", max(x for _, x in levels), tank.max_volume))
    if tank.holding_s < inf:
        limits.append(at_most(tank.name, "holding_time", "time", longest_s / HOUR_S, tank.holding_s / HOUR_S))
    return tuple(levels), list(dict.fromkeys(limits))


def _with_slopes(levels: list[tuple[int, float]], ledger: _Ledger, horizon_s: int) -> list[tuple[int, float]]:
    """Adds the corners where a membrane starts to fill the tank or stops drawing from it, between events."""
    after = dict(levels)
    corners = {}
    for time, inflows in ledger.inflows.items():
        for start in {(time - t.steady_s) % horizon_s for t in inflows if t.steady_s} - after.keys():
            corners[start] = after[max(known for known in after if known < start)]
    for time, outflows in ledger.outflows.items():
        for end in {time + t.steady_s for t in outflows if t.steady_s} - after.keys():
            corners[end] = after[time] - sum(t.amount for t in outflows if t.steady_s)
    last = levels[-1][1] + sum(t.amount for t in ledger.inflows.get(0, []) if t.steady_s)
    if any(t.steady_s for t in ledger.inflows.get(0, [])):  # of a slot that ends with the cycle
        levels = [*levels[1:-1], (horizon_s, last)]
    return sorted([*levels, *corners.items()], key=lambda level: level[0])


def _in_use(
    tank: Tank, levels: Levels, ledger: _Ledger, busy: list[tuple[int, int]], period_s: int
) -> Iterator[Limit]:
    """An idle vessel holds no water, and passes none, while it has a batch."""
    for start, duration in busy:
        for (time, before), (later, after) in pairwise(levels):
            if max(before, after) > 0 and overlap((time, later - time), (start, duration), period_s):
                yield fault(tank.name, "vessel", "time", time / HOUR_S)
        for time in ledger.inflows:
            if 0 < (time - start) % period_s < duration:
                yield fault(tank.name, "vessel", "time", time / HOUR_S)
