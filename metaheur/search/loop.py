"""The whole method: plan a batch of jobs, hand it to the workers, and take in the oldest batch.

A batch is planned from the outcomes of all but the last few before it, which are still under way. Outcomes
are taken in the order of planning, and each batch draws from the seed and its own number. So the workers'
timing never changes what is found, and their number does only through `Params.against_the_clock`.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from itertools import chain, islice
from math import ceil
from typing import NamedTuple

import numpy as np

from metaheur.search.archive import Archive, Entry
from metaheur.search.finisher import Job, Outcome, Status
from metaheur.search.finisher.discrete.perturbation import pick
from metaheur.search.front import Front
from metaheur.search.operators import baselines, continuation, storage, trials, unit_list
from metaheur.search.operators.plan import Attempt, Plan
from metaheur.search.params import Params
from metaheur.search.patience import patience
from metaheur.search.space import Space
from metaheur.search.tally import Tally
from metaheur.search.workers import Outcomes
from networks.local import Network

log = logging.getLogger("metaheur.search")

NEARER = 0.9  # with no design yet, leaving less than this share of the least violation is progress
DRAWS = 4  # for each trial that is wanted, as an operator may have nothing to do
NO_WORK = -np.inf
NO_TRIALS = "end", "carry", "fill", "release", "polish", "alternative", "untreated", "earlier", "outline"

Submit = Callable[[list[Job]], Future[Outcomes]]


class JobBatch(NamedTuple):
    jobs: list[Job]
    outcomes: Future[Outcomes]


class Search:
    """What one run has found and tried, and the jobs that it has under way."""

    def __init__(self, space: Space, params: Params) -> None:
        self.space, self.params, self.settings = space, params, space.settings
        self.archive = Archive(space.n_objectives, space.n_wanted)
        self.untreated: Entry | None = None  # the cheapest design with no unit built
        self.elites: list[Network] = []  # of a population of genomes, if the study has one
        self.attempts: set[Attempt] = set()
        self.tally = Tally()
        self.waiting: deque[list[Job]] = deque()  # batches from before this run, which come first
        self.under_way: deque[JobBatch] = deque()
        self.postponed: list[list[Job]] = []  # for want of time. A resumed run does them
        if space.no_reuse and space.no_reuse.is_feasible:  # an answer before anything has compiled
            self.archive.add(
                [space.checked_entry(0, space.network_of(space.no_reuse.design), space.no_reuse)]
            )

    def step(
        self, submit: Submit, trials_left: Callable[[], float], wait: Callable[[Future[Outcomes]], bool]
    ) -> bool:
        """Says whether it took in a batch: not if there is nothing left to do, or `wait` gave up."""
        while self.waiting or len(self.under_way) < self.params.window(self.tally.jobs):
            if not (jobs := self.waiting.popleft() if self.waiting else self.plan(trials_left())):
                break
            self.under_way.append(JobBatch(jobs, submit(jobs)))
        if not (self.under_way and wait(self.under_way[0].outcomes)):
            return False
        jobs, outcomes = self.under_way.popleft()
        self.take_in(jobs, outcomes.result())
        return True

    def plan(self, trials_left: float) -> list[Job]:
        """The next batch: mostly trials while any are left, and after that the filling of the front.

        With `NO_WORK` left there is not even that.
        """
        if trials_left == NO_WORK:
            return []
        plan, size = self.planning(is_exploring=trials_left > 0), self.params.batch
        if trials_left > 0:
            along = islice(
                continuation.jobs(plan, is_final=False), plan.rng.binomial(size, self.params.along_front)
            )
            jobs = chain(
                baselines.untreated(plan, self.untreated, self.tally.jobs),
                along,
                storage.jobs(plan),
                self._trials(plan),
            )
            batch = list(islice(jobs, int(min(size, trials_left))))
            self.tally.explored += len(batch)
        else:  # these come a few at a time, so smaller batches keep more workers busy
            batch = list(
                islice(
                    chain(continuation.jobs(plan, is_final=True), baselines.alternatives(plan)),
                    ceil(size / 2),
                )
            )
        self.tally.batches += bool(batch)
        return batch

    def planning(self, *, is_exploring: bool = True, stream: int = 0) -> Plan:
        rng = np.random.default_rng([self.settings.seed, self.tally.batches, stream])
        designs = self.params.caps if is_exploring else self.settings.designs
        return Plan(self.space, self.archive, self.params, self.attempts, rng, designs, self.elites)

    def _trials(self, plan: Plan) -> Iterator[Job]:
        if self._is_quiet:  # only the list of units stands between the search and its end
            yield from iter(lambda: unit_list.next_job(plan), None)
        operators = trials.operators(plan)
        chances = self.tally.chances({name: share for name, (_, share) in operators.items()}, self.params)
        makers = [operator for operator, _ in operators.values()]
        for _ in range(DRAWS * self.params.batch):
            if job := makers[pick(plan.rng, chances)[0]](plan):
                yield job
        yield trials.fresh(plan)

    def take_in(self, jobs: list[Job], outcomes: Outcomes) -> None:
        front = Front(self.archive, self.space.least_scales, self.params, None)
        tally, entries = self.tally, []
        for job, outcome in zip(jobs, outcomes, strict=True):
            if outcome is None:
                tally.statuses[Status.CANCELLED.value] += 1
                continue
            gain = self._gain(front, outcome)
            tally.count(job, outcome, gain, self.params)
            if job.operator not in NO_TRIALS:
                tally.trials += 1
                if gain > (self.params.least_gain if front.n_wanted == 1 else self.params.least_front_gain):
                    tally.last_progress = tally.trials
            entry = self.space.entry(tally.jobs if job.lineage is None else job.lineage, outcome)
            if job.operator != "untreated" or outcome.audit:
                entries.append(entry)
            self._note_untreated(entry)
            log.debug(
                "job %d, %s: %s after %d linear programs, at %s",
                tally.jobs, job.operator, outcome.status, outcome.effort.solves, outcome.objectives,
            )  # fmt: skip
        self.archive.add(entries)

    def take_up(self, networks: list[Network]) -> None:
        """Earlier designs join the archive if they pass the checker. A job then improves or mends each."""
        lineages: dict[bytes, int] = {}  # by the pipes that are built. They are negative, so no job has one
        entries = []
        for network in networks:
            lineage = lineages.setdefault((network.flows > 0).tobytes(), -1 - len(lineages))
            entries.append(self.space.checked_entry(lineage, network, self.space.audit(network)))
            self._note_untreated(entries[-1])
        self.archive.add([entry for entry in entries if entry.outcome.audit])
        plan = self.planning(is_exploring=False, stream=1)
        self.queue([baselines.earlier(plan, entry) for entry in entries])

    def queue(self, jobs: list[Job]) -> None:
        size = self.params.batch
        self.waiting.extend(jobs[first : first + size] for first in range(0, len(jobs), size))

    def cut_short(self, jobs: list[Job], outcomes: Outcomes) -> None:
        self.take_in(jobs, outcomes)
        if left := [job for job, outcome in zip(jobs, outcomes, strict=True) if outcome is None]:
            self.postponed.append(left)

    def _gain(self, front: Front, outcome: Outcome) -> float:
        """The share by which it betters the front or, while there is none, the nearest miss."""
        if outcome.audit:
            return front.gain(outcome.objectives)
        nearest = self.archive.optima[0].outcome.violation if self.archive.optima else np.inf
        return 1.0 - NEARER if not front.entries and 0 < outcome.violation < NEARER * nearest else 0.0

    def _note_untreated(self, entry: Entry) -> None:
        cost, outcome = self.space.objectives.index("cost"), entry.outcome
        cutoff = self.untreated.outcome.objectives[cost] if self.untreated else np.inf
        if outcome.audit and not outcome.audit.units and outcome.objectives[cost] < cutoff:
            self.untreated = entry

    @property
    def patience(self) -> int:
        return patience(self.space, self.archive, self.params, self.tally.last_progress)

    @property
    def _is_quiet(self) -> bool:
        return self.tally.trials - self.tally.last_progress >= self.patience

    @property
    def has_stalled(self) -> bool:
        owes_units = any(job.operator == "unit_list" for jobs in self.postponed for job in jobs)
        return self._is_quiet and (
            self._trusts_the_mean or (not owes_units and unit_list.is_done(self.planning()))
        )

    @property
    def _trusts_the_mean(self) -> bool:
        """A front with periods has many sets of units, and the search of their mean has been through them."""
        return bool(self.space.mean and self.archive.n_wanted > 1)
