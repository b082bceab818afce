"""Works through a batch of jobs.

A job is a generator. It yields each network that it needs linearised, or the start of its chains, and is sent
the answer. So it reads as plain sequential code, and one compiled call still serves several jobs.
"""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from threading import Event, Lock
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from metaheur.search.chains import Annealer, Cooling, Start
from metaheur.search.finisher.jobs import Job, Outcome, Status
from metaheur.search.finisher.solver import StepSolver, Work
from metaheur.search.finisher.solver.options import NEARLY_FEASIBLE
from metaheur.search.finisher.stages import JobRun
from metaheur.search.kernels import compile_kernels
from networks.checker import check
from networks.local import Lineariser, design_of
from networks.plant import Plant
from networks.superstructure import Names, Superstructure
from networks.xla.compiler import Effort
from networks.xla.devices import cpu

if TYPE_CHECKING:
    from metaheur.search.finisher.paths import Paths


class _Lane(NamedTuple):
    number: int  # of its job
    work: Work[Outcome]
    request: Any


class Finisher:
    """Takes networks to local optima that can be built. Threads may share it, and a pickle of it is small.

    Attributes:
        hurry: Set it, and each job hands in the first design that it can. No other begins.
        stop: Set it, and the jobs under way are dropped.
    """

    def __init__(
        self,
        plant: Plant,
        structure: Superstructure,
        names: Names,
        objectives: tuple[str, ...],
        lanes: int,
        effort: Effort,
        cooling: Cooling,
        mean: "Finisher | None" = None,
    ) -> None:
        """A plant with periods has another finisher for the jobs on their `mean`."""
        self.plant, self.structure, self.names, self.objectives = plant, structure, names, objectives
        self.lanes, self.effort, self.cooling, self.mean = lanes, effort, cooling, mean
        self.hurry, self.stop = Event(), Event()
        self._module_steps = np.array(
            [node.whole_modules * node.unit.modules_per_vessel for node in names.units], float
        )
        self._compiling = Lock()
        self.is_compiled, self.compile_seconds = False, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Finisher, (
            self.plant,
            self.structure,
            self.names,
            self.objectives,
            self.lanes,
            self.effort,
            self.cooling,
            self.mean,
        )

    def compile(self) -> None:
        with self._compiling:
            if not self.is_compiled:
                began = time.perf_counter()
                compile_kernels()  # a helper has done so already, and meanwhile compiles the models for all
                self.lineariser = Lineariser(self.structure, self.objectives, cpu(), self.lanes, self.effort)
                self.solver = StepSolver(self.lineariser.problem)
                if not self.structure.periods:
                    self.annealer = Annealer(self.lineariser, self.cooling)
                self.is_compiled, self.compile_seconds = True, time.perf_counter() - began

    # A network far from any sense gives infinities, which its iterate reports as a failure.
    @np.errstate(all="ignore")
    def finish(self, jobs: Sequence[Job]) -> list[Outcome | None]:
        """The outcome of each job, or `None` if it was stopped. All their chains anneal together."""
        if self.mean and jobs[0].is_on_mean:
            self.mean.hurry, self.mean.stop = self.hurry, self.stop
            return self.mean.finish(jobs)
        self.compile()
        began = time.perf_counter()
        outcomes: list[Outcome | None] = [None] * len(jobs)

        def go_on(lanes: list[_Lane], answers: Sequence[Any]) -> Iterator[_Lane]:
            for (number, work, _), answer in zip(lanes, answers, strict=True):
                try:
                    yield _Lane(number, work, work.send(answer))
                except StopIteration as end:
                    outcomes[number] = self._checked(end.value)

        def descend(waiting: Iterator[_Lane]) -> Iterator[_Lane]:
            """Keeps the lanes full. Yields the jobs that come to their chains."""
            lanes: list[_Lane] = []
            while not self.stop.is_set() and (lanes := [*lanes, *islice(waiting, self.lanes - len(lanes))]):
                lanes = list(go_on(lanes, self.lineariser([lane.request for lane in lanes])))
                yield from (lane for lane in lanes if isinstance(lane.request, Start))
                lanes = [lane for lane in lanes if not isinstance(lane.request, Start)]

        # Chains come first, so that the descents after them share their calls with the other jobs.
        annealing = list(descend(self._begun(jobs, with_chains=True)))
        starts = [lane.request for lane in annealing]
        ends = self.annealer.anneal(starts, self.hurry) if starts else []
        list(descend(chain(go_on(annealing, ends), self._begun(jobs, with_chains=False))))
        return _timed(outcomes, time.perf_counter() - began)

    def _begun(self, jobs: Sequence[Job], *, with_chains: bool) -> Iterator[_Lane]:
        for number, job in enumerate(jobs):
            if bool(job.moves) == with_chains and not self.hurry.is_set():
                work = JobRun(self.solver, self._module_steps, self._rerouted(job), self.hurry).run()
                yield _Lane(number, work, next(work))

    def _rerouted(self, job: Job) -> Job:
        if not job.reroutings:
            return job
        flows = self._paths.reroute(job.network.flows, job.reroutings, default_rng(job.seed), self.hurry)
        return job._replace(network=job.network._replace(flows=flows))

    @cached_property
    def _paths(self) -> "Paths":
        from metaheur.search.finisher.paths import Paths  # slow to import

        return Paths(self.structure)

    def _checked(self, outcome: Outcome) -> Outcome:
        """The checker has the last word on a design that a job has finished."""
        if outcome.status is not Status.UNCHECKED:
            return outcome
        audit = check(self.plant, design_of(self.plant, self.structure, self.names, outcome.network))
        if not audit.is_feasible:
            status = Status.INFEASIBLE if outcome.violation else Status.REJECTED
            return outcome._replace(status=status, violation=outcome.violation or NEARLY_FEASIBLE)
        objectives = np.array(audit.values(self.objectives))
        return outcome._replace(status=Status.PASSED, objectives=objectives, violation=0.0, audit=audit)


def _timed(outcomes: list[Outcome | None], seconds: float) -> list[Outcome | None]:
    """The jobs of a batch share their calls, so they share its seconds by their work."""
    per_work = seconds / (sum(outcome.effort.work for outcome in outcomes if outcome) or 1.0)
    return [
        each and each._replace(effort=each.effort._replace(seconds=per_work * each.effort.work))
        for each in outcomes
    ]
