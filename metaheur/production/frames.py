"""The two frames of a program: a grid of times, and the order of events in a plan."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import pairwise
from math import ceil, gcd, inf

from metaheur.production.plan import NOTHING, Frame, Slot, SlotPlan, Stay
from networks.plant.recipe import HOUR_S
from networks.production.capacity import earliest_starts
from networks.production.factory import Factory, Mode
from networks.production.water import seconds

MOST_STEPS = 130  # beyond about this many, HiGHS may find nothing in a minute
ROUGH_STEPS = 36  # of a grid that only suggests an order of events
STEPS_IN_A_BATCH, MOST_LONG_STEPS = 4, 3000  # of the grid of a long horizon, unless that can be exact
SIZE_CLASSES = (1.0, 0.5)  # shares of the greatest size whose durations a rough grid offers


def exact_step(factory: Factory) -> float | None:
    """The hours that divide every time in the data, if all durations are constant.

    Rounding a schedule's times down to such a grid keeps every order and every tie. So nothing is lost on it.
    """
    if any(mode.duration.linear for mode in factory.modes):
        return None
    times = [
        time for mode in factory.modes for time in (mode.duration.fixed, mode.wash, *mode.release.values())
    ]
    holding = [own.holding_time for own in factory.stocked.values() if own.holding_time < inf]
    if holding:
        times += [*holding, factory.horizon]
    return gcd(*map(seconds, times)) / HOUR_S


def long_step(factory: Factory) -> float | None:
    """Of the grid of a horizon so long that a rough step would be longer than a batch. Otherwise `None`."""
    exact = exact_step(factory)
    shortest = min((mode.duration.at(mode.max_size) for mode in factory.modes), default=inf)
    if factory.horizon / ROUGH_STEPS <= shortest or (exact and factory.horizon / exact <= MOST_STEPS):
        return None
    finest = max(shortest / STEPS_IN_A_BATCH, factory.horizon / MOST_LONG_STEPS)
    return exact if exact and exact >= finest / 2 else finest


def grid(factory: Factory, step: float, most_steps: float = inf) -> Frame:
    """Times that the step does not divide are rounded up."""
    whole, earliest = int(factory.horizon / step + 1e-9), earliest_starts(factory)
    last = int(min(whole, most_steps))

    def steps(hours: float) -> int:
        return ceil(hours / step - 1e-6)

    slots = []
    for mode in (mode for mode in factory.modes if earliest[mode] < inf):
        for length in sorted(
            {steps(mode.duration.at(max(share * mode.max_size, mode.min_size))) for share in SIZE_CLASSES}
        ):
            fits = (
                (length * step - mode.duration.fixed) / mode.duration.linear if mode.duration.linear else inf
            )
            busy, lags = length + steps(mode.wash), [min(steps(lag), length) for lag in mode.release.values()]
            slots += [
                Slot(
                    mode,
                    at,
                    at + length,
                    at + busy,
                    tuple(at + lag for lag in lags),
                    min(fits, mode.max_size),
                )
                for at in range(steps(earliest[mode]), last - busy + 1)
            ]
    stays = [Stay(*place, at, at + 1) for place in factory.holdable for at in range(last)]
    return Frame(slots, stays, last + 1, step, share=last / whole if whole else 1.0)


def timed(batches: list[tuple[Mode, float, float]], at_once: float) -> SlotPlan:
    """A plan from the (mode, start, size) of each batch. Times within `at_once` hours are one instant."""
    instants: list[float] = []

    def instant(time: float) -> int:
        for index, other in enumerate(instants):
            if abs(time - other) <= at_once:
                return index
        instants.append(time)
        return len(instants) - 1

    slots = []
    for mode, start, size in batches:
        end, releases = (
            start + mode.duration.at(size),
            tuple(instant(start + lag) for lag in mode.release.values()),
        )
        slots.append(
            Slot(mode, instant(start), instant(end), instant(end + mode.wash), releases, mode.max_size)
        )
    return SlotPlan(inf, instants, slots, [size for *_, size in batches])


def in_order(factory: Factory, plan: SlotPlan) -> Frame:
    """The plan's batches, holds and matches. Each event gets an instant of its own, unless a tie matters."""
    events = _Events(factory, plan)
    slots = [
        Slot(
            slot.mode,
            events.instant((index, "start")),
            events.instant((index, "end")),
            events.instant((index, "free" if slot.mode.wash else "end")),
            tuple(events.instant((index, "release", name)) for name in slot.mode.release),
            slot.mode.max_size,
            slot.mode.duration.at(plan.sizes[index]),
        )
        for index, slot in enumerate(plan.slots)
    ]
    stays = [
        stay._replace(start=events.instant((stay, "start")), end=events.instant((stay, "end")))
        for stay in plan.stays
    ]
    return Frame(slots, stays, events.count, None, list(plan.matches), priced=plan.priced)


