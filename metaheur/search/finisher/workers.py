"""Processes that keep cohorts, as Python's lock lets the threads of one process use little more than a core.

A cohort does the same arithmetic wherever it lives, so the number of workers never changes a result.
`multiprocessing` would run the user's script again in each of them, unless that guards against it.
"""

import contextlib
import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from functools import partial
from typing import IO, Any, cast

from metaheur.search.finisher.cohort import Cohort, Report, Turn

log = logging.getLogger("metaheur.search")

# Ctrl-C reaches every process, and it is for the first to say when to stop.
_PROGRAM = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()
"""
_ENVIRONMENT = {"JAX_PLATFORMS": "cpu", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class WorkerLostError(RuntimeError):
    """Its process has ended, as when the system is short of memory."""


def free_cores() -> int:
    """A process of someone's pool, as in a sweep, counts one: the pool has filled the others."""
    if multiprocessing.parent_process():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """Starts in the background. Threads may share it."""

    def __init__(self) -> None:
        self.is_ready = False
        command, pipe = [sys.executable, "-P", "-c", _PROGRAM, *sys.path], subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | _ENVIRONMENT
        )
        self._lock = threading.Lock()
        threading.Thread(target=self._greet, daemon=True).start()

    def keep(self, number: int, make: Callable[[], Cohort]) -> Callable[[Turn], Report]:
        """Have it make a cohort, in place of any with that number. Returns the cohort's `advance`."""
        self._ask(number, make)
        return partial(self._ask, number)

    def close(self) -> None:
        self.is_ready = False
        self._process.kill()
        with self._lock, contextlib.suppress(OSError), self._process:  # closes its pipes, which may be broken
            pass

    def _greet(self) -> None:
        try:
            self._ask(None, None)
            self.is_ready = True
        except WorkerLostError:
            log.debug("a worker process did not start")

    def _ask(self, number: int | None, message: Any) -> Any:
        with self._lock:
            try:
                _send((number, message), cast(IO[bytes], self._process.stdin))
                answer = pickle.load(cast(IO[bytes], self._process.stdout))
            except (OSError, ValueError, EOFError, pickle.UnpicklingError) as error:
                self.is_ready = False
                raise WorkerLostError from error
        if isinstance(answer, Exception):
            raise answer
        return answer


def serve() -> None:
    """The worker's side. It ends when the first process has gone."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library that prints must not garble them
    cohorts: dict[int, Cohort] = {}
    while True:
        number, message = pickle.load(sys.stdin.buffer)
        answer: Report | Exception | None = None
        try:
            if isinstance(message, Turn):
                answer = cohorts[number].advance(message)
            elif message:
                cohorts[number] = message()
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")  # a pickle has no traceback
            answer = error
        _send(answer, replies)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
