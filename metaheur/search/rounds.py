"""The search, a round at a time.

In a round the population evolves while the finisher works through a number of jobs. Each job is planned from
the outcomes before it, and those come in an order that no thread or clock changes.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pymoo.core.algorithm import Algorithm

from metaheur.algorithms.niches.grid import unit_kinds
from metaheur.problem import NetworkProblem
from metaheur.search.archive import Archive, Entry, UnitSet, search_order
from metaheur.search.exploration import Elite, Exploration
from metaheur.search.finisher import Finisher, Job, Network, Outcome, Status, compile_kernels
from metaheur.search.pace import Pace
from metaheur.search.planner import Planner
from metaheur.search.tasks import Origin, Task
from networks.baseline import no_reuse
from networks.design import Audit, Design

log = logging.getLogger("metaheur.search")

FEWEST_JOBS = 16  # in a round, however few its generations
ROUNDS_PER_DRAIN = 6  # every so many wait for their last job, so that a checkpoint can be taken
ELITES = 32  # offered in a round, which is more than it takes
FIRST_OPTIMA = 8  # jobs that end before any other builds on them
JOBS_PER_UNTREATED, UNTREATED_ROUNDS = 32, 4  # for the baseline without treatment, which is an easy problem
# Relative gains that count as progress. On a front, pipes alone keep gaining a few tenths of a per cent.
PROGRESS, FRONT_PROGRESS = 1e-4, 1e-2
FLOW_SCALE = 0.1  # of the largest inlet, for an objective that is a flow and may fall to zero
NEARER = 0.9  # with no design yet, leaving less than this share of the least violation is progress
POLL_S = 0.05  # between two looks at whether to stop


class Stages(NamedTuple):
    """What the search is made of. Only the ablation benchmark and the tests leave anything out."""

    population: bool = True
    origins: frozenset[Origin] = frozenset(Origin)


@dataclass
class Tally:
    rounds: int = 0
    jobs: int = 0
    trials: int = 0  # jobs that looked for a better structure
    last_progress: int = 0  # trials by then
    linear_programs: int = 0
    statuses: Counter[str] = field(default_factory=Counter)  # of the jobs
    seconds: Counter[str] = field(default_factory=Counter)  # by stage; stages overlap


class Threads(NamedTuple):
    """Where a round does its work, and when it has to stop."""

    finishing: Executor
    background: Executor
    must_stop: Callable[[], bool]
    must_wind_up: Callable[[], bool]  # no more trials are begun, so that there is time to fill the front


class Search:
    """The population, the finisher and the archive of one run, and the rounds in which they meet."""

    def __init__(self, problem: NetworkProblem, stages: Stages, algorithm: Algorithm | None = None) -> None:
        self.problem, self.stages, self.settings = problem, stages, problem.study.search
        structure, self.layout = problem.structure, problem.structure.layout
        self.objectives = search_order(self.settings.objectives)
        self.pace = pace = Pace(self.layout, is_front=problem.n_obj > 1)
        self.exploration = Exploration(problem, pace, algorithm)
        self.finisher = Finisher(
            problem.study.plant,
            structure,
            problem.names,
            self.objectives,
            problem.devices[0],
            pace.width,
            pace.effort,
        )
        self.archive = Archive(problem.n_obj)
        flow = float(np.max(structure.inlet_scale, initial=1e-9))
        least_scales = [
            FLOW_SCALE * flow * (name in ("freshwater", "wastewater")) for name in self.objectives
        ]
        self._kinds = unit_kinds(structure)
        self.planner = Planner(self.archive, self.layout, self._kinds, np.array(least_scales), stages.origins)
        self.untreated: Outcome | None = None  # the cheapest design with no unit built
        self.immigrants: list[Network] = []  # finished, and yet to join the population
        self.tally = Tally()
        self.no_reuse = no_reuse(problem.study.plant)
        if self.no_reuse and self.no_reuse.is_feasible:  # an answer before anything has compiled
            self.admit_checked(self.network_of(self.no_reuse.design), self.no_reuse, lineage=0)

    @property
    def patience(self) -> int:
        return self.pace.patience(self.tally.last_progress, self.planner.goals.is_wide)

    @property
    def has_stalled(self) -> bool:
        tally = self.tally
        is_quiet = tally.rounds > 1 and tally.trials - tally.last_progress >= self.patience
        return is_quiet and self.planner.has_tried_units

    def network_of(self, design: Design) -> Network:
        """Pipes that the study forbids are dropped, and settings are clipped."""
        low, high = np.asarray(self.problem.structure.low), np.asarray(self.problem.structure.high)
        flows, settings = self.problem.names.arrays(design, (low + high) / 2)
        return self.exploration.network(flows, settings.clip(low, high))

    def explore(self, threads: Threads, generations: int) -> None:
        """One round of the population, beside the finisher on its elites and on the archive."""
        rng, exploration = self._generator(), self.exploration
        immigrants, self.immigrants = exploration.genomes(self.immigrants), []
        jobs = ceil(self.pace.jobs * generations / exploration.per_round)
        if self.stages.population and exploration.generations:
            elites = exploration.elites(ELITES, rng)
            if self.settings.refine:
                with self._timed("refine"):
                    immigrants = np.concatenate([immigrants, exploration.refined(rng)])
        else:
            elites = self.opening_starts(rng)
        # A small budget asks for a short run, even if the opening leaves a core idle.
        if not self.tally.rounds:
            jobs = min(jobs, self.pace.opening_jobs) if self.settings.generations else self.pace.opening_jobs
        # The finisher's program comes first, as the finisher has no need to wait for the population's.
        compiling = threads.background.submit(lambda: self.finisher.lineariser)
        evolving = threads.background.submit(self._evolve, generations, immigrants)
        with self._timed("compile"):
            compile_kernels()
            compiling.result()
        drain = self.tally.rounds % ROUNDS_PER_DRAIN == 0
        self.finish(self._exploring(elites, jobs, threads, rng), threads, drain=drain)
        wait_for(evolving, threads.must_stop)

    def opening_starts(self, rng: Generator) -> list[Elite]:
        if not self.no_reuse:
            return self.exploration.random_starts(ELITES, None, None, rng)
        sizes = np.array([self.no_reuse.objectives.get(name, 0.0) for name in self.settings.objectives])
        return self.exploration.random_starts(ELITES, self.network_of(self.no_reuse.design), sizes, rng)

    def _exploring(
        self, elites: list[Elite], jobs: int, threads: Threads, rng: Generator
    ) -> Callable[[], Task | None]:
        tally, planner = self.tally, self.planner
        order = [self.settings.objectives.index(name) for name in self.objectives[: self.problem.n_obj]]
        elites = [Elite(network, None if prices is None else prices[order]) for network, prices in elites]
        is_first = tally.jobs == 0
        waiting = []
        if (
            self.layout.treats.any()
            and not self.layout.required
            and tally.rounds < (UNTREATED_ROUNDS if self.untreated else UNTREATED_ROUNDS // 2)
        ):
            cost = self.objectives.index("cost")
            waiting = [
                planner.untreated(elites[0].network, self.untreated, cost, rng)
                for _ in range(self.pace.jobs // JOBS_PER_UNTREATED)
            ]
        begun = 0

        def next_task() -> Task | None:
            nonlocal begun
            if (
                begun >= max(jobs, FEWEST_JOBS)
                or threads.must_wind_up()
                or (self.has_stalled and not self.settings.generations)
            ):
                return None
            task = (
                waiting.pop()
                if waiting
                else planner.explore(elites, rng, only_elites=is_first and tally.jobs < FIRST_OPTIMA)
            )
            begun += task is not None
            return task.in_haste() if task and tally.jobs < self.pace.hasty_jobs else task

        return next_task

    def fill(self, threads: Threads) -> bool:
        """One round of making the front dense. Says whether there was anything left to do."""
        rng, before, left = self._generator(), self.tally.jobs, iter(range(ROUNDS_PER_DRAIN * self.pace.jobs))

        exhausted_after = None  # jobs. Until another ends, the planner would only find nothing again

        def next_task() -> Task | None:
            nonlocal exhausted_after
            if exhausted_after == self.tally.jobs or next(left, None) is None:
                return None
            task = self.planner.fill(self.settings.designs, rng)
            exhausted_after = None if task else self.tally.jobs
            return task

        self.finish(next_task, threads)
        self.immigrants = []
        return self.tally.jobs > before

    def finish(self, next_task: Callable[[], Task | None], threads: Threads, *, drain: bool = True) -> None:
        """Begin tasks until there are none left, and take in what they find."""

        def next_job() -> tuple[Task, Job] | None:
            task = next_task()
            return (task, task.job) if task else None

        with self._timed("finish"):
            for task, outcome in self.finisher.finish(
                next_job, threads.finishing, threads.must_stop, drain=drain
            ):
                self._admit(task, outcome)
        self.tally.rounds += 1

    def admit_checked(self, network: Network, audit: Audit, lineage: int) -> None:
        """Take in a design that the checker has passed, as it is."""
        objectives = np.array([audit.objectives.get(name, 0.0) for name in self.objectives])
        outcome = Outcome(Status.PASSED, network, objectives, objectives, audit=audit)
        self.archive.add(Entry(self.tally.jobs, lineage, outcome, self.unit_set(network)))

    def unit_set(self, network: Network) -> UnitSet:
        layout = self.layout
        built = np.unique(layout.first_slots[layout.treats & (network.inflow(layout) > 0)])
        return tuple(sorted(self._kinds[built - layout.unit_inlets.start].tolist()))

    def _admit(self, task: Task, outcome: Outcome) -> None:
        tally = self.tally
        tally.jobs += 1
        tally.trials += task.origin.is_trial
        tally.linear_programs += outcome.solves
        tally.statuses[outcome.status.value] += 1
        is_progress = self._is_progress(outcome)
        if task.origin.is_trial and is_progress:
            tally.last_progress = tally.trials
        if task.origin is not Origin.UNTREATED or outcome.audit:
            self._note_untreated(outcome)
            entry = Entry(
                tally.jobs,
                tally.jobs if task.lineage is None else task.lineage,
                outcome,
                self.unit_set(outcome.network),
            )
            if self.archive.add(entry):
                self.immigrants.append(outcome.network)
        log.debug(
            "job %d, %s: %s after %d linear programs, at %s",
            tally.jobs, task.origin, outcome.status, outcome.solves, outcome.objectives,
        )  # fmt: skip

    def _evolve(self, generations: int, immigrants: Any) -> None:
        with self._timed("explore"):
            if not self.stages.population:
                self.exploration.generations += generations
            elif generations:
                self.exploration.evolve(generations, immigrants)

    def _generator(self) -> Generator:
        return np.random.default_rng([self.settings.seed, self.tally.rounds])

    def _is_progress(self, outcome: Outcome) -> bool:
        archive, new = self.archive, outcome.objectives[: self.problem.n_obj]
        if not archive.front:
            nearest = archive.reserve[0].outcome.violation if archive.reserve else np.inf
            return outcome.audit is not None or 0 < outcome.violation < NEARER * nearest
        if outcome.audit is None:
            return False
        if len(new) == 1:
            return bool(new + PROGRESS * np.abs(new) < archive.values.min())
        return self.planner.goals.gain(new) > FRONT_PROGRESS

    def _note_untreated(self, outcome: Outcome) -> None:
        cost = self.objectives.index("cost")
        cutoff = self.untreated.objectives[cost] if self.untreated else np.inf
        if outcome.audit and not outcome.audit.units and outcome.objectives[cost] < cutoff:
            self.untreated = outcome

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.tally.seconds[stage] += time.perf_counter() - start  # type: ignore[assignment]


def wait_for(work: Future[Any], must_stop: Callable[[], bool]) -> bool:
    """Wait for it, or for the signal to stop. Says whether it has ended, and raises its error."""
    while not wait([work], POLL_S).done:
        if must_stop():
            return False
    work.result()
    return True
