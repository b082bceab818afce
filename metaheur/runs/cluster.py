"""A Dask cluster: the connection to it, and its threads as helpers of a run. It needs no shared disk."""

import pickle
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from metaheur.runs.dask_tasks import finish_jobs
from metaheur.runs.versions import differences, versions
from metaheur.search.finisher import Job
from metaheur.search.workers import HelperAwayError, HelperLostError, Outcomes
from metaheur.study import StudyError

if TYPE_CHECKING:
    from distributed import Client

POLL_S = 1.0  # between two looks at how many threads the cluster has


class ClusterError(ConnectionError):
    """A fault of the cluster, and not of the work."""


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise StudyError('--scheduler needs Dask; in a checkout, run pip install ".[dask]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        _check_workers(client)
    except BaseException:
        client.close()
        raise
    return client


def _check_workers(client: "Client") -> None:
    """Refuse the workers that are there now, before any work. Each task checks its own worker again."""
    for address, theirs in client.run(versions, on_error="return").items():
        if isinstance(theirs, ImportError | AttributeError):
            raise other_version(f"the worker {address} has another version of metaheur, or none ({theirs})")
        if isinstance(theirs, dict) and (found := differences(theirs, versions())):
            raise other_version(f"the worker {address} has {found}")


def other_version(finding: str) -> ClusterError:
    return ClusterError(f"{finding}; install the same versions on every machine")


class Cluster:
    """Follows the number of its threads, as workers come and go."""

    def __init__(self, client: "Client") -> None:
        self.client, self.threads = client, sum(client.nthreads().values())
        self.has_ended = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        with suppress(Exception):  # the scheduler has gone
            while not self.has_ended.wait(POLL_S):
                self.threads = sum(self.client.nthreads().values())
        self.threads = 0

    def helpers(self, count: int) -> list["ClusterHelper"]:
        return [ClusterHelper(self, number) for number in range(count)]


class ClusterHelper:
    """A `metaheur.search.workers.Helper`, which begins when the cluster has more threads than its number."""

    def __init__(self, cluster: Cluster, number: int) -> None:
        self.cluster, self.number = cluster, number

    def begin(self, order: bytes) -> None:
        self.order = order
        while self.cluster.threads <= self.number:
            if self.cluster.has_ended.wait(POLL_S):
                raise HelperLostError("the run has ended")

    def finish(self, jobs: Sequence[Job]) -> Outcomes:
        """Dask gives the batch of a worker that dies to another, if there is one."""
        try:
            future = self.cluster.client.submit(
                finish_jobs, versions(), self.order, pickle.dumps(jobs), pure=False
            )
            while self.cluster.threads:
                with suppress(TimeoutError):
                    return pickle.loads(future.result(POLL_S))
        except Exception as error:  # if the jobs themselves are at fault, they will fail here too
            raise HelperLostError(f"the cluster failed ({error})") from None
        warnings.warn(
            "the cluster has no worker left, or its scheduler has gone; the search goes on here, "
            "and workers may join again",
            stacklevel=1,
        )
        raise HelperAwayError

    def hurry(self) -> None:
        self.cluster.has_ended.set()
