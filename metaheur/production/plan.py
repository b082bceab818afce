"""A schedule while it is sought. Events refer to numbered instants, so that ties are exact."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from math import floor, inf
from typing import NamedTuple

from networks.design import Design
from networks.plant.recipe import HOUR_S
from networks.production.factory import Factory, Mode, WaterStep
from networks.production.schedule import Hold, Lot, Match, Schedule

NOTHING = 1e-7  # share of a typical amount that is only the solver's round-off
_ROUNDING = 0.49973  # not a half, where round-off could part two times that are equal


class ScheduleGoal(NamedTuple):
    """Minimise `cost` x the cost - `sales` x the sales + `water` x the water, all for one horizon."""

    cost: float = 1.0
    sales: float = 1.0
    water: float = 0.0
    measure: str = "freshwater"  # one of `MEASURES`, which stands for the water
    cap: float = inf  # on the measure, as an audit has it
    is_elastic: bool = False  # a demand may fall short, at a price above any other


class Slot(NamedTuple):
    """A batch that may run, and the instants of its events."""

    mode: Mode
    start: int
    end: int
    free: int  # when its vessel is, after any wash
    releases: tuple[int, ...]  # for each of the mode's
    most: float  # size
    lasted: float = 0.0  # h, in the plan whose order a frame keeps

    def due(self, material: str) -> int:
        return dict(zip(self.mode.release, self.releases, strict=True)).get(material, self.end)

    def instants_of(self, step: WaterStep) -> tuple[int, int]:
        """When a step takes its water, and when it gives it back."""
        return (self.end, self.free) if step.follows else (self.start, self.end)


class Stay(NamedTuple):
    """A hold of a steady amount."""

    vessel: str
    material: str
    start: int
    end: int


Partner = int | str  # a slot by its place, or a heat store by its name
End = tuple[int, WaterStep] | str  # of a transfer: a slot's step, or a freshwater or a discharge


class Frame(NamedTuple):
    """What a program chooses from. On a grid the times are given. Otherwise all runs, and times are free."""

    slots: list[Slot]
    stays: list[Stay]
    instants: int
    step: float | None = None  # h between instants, on a grid
    pairs: list[tuple[Partner, Partner]] | None = None  # (giver, taker) of heat; on a grid, any that fit
    share: float = 1.0  # of the horizon. A pattern has less, and pays and owes in proportion
    priced: Mapping[tuple[str, str], float] = {}  # sizes, in the plan whose order it keeps


class SlotPlan(NamedTuple):
    value: float  # of its goal
    times: list[float]  # h, of each instant
    slots: list[Slot]
    sizes: list[float]
    stays: Mapping[Stay, float] = {}  # amounts
    matches: Mapping[tuple[Partner, Partner], float] = {}  # heat
    transfers: Mapping[tuple[End, End], float] = {}  # m3/h over the horizon
    priced: Mapping[tuple[str, str], float] = {}  # the size of each thing whose cost law is curved


def design_of(factory: Factory, plan: SlotPlan) -> tuple[Schedule, Design]:
    """With names, and with times in whole seconds."""
    times = [floor(time * HOUR_S + _ROUNDING) / HOUR_S for time in plan.times]
    numbers: Counter[str] = Counter()

    def numbered(name: str) -> str:
        numbers[name] += 1
        return f"{name} #{numbers[name]}"

    lots = {}
    for index in sorted(range(len(plan.slots)), key=lambda index: times[plan.slots[index].start]):
        mode, start, end, *_ = plan.slots[index]
        steps = {step.node.name: numbered(step.node.name) for step in mode.steps}
        lots[index] = Lot(
            numbered(mode.task), mode.task, mode.vessel, times[start], times[end], plan.sizes[index], steps
        )

    def partner(end: Partner) -> str:
        return end if isinstance(end, str) else lots[end].name

    def node(end: End) -> str:
        return end if isinstance(end, str) else lots[end[0]].steps[end[1].node.name]

    capacities: dict[str, float] = {}
    uses = [(lot.vessel, lot.size) for lot in lots.values()]
    for name, amount in (*uses, *((stay.vessel, amount) for stay, amount in plan.stays.items())):
        capacities[name] = max(capacities.get(name, factory.vessels[name].least), amount)
    matches = tuple(Match(partner(hot), partner(cold), heat) for (hot, cold), heat in plan.matches.items())
    schedule = Schedule(tuple(lots.values()), tuple(_holds(plan, times)), matches, capacities)
    return schedule, Design({(node(a), node(b)): flow for (a, b), flow in plan.transfers.items()}, {})


def _holds(plan: SlotPlan, times: list[float]) -> Iterator[Hold]:
    """Each lasts as long as it can: a rise in the amount begins one, and a fall ends the latest."""
    changes: dict[tuple[str, str], dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for stay, amount in plan.stays.items():
        changes[stay[:2]][times[stay.start]] += amount
        changes[stay[:2]][times[stay.end]] -= amount
    noise = NOTHING * max(plan.stays.values(), default=0.0)
    for place, own in changes.items():
        layers: list[tuple[float, float]] = []  # (start, amount)
        for time, change in sorted(own.items()):
            if change > noise:
                layers.append((time, change))
            while change < -noise and layers:
                start, amount = layers.pop()
                yield Hold(*place, min(amount, -change), start, time)
                if amount + change > noise:
                    layers.append((start, amount + change))
                change += amount
