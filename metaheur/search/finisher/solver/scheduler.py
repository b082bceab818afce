"""Advances many descents together, on all cores.

Each piece of work waits in the queue of the request that it made last. A full batch leaves a queue for a
thread, which answers all its requests at once and runs each piece on to its next request. When a piece ends,
a new one takes its slot.

Batches are taken back in the order in which they left, so neither the number of threads nor their timing
changes which piece meets which, or when it ends.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from metaheur.search.finisher.solver.descent import Work

T = TypeVar("T")
Answerer = Callable[[Sequence[Any]], Sequence[Any]]  # from requests of one type to their answers

POLL_S = 0.05  # between two looks at whether to stop
LEAST_BATCHES = 2  # under way, if need be part-filled: one for each core of a small machine


@dataclass
class _Slot(Generic[T]):
    work: Work[T]
    request: Any = None
    result: T | None = None  # once the work has ended


class Scheduler(Generic[T]):
    def __init__(self, answerers: Mapping[type, Answerer], lanes: int, slots: int, pool: Executor) -> None:
        self.answerers, self.lanes, self.slots, self.pool = answerers, lanes, slots, pool
        self.under_way = 0  # pieces of work that have begun and not ended
        self._queues: dict[type, list[_Slot[T]]] = {kind: [] for kind in answerers}
        self._batches: deque[Future[list[_Slot[T]]]] = deque()

    def run(self, more: Callable[[], Work[T] | None], must_stop: Callable[[], bool]) -> Iterator[T]:
        """Yield results as they come, until `more` has no work and none is under way, or until told to stop.

        `more` is asked whenever a slot is free, so it can build on every result that was yielded before.
        """
        while not must_stop():
            while self.under_way < self.slots and (work := more()):
                self.under_way += 1
                yield from self._sort([_advance(_Slot(work), None)])
            self._send_batches()
            if not self._batches:
                return
            while not wait([self._batches[0]], POLL_S).done:
                if must_stop():
                    return
            yield from self._sort(self._batches.popleft().result())

    def _sort(self, slots: list[_Slot[T]]) -> Iterator[T]:
        for slot in slots:
            if slot.result is None:
                self._queues[type(slot.request)].append(slot)
            else:
                self.under_way -= 1
                yield slot.result

    def _send_batches(self) -> None:
        while True:
            kind, queue = max(self._queues.items(), key=lambda item: len(item[1]))
            if len(queue) < (1 if len(self._batches) < LEAST_BATCHES else self.lanes):
                return
            batch, self._queues[kind] = queue[: self.lanes], queue[self.lanes :]
            self._batches.append(self.pool.submit(_answer, self.answerers[kind], batch))


def _answer(answerer: Answerer, batch: list[_Slot[T]]) -> list[_Slot[T]]:
    # A network far from any sense gives infinities, which the iterate reports as a failure.
    with np.errstate(all="ignore"):
        answers = answerer([slot.request for slot in batch])
        return [_advance(slot, answer) for slot, answer in zip(batch, answers, strict=True)]


def _advance(slot: _Slot[T], answer: Any) -> _Slot[T]:
    try:
        slot.request = slot.work.send(answer)
    except StopIteration as ended:
        slot.result = ended.value
    return slot
