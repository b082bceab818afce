"""A sweep's points on Dask workers. They get a study and return a result, so they need no shared disk."""

import pickle
import queue
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from metaheur.output.document import Json
from metaheur.output.save import save_document
from metaheur.runs.cluster import ClusterError, other_version
from metaheur.runs.dask_tasks import search_point
from metaheur.runs.sweep.folder import point_folder
from metaheur.runs.sweep.plan import SweepPoint
from metaheur.runs.versions import VersionError, versions
from metaheur.storage import CHECKPOINT
from metaheur.study import Study

if TYPE_CHECKING:
    from distributed import Client, Future


def _lost_scheduler() -> ClusterError:
    return ClusterError("the connection to the Dask scheduler was lost; start it again")


def search_points(
    client: "Client", study: Study, points: list[SweepPoint], folder: Path, is_cancelled: Callable[[], bool]
) -> Iterator[tuple[SweepPoint, Json | Exception]]:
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
            raise other_version(str(error)) from None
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
