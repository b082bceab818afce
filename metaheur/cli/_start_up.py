"""The steps before a search, which a signal or the time limit may cut short."""

import gc
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from math import inf
from typing import NamedTuple, TypeVar

import typer

from metaheur.cli._signals import Interruption
from metaheur.cli._terminal import INFEASIBLE, warn

T = TypeVar("T")

_POLL_S = 0.05
GRACE_S = 1.0  # past the limit; a step that ends by then leaves time to write the plant with no reuse
# CPU seconds that a start-up may take under any limit, so that a short one still gives files. The examples
# need half of it.
USUAL_S = 5.0


class Launch(NamedTuple):
    """When and how a command began."""

    clock: float  # `time.monotonic`
    cpu: float  # `time.process_time`
    owns_process: bool  # not so when a program calls `main` with arguments

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.clock

    @property
    def busy(self) -> float:
        """CPU seconds since."""
        return time.process_time() - self.cpu


def unless_stopped(
    step: Callable[[], T], doing: str, launch: Launch, interruption: Interruption, time_limit: float | None
) -> T:
    """The step's result. At a signal, or well past the time limit, the command ends without it.

    Nothing can stop an import, a solver or a compilation, so the step has a thread that can be left behind.
    """
    pool = ThreadPoolExecutor(1, "metaheur-start-up")
    working = pool.submit(step)
    pool.shutdown(wait=False)
    while True:
        is_done = wait([working], _POLL_S).done
        if interruption():
            warn(f"stopped while {doing}, so no results were written")
            interruption.exit_if_heard()
        if is_done:
            pool.shutdown()
            return working.result()
        if launch.elapsed > (time_limit or inf) + GRACE_S and launch.busy > USUAL_S:
            warn(f"the time limit passed while {doing}, so no results were written; give it longer")
            raise typer.Exit(INFEASIBLE)


@contextmanager
def without_collecting(launch: Launch) -> Iterator[None]:
    """What imports make lasts as long as the process, so looking through it for garbage is time lost."""
    if not launch.owns_process:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
