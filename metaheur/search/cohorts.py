"""Lets a GPU screen trials, in cohorts beside the batches of the cores.

1. The cores make each trial's move, and balance its water. That is a tenth of the work of a trial.
2. The GPU anneals them all at once. A chain is far slower there than on a core, but a thousand run together.
3. The cores finish those that end nearest the front.

The cores go on with their own jobs meanwhile, and while the GPU's programs compile.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import jax

from metaheur.search.chains import Annealer
from metaheur.search.finisher import Job
from metaheur.search.finisher.jobs import JobEffort
from metaheur.search.loop import Search
from metaheur.search.operators import trials
from metaheur.search.stopping import wait_for
from metaheur.search.workers import Outcomes, Workers
from networks.local import Lineariser
from networks.xla import compiler

OPERATOR = "gpu_anneal"
STARTS_AT_ONCE = 8  # for one worker, so that they take about as long as one whole job


class Screened(NamedTuple):
    jobs: list[Job]  # those that were worth finishing
    outcomes: Outcomes
    starts: list[JobEffort]  # of all the trials, with the moves of all their chains


class Cohorts:
    """Those of one GPU, the `number`th.

    Args:
        is_patient: Take each cohort in after a set amount of the cores' work, and wait for it if need be, so
            that the run repeats from its seed. Otherwise nothing waits for the GPU.
    """

    def __init__(
        self, search: Search, workers: Workers, device: jax.Device, number: int, *, is_patient: bool
    ) -> None:
        self.search, self.workers, self.device, self.number = search, workers, device, number
        self.is_patient, self.has_failed = is_patient, False
        self.under_way: Future[Screened] | None = None
        self._due = 0.0  # the work of the cores by then, as the tally counts it
        self._thread = ThreadPoolExecutor(1, "metaheur-gpu")
        self._compiling = self._thread.submit(lambda: self._annealer)

    @cached_property
    def _annealer(self) -> Annealer:
        from metaheur.search.chains import gpu  # only the `cuda` extra has its compiler

        gpu.use(self.device)
        space, chains = self.search.space, self.search.params.gpu_chains
        lineariser = Lineariser(space.structure, space.objectives, self.device, chains, compiler.Effort.FULL)
        return Annealer(lineariser, self.search.params.cooling, gpu.OnGpu)

    def take_turn(self, *, is_exploring: bool, wait: Callable[[Future[Any]], bool]) -> None:
        """Take in the cohort under way if it is due, and begin the next."""
        search, params = self.search, self.search.params
        if self.is_patient:
            is_due = search.tally.work >= self._due or not is_exploring
        else:
            is_due = (self.under_way or self._compiling).done()
        if not is_due or (self.under_way and not wait(self.under_way)):
            return
        self.take_in()
        if is_exploring and not self.has_failed and search.tally.jobs >= params.opening_jobs:
            plan = search.planning(stream=2 + self.number)
            if jobs := trials.cohort(plan, params.cohort_size(self.workers.most)):
                self.under_way = self._thread.submit(self._screen_or_warn, jobs)
                seconds = jobs[0].moves * params.gpu_move_s + (0.0 if self._due else params.gpu_compile_s)
                self._due = search.tally.work + self.workers.most * seconds

    def take_in(self) -> None:
        """Only a cohort that has ended."""
        if self.under_way and self.under_way.done():
            jobs, outcomes, starts = self.under_way.result()
            self.search.take_in(jobs, outcomes)
            self.search.tally.count_starts(OPERATOR, starts, len(starts) - len(jobs))
            self.under_way = None

    def _screen_or_warn(self, jobs: list[Job]) -> Screened:
        """What the cores have found stands without the GPU, so its failure must not lose that."""
        try:
            return self._screen(jobs, self._annealer)
        except Exception as error:
            self.has_failed = True
            warnings.warn(f"the GPU failed, so the search goes on without it: {error!r}", stacklevel=1)
            return Screened([], [], [])

    def _screen(self, jobs: list[Job], annealer: Annealer) -> Screened:
        params, hurry = self.search.params, self.workers.finisher.hurry
        begun = self._on_cores([job._replace(hands_over=True) for job in jobs], STARTS_AT_ONCE)
        handed = [(job, outcome) for job, outcome in zip(jobs, begun, strict=True) if outcome]
        started = [(job, outcome.start) for job, outcome in handed if outcome.start]
        ends = annealer.anneal([start for _, start in started], hurry) if started else []

        nearest = sorted(zip(started, ends, strict=True), key=lambda pair: pair[1].behind)
        finalists = [
            job._replace(operator=OPERATOR, network=end.network, moves=0, is_annealed=True)
            for (job, _), end in nearest[: max(int(params.finished_share * len(jobs)), 1)]
            if end.behind <= params.leeway
        ]
        starts = [outcome.effort._replace(moves=job.moves * job.replicas) for job, outcome in handed]
        return Screened(finalists, self._on_cores(finalists, params.batch), starts)

    def _on_cores(self, jobs: list[Job], at_once: int) -> Outcomes:
        batches = [jobs[first : first + at_once] for first in range(0, len(jobs), at_once)]
        submitted = [self.workers.submit(batch) for batch in batches]
        outcomes: Outcomes = []
        for batch, work in zip(batches, submitted, strict=True):
            has_ended = wait_for(work, self.workers.finisher.stop.is_set)
            outcomes += work.result() if has_ended else [None] * len(batch)
        return outcomes

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
