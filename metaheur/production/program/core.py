"""What every block shares: a switch and a size for each slot, and the money."""

from itertools import pairwise

from metaheur.production.plan import NOTHING, Frame, SlotPlan
from networks.linear import MixedIntegerProgram, Terms, each
from networks.plant import CostLaw
from networks.production.factory import BySize, Factory

Knots = dict[tuple[str, str], set[float]]  # sizes at which the cost of a (kind of thing, name) is exact
FIRST_CHORDS = 3  # of a curved cost law. Each answer adds a knot


class Core:
    def __init__(self, factory: Factory, frame: Frame, knots: Knots) -> None:
        self.factory, self.frame, self.knots, self.linear = factory, frame, knots, MixedIntegerProgram()
        self.runs = [self.linear.switch(is_forced=frame.step is None) for _ in frame.slots]
        self.sizes = [self.linear.variable(slot.most) for slot in frame.slots]
        self.held = [self.linear.variable(factory.vessels[stay.vessel].most) for stay in frame.stays]
        self.cost: Terms = []  # for one horizon
        self.sales: Terms = []
        self.curved: dict[tuple[str, str], int] = {}  # the size of each thing whose cost is a curve
        for index, slot in enumerate(frame.slots):
            self.cost += self.by_size(index, slot.mode.cost)
            if frame.step:
                self.linear.require(self.by_size(index, BySize(-slot.most, 1.0)), high=0.0)
            if slot.mode.min_size:
                self.linear.require(self.by_size(index, BySize(-slot.mode.min_size, 1.0)), low=0.0)

    def by_size(self, slot: int, value: BySize) -> Terms:
        """Nothing if the slot does not run."""
        return [
            (x, factor)
            for x, factor in zip((self.runs[slot], self.sizes[slot]), value, strict=True)
            if factor
        ]

    def priced(self, what: tuple[str, str], law: CostLaw, least: float, most: float) -> tuple[int, int]:
        """The size of something that may be built, and whether it is. Its yearly cost joins the objective.

        A curve is replaced by its chords, which lie under it where large is cheaper. Off a grid such a curve
        is replaced by a tangent, which needs no search and never promises too low a cost.
        """
        linear, size, is_built = self.linear, self.linear.variable(most), self.linear.variable(1.0)
        is_curved = bool(law.scale) and law.exponent != 1 and most > least
        is_tangent = is_curved and law.exponent < 1 and not self.frame.step
        even = (least + (most - least) * n / FIRST_CHORDS for n in range(FIRST_CHORDS))
        inner = {*even, *self.knots.get(what, ())} if is_curved and not is_tangent else set()
        knots = sorted({least, most, *(knot for knot in inner if least < knot < most)})
        share = self.frame.share / self.factory.horizons_per_year

        def cost(at: float) -> float:
            return share * (law.fixed + law.linear * at + law.scale * at**law.exponent)

        if is_curved:
            self.curved[what] = size
        chords = []
        for low, high in pairwise(knots) if len(knots) > 1 else [(least, most)]:
            is_on, part = linear.switch(), linear.variable(high)
            if is_tangent:
                exact = self.frame.priced.get(what, most)
                slope = share * (law.linear + law.scale * law.exponent * exact ** (law.exponent - 1))
            else:
                exact = low
                slope = (cost(high) - cost(low)) / (high - low) if high > low else 0.0
            linear.require([(part, 1.0), (is_on, -low)], low=0.0)
            linear.require([(part, 1.0), (is_on, -high)], high=0.0)
            self.cost += [(is_on, cost(exact) - slope * exact), (part, slope)]
            chords.append((is_on, part))
        for whole, parts in zip((is_built, size), zip(*chords, strict=True), strict=True):
            linear.require([(whole, -1.0), *each(parts)], 0.0, 0.0)
        return size, is_built


def add_knots(knots: Knots, plan: SlotPlan) -> bool:
    """Make the curved cost laws exact at this plan's sizes. Says whether any was not."""
    new = {
        what: size
        for what, size in plan.priced.items()
        if all(abs(size - knot) > NOTHING * size for knot in knots.setdefault(what, set()))
    }
    for what, size in new.items():
        knots[what].add(size)
    return bool(new)
