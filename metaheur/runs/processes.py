"""Helpers in other processes of this machine. On a small plant, threads would queue for Python's lock.

This module imports nothing slow, so that a helper can start while the command itself still does.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaheur.search.finisher import Finisher, Job
    from metaheur.search.workers import Outcomes

_HURRY = b"hurry"


class Process:
    """A `metaheur.search.workers.Helper`. It ends when this process does, however that ends."""

    def __init__(self) -> None:
        self._process: BaseProcess | None = None
        self._is_working = False
        self._sending = threading.Lock()

    def start(self) -> None:
        """It would otherwise start when it is first needed."""
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._connection, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._process = process

    def begin(self, order: bytes) -> None:
        self.start()
        self._ask(order)
        self._is_working = True

    def finish(self, jobs: Sequence["Job"]) -> "Outcomes":
        return self._ask(jobs)

    def hurry(self) -> None:
        if self._is_working:
            with self._sending, suppress(OSError):
                self._connection.send_bytes(_HURRY)

    def _ask(self, message: Any) -> Any:
        from metaheur.search.workers import HelperLostError

        try:
            with self._sending:
                self._connection.send(message)
            return self._connection.recv()
        except (EOFError, OSError):
            raise HelperLostError("a worker process ended") from None

    def close(self) -> None:
        if self._process:
            self._process.kill()


def _serve(connection: Connection) -> None:
    for number in signal.SIGINT, signal.SIGTERM:  # they may reach all, and the command decides what follows
        signal.signal(number, signal.SIG_IGN)
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    messages: SimpleQueue[bytes] = SimpleQueue()
    hurry = threading.Event()
    threading.Thread(target=_listen, args=(connection, messages, hurry), daemon=True).start()

    # Whatever fails here fails again in the command, which takes over the work and says what is wrong.
    with suppress(Exception):
        finisher = _prepared(messages.get)
        finisher.hurry = hurry
        connection.send(None)
        while True:
            connection.send(finisher.finish(pickle.loads(messages.get())))


def _prepared(next_message: Callable[[], bytes]) -> "Finisher":
    gc.disable()  # what imports make lasts as long as the process
    from metaheur.runs.helper import finisher_for
    from metaheur.search.finisher import compile_kernels
    from networks.xla import devices

    devices.keep_to_calling_threads()
    devices.start(cpu_only=True)
    compile_kernels(backwards=True)
    finisher = finisher_for(pickle.loads(next_message()))
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    return finisher


def _listen(connection: Connection, messages: SimpleQueue[bytes], hurry: threading.Event) -> None:
    with suppress(EOFError, OSError):
        while True:
            message = connection.recv_bytes()
            if message == _HURRY:
                hurry.set()
            else:
                messages.put(message)
    os._exit(0)
