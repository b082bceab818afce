"""Runs a search against the clock, and gathers the result."""

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from math import inf
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from metaheur.machine import usable_cores
from metaheur.output.result import Result
from metaheur.problem import GenomeProblem, choose_run_devices
from metaheur.records import Progress, StoppedBy
from metaheur.search.alone import search_alone
from metaheur.search.cohorts import Cohorts
from metaheur.search.environment import environment
from metaheur.search.findings import Findings
from metaheur.search.loop import NO_WORK, Search
from metaheur.search.outlines import add_outlines
from metaheur.search.params import Params
from metaheur.search.space import Space
from metaheur.search.stopping import GRACE_S, TimedRun, wait_for
from metaheur.search.workers import Helper, Workers
from metaheur.study import Study
from networks.baseline import no_reuse, today
from networks.bounds import freshwater_floor
from networks.design import Audit, Design
from networks.local import Network
from networks.plant import Vector

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

    from metaheur.search.exploration import Exploration

# Twice so much of a time limit is kept: for the last jobs to hand in, and to price the limits of the designs.
RESERVE, MOST_RESERVE_S = 0.02, 4.0
MOST_LOST_S = 20.0  # of filling the front, where that cannot be checkpointed
# With no design after so many jobs and this share of the time, the search ends and seeks remedies.
HOPELESS_JOBS, HOPELESS_SHARE = 200, 0.8
USUAL_GENERATIONS, LONGEST_ROUND = 200, 25  # of an algorithm that works alone
FINISHING = ("finishing",)  # among the attempts, once its last members have their jobs

Earlier = Result | Sequence[Audit | Design]


class Checkpointer(Protocol):
    """Keeps a run's state between rounds. The search itself knows no files."""

    seconds: float  # spent on it

    def begin(self, run: "Run") -> None: ...
    def keep(self, run: "Run") -> None: ...
    def flush(self) -> None: ...
    def restore(self, run: "Run") -> None: ...


