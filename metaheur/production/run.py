"""Searches a production study: schedules first, and then the water network of the best of them.

A front is found a goal at a time: the best money, the least water, and then caps in the widest gaps.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Protocol

import numpy as np
from pymoo.core.algorithm import Algorithm

from metaheur.algorithms.wrapped import stock_algorithm
from metaheur.output.result import Result
from metaheur.production.annealing import STAGES, DeviceAnnealing
from metaheur.production.plan import ScheduleGoal, SlotPlan, design_of
from metaheur.production.program.water import untied_water
from metaheur.production.scheduler import SAME, Scheduler
from metaheur.records import Progress, StoppedBy
from metaheur.search.direct import search_plant
from metaheur.search.environment import environment
from metaheur.search.exploration import STOCK_POPULATION
from metaheur.search.stopping import GRACE_S, TimedRun, wait_for
from metaheur.study import Study
from networks.baseline import no_reuse_design
from networks.checker.production import check_production
from networks.design import Audit, Design
from networks.production.factory import MEASURES, Factory, Mode
from networks.production.schedule import Schedule
from networks.production.water import water_plant

PATIENCE, FRONT_PATIENCE = 6, 1  # rounds without a gain that end a goal: the first, and any other
CHECKED = 3  # plans of a round
MOST_CAPS = 24  # goals within a front
SCHEDULING = 0.75  # share of a time limit, where the water networks need the rest
FINISHING_S = 1.5  # before the limit, for the last plans to be finished and checked
NETWORKS, NETWORK_DESIGNS, NETWORK_TRIALS = 3, 6, 270  # schedules whose water is searched, and how hard


class ScheduleCheckpointer(Protocol):
    def keep(self, study: Study, designs: list[Audit], done: int, history: list[Progress]) -> None: ...
    def restore(self, study: Study) -> tuple[list[Audit], int, list[Progress]]: ...


class ProductionRun(TimedRun):
    """A checkpoint holds the checked designs and counts the goals done. A resumed goal begins anew."""

    def __init__(
        self,
        study: Study,
        time_limit: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        start_from: Result | list[Audit] | None = None,
        algorithm: Algorithm | None = None,
        checkpoint: ScheduleCheckpointer | None = None,
        resume: bool = False,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        assert study.factory
        super().__init__(study, time_limit, is_cancelled)
        self.factory, self.on_progress, self.checkpoint = study.factory, on_progress, checkpoint
        self.algorithm = algorithm or _algorithm(study)
        self.names = tuple(study.search.objectives)
        self.front: list[Audit] = []
        self.nearest: Audit | None = None  # while none is feasible
        self.history: list[Progress] = []
        self.goals_done = self.rounds = self.evaluations = self.programs = 0
        self._is_impossible = False
        self._unsolved: list[Audit] = []  # good schedules whose water the linear model could not design
        earlier = list(start_from.designs if isinstance(start_from, Result) else start_from or ())
        if checkpoint and resume:
            earlier, self.goals_done, self.history = checkpoint.restore(study)
        self._earlier_seconds = self.history[-1].seconds if self.history else 0.0
        self._check(Schedule((), (), (), {}), Design({}, {}))  # to make nothing is an answer too
        for audit in earlier:
            if audit.production:
                self._check(audit.production.schedule, audit.design)
        self._keep()

    def result(self) -> Result:
        pool = ThreadPoolExecutor(2, "metaheur-schedule")
        try:
            # Nothing can stop a compilation, so the search has a thread that can be left behind.
            searching = pool.submit(self._search, pool)
            wait_for(searching, self._is_over)
            stopped_by = searching.result() if wait([searching], 2 * GRACE_S).done else "time_limit"
        except BaseException:
            self.interrupted = True
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        if self._is_over():
            stopped_by = "interrupt" if self._is_interrupted else "time_limit"
        money, sign = ("profit", -1) if "profit" in self.names else ("cost", 1)
        designs = tuple(sorted(self.front, key=lambda audit: sign * audit.objectives[money]))
        return Result(
            study=self.study,
            designs=designs,
            stopped_by=stopped_by,
            settled=bool(designs) and stopped_by == "stall",
            proven_infeasible=self._is_impossible and not designs,
            conflicts=() if designs or not self.nearest else self.nearest.violations,
            history=tuple(self.history),
            provenance=environment(self.study)
            | {
                "algorithm": type(self.algorithm).__name__,
                "generations": STAGES * self.rounds,
                "evaluations": self.evaluations,
                "linear_programs": self.programs,
                "seconds": {"total": self._earlier_seconds + self.seconds},
            },
        )

    def _must_stop(self) -> bool:
        share = SCHEDULING if self._needs_networks else 1.0
        return self._is_over() or self.seconds >= max(
            share * self.time_limit - FINISHING_S, self.time_limit / 2
        )

    def _search(self, pool: Executor) -> StoppedBy:
        """Where the best schedule's water cannot be designed, all begins again without the task at fault."""
        factory = self.factory
        while True:
            stopped_by = self._schedule(factory, pool)
            best_first = sorted([*self.front, *self._unsolved], key=self._values)
            for audit in best_first[:NETWORKS] if self._needs_networks or self._unsolved else ():
                self._search_network(audit)
            self._keep()
            if self._must_stop() or not (at_fault := self._modes_at_fault(factory)):
                return stopped_by
            factory = replace(factory, modes=tuple(mode for mode in factory.modes if mode not in at_fault))
            if not factory.modes:
                return stopped_by
            self._unsolved, self.goals_done = [], 0

    def _schedule(self, factory: Factory, pool: Executor) -> StoppedBy:
        stopped_by: StoppedBy = "stall"
        for number, goal in enumerate(self._goals()):
            if number >= self.goals_done and not self._must_stop():
                stopped_by = self._pursue(factory, goal, number, pool)
                self.goals_done = number + (not self._must_stop())
                self._keep()
        return "time_limit" if self._must_stop() else stopped_by

    def _modes_at_fault(self, factory: Factory) -> list[Mode]:
        """Of a schedule that is better than any design: the task whose water breaks limits most often."""
        if not (self._unsolved and (production := self._unsolved[0].production)):
            return []
        designed = [audit.production.schedule.batches for audit in self.front if audit.production]
        is_beaten = any(self._values(audit) <= self._values(self._unsolved[0]) for audit in self.front)
        if is_beaten or production.schedule.batches in designed:
            return []
        broken = {end for limit in self._unsolved[0].violations for end in limit.node.split(" -> ")}
        wet = [lot for lot in production.schedule.batches if lot.steps]
        lots = [lot for lot in wet if broken & {*lot.steps.values()}] or wet
        tasks = Counter(lot.task for lot in lots).most_common(1)
        return [mode for mode in factory.modes for task, _ in tasks if mode.task == task]

    def _goals(self) -> Iterator[ScheduleGoal]:
        measures = [name for name in self.names if name in MEASURES]
        money = ScheduleGoal(sales=float("cost" not in self.names or "profit" in self.names))
        has_money = not {"profit", "cost"}.isdisjoint(self.names)
        if has_money:
            yield money
        if not (self.front or self._unsolved or self._must_stop()):
            yield money._replace(is_elastic=True)  # to say which demand falls short, and by how much
        for measure in measures if not self._is_dry else ():
            yield from self._goals_along(money._replace(measure=measure), has_money)

    def _goals_along(self, money: ScheduleGoal, has_money: bool) -> Iterator[ScheduleGoal]:
        """The least of one measure, and then caps on it in the widest gaps."""
        measure = money.measure

        def used() -> list[float]:
            return sorted({audit.objectives[measure] for audit in self.front})

        yield money._replace(cost=0.0, sales=0.0, water=1.0)
        yield from (money._replace(cap=least * (1 + SAME)) for least in used()[:1])
        tried: list[float] = []
        while has_money and len(tried) < MOST_CAPS and len(self.front) < self.study.search.designs:
            levels = sorted({*used(), *tried})
            low, high = max(pairwise(levels), key=lambda gap: gap[1] - gap[0], default=(0.0, 0.0))
            if high - low <= 1e-3 * high:
                return
            tried.append((low + high) / 2)
            yield money._replace(cap=tried[-1])

    def _pursue(self, factory: Factory, goal: ScheduleGoal, number: int, pool: Executor) -> StoppedBy:
        scheduler = Scheduler(factory, goal, self.algorithm, self._must_stop)
        budget, last_gain = self.study.search.generations, 0
        while not self._must_stop():
            before, counts = scheduler.best, (scheduler.evaluations, scheduler.programs)
            rng = np.random.default_rng([self.study.search.seed, number, scheduler.rounds])
            for plan in scheduler.play(rng, pool)[:CHECKED]:
                self._admit(plan)
            self.rounds += 1
            self.evaluations += scheduler.evaluations - counts[0]
            self.programs += scheduler.programs - counts[1]
            self._report(number)
            if scheduler.best and (
                not before or scheduler.best.value < before.value - SAME * abs(before.value)
            ):
                last_gain = scheduler.rounds
                self._keep()
            if budget and STAGES * scheduler.rounds >= budget and not scheduler.is_proven:
                return "generations"
            patience = FRONT_PATIENCE if number else max(PATIENCE, last_gain)
            if scheduler.is_proven or (not budget and scheduler.rounds - last_gain >= patience):
                self._is_impossible |= (
                    scheduler.is_proven and scheduler.bound == inf and not number and self._is_dry
                )
                break
        return "stall"

    @property
    def _is_dry(self) -> bool:
        return not any(mode.steps for mode in self.factory.modes)

    @property
    def _needs_networks(self) -> bool:
        """Whether the water has more to it than the linear model knows."""
        plant, recipe = self.factory.water, self.factory.recipe
        steps = {node.name for nodes in (plant.sources, plant.operations, plant.sinks) for node in nodes}
        has_reuse = any({link.outlet, link.inlet} <= steps for link in plant.links)
        has_rules = plant.rules or any(not limit.weights for limit in plant.quality_limits)
        has_prices = any(any(link.cost[:3]) for link in plant.links)
        return bool(
            recipe.tanks
            or recipe.batches
            or has_rules
            or has_prices
            or (has_reuse and len(plant.contaminants) > 1)
        )

    def _admit(self, plan: SlotPlan) -> None:
        schedule, water = design_of(self.factory, plan)
        self._check(schedule, water)

    def _check(self, schedule: Schedule, water: Design) -> None:
        """With this water or, if that fails, with no reuse."""
        audit = check_production(self.factory, schedule, water)
        plant = audit.production.water if audit.production else None
        if not audit.is_feasible and plant and plant.links and (plain := no_reuse_design(plant)):
            untied = untied_water(self.factory)
            flows = dict(untied.design.flows if untied else {})
            for pipe, flow in water.flows.items():
                flows[pipe] = flow + flows.get(pipe, 0.0)
            audit = check_production(self.factory, schedule, water._replace(flows=flows, starts=plain.starts))
            audit = audit if audit.is_feasible else check_production(self.factory, schedule, plain)
        if audit.is_feasible:
            self._add(audit)
        elif "profit" in audit.objectives:
            self.nearest = min(filter(None, [self.nearest, audit]), key=_breach)
            if all(limit.key != "demand" for limit in audit.violations):
                self._unsolved = sorted([*self._unsolved, audit], key=self._values)[:1]

    def _values(self, audit: Audit) -> tuple[float, ...]:
        """All to be minimised, with the money last to break ties."""
        return (
            *(
                audit.objectives.get(name, 0.0) * (-1 if name == "profit" else 1)
                for name in (*self.names, "profit")
            ),
        )

    def _add(self, audit: Audit) -> None:
        def covers(one: Audit, other: Audit) -> bool:
            ours, theirs = np.array(self._values(one)), np.array(self._values(other))
            is_no_worse = ours <= theirs + 1e-9 * np.abs(theirs)
            is_tie = np.allclose(ours[:-1], theirs[:-1], rtol=1e-9, atol=1e-12)
            return bool(is_no_worse[-1] if is_tie else is_no_worse[:-1].all())

        if not any(covers(known, audit) for known in self.front):
            self.front = [*(known for known in self.front if not covers(audit, known)), audit]

    def _search_network(self, audit: Audit) -> None:
        """The search of any batch water plant, with every tied step where this schedule has it."""
        assert audit.production
        schedule = audit.production.schedule
        plant = water_plant(self.factory, schedule)
        if self._is_over() or not plant.links:
            return
        objectives = tuple(dict.fromkeys("cost" if name == "profit" else name for name in self.names))
        settings = self.study.search.model_copy(update={"objectives": objectives, "designs": NETWORK_DESIGNS})

        def must_stop() -> bool:
            return self._is_over() or self.seconds > self.time_limit - 2 * GRACE_S

        for found in search_plant(plant, settings, [audit.design], NETWORK_TRIALS, must_stop):
            self._check(schedule, found.design)
        self._report(self.goals_done)

    def _keep(self) -> None:
        if self.checkpoint:
            self.checkpoint.keep(self.study, self.front, self.goals_done, self.history)

    def _report(self, goal: int) -> None:
        names = self.names if self.front else ()
        best = tuple(
            (max if name == "profit" else min)(audit.objectives.get(name, 0.0) for audit in self.front)
            for name in names
        )
        work = self.rounds / (self.rounds + PATIENCE) if len(self.names) == 1 else goal / (MOST_CAPS + 3)
        done = min(max(work, self.seconds / self.time_limit), 1.0)
        seconds = self._earlier_seconds + self.seconds
        front = tuple(tuple(audit.values(self.names)) for audit in self.front)
        self.history.append(
            Progress(seconds, STAGES * self.rounds, self.evaluations, len(front), best, done, front)
        )
        if self.on_progress:
            self.on_progress(self.history[-1])


def _breach(audit: Audit) -> float:
    return -sum(limit.margin for limit in audit.violations)


def _algorithm(study: Study) -> Algorithm:
    """Each goal has one objective, so a front's algorithms give way to the genetic algorithm."""
    name, population = study.search.algorithm, study.search.population
    if name == "auto":
        return DeviceAnnealing(population)
    return stock_algorithm("de" if name == "de" else "ga", 1, population or STOCK_POPULATION)
