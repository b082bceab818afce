"""Runs a search to its end, and gathers the result."""

import platform
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from copy import copy
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from math import ceil
from typing import Any, Protocol

import numpy as np
from pymoo.core.algorithm import Algorithm
from threadpoolctl import threadpool_limits

from metaheur.problem import NetworkProblem, choose_devices
from metaheur.result import Progress, Remedy, Result, StoppedBy
from metaheur.search.archive import Archive
from metaheur.search.clock import TimedRun
from metaheur.search.finisher import Network, Status
from metaheur.search.finisher.easing import Easer, Savings
from metaheur.search.planner import ALTERNATIVES
from metaheur.search.remedies import remedies
from metaheur.search.rounds import Search, Stages, Threads, wait_for
from metaheur.search.starts import Earlier, as_networks, take_up
from metaheur.study import Study
from networks.bounds import freshwater_floor
from networks.bounds.reach import with_true_causes
from networks.checker import check
from networks.design import Limit

EXPLORING = 0.8  # share of a time limit after which a front is filled in, whatever the progress
SEARCHING = 0.97  # and after which the search ends, so that the limits of its designs can be priced
HOPELESS_ROUNDS = 2  # with no design after more, the search ends early, so that remedies can be sought
NEAREST = 3  # infeasible networks from which they are sought
GRACE_S = 0.3  # for a round that is cut short to hand in what it has found
# Faults that stand for no key of the study, so that a user could not ease them.
_NO_KEYS = ("water_balance", "load_balance", "steady_state", "whole_modules", "remixing")


class Checkpointer(Protocol):
    """Keeps a search's state between rounds. The search itself knows no files."""

    seconds: float  # spent on it

    def begin(self, search: Search, starts: list[Network]) -> None: ...
    def keep(self, search: Search, history: list[Progress]) -> None: ...
    def flush(self) -> None: ...
    def restore(self, search: Search) -> tuple[list[Network], list[Progress]]: ...


