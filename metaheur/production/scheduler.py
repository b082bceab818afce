"""Finds good plans for one goal, a round at a time. In each round two things run side by side:

- HiGHS, on a grid of times. It first has the whole plant, and later a part of the best plan so far.
- A population of batch lists, the best of which a linear program finishes.

Where all durations are constant the grid loses nothing, and its bound may end the search with a proof.
A long horizon begins with the best plan of a short one, repeated.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np
from numpy.random import Generator
from pymoo.core.algorithm import Algorithm

from metaheur.production import frames
from metaheur.production.decoder import ScheduleProblem
from metaheur.production.plan import Frame, ScheduleGoal, SlotPlan
from metaheur.production.program import Knots, ScheduleProgram, add_knots
from networks.production.factory import Factory

FIRST_NODES, PART_NODES = 40, 40  # of branch and bound, for the whole plant and for a part of it
PARTS = 4  # in a round
WINDOW = (0.2, 0.45)  # range of the share of the horizon that a part frees
BY_TASK = 0.5  # share of parts that free a task, where vessels have prices: no window can empty a vessel
WHOLE_EVERY = 4  # rounds, after which the whole plant gets more nodes, from the best plan
FINISHED = 32  # members of the population. A program takes a few ms, and may gain 1 % on any of them
PASSES = 4  # of the linear program, each in the order of events that the last has left
SAME = 1e-6  # relative difference within which two values of a goal are one
PATTERN_STEPS = 24  # that a pattern has at least
PATTERN_BATCHES = 5  # of the longest kind, which a pattern has room for
PATTERN_GAP = 0.01  # within which a pattern, or its repeats, are good enough to begin with
WINDOW_STEPS = 40  # at most, of a part of a long horizon
LONGEST_LIST = 100  # genes. The time to anneal a list grows as their square
MOST_WHOLE_SLOTS = 3000  # of a long horizon that HiGHS is also given whole
AMPLE_SIZE = 100.0  # times all the demands, beyond which no batch helps to meet them
MOST_GENERATIONS = 200  # of a stock algorithm, in a round


class Scheduler:
    def __init__(
        self, factory: Factory, goal: ScheduleGoal, algorithm: Algorithm, must_stop: Callable[[], bool]
    ) -> None:
        self.factory = factory if goal.sales else _sized_for_demands(factory)
        self.goal, self.algorithm, self.must_stop = goal, algorithm, must_stop
        self.knots: Knots = {}
        self.best: SlotPlan | None = None
        self.bound, self.rounds, self.evaluations, self.programs = -inf, 0, 0, 0
        exact, long = frames.exact_step(self.factory), frames.long_step(self.factory)
        is_short = exact and factory.horizon / exact <= frames.MOST_STEPS
        self._step = exact if exact and is_short else long or factory.horizon / frames.ROUGH_STEPS
        self.is_exact, self._is_long = self._step == exact, bool(long)
        self._programs: dict[int, ScheduleProgram] = {}  # of the grid, by the number of knots
        self._on_grid: SlotPlan | None = None  # the best there. On a rough grid it is yet to be finished

    @property
    def is_proven(self) -> bool:
        """Whether the grid holds nothing better."""
        value = self.best.value if self.best else inf
        return self.is_exact and (self.bound == inf or self._meets_bound(value))

    def play(self, rng: Generator, pool: Executor) -> list[SlotPlan]:
        """One round. Returns the plans that it found, the best first."""
        of_grid, of_population = rng.spawn(2)
        has_grid = self.is_exact or self._is_long or self._has_more_than_lists
        gridding = pool.submit(self._search_grid if has_grid else self._evolve, of_grid)
        # Most exact grids are solved before the population has compiled.
        is_early = (self.is_exact or self._is_long) and not self.rounds
        plans = [] if is_early or self._is_too_long_for_lists else self._evolve(of_population)
        plans += gridding.result()
        self.rounds += 1
        plans.sort(key=lambda plan: plan.value)
        self.consider(plans[:1])
        return plans

    def consider(self, plans: list[SlotPlan]) -> None:
        self.best = min(filter(None, [self.best, *plans]), key=lambda plan: plan.value, default=None)

    def finished(self, plan: SlotPlan) -> SlotPlan | None:
        """With the best sizes and times for its order of events. `None` if that order allows none."""
        best = None
        for _ in range(PASSES):
            self.programs += 1
            found, _ = ScheduleProgram(
                self.factory, frames.in_order(self.factory, plan), self.goal, self.knots
            ).solve(nodes=PART_NODES)
            if found is None or (best and found.value > best.value - SAME * abs(best.value)):
                return found or best
            best = plan = found
        return best

    def _meets_bound(self, value: float) -> bool:
        return self.bound > -inf and value - self.bound <= SAME * max(abs(self.bound), 1e-9)

    @cached_property
    def _has_more_than_lists(self) -> bool:
        """Whether the plant has choices that a list of batches does not make."""
        factory = self.factory
        is_tight = any(own.max_stock == 0 or own.holding_time < inf for own in factory.stocked.values())
        has_partners = any(mode.steps or mode.exchanges or mode.is_matched for mode in factory.modes)
        return is_tight or has_partners or bool(factory.holdable) or self._is_sizing

    @cached_property
    def _is_sizing(self) -> bool:
        return any(any(vessel.cost[:3]) for vessel in self.factory.vessels.values())

    @cached_property
    def _is_too_long_for_lists(self) -> bool:
        if self._is_long and self.is_exact:
            return True
        can_do_without = self._is_long or self.is_exact
        return can_do_without and ScheduleProblem(self.factory, self.goal).n_genes > LONGEST_LIST

    @cached_property
    def _grid(self) -> Frame:
        return frames.grid(self.factory, self._step)

    def _search_grid(self, rng: Generator) -> list[SlotPlan]:
        found: list[SlotPlan] = []
        if self.is_exact:
            self._on_grid = self.best
        is_whole = self.rounds % WHOLE_EVERY == self._is_long
        if self._is_long and not self.rounds and (plan := self._repeated_pattern()):
            self._on_grid = plan
            return [plan if self.is_exact else self.finished(plan) or plan]
        is_whole &= not self._is_long or len(self._grid.slots) <= MOST_WHOLE_SLOTS
        is_whole |= self._on_grid is None
        for _ in range(1 if is_whole else PARTS):
            plan = self._solve(is_whole, rng)
            # Only a search that met its bound can end in a proof, and so is worth repeating.
            while plan and add_knots(self.knots, plan) and is_whole and self._meets_bound(plan.value):
                plan = self._solve(is_whole, rng)
            if plan is None:
                continue
            finished = plan if self.is_exact and not plan.priced else self.finished(plan)
            if finished and plan.priced:  # chords gave it too low a cost
                plan = plan._replace(value=finished.value)
            if self._on_grid is None or plan.value <= self._on_grid.value:
                self._on_grid = plan
            found += filter(None, [finished])
        return found

    @property
    def _program(self) -> ScheduleProgram:
        count = sum(map(len, self.knots.values()))
        if count not in self._programs:
            self._programs = {count: ScheduleProgram(self.factory, self._grid, self.goal, self.knots)}
        return self._programs[count]

    def _repeated_pattern(self) -> SlotPlan | None:
        """The best plan that has only batches of the best pattern, repeated back to back."""
        longest = max((slot.free - slot.start for slot in self._grid.slots), default=0)
        short = frames.grid(self.factory, self._step, max(PATTERN_STEPS, PATTERN_BATCHES * longest))
        first = ScheduleProgram(self.factory, short, self.goal._replace(is_elastic=True, cap=inf), self.knots)
        pattern, _ = first.solve(nodes=1, gap=PATTERN_GAP, must_stop=self.must_stop)
        if not (pattern and pattern.slots):
            return None
        period = max(slot.free for slot in pattern.slots)
        offered = {(slot.mode, slot.start, slot.end - slot.start) for slot in pattern.slots}
        slots = [
            slot
            for slot in self._grid.slots
            if (slot.mode, slot.start % period, slot.end - slot.start) in offered
        ]
        self.programs += 2
        repeats = ScheduleProgram(self.factory, self._grid._replace(slots=slots), self.goal, self.knots)
        return repeats.solve(nodes=1, gap=PATTERN_GAP, must_stop=self.must_stop)[0]

    def _solve(self, is_whole: bool, rng: Generator) -> SlotPlan | None:
        program = self._program
        start = program.switches_of(self._on_grid) if self._on_grid else {}
        fixed = {} if is_whole else self._outside_a_part(start, rng)
        nodes = FIRST_NODES * (1 + 2 * self.rounds) if is_whole else PART_NODES
        self.programs += 1
        plan, bound = program.solve(
            nodes=nodes, seed=int(rng.integers(2**31)), fixed=fixed, start=start, must_stop=self.must_stop
        )
        if is_whole:
            self.bound = max(self.bound, bound)
        return plan

    def _outside_a_part(self, switches: dict[int, float], rng: Generator) -> dict[int, float]:
        """A part is a window of time, two vessels, or a task (Shaw, 1998)."""
        slots, last = self._grid.slots, self._grid.instants - 1
        if self._is_sizing and not self._is_long and rng.random() < BY_TASK:
            task = self.factory.modes[rng.integers(len(self.factory.modes))].task
            is_free = [slot.mode.task == task for slot in slots]
        elif len(self.factory.vessels) > 2 and not self._is_long and rng.random() < 1 / 4:
            vessels = rng.choice(list(self.factory.vessels), 2, replace=False)
            is_free = [slot.mode.vessel in vessels for slot in slots]
        else:
            width = min(rng.uniform(*WINDOW) * last, WINDOW_STEPS if self._is_long else inf)
            first = np.clip(rng.uniform(-width / 2, last - width / 2), 0, last - width)
            is_free = [slot.free > first and slot.start < first + width for slot in slots]
        return {switch: on for (switch, on), free in zip(switches.items(), is_free, strict=True) if not free}

    def _evolve(self, rng: Generator) -> list[SlotPlan]:
        problem, algorithm = ScheduleProblem(self.factory, self.goal), deepcopy(self.algorithm)
        algorithm.setup(problem, seed=int(rng.integers(2**31)))
        while algorithm.has_next() and (algorithm.n_iter or 0) <= MOST_GENERATIONS and not self.must_stop():
            algorithm.next()
        if algorithm.pop is None:
            return []
        self.evaluations += algorithm.evaluator.n_eval
        x, values = algorithm.pop.get("X", "F")
        _, distinct = np.unique(values[:, 0], return_index=True)
        plans = problem.plans(x)
        found: list[SlotPlan] = []
        for index in distinct[:FINISHED]:
            found += filter(None, [self.finished(plans[index])] if plans[index].slots else [])
            if self.must_stop():
                break
        return found


def _sized_for_demands(factory: Factory) -> Factory:
    """People write a huge capacity for no limit. Beside it, a batch that is needed would count as none."""
    needed = sum(own.demand + own.initial for own in factory.stocked.values())
    shares = [
        share for mode in factory.modes for share in (*mode.inputs.values(), *mode.outputs.values()) if share
    ]
    ample = AMPLE_SIZE * needed / min(shares, default=1.0) or inf
    modes = (replace(mode, max_size=max(min(mode.max_size, ample), mode.min_size)) for mode in factory.modes)
    return replace(factory, modes=tuple(modes))
