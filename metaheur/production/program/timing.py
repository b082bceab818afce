"""The times of a plan's events, where no grid gives them."""

from collections import defaultdict
from itertools import pairwise

from metaheur.production.program.core import Core


def free_times(core: Core) -> list[int]:
    """The variable for the time of each instant. Durations hold, and each vessel keeps its order."""
    frame, linear = core.frame, core.linear
    clock = [linear.variable(core.factory.horizon) for _ in range(frame.instants)]
    uses: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for slot, size in zip(frame.slots, core.sizes, strict=True):
        mode, start, end = slot.mode, clock[slot.start], clock[slot.end]
        linear.require([(end, 1.0), (start, -1.0), (size, -mode.duration.linear)], *[mode.duration.fixed] * 2)
        if mode.wash:
            linear.require([(clock[slot.free], 1.0), (end, -1.0)], mode.wash, mode.wash)
        for instant, lag in zip(slot.releases, mode.release.values(), strict=True):
            linear.require([(clock[instant], 1.0), (start, -1.0)], lag, lag)
        uses[mode.vessel].append((slot.start, slot.free))
    for stay in frame.stays:
        no_later(core, clock, stay.start, stay.end)
        uses[stay.vessel].append((stay.start, stay.end))
    for spans in uses.values():
        for (_, free), (start, _) in pairwise(sorted(spans)):
            no_later(core, clock, free, start)
    return clock


def no_later(core: Core, clock: list[int], first: int, second: int) -> None:
    core.linear.require([(clock[second], 1.0), (clock[first], -1.0)], low=0.0)
