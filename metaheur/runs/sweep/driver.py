"""Searches the points of a sweep, and writes its table and figures."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from metaheur.output.document import Json
from metaheur.runs.checkpoint import CheckpointError
from metaheur.runs.cluster import ClusterError, connect
from metaheur.runs.folder_run import run_in_folder
from metaheur.runs.sweep import cluster
from metaheur.runs.sweep.folder import FIGURES, INDICATORS, TABLE, claim, point_folder, saved_result
from metaheur.runs.sweep.indicators import point_table
from metaheur.runs.sweep.plan import SweepPoint, plan
from metaheur.runs.sweep.table import PointSummary, standing, table
from metaheur.storage import OutputError, locked, write_files
from metaheur.study import Study


def run_sweep(
    study: Study,
    folder: Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    warn: Callable[[str], None] = lambda _: None,
    on_point: Callable[[PointSummary, int], None] = lambda *_: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> list[PointSummary]:
    """How each point stands at the end. `on_point` hears of each that is searched, and how many there are.

    Raises `ConnectionError` if the cluster fails, once the table of the points so far is written.
    """
    points = plan(study)
    with locked(folder), ExitStack() as stack:
        if scheduler:
            client = stack.enter_context(connect(scheduler))  # before anything is replaced
            if not client.nthreads():
                warn(f"the scheduler at {scheduler} has no workers yet; the sweep waits for them")
        points = claim(folder, study, points, resume=resume, overwrite=overwrite)
        standings = {point.number: standing(point, saved_result(folder, point)) for point in points}
        left = [point for point in points if standings[point.number].status in ("pending", "interrupted")]
        if scheduler:
            searches = cluster.search_points(client, study, left, folder, is_cancelled)
        else:
            searches = _search_here(study, left, folder, warn, is_cancelled)
        cluster_fault = None
        try:
            for point, outcome in searches:
                standings[point.number] = standing(point, outcome)
                on_point(standings[point.number], len(points))
        except ClusterError as error:
            cluster_fault = error

        from metaheur.runs.sweep.figures import figures

        final = list(standings.values())
        write_files(folder, {INDICATORS: point_table(final), TABLE: table(final)}, stale=FIGURES)
        write_files(folder, figures(final))
    if cluster_fault:
        raise ClusterError(f"{cluster_fault}. The points that ended are saved; go on with --resume")
    return final


def _search_here(
    study: Study,
    points: list[SweepPoint],
    folder: Path,
    warn: Callable[[str], None],
    is_cancelled: Callable[[], bool],
) -> Iterator[tuple[SweepPoint, Json | Exception]]:
    """Points of one shape share their compiled programs, as prices and limits are only arguments."""
    for point in points:
        if is_cancelled():
            return
        outcome: Json | Exception
        try:
            outcome = run_in_folder(
                point.study(study),
                point_folder(folder, point),
                resume=True,
                views=False,
                warn=warn,
                is_cancelled=is_cancelled,
            )
        except Exception as error:
            if isinstance(error, OutputError) and not isinstance(error, CheckpointError):
                raise  # a full disk would take the work of every later point too
            outcome = error
        yield point, outcome
