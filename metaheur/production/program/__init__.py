"""A schedule as a linear program, with a block for each family of rules.

On a grid it chooses the batches, and is a mixed-integer program (Kondili, Pantelides and Sargent, 1993). In
the order of a plan's events it only sets sizes and times. Both share every block but that of the times.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metaheur.production.plan import NOTHING, End, Frame, Partner, ScheduleGoal, SlotPlan
from metaheur.production.program import heat, materials, timing, vessels, water
from metaheur.production.program.core import Core, Knots, add_knots
from networks.linear import times
from networks.plant import Vector
from networks.production.factory import Factory

SHORTFALL_PRICE = 1e3  # of a whole demand, in multiples of the largest sum in the objective

__all__ = ["Knots", "ScheduleProgram", "add_knots"]


class ScheduleProgram:
    """With `is_optimistic`, water is reused as no real plant could, so that the optimum is a bound."""

    def __init__(
        self, factory: Factory, frame: Frame, goal: ScheduleGoal, knots: Knots, is_optimistic: bool = False
    ) -> None:
        self.core = core = Core(factory, frame, knots)
        self._times = None if frame.step else timing.free_times(core)
        vessels.add_vessels(core)
        shortfalls = materials.add_materials(core, self._times, goal.is_elastic)
        self._matches = heat.add_heat(core, self._times)
        self._transfers, drawn = water.add_water(core, is_optimistic)
        if goal.cap < np.inf:
            core.linear.require(drawn[goal.measure], high=goal.cap)
        self.objective = times(goal.cost, core.cost) + times(-goal.sales, core.sales)
        self.objective += times(goal.water, drawn[goal.measure])
        amount = max((mode.max_size for mode in factory.modes), default=1.0)
        sums = (abs(factor) * min(core.linear.high[x], amount) for x, factor in self.objective)
        largest = max(sums, default=0.0)
        self.objective += times(SHORTFALL_PRICE * (largest or 1.0), shortfalls)

    def solve(self, **options: Any) -> tuple[SlotPlan | None, float]:
        """The best plan found, and a bound on its value. Options go to `MixedIntegerProgram.solve`."""
        values, objective, bound = self.core.linear.solve(self.objective, **options)
        return None if values is None else self._plan(values, objective), bound

    def switches_of(self, plan: SlotPlan) -> dict[int, float]:
        """Which slots of the grid a plan's batches fill, with their times rounded down."""
        step = self.core.frame.step or 1.0
        used = {
            (slot.mode, *(int(plan.times[at] / step + 1e-6) for at in (slot.start, slot.end)))
            for slot in plan.slots
        }
        return {
            runs: float(slot[:3] in used)
            for slot, runs in zip(self.core.frame.slots, self.core.runs, strict=True)
        }

    def _plan(self, values: Vector, objective: float) -> SlotPlan:
        core, frame = self.core, self.core.frame
        demands = [own.demand for own in core.factory.stocked.values() if own.demand]
        noise = NOTHING * min([mode.max_size for mode in core.factory.modes] + demands, default=0.0)
        matches = {
            pair: float(values[amount])
            for pair, (is_made, amount) in self._matches.items()
            if values[is_made] > 0.5
            and (values[amount] > NOTHING or frame.slots[heat.a_slot(pair)].mode.is_matched)
        }
        transfers = _summed(self._transfers, values)
        partners = {end for pair in matches for end in pair}
        reusing = {
            end[0] for ends in transfers if not any(isinstance(end, str) for end in ends) for end in ends
        }
        kept = [
            index
            for index, (runs, size) in enumerate(zip(core.runs, core.sizes, strict=True))
            if values[runs] > 0.5 and (values[size] > noise or index in partners or index in reusing)
        ]
        place = {index: new for new, index in enumerate(kept)}

        def partner(end: Partner) -> Partner:
            return end if isinstance(end, str) else place[end]

        def node(end: End) -> End | None:
            return end if isinstance(end, str) else (place[end[0]], end[1]) if end[0] in place else None

        return SlotPlan(
            value=objective,
            times=(
                values[self._times] if self._times else (frame.step or 0.0) * np.arange(frame.instants)
            ).tolist(),
            slots=[frame.slots[index] for index in kept],
            sizes=[float(values[core.sizes[index]]) for index in kept],
            stays={
                stay: float(values[x])
                for stay, x in zip(frame.stays, core.held, strict=True)
                if values[x] > noise
            },
            priced={what: float(values[size]) for what, size in core.curved.items() if values[size] > 0},
            matches={(partner(giver), partner(taker)): amount for (giver, taker), amount in matches.items()},
            transfers={
                (a, b): flow
                for ends, flow in transfers.items()
                if (a := node(ends[0])) and (b := node(ends[1]))
            },
        )


def _summed(flows: Mapping[tuple[End, End], list[int]], values: Vector) -> dict[tuple[End, End], float]:
    found = {ends: float(values[variables].sum()) for ends, variables in flows.items()}
    noise = NOTHING**1.5 * max(found.values(), default=0.0)
    return {ends: flow for ends, flow in found.items() if flow > noise}
