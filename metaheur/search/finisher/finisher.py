"""Runs many jobs side by side, on all cores.

The jobs are dealt into a fixed number of cohorts, whose turns each have a thread. Both the linearisation and
the simplex method run outside Python's lock. Turns overlap, but their outcomes are taken in rotation. So
neither the number of cores nor their timing changes when a job ends, or what follows.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from metaheur.search.finisher.cohort import Cohort
from metaheur.search.finisher.jobs import Job, Outcome, Status
from metaheur.search.finisher.model import Lineariser, Network, matrix
from metaheur.search.finisher.solver import StepSolver
from metaheur.search.finisher.solver.options import NEARLY_FEASIBLE
from metaheur.search.finisher.stages import JobRun
from networks.checker import check
from networks.design import Audit
from networks.plant import Plant
from networks.superstructure import Names, Superstructure
from networks.xla.compiler import Effort

POLL_S = 0.05  # between two looks at whether to stop


class Width(NamedTuple):
    lanes: int  # jobs in a cohort, and networks in one compiled call
    cohorts: int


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
        self.jobs_under_way = 0
        self._compile = partial(Lineariser, structure, objectives, device, width.lanes, effort)
        self._module_steps = np.array(
            [node.whole_modules * node.unit.modules_per_vessel for node in names.units], float
        )
        self._idle: list[Cohort] = []
        self._turns: deque[tuple[Cohort, Future[list[tuple[Any, Outcome]]]]] = deque()

    @cached_property
    def lineariser(self) -> Lineariser:
        """The first look at it compiles the local problem."""
        return self._compile()

    @cached_property
    def solver(self) -> StepSolver:
        return StepSolver(self.lineariser.problem)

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
            self._idle = [Cohort(self.lineariser) for _ in range(self.width.cohorts)]
        while not must_stop():
            is_full = self._begin_turns(next_job, pool)
            if not self._turns or not (drain or is_full):
                return
            while not wait([self._turns[0][1]], POLL_S).done:
                if must_stop():
                    return
            cohort, turn = self._turns.popleft()
            self._idle.append(cohort)
            for ended in turn.result():
                self.jobs_under_way -= 1
                yield ended

    def _begin_turns(self, next_job: Callable[[], tuple[Any, Job] | None], pool: Executor) -> bool:
        """Refill the cohorts that wait, and send them on. Says whether there were jobs enough."""
        is_full = True
        for cohort in self._idle.copy():
            while len(cohort.lanes) < self.width.lanes and (tagged := next_job()):
                tag, job = tagged
                cohort.add(tag, JobRun(self.solver, self._module_steps, job).run())
                self.jobs_under_way += 1
            is_full &= len(cohort.lanes) == self.width.lanes
            if cohort.lanes:
                self._turns.append((cohort, pool.submit(self._take_turn, cohort)))
                self._idle.remove(cohort)
        return is_full

    def audit(self, network: Network) -> Audit:
        return check(self.plant, self.names.design(matrix(self.layout, network.flows), network.settings))

    def _take_turn(self, cohort: Cohort) -> list[tuple[Any, Outcome]]:
        return [(tag, self._checked(outcome)) for tag, outcome in cohort.take_turn()]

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