class Run(TimedRun):
    """`helpers` take the place of all threads but one. Only benchmarks and tests give `params`."""

    def __init__(
        self,
        study: Study,
        time_limit: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        start_from: Earlier | None = None,
        algorithm: "Algorithm | None" = None,
        checkpoint: Checkpointer | None = None,
        resume: bool = False,
        is_cancelled: Callable[[], bool] = lambda: False,
        helpers: Sequence[Helper] = (),
        params: Callable[[Params], Params] = lambda params: params,
    ) -> None:
        super().__init__(study, time_limit, is_cancelled)
        self.on_progress, self.checkpoint, self.helpers = on_progress, checkpoint, helpers
        self.space = space = Space(study.plant, study.search)
        has_genomes = algorithm is not None or study.search.algorithm != "auto"
        self._has_budget = bool(study.search.generations or study.search.evaluations)
        self._must_repeat = self.time_limit == inf or self._has_budget
        self._finishes_last = has_genomes and study.search.finish == "last"
        usual = space.params
        if not has_genomes:
            usual = usual.with_chains(study.search.population).within(study.search.evaluations, space.layout)
        cores = study.search.workers or usable_cores()
        self.params = params(usual if self._must_repeat else usual.against_the_clock(cores))
        self.search, self.finisher = Search(space, self.params), space.finisher(self.params)
        self.exploration: Exploration | None = None
        if has_genomes:
            from metaheur.search import exploration  # slow to import

            self.exploration = exploration.Exploration(space, GenomeProblem(study), algorithm)
        self._no_reuse = no_reuse(study.baseline)
        self._alone: Audit | None = None
        self.history: list[Progress] = []
        self._floor: Future[float | None] = Future()
        self._is_winding_up = self._is_cut_short = False
        self._findings = Findings(study, self.search)
        self._reserve_s = min(RESERVE * self.time_limit, MOST_RESERVE_S)
        self.threads = 1 if helpers else min(cores, self.params.most_workers)
        self._evolving: Future[None] | None = None
        if checkpoint and resume:
            checkpoint.restore(self)
        else:
            earlier = self._networks_of(start_from) if start_from else []
            self.search.take_up(earlier + ([space.network_of(study.current)] if study.current else []))
            if checkpoint:
                checkpoint.begin(self)
        self.resumed_at = self.search.tally.rounds if resume else None
        self.earlier_seconds = self.history[-1].seconds if self.history else 0.0
        self.search.tally.seconds["prepare"] += self.seconds

    def _networks_of(self, earlier: Earlier) -> list[Network]:
        """The batches of a result keep their amounts, whatever the horizon."""
        if not isinstance(earlier, Result):
            return self.space.networks_of(earlier)
        stretch = (earlier.study.units.horizon_h or 1.0) / (self.study.units.horizon_h or 1.0)
        return self.space.networks_of(earlier.designs, stretch)

    def result(self) -> Result:
        # Nothing can stop a compilation, so all that may compile has threads that can be left behind.
        self._background = ThreadPoolExecutor(3, "metaheur")
        # Our matrices are small. More threads would only spin, and could change a sum's round-off.
        blas = threadpool_limits(1, "blas")
        workers = Workers(self.finisher, self.threads, self.helpers)
        self._gpus = [
            Cohorts(self.search, workers, device, number, is_patient=self._must_repeat)
            for number, device in enumerate(
                () if self.exploration else choose_run_devices(self.study).devices
            )
            if device.platform != "cpu"
        ]
        try:
            self._floor = self._background.submit(self._find_floor)
            stopped_by = self._play(workers)
            workers.close()
            explaining = self._background.submit(self._findings.explain, self.finisher, self._is_over)
            if wait_for(explaining, self._is_over) or wait([explaining], GRACE_S).done:
                explaining.result()
        except BaseException:
            self.interrupted = True  # so that the work in other threads ends too
            raise
        finally:
            workers.close()
            for gpu in self._gpus:
                gpu.close()
            self._background.shutdown(wait=False, cancel_futures=True)
            blas.restore_original_limits()
            if self.checkpoint:
                self.checkpoint.flush()
        return self._gather("interrupt" if self._is_interrupted else stopped_by, workers.count)

    def _play(self, workers: Workers) -> StoppedBy:
        """Explore until there is a reason to stop, then fill in the front. A late gain may undo a stall."""
        search = self.search

        def has_ended(outcomes: Future[Any]) -> bool:
            return wait_for(outcomes, self._must_stop)

        if self.exploration and self._finishes_last:
            self._evolve_alone(self.exploration)
        else:
            share = self.params.outline_share * self.time_limit
            self._alone = search_alone(
                search, self.study.current, lambda: self._must_stop() or self.seconds > share
            )
        add_outlines(search, workers.submit, self._must_stop, lambda: self.time_limit - self.seconds)
        while not self._must_stop() and search.step(workers.submit, self._trials_left, has_ended):
            for gpu in self._gpus:
                gpu.take_turn(is_exploring=self._trials_left() > 0, wait=has_ended)
            if self._must_wind_up():
                self._drop_waiting_trials()
            if search.tally.jobs >= search.tally.before_round + self.params.round:
                self._end_round()
            elif not self.exploration:  # a population of genomes may be too large to copy so often
                self._keep()
        wait_for(self._floor, self._must_stop)
        if self._is_cut_short:
            self._hand_in(workers)
        if search.tally.jobs > search.tally.before_round or not self.history:
            self._end_round()
        if self._is_cut_short or self._is_winding_up:
            return "time_limit"
        return "generations" if self._has_budget or self._finishes_last else "stall"

    def _evolve_alone(self, exploration: "Exploration") -> None:
        """The algorithm has all the budget. Its last members then get a job each."""
        search = self.search
        budget = self._generations_allowed or (USUAL_GENERATIONS if self.time_limit == inf else inf)
        while FINISHING not in search.attempts and not self._must_stop():
            self._is_winding_up = self.seconds > (1 - 2 * self.params.filling) * self.time_limit
            if exploration.generations >= budget or (self._is_winding_up and exploration.generations):
                search.queue(exploration.last_jobs(search.planning(stream=3)))
                search.attempts.add(FINISHING)
                return
            more = min(max(exploration.generations // 4, 1), LONGEST_ROUND, budget - exploration.generations)
            self._evolving = self._background.submit(
                exploration.evolve, exploration.generations + int(more), []
            )
            if wait_for(self._evolving, self._must_stop):
                self._evolving.result()
                self._report(exploration.front())
                self._keep()

    @property
    def _generations_allowed(self) -> int | None:
        settings, budgets = self.study.search, [self.study.search.generations]
        if settings.evaluations and self.exploration:
            budgets.append(max(settings.evaluations // self.exploration.algorithm.pop_size, 1))
        return min(filter(None, budgets), default=None)

    @property
    def _evaluations(self) -> int:
        return self.exploration.algorithm.evaluations if self.exploration else self.search.tally.evaluations

    def _trials_left(self) -> float:
        """Jobs that may yet be planned before the front is filled in."""
        spent = 0.0 if self.exploration else self._evaluations / (self.study.search.evaluations or inf)
        if self._finishes_last or spent >= 1:
            return NO_WORK
        if self._is_winding_up or spent >= 1 - 2 * self.params.filling:
            return 0
        if self._has_budget:
            generations = self._generations_allowed
            return self.params.jobs_in(generations) - self.search.tally.explored if generations else inf
        return 0 if self.search.has_stalled or self._is_decided_by_floor() else inf

    def _must_stop(self) -> bool:
        is_hopeless = not self.search.archive.front and self.search.tally.jobs > HOPELESS_JOBS
        end = HOPELESS_SHARE * self.time_limit if is_hopeless else self.time_limit - 2 * self._reserve_s
        self._is_cut_short |= self.seconds >= end or self._is_interrupted
        return self._is_cut_short

    def _must_wind_up(self) -> bool:
        """Whether from this moment on the time that is left is needed to fill in the front."""
        needed = min(self.params.filling * self.time_limit, MOST_LOST_S if self._has_budget else inf)
        is_late = self.time_limit - self.seconds < needed + 2 * self._reserve_s
        if is_late and len(self.search.archive.reported(2)) > 1 and self._trials_left() > 0:
            self._is_winding_up = True
            return True
        return False

    def _drop_waiting_trials(self) -> None:
        search = self.search
        for jobs, outcomes in search.under_way:
            if outcomes.cancel():
                search.cut_short(jobs, [None] * len(jobs))
        search.under_way = deque(batch for batch in search.under_way if not batch.outcomes.cancelled())

    def _hand_in(self, workers: Workers) -> None:
        workers.hurry()
        search = self.search
        grace = GRACE_S if self._is_interrupted else max(self._reserve_s, GRACE_S)
        wait([batch.outcomes for batch in search.under_way], grace)
        while search.under_way:
            jobs, outcomes = search.under_way.popleft()
            search.cut_short(jobs, outcomes.result() if outcomes.done() else [None] * len(jobs))
        for gpu in self._gpus:  # a cohort is too large for a core, so none is postponed
            gpu.take_in()

    def _end_round(self) -> None:
        search, began = self.search, self.seconds
        if self.exploration and not (self._finishes_last or self._must_stop()):
            self._evolving = self._background.submit(self._evolve, self.exploration)
            wait_for(self._evolving, self._must_stop)
            search.tally.seconds["explore"] += self.seconds - began
        search.tally.rounds, search.tally.before_round = search.tally.rounds + 1, search.tally.jobs
        reported = search.archive.reported(self.study.search.designs)
        columns = [self.space.objectives.index(name) for name in self.study.search.objectives]
        self._report(np.array([entry.outcome.objectives[columns] for entry in reported]))
        self._keep()

    def _keep(self) -> None:
        # What follows a signal is no part of an unbroken run. Nor is what the clock chose, but only a fixed
        # amount of work has to repeat so exactly that it is worth losing that.
        is_timed = self._is_cut_short or self._is_winding_up
        is_evolving = self._evolving and not self._evolving.done()
        if self.checkpoint and not (self._is_interrupted or is_evolving or (is_timed and self._has_budget)):
            self.checkpoint.keep(self)

    def _evolve(self, exploration: "Exploration") -> None:
        exploration.evolve(self.generations, self.search.archive.front)
        self.search.elites = exploration.elites()

    @property
    def generations(self) -> int:
        if self.exploration and self._finishes_last:
            return self.exploration.generations
        return self.params.generations_in(self.search.tally.explored)

    def _find_floor(self) -> float | None:
        """The designs stand without the floor, so a failure to find it must not lose them."""
        try:
            return freshwater_floor(self.study.plant, self._must_stop)
        except Exception as error:
            warnings.warn(f"the freshwater floor could not be found: {error!r}", stacklevel=1)
            return None

    @property
    def floor(self) -> float | None:
        """The least freshwater that any design can use: inf if there is none, `None` while unknown."""
        return self._floor.result() if self._floor.done() and not self._floor.cancelled() else None

    def _is_decided_by_floor(self) -> bool:
        """Whether the floor shows that more trials are of no use."""
        archive = self.search.archive
        if not self.search.tally.trials or (
            archive.front and tuple(self.study.search.objectives) != ("freshwater",)
        ):
            return False
        wait_for(self._floor, self._must_stop)
        return self.floor is not None and archive.values.min(initial=np.inf) <= self.floor * (1 + 1e-7)

    def _report(self, front: Vector) -> None:
        """Of (design, objective) values, in the study's order."""
        search, settings, tally = self.search, self.study.search, self.search.tally
        if self._has_budget:
            work = max(
                self.generations / (settings.generations or inf),
                self._evaluations / (settings.evaluations or inf),
            )
        else:
            work = tally.trials / (tally.last_progress + search.patience)
        if search.archive.n_wanted > 1:
            work = 0.7 * min(work, 1.0) + 0.3 * min(len(front) / settings.designs, 1.0)
        so_far = self.history[-1].done if self.history else 0.0
        done = min(max(work, self.seconds / self.time_limit, so_far), 1.0)
        best = tuple(front.min(0).tolist()) if len(front) else ()
        counts = self.earlier_seconds + self.seconds, self.generations, self._evaluations, len(front)
        self.history.append(Progress(*counts, best, done, tuple(map(tuple, front.tolist()))))
        if self.on_progress:
            self.on_progress(self.history[-1])

    def _gather(self, stopped_by: StoppedBy, workers: int) -> Result:
        search, findings = self.search, self._findings
        designs = findings.designs()
        return Result(
            study=self.study,
            designs=designs,
            stopped_by=stopped_by,
            settled=bool(designs) and (stopped_by == "stall" or search.has_stalled),
            alternatives=findings.alternatives(),
            current=today(self.study.baseline, self.study.current) if self.study.current else None,
            no_reuse=self._no_reuse,
            reuse_only=search.untreated.outcome.audit if search.untreated else None,
            alone=self._alone,
            freshwater_floor=None if self.floor == np.inf else self.floor,
            proven_infeasible=not designs and self.floor == np.inf,
            remedies=tuple(findings.remedies),
            conflicts=() if designs else findings.conflicts(),
            history=tuple(self.history),
            provenance=self._provenance(workers),
        )

    def _provenance(self, workers: int) -> dict[str, Any]:
        tally, last = self.search.tally, self.history[-1]
        devices = self.exploration.problem.devices if self.exploration else None
        return environment(self.study, devices) | {
            "algorithm": self.exploration.name if self.exploration else "auto",
            "finish": "last" if self._finishes_last else "always",
            "workers": workers,
            "generations": last.generations,
            "evaluations": last.evaluations,
            "finished": tally.jobs,
            "statuses": dict(sorted(tally.statuses.items())),
            "linear_programs": tally.linear_programs,
            "operators": tally.provenance(),
            "resumed_at_round": self.resumed_at,
            "seconds": {
                **tally.seconds,
                "compile": self.finisher.compile_seconds,
                "finish": sum(account.seconds for account in tally.operators.values()),
                "checkpoint": self.checkpoint.seconds if self.checkpoint else 0.0,
                "total": self.earlier_seconds + self.seconds,
            },
        }
