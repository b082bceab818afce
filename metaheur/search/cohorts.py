"""Gives each GPU cohorts of annealing jobs with many replicas, beside the batches of the cores.

A chain is far slower there than on a core, but a thousand run at once. The cores go on meanwhile, and
while the GPU's programs compile.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property

import jax

from metaheur.search.chains import Annealer
from metaheur.search.finisher import Finisher, Job
from metaheur.search.loop import Batch, Search
from metaheur.search.operators import trials
from metaheur.search.workers import Outcomes
from networks.local import Lineariser
from networks.xla.compiler import Effort


class Cohorts:
    """Those of one GPU, the `number`th.

    Args:
        is_patient: Take each cohort in after a set number of jobs, and wait for it if need be, so that the
            run repeats from its seed. Otherwise nothing waits for the GPU.
    """

    def __init__(
        self, search: Search, finisher: Finisher, device: jax.Device, number: int, *, is_patient: bool
    ) -> None:
        self.search, self.finisher, self.device, self.number = search, finisher, device, number
        self.is_patient, self.has_failed = is_patient, False
        self.batch: Batch | None = None
        self._due = search.params.jobs_per_cohort // 8  # jobs. The first waits for a front to start from
        self._thread = ThreadPoolExecutor(1, "metaheur-gpu")
        self._thread.submit(lambda: self._annealer)

    @cached_property
    def _annealer(self) -> Annealer:
        from metaheur.search.chains import gpu  # only the `cuda` extra has its compiler

        gpu.use(self.device)
        space, params = self.search.space, self.search.params
        lineariser = Lineariser(
            space.structure, space.objectives, self.device, params.gpu_chains, Effort.FULL
        )
        return Annealer(lineariser, params.cooling, gpu.OnGpu)

    def take_turn(self, *, is_exploring: bool, wait: Callable[[Future[Outcomes]], bool]) -> None:
        is_due = self.search.tally.jobs >= self._due or not is_exploring
        if (
            self.batch
            and (is_due if self.is_patient else self.batch.outcomes.done())
            and wait(self.batch.outcomes)
        ):
            self.search.take_in(self.batch.jobs, self.batch.outcomes.result())
            self.batch, is_due = None, True
        if is_due and is_exploring and not (self.batch or self.has_failed):
            jobs = trials.cohort(self.search.planning(stream=2 + self.number))
            self.batch = Batch(jobs, self._thread.submit(self._finish, jobs)) if jobs else None
            self._due = self.search.tally.jobs + self.search.params.jobs_per_cohort * bool(jobs)

    def _finish(self, jobs: list[Job]) -> Outcomes:
        """What the cores have found stands without the GPU, so its failure must not lose that."""
        try:
            return self.finisher.finish(jobs, self._annealer)
        except Exception as error:
            self.has_failed = True
            warnings.warn(f"the GPU failed, so the search goes on without it: {error!r}", stacklevel=1)
            return [None] * len(jobs)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
