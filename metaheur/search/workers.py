"""Maps batches of jobs over threads, and over helpers: other processes, or other machines.

All take from one queue. Any of them gives the same outcomes, so a helper may come late, or be lost.
"""

import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from queue import PriorityQueue
from typing import Protocol

from metaheur.search.finisher import Finisher, Job, Outcome

Outcomes = list[Outcome | None]
_Turn = tuple[float, Sequence[Job], Future[Outcomes]]  # a batch, after its place in the queue


class HelperLostError(Exception):
    """Its batch goes to another worker."""


class HelperAwayError(HelperLostError):
    """The same, but it may begin again."""


class Helper(Protocol):
    """Finishes batches somewhere else. `begin` and `finish` may raise `HelperLostError`."""

    def begin(self, order: bytes) -> None:
        """Returns when it can work for this pickled `Finisher`."""

    def finish(self, jobs: Sequence[Job]) -> Outcomes: ...

    def hurry(self) -> None: ...


class Workers:
    """Models, simplex method and chains run outside Python's lock, but a job's logic does not."""

    def __init__(self, finisher: Finisher, threads: int, helpers: Sequence[Helper] = ()) -> None:
        self.finisher, self.helpers = finisher, helpers
        self._order = pickle.dumps(finisher) if helpers else b""
        self.count = threads  # and the helpers that have begun
        self.most = threads + len(helpers)
        self._submitting = threading.Lock()
        self._queue: PriorityQueue[_Turn] = PriorityQueue()
        self._places = count()
        self._threads = [_started(self._work_here) for _ in range(threads)]
        self._unhired, self._open = deque(helpers), set[Future[Outcomes]]()

    def submit(self, jobs: Sequence[Job]) -> Future[Outcomes]:
        outcomes: Future[Outcomes] = Future()
        with self._submitting:
            self._queue.put((next(self._places), jobs, outcomes))
            self._open = {each for each in self._open if not each.done()} | {outcomes}
            hired = sum(thread.is_alive() for thread in self._threads)
            if self._unhired and len(self._open) > hired:  # a helper costs memory, so only when needed
                self._threads.append(_started(self._relay, self._unhired.popleft(), daemon=True))
        return outcomes

    def hurry(self) -> None:
        """Each job under way hands in the first design that it can. No other begins."""
        if not self.finisher.hurry.is_set():
            self.finisher.hurry.set()
            for helper in self.helpers:
                helper.hurry()

    def close(self) -> None:
        """Does not wait, as nothing can stop a compilation."""
        self.hurry()
        self.finisher.stop.set()
        with self._submitting:
            self._unhired.clear()
            for _ in self._threads:
                self._queue.put((-1.0 - next(self._places), (), Future()))

    def _work_here(self) -> None:
        with suppress(Exception):  # it comes again with the first batch
            self.finisher.compile()  # meanwhile a helper may be ready, and take the batches
        self._work(self.finisher.finish)

    def _relay(self, helper: Helper) -> None:
        try:
            helper.begin(self._order)
            self.count += 1
            while True:
                with suppress(HelperAwayError):
                    return self._work(helper.finish)
                helper.begin(self._order)
        except HelperLostError as error:
            if not self.finisher.hurry.is_set():
                warnings.warn(f"{error}; the search goes on with the other workers", stacklevel=1)

    def _work(self, finish: Callable[[Sequence[Job]], Outcomes]) -> None:
        while (turn := self._queue.get())[0] >= 0:
            _, jobs, outcomes = turn
            if not (outcomes.running() or outcomes.set_running_or_notify_cancel()):
                continue
            try:
                outcomes.set_result([None] * len(jobs) if self.finisher.hurry.is_set() else finish(jobs))
            except HelperLostError:
                self._queue.put(turn)
                raise
            except Exception as error:
                outcomes.set_exception(error)


def _started(work: Callable[..., None], *arguments: object, daemon: bool = False) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name="metaheur-worker", daemon=daemon)
    thread.start()
    return thread
