from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from metaheur.cli._options import Out, Overwrite, Resume, Sets, StudyPath, check_out, read_study
from metaheur.cli._signals import listening
from metaheur.cli._terminal import INFEASIBLE, say, warn

if TYPE_CHECKING:
    from metaheur.runs.sweep.table import PointSummary


def sweep(
    path: StudyPath,
    out: Out,
    resume: Resume = False,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Search on the workers of this Dask scheduler.")
    ] = None,
    sets: Sets = None,
) -> None:
    """Search every point of the study's [sweep], and write one table."""
    check_out(out, resume=resume, overwrite=overwrite)
    study = read_study(path, sets)

    from metaheur.runs.compilation_cache import use_compilation_cache
    from metaheur.runs.sweep.driver import run_sweep
    from metaheur.runs.sweep.folder import INDICATORS, TABLE

    use_compilation_cache()
    with listening() as interruption:
        standings = run_sweep(
            study,
            out,
            resume=resume,
            overwrite=overwrite,
            scheduler=scheduler,
            warn=warn,
            on_point=_show_point,
            is_cancelled=interruption,
        )
    counts = Counter(each.status for each in standings)
    say(f"\nPoints: {', '.join(f'{number} {status}' for status, number in counts.items())}.")
    say(f"The table is {out / TABLE}, and {INDICATORS} has the effort and the quality of each search.")
    if counts.keys() & {"failed", "interrupted", "pending"}:
        say("To search the points that did not end, repeat the command with --resume.")
    interruption.exit_if_heard()
    if not counts["feasible"]:
        raise typer.Exit(INFEASIBLE)


def _show_point(standing: "PointSummary", count: int) -> None:
    say(f"Point {standing.point.number} of {count}: {standing.status}. {standing.reason}", flush=True)
