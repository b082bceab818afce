"""Runs many jobs side by side, on all cores.

The jobs are dealt into a fixed number of cohorts. In a cohort's turn the device linearises its networks, and
its linear programs are solved, in a worker process if there is one. Turns overlap, but their reports are
taken in rotation. So neither the number of cores nor their timing changes when a job ends, or what follows.
"""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from typing import Any, NamedTuple

import jax
import numpy as np

from metaheur.search.finisher.cohort import Cohort, Report, Turn
from metaheur.search.finisher.jobs import Job, Outcome, Status
from metaheur.search.finisher.model import Lineariser, Network, matrix
from metaheur.search.finisher.solver.options import NEARLY_FEASIBLE
from metaheur.search.finisher.workers import Worker, WorkerLostError, free_cores
from networks.checker import check
from networks.design import Audit
from networks.plant import Plant, Vector
from networks.superstructure import Names, Superstructure
from networks.xla.compiler import Effort

log = logging.getLogger("metaheur.search")

POLL_S = 0.05  # between two looks at whether to stop


class Width(NamedTuple):
    lanes: int  # jobs in a cohort, and networks in one compiled call
    cohorts: int


@dataclass(eq=False)
class _Handle:
    """The main process's hold on a cohort, wherever that lives."""

    advance: Callable[[Turn], Report]
    jobs: dict[int, tuple[Any, Job]] = field(default_factory=dict)  # under way, with their tags
    requests: Vector = field(default_factory=lambda: np.zeros(0))


class Finisher:
    """Takes networks to local optima that can be built. Nothing compiles until the first job."""

    def __init__(
        self,
        plant: Plant,
        structure: Superstructure,
        names: Names,
        objectives: tuple[str, ...],
        device: jax.Device,
        width: Width,
        effort: Effort,
    ) -> None:
        self.plant, self.layout, self.names = plant, structure.layout, names
        self.objectives, self.width = objectives, width
        self.workers: list[Worker] = []
        self._compile = partial(Lineariser, structure, objectives, device, width.lanes, effort)
        self._is_closed = False
        self._numbers = count()
        self._idle: list[_Handle] = []
        self._turns: deque[tuple[_Handle, Future[dict[int, Outcome]]]] = deque()

    @cached_property
    def lineariser(self) -> Lineariser:
        """The first look at it compiles the local problem."""
        return self._compile()

    def start_workers(self) -> None:
        """One for each core, if there are several. Cohorts move to those that are ready after a drain."""
        cores = free_cores()
        if cores > 1 and not (self.workers or self._is_closed):
            with contextlib.suppress(OSError):
                self.workers += (Worker() for _ in range(min(cores, self.width.cohorts)))

    def close(self) -> None:
        self._is_closed = True
        for worker in self.workers:
            worker.close()

    @property
    def jobs_under_way(self) -> int:
        return sum(len(cohort.jobs) for cohort, _ in self._turns.copy()) + sum(
            len(cohort.jobs) for cohort in self._idle
        )

    def finish(
        self,
        next_job: Callable[[], tuple[Any, Job] | None],
        pool: Executor,
        must_stop: Callable[[], bool],
        *,
        drain: bool = True,
    ) -> Iterator[tuple[Any, Outcome]]:
        """Yield each job's tag and outcome as it ends, until `must_stop` says so or no work is left.

        Args:
            next_job: Gives a tag and a job. It is asked whenever a lane is free, so it can build on every
                outcome so far.
            drain: If false, return as soon as `next_job` has nothing to give, and leave the jobs under way
                to the next call. That keeps the lanes full while the last long jobs end.
        """
        if not self.jobs_under_way:
            self._idle = list(map(self._place_cohort, range(self.width.cohorts)))
        while not must_stop():
            is_full = self._begin_turns(next_job, pool)
            if not self._turns or not (drain or is_full):
                return
            while not wait([self._turns[0][1]], POLL_S).done:
                if must_stop():
                    return
            cohort, turn = self._turns.popleft()
            self._idle.append(cohort)
            for number, outcome in turn.result().items():
                yield cohort.jobs.pop(number)[0], outcome

    def _begin_turns(self, next_job: Callable[[], tuple[Any, Job] | None], pool: Executor) -> bool:
        """Refill the cohorts that wait, and send them on. Says whether there were jobs enough."""
        is_full = True
        for cohort in self._idle.copy():
            new_jobs = {}
            while len(cohort.jobs) < self.width.lanes and (tagged := next_job()):
                number = next(self._numbers)
                cohort.jobs[number], new_jobs[number] = tagged, tagged[1]
            is_full &= len(cohort.jobs) == self.width.lanes
            if cohort.jobs:
                self._turns.append((cohort, pool.submit(self._take_turn, cohort, new_jobs)))
                self._idle.remove(cohort)
        return is_full

    def audit(self, network: Network) -> Audit:
        return check(self.plant, self.names.design(matrix(self.layout, network.flows), network.settings))

    def _place_cohort(self, number: int) -> _Handle:
        if ready := [worker for worker in self.workers if worker.is_ready]:
            with contextlib.suppress(WorkerLostError):
                return _Handle(ready[number % len(ready)].keep(number, self._make_cohort))
        return _Handle(self._make_cohort().advance)

    @cached_property
    def _make_cohort(self) -> Callable[[], Cohort]:
        steps = [node.whole_modules * node.unit.modules_per_vessel for node in self.names.units]
        return partial(Cohort, self.lineariser.problem, np.array(steps, dtype=float))

    def _take_turn(self, cohort: _Handle, new_jobs: dict[int, Job]) -> dict[int, Outcome]:
        linearised = self.lineariser(cohort.requests) if len(cohort.requests) else np.zeros(0)
        try:
            ended, cohort.requests = cohort.advance(Turn(new_jobs, linearised))
        except WorkerLostError:
            if self._is_closed:
                raise
            log.warning("a worker process was lost; its jobs begin again in this one")
            cohort.advance = self._make_cohort().advance
            again = {number: job for number, (_, job) in cohort.jobs.items()}
            ended, cohort.requests = cohort.advance(Turn(again, np.zeros(0)))
        return {number: self._checked(outcome) for number, outcome in ended.items()}

    def _checked(self, outcome: Outcome) -> Outcome:
        """The checker has the last word on a design that a job has finished."""
        if outcome.status is not Status.UNCHECKED:
            return outcome
        audit = self.audit(outcome.network)
        if not audit.is_feasible:
            status = Status.INFEASIBLE if outcome.violation else Status.REJECTED
            return outcome._replace(status=status, violation=outcome.violation or NEARLY_FEASIBLE)
        objectives = np.array([audit.objectives.get(name, 0.0) for name in self.objectives])
        return outcome._replace(status=Status.PASSED, objectives=objectives, violation=0.0, audit=audit)