class _Events:
    """Groups the events that must stay at one instant, and numbers the groups in order of time."""

    def __init__(self, factory: Factory, plan: SlotPlan) -> None:
        self._time: dict[Hashable, float] = {}
        self._leader: dict[Hashable, Hashable] = {}
        moves: dict[str, dict[float, list[tuple[Hashable, float]]]] = defaultdict(lambda: defaultdict(list))
        for event, instant, amounts in _events(plan):
            self._time[event], self._leader[event] = round(plan.times[instant], 7), event
            for name, amount in amounts.items():
                moves[name][self._time[event]].append((event, amount))

        for name, material in factory.stocked.items():
            stock, is_held = material.initial, any(stay.material == name for stay in plan.stays)
            is_tight = is_held or material.holding_time < inf or any(material.storage_cost[:3])
            for _, together in sorted(moves[name].items()):
                arriving = sum(amount for _, amount in together if amount > 0)
                if is_tight or stock + arriving > material.max_stock * (1 + NOTHING):
                    for (one, _), (other, _) in pairwise(together):
                        self._join(one, other)
                stock = min(stock + sum(amount for _, amount in together), material.max_stock)
        for giver, taker in plan.transfers:
            if not (isinstance(giver, str) or isinstance(taker, str)):
                gives = "free" if giver[1].follows and giver[1].duration else "end"
                self._join((giver[0], gives), (taker[0], "end" if taker[1].follows else "start"))

        # At one time, what only ends comes first, and what only starts comes last.
        starts: dict[Hashable, list[bool]] = defaultdict(list)
        for event in self._time:
            starts[self._find(event)].append(event[1] == "start")  # type: ignore[index]
        order = sorted(starts, key=lambda group: (self._time[group], any(starts[group]), all(starts[group])))
        self._number, self.count = {group: number for number, group in enumerate(order)}, len(order)

    def instant(self, event: Hashable) -> int:
        return self._number[self._find(event)]

    def _find(self, event: Hashable) -> Hashable:
        while self._leader[event] != event:
            event = self._leader[event]
        return event

    def _join(self, one: Hashable, other: Hashable) -> None:
        self._leader[self._find(one)] = self._find(other)


def _events(plan: SlotPlan) -> Iterator[tuple[Hashable, int, dict[str, float]]]:
    """Each event, its instant in the plan, and what it adds to the stock of each material."""
    for index, (slot, size) in enumerate(zip(plan.slots, plan.sizes, strict=True)):
        mode = slot.mode
        made = {name: share * size for name, share in mode.outputs.items()}
        yield (index, "start"), slot.start, {name: -share * size for name, share in mode.inputs.items()}
        yield (index, "end"), slot.end, {name: made[name] for name in made if name not in mode.release}
        yield from (((index, "release", name), slot.due(name), {name: made[name]}) for name in mode.release)
        if mode.wash:
            yield (index, "free"), slot.free, {}
    for stay, amount in plan.stays.items():
        yield (stay, "start"), stay.start, {stay.material: -amount}
        yield (stay, "end"), stay.end, {stay.material: amount}
