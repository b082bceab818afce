"""A vessel does one thing at a time, within its capacity."""

from collections import defaultdict

from metaheur.production.program.core import Core
from networks.linear import Terms, each


def add_vessels(core: Core) -> None:
    frame, linear = core.frame, core.linear
    # By (vessel, span): the switch and the amount of each use. Off a grid, the times keep uses apart.
    uses: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
    for slot, runs, size in zip(frame.slots, core.runs, core.sizes, strict=True):
        for span in range(slot.start, slot.free) if frame.step else [size]:
            uses[slot.mode.vessel, span].append((runs, size))
    # A vessel's last material needs no switch: it has whatever room the switches of the other uses leave.
    last = {stay.vessel: stay.material for stay in frame.stays}
    for stay, amount in zip(frame.stays, core.held, strict=True):
        if frame.step and stay.material == last[stay.vessel]:
            is_held = linear.variable(1.0)
        else:
            is_held = linear.switch(is_forced=frame.step is None)
        linear.require([(amount, 1.0), (is_held, -linear.high[amount])], high=0.0)
        uses[stay.vessel, stay.start if frame.step else amount].append((is_held, amount))

    priced = {
        name: core.priced(("vessel", name), vessel.cost, vessel.least, vessel.most)
        for name, vessel in core.factory.vessels.items()
        if any(vessel.cost[:3])
    }
    for (name, _), together in uses.items():
        switches, amounts = zip(*together, strict=True)
        if name in priced:
            capacity, is_built = priced[name]
            linear.require([*each(switches), (is_built, -1.0)], high=0.0)
            linear.require([*each(amounts), (capacity, -1.0)], high=0.0)
        elif len(together) > 1:
            linear.require(each(switches), high=1.0)
    _limit_waits(core)


def _limit_waits(core: Core) -> None:
    """Where a material may only wait, a vessel keeps no more than it had, or has just made."""
    frame, vessels = core.frame, core.factory.vessels
    there: dict[tuple[str, str, int], Terms] = defaultdict(list)
    for slot, size in zip(frame.slots, core.sizes, strict=True) if frame.stays else ():
        for name, share in slot.mode.outputs.items():
            there[slot.mode.vessel, name, slot.end].append((size, share))
    for stay, amount in zip(frame.stays, core.held, strict=True):
        there[stay.vessel, stay.material, stay.end].append((amount, 1.0))
    for stay, amount in zip(frame.stays, core.held, strict=True):
        if stay.material not in vessels[stay.vessel].holds:
            core.linear.require([*there[stay[:3]], (amount, -1.0)], low=0.0)
