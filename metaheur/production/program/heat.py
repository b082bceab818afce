"""Matches between batches, heat stores, and the utilities that do the rest."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

from metaheur.production.plan import Partner, Slot
from metaheur.production.program.core import Core
from metaheur.production.program.timing import no_later
from networks.linear import Terms, each, times

Pair = tuple[Partner, Partner]  # the giver and the taker
Matches = dict[Pair, tuple[int, int]]  # whether each is made, and its heat


def a_slot(pair: Pair) -> int:
    return next(end for end in pair if isinstance(end, int))


def add_heat(core: Core, clock: list[int] | None) -> Matches:
    slots, linear, heat = core.frame.slots, core.linear, core.factory.heat
    matches: Matches = {}
    partners: dict[Partner, list[tuple[int, int]]] = defaultdict(list)
    for pair in _pairs(core) if core.frame.pairs is None else core.frame.pairs:
        own = [slots[end] for end in pair if isinstance(end, int)]
        most = min(slot.mode.duty.at(slot.most) * slot.mode.exchanges for slot in own)
        is_made, amount = matches[pair] = linear.switch(is_forced=bool(clock)), linear.variable(most)
        linear.require([(amount, 1.0), (is_made, -most)], high=0.0)
        for end in pair:
            partners[end].append((is_made, amount))
        if clock and len(own) == 2:
            outer, inner = sorted(own, key=lambda slot: -slot.lasted)
            no_later(core, clock, outer.start, inner.start)
            no_later(core, clock, inner.end, outer.end)

    for index, slot in enumerate(slots):
        mode, own_matches = slot.mode, partners.get(index, [])
        bought = core.by_size(index, mode.duty) + each((amount for _, amount in own_matches), -1.0)
        core.cost += times(heat.cooling_price if mode.is_hot else heat.heating_price, bought)
        if own_matches or mode.is_matched:
            made = [*each(is_made for is_made, _ in own_matches), (core.runs[index], -1.0)]
            linear.require(made, 0.0 if mode.is_matched else -1.0, 0.0)
            linear.require(bought, low=0.0)
    for name in core.factory.heat_stores:
        _add_store(core, name, {pair: own for pair, own in matches.items() if name in pair}, clock)
    return matches


def _contains(outer: Slot, inner: Slot) -> bool:
    return outer.start <= inner.start and inner.end <= outer.end


def _pairs(core: Core) -> Iterator[Pair]:
    factory, by_mode = core.factory, defaultdict(list)
    for index, slot in enumerate(core.frame.slots):
        by_mode[slot.mode].append((index, slot))
        if slot.mode.exchanges and slot.mode.temperature is not None:
            yield from ((index, name) if slot.mode.is_hot else (name, index) for name in factory.heat_stores)
    for hot, cold in product(by_mode, repeat=2):
        if hot.vessel != cold.vessel and factory.may_match(hot, cold):
            for (giver, one), (taker, other) in product(by_mode[hot], by_mode[cold]):
                if _contains(one, other) or _contains(other, one):
                    yield giver, taker


def _add_store(core: Core, name: str, matches: Matches, clock: list[int] | None) -> None:
    """It serves one batch at a time, so its temperature may be taken to change as that batch ends."""
    linear, approach = core.linear, core.factory.heat.min_approach
    capacity, initial = core.factory.heat_stores[name]
    served = [(core.frame.slots[a_slot(pair)], *variables) for pair, variables in matches.items()]
    served.sort(key=lambda use: use[0].end)

    def reach(slot: Slot) -> float:
        """The temperature to which this batch can take the store."""
        return (slot.mode.temperature or 0.0) + (-approach if slot.mode.is_hot else approach)

    coldest = min([initial, *(reach(slot) for slot, *_ in served if not slot.mode.is_hot)])
    hottest = max([initial, *(reach(slot) for slot, *_ in served if slot.mode.is_hot)])
    busy: dict[int, Terms] = defaultdict(list)
    before = linear.variable(initial, initial)
    for slot, is_made, amount in served:
        sign, after = 1.0 if slot.mode.is_hot else -1.0, linear.variable(hottest, coldest)
        linear.require([(before, capacity), (amount, sign), (after, -capacity)], 0.0, 0.0)
        extreme = hottest if slot.mode.is_hot else coldest
        linear.require([(after, sign), (is_made, sign * (extreme - reach(slot)))], high=sign * extreme)
        before = after
        for span in range(slot.start, slot.end):
            busy[span].append((is_made, 1.0))
    if clock:
        for (one, *_), (other, *_) in pairwise(served):
            no_later(core, clock, one.end, other.start)
    for together in () if clock else busy.values():
        linear.require(together, high=1.0)