class Run(TimedRun):
    """Only complete rounds that the clock did not choose are checkpointed, so a resumed run is exact."""

    def __init__(
        self,
        study: Study,
        time_limit: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        stages: Stages = Stages(),  # noqa: B008 (immutable)
        *,
        start_from: Earlier | None = None,
        algorithm: Algorithm | None = None,
        checkpoint: Checkpointer | None = None,
        resume: bool = False,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(study, time_limit, is_cancelled)
        self.on_progress, self.checkpoint = on_progress, checkpoint
        self.search = Search(NetworkProblem(study), stages, algorithm)
        self._floor: Future[float | None] = Future()
        self.starts: list[Network] = []
        self.history: list[Progress] = []
        self._is_winding_up = self._is_stopping = False
        self._savings: dict[int, Savings] = {}  # by the identity of a design's audit
        self._remedies: list[Remedy] = []
        self._is_about_water = tuple(study.search.objectives) == ("freshwater",)
        if checkpoint and resume:
            self.starts, self.history = checkpoint.restore(self.search)
        else:
            if start_from:
                self.starts = as_networks(start_from, self.search)
            if study.current:
                self.starts.append(self.search.network_of(study.current))
            if checkpoint:
                checkpoint.begin(self.search, self.starts)
        self.resumed_at = self.search.tally.rounds if resume else None
        self.earlier_seconds = self.history[-1].seconds if self.history else 0.0
        self.search.tally.seconds["prepare"] += self.seconds  # type: ignore[assignment]

    def result(self) -> Result:
        threads = Threads(
            finishing=ThreadPoolExecutor(self.search.finisher.width.cohorts, "metaheur-finisher"),
            background=ThreadPoolExecutor(4, "metaheur"),  # leads a round, compiles, evolves, finds the floor
            must_stop=self._must_stop,
            must_wind_up=self._must_wind_up,
        )
        # Our matrices are small. More threads would only spin, and could change a sum's round-off.
        blas = threadpool_limits(1, "blas")
        try:
            self._floor = threads.background.submit(self._find_floor)
            if self.starts:
                self._round(threads, partial(take_up, self.search, self.starts, threads))
            stopped_by = self._play(threads)
            wait_for(self._floor, self._must_stop)
            if self._must_stop():
                stopped_by = "interrupt" if self._is_interrupted else "time_limit"
            archive = copy(self.search.archive)  # a round left behind may yet add to it
            explaining = threads.background.submit(self._explain, archive, threads)
            wait_for(explaining, self._is_over)
            if wait([explaining], timeout=GRACE_S).done:
                explaining.result()
        except BaseException:
            self.interrupted = True  # so that the jobs in other threads end too
            raise
        finally:
            for pool in threads.finishing, threads.background:
                pool.shutdown(wait=False, cancel_futures=True)
            blas.restore_original_limits()
            if self.checkpoint:
                self.checkpoint.flush()
        return self._gather(archive, stopped_by)

    def _explain(self, archive: Archive, threads: Threads) -> None:
        """Price the limits of each design. If there is none, look for changes that would admit one."""
        search, finisher = self.search, self.search.finisher
        if not archive.front:
            nearest = [finisher.audit(entry.outcome.network) for entry in archive.reserve[:NEAREST]]
            for remedy in remedies(self.study, nearest, threads.finishing, self._is_over):
                self._remedies.append(remedy)
        elif search.tally.linear_programs:  # so that nothing is left to compile
            entries = archive.thinned(self.study.search.designs)
            designs = [
                (entry.outcome.network, entry.outcome.audit) for entry in entries if entry.outcome.audit
            ]
            savings = Easer(self.study.plant, search.problem.names, finisher.lineariser).savings(
                designs, self._is_over
            )
            self._savings = {id(audit): own for (_, audit), own in zip(designs, savings, strict=True)}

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

    def _must_stop(self) -> bool:
        """Whether the search has to end, which leaves some of the time limit for `_explain`."""
        is_hopeless = not self.search.archive.front and self.search.tally.rounds > HOPELESS_ROUNDS
        self._is_stopping |= self.seconds >= (EXPLORING if is_hopeless else SEARCHING) * self.time_limit
        return self._is_stopping or self._is_over()

    def _must_wind_up(self) -> bool:
        """Whether what is left of the time limit is needed to fill in the front."""
        is_late = self.seconds > EXPLORING * self.time_limit
        self._is_winding_up |= is_late and len(self.search.archive.front) > 1
        return self._is_winding_up

    def _play(self, threads: Threads) -> StoppedBy:
        """Explore until there is a reason to stop, then fill in the front. A late gain may undo a stall."""
        search = self.search
        while not self._must_stop():
            reason = self._reason_to_stop_exploring()
            if reason is None:
                self._round(threads, partial(search.explore, threads, self._generations_in_round()))
            elif not self._round(threads, partial(search.fill, threads)):
                return reason
        return "time_limit"

    def _reason_to_stop_exploring(self) -> StoppedBy | None:
        search, budget = self.search, self.study.search.generations
        if budget and search.exploration.generations >= budget and search.tally.rounds > 1:
            return "generations"
        if not budget and (search.has_stalled or self._is_decided_by_floor()):
            return "stall"
        return "time_limit" if self._must_wind_up() else None

    def _generations_in_round(self) -> int:
        exploration, budget = self.search.exploration, self.study.search.generations
        generations = int(min(exploration.per_round, (budget or np.inf) - exploration.generations))
        if self.search.tally.rounds:
            return generations
        if budget:  # some are left for a second round, which finishes what evolved in the first
            return ceil(generations / 2)
        return 0 if self._is_about_water else generations  # the floor may make a population needless

    def _round(self, threads: Threads, play: Callable[[], bool | None]) -> bool:
        """Play a round, and say whether it found work.

        Nothing can stop a compilation, so the round has a thread of its own that can be left behind.
        """
        playing = threads.background.submit(play)
        wait_for(playing, self._must_stop)
        if not wait([playing], timeout=GRACE_S).done or playing.result() is False:
            return False
        self._report()
        if self.checkpoint and not (
            self._is_winding_up or self._must_stop() or self.search.finisher.jobs_under_way
        ):
            self.checkpoint.keep(self.search, self.history)
        return True

    def _is_decided_by_floor(self) -> bool:
        """Whether the floor shows that more rounds are of no use."""
        archive = self.search.archive
        if not self.search.tally.rounds or (archive.front and not self._is_about_water):
            return False
        wait_for(self._floor, self._must_stop)
        least = float(archive.values.min(initial=np.inf))
        return self.floor is not None and least <= self.floor * (1 + 1e-7)

    def _report(self) -> None:
        search, budget = self.search, self.study.search.generations
        tally, front, generations = search.tally, search.archive.values, search.exploration.generations
        work = generations / budget if budget else tally.trials / (tally.last_progress + search.patience)
        if search.problem.n_obj > 1:
            work = 0.7 * min(work, 1.0) + 0.3 * len(front) / self.study.search.designs
        done = min(
            max(work, self.seconds / self.time_limit, self.history[-1].done if self.history else 0.0), 1.0
        )
        columns = [search.objectives.index(name) for name in self.study.search.objectives]
        best = tuple(front.min(0)[columns].tolist()) if len(front) else ()
        evaluations = search.exploration.algorithm.evaluations if generations else 0
        seconds = self.earlier_seconds + self.seconds
        self.history.append(Progress(seconds, generations, evaluations, len(front), best, done))
        if self.on_progress:
            self.on_progress(self.history[-1])

    def _gather(self, archive: Archive, stopped_by: StoppedBy) -> Result:
        search, found = self.search, tuple(self._remedies)
        audits = filter(None, (entry.outcome.audit for entry in archive.thinned(self.study.search.designs)))
        priced = (replace(audit, savings=self._savings.get(id(audit), {})) for audit in audits)
        designs = sorted(priced, key=lambda audit: audit.objectives["cost"])
        alternatives = archive.best_first(list(archive.alternatives.values()))
        return Result(
            study=self.study,
            designs=tuple(designs),
            stopped_by=stopped_by,
            settled=bool(designs) and (stopped_by == "stall" or search.has_stalled),
            alternatives=tuple(filter(None, (entry.outcome.audit for entry in alternatives[:ALTERNATIVES]))),
            current=check(self.study.plant, self.study.current) if self.study.current else None,
            no_reuse=search.no_reuse,
            reuse_only=search.untreated.audit if search.untreated else None,
            freshwater_floor=None if self.floor == np.inf else self.floor,
            proven_infeasible=not designs and self.floor == np.inf,
            remedies=found,
            conflicts=() if designs else self._conflicts(archive, found),
            history=tuple(self.history),
            provenance=self._provenance(),
        )

    def _conflicts(self, archive: Archive, found: tuple[Remedy, ...]) -> tuple[Limit, ...]:
        if found:
            return tuple(remedy.limit for remedy in found if remedy.limit)
        nearest = [self.search.finisher.audit(entry.outcome.network) for entry in archive.reserve[:1]]
        broken = with_true_causes(
            (limit for audit in nearest for limit in audit.violations), self.study.plant
        )
        return tuple(limit for limit in broken if limit.key not in _NO_KEYS)

    def _provenance(self) -> dict[str, Any]:
        search, last = self.search, self.history[-1:]
        cancelled = Counter({Status.CANCELLED.value: search.finisher.jobs_under_way})
        return environment(self.study) | {
            "algorithm": search.exploration.name,
            "generations": last[0].generations if last else 0,
            "evaluations": last[0].evaluations if last else 0,
            "finished": search.tally.jobs,
            "statuses": dict(sorted((search.tally.statuses + cancelled).items())),
            "linear_programs": search.tally.linear_programs,
            "resumed_at_round": self.resumed_at,
            "seconds": {
                **search.tally.seconds,
                "checkpoint": self.checkpoint.seconds if self.checkpoint else 0.0,
                "total": self.earlier_seconds + self.seconds,
            },
        }


def environment(study: Study) -> dict[str, Any]:
    """The part of a run's provenance that its search does not change."""
    packages, devices = (
        ("metaheur", "jax", "jaxlib", "numpy", "scipy", "pymoo", "highspy", "numba"),
        choose_devices(study).devices,
    )
    return {
        "versions": {"python": platform.python_version(), **{name: version(name) for name in packages}},
        "platform": f"{platform.system()} {platform.machine()}",
        "device": devices[0].device_kind,
        "devices": len(devices),
        "precision": study.search.precision,
        "seed": study.search.seed,
    }
