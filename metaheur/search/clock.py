"""What every kind of run has: a time limit, and ways to be stopped before it."""

import time
from collections.abc import Callable
from math import inf

from metaheur.study import Study


class TimedRun:
    """`time_limit` is in seconds from now, and overrides the study's."""

    def __init__(self, study: Study, time_limit: float | None, is_cancelled: Callable[[], bool]) -> None:
        self.started = time.perf_counter()
        self.study, self.is_cancelled = study, is_cancelled
        self.time_limit = time_limit if time_limit is not None else study.search.time_limit or inf
        self.interrupted = False  # set from a signal handler or another thread to stop with the front so far

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def _is_interrupted(self) -> bool:
        return self.interrupted or self.is_cancelled()

    def _is_over(self) -> bool:
        return self._is_interrupted or self.seconds >= self.time_limit
