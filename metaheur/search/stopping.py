"""What every kind of run has: a time limit, and ways to be stopped before it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from math import inf
from typing import Any

from metaheur.study import Study

POLL_S = 0.05  # between two looks at whether to stop
GRACE_S = 0.3  # for work that is cut short to hand in what it has found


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


def wait_for(work: Future[Any], must_stop: Callable[[], bool]) -> bool:
    """Wait for it, or for the signal to stop. Says whether it has ended, and raises its error."""
    while not wait([work], POLL_S).done:
        if must_stop():
            return False
    work.result()
    return True
