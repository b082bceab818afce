"""A sweep's points on Dask workers. They get a study and return a result, so they need no shared disk."""

import pickle
import queue
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from metaheur.output.document import Json
from metaheur.output.save import save_document
from metaheur.runs.sweep.folder import point_folder
from metaheur.runs.sweep.plan import Point
from metaheur.runs.sweep.worker import VersionError, differences, search_point, versions
from metaheur.storage import CHECKPOINT
from metaheur.study import Study, StudyError

if TYPE_CHECKING:
    from distributed import Client, Future


class ClusterError(ConnectionError):
    """A fault of the cluster, and not of a point."""


def connect(address: str, warn: Callable[[str], None]) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise StudyError("--scheduler needs Dask; install metaheur[dask]") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        _check_workers(client)
    except BaseException:
        client.close()
        raise
    if not client.nthreads():
        warn(f"the scheduler at {address} has no workers yet; the sweep waits for them")
    return client


def _check_workers(client: "Client") -> None:
    """Refuse the workers that are there now, before any work. Each point checks its own worker again."""
    for address, theirs in client.run(versions, on_error="return").items():
        if isinstance(theirs, ImportError | AttributeError):
            raise _other_version(f"the worker {address} has another version of metaheur, or none ({theirs})")
        if isinstance(theirs, dict) and (found := differences(theirs, versions())):
            raise _other_version(f"the worker {address} has {found}")


def _other_version(finding: str) -> ClusterError:
    return ClusterError(f"{finding}; install the same versions on every machine")


def _lost_scheduler() -> ClusterError:
    return ClusterError("the connection to the Dask scheduler was lost; start it again")


def search_points(
    client: "Client", study: Study, points: list[Point], folder: Path, is_cancelled: Callable[[], bool]
) -> Iterator[tuple[Point, Json | Exception]]:
    """Save each point as it ends. Dask gives the point of a worker that dies to another.

    Raises `ClusterError` if the scheduler is lost, or a worker has other versions.
    """
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    task = partial(search_point, versions(), pickle.dumps(study))
    futures = client.map(task, [pickle.dumps(point) for point in points], pure=False)
    running = dict(zip(futures, points, strict=True))
    for future in running:
        future.add_done_callback(ended.put)
    while running and not is_cancelled():
        try:
            future = ended.get(timeout=0.1)
        except queue.Empty:
            if client.status != "running":
                raise _lost_scheduler() from None
            continue
        point = running.pop(future)
        try:
            document = future.result()
        except VersionError as error:
            raise _other_version(str(error)) from None
        except Exception as error:
            if future.status != "error":  # the point did not raise it
                raise _lost_scheduler() from error
            yield point, error
            continue
        finally:
            future.release()
        place = point_folder(folder, point)
        save_document(document, point.study(study), place, overwrite=True, views=False)
        (place / CHECKPOINT).unlink(missing_ok=True)  # of a search that began without the cluster
        yield point, document
