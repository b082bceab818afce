import importlib
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from metaheur.cli._options import Out, Overwrite, Resume, Sets, StudyPath, check_out, read_study
from metaheur.cli._signals import listening
from metaheur.cli._terminal import INFEASIBLE, progress_bar, refuse, say, warn

if TYPE_CHECKING:
    from metaheur.study import Study

# Seconds kept for writing the files and leaving: a fixed part, and a part for each node of each design.
_WRITING_S, _WRITING_PER_NODE_S = 2.0, 4e-4
_LEAST_SEARCH_S = 0.01


def run(
    context: typer.Context,
    path: StudyPath,
    out: Out,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of the search.")] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For the whole command: start-up, compiling and writing too."),
    ] = None,
    sets: Sets = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    start_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Begin with the designs of an earlier run.")
    ] = None,
    device: Annotated[Literal["auto", "cpu", "gpu"] | None, typer.Option(help="Where to search.")] = None,
    precision: Annotated[
        Literal["float64", "float32"] | None, typer.Option(help="Of the search. Checking is always float64.")
    ] = None,
) -> None:
    """Search for a plant's best networks, and write the results."""
    from metaheur.cli._summary import show_summary
    from metaheur.output import load_result
    from metaheur.output.document import Scales
    from metaheur.output.folder import CHECKPOINT, FILES, REPORT, STUDY, locked

    check_out(out, resume=resume, overwrite=overwrite)
    if path.name in set(FILES) - {STUDY} and path.resolve().parent == out.resolve():
        refuse(f"{path} would be replaced by a file of results; rename it, or choose another folder")
    study = read_study(path, sets, seed=seed, time_limit=time_limit, device=device, precision=precision)

    from metaheur.cli._cache import use_compilation_cache
    from metaheur.folder_run import check_unused, finished_run, run_in_folder
    from metaheur.problem import choose_devices, search_work
    from networks import devices

    use_compilation_cache()
    devices.start(cpu_only=not devices.may_take_gpu(study.search.device, search_work(study)))
    objectives = study.search.objectives
    scales = [Scales.of(study).objective(name) for name in objectives]
    with locked(out), listening() as interruption:
        if not (resume or overwrite):
            check_unused(out)
        if document := finished_run(study, out) if resume else None:
            say(f"The run in {out} has finished already.")
        else:
            say(choose_devices(study).reason, flush=True)
            earlier = load_result(start_from) if start_from else None
            # Now rather than after the search, as matplotlib takes seconds to list its fonts the first time.
            importlib.import_module("metaheur.output.figures")
            with progress_bar(objectives, scales) as advance:
                document = run_in_folder(
                    study,
                    out,
                    resume=resume,
                    views=True,
                    warn=warn,
                    time_limit=search_time(study, time.monotonic() - context.obj, time.process_time()),
                    on_progress=advance,
                    start_from=earlier,
                    is_cancelled=interruption,
                )

    show_summary(document)
    say(f"\nThe results are in {out}. Open {out / REPORT} to explore them.")
    if (out / CHECKPOINT).exists():
        say("To go on with the search, repeat the command with --resume.")
    interruption.exit_if_heard()
    if not document["designs"]:
        raise typer.Exit(INFEASIBLE)


def search_time(study: "Study", elapsed: float, busy: float) -> float | None:
    """The search's part of the time limit, after `elapsed` seconds, `busy` of them on a CPU."""
    if study.search.time_limit is None:
        return None
    designs = study.search.designs if len(study.search.objectives) > 1 else 1
    nodes = len(study.plant.outlets) + len(study.plant.inlets)
    crowding = max(elapsed / busy, 1.0)  # what slowed the start will slow the writing too
    left = study.search.time_limit - elapsed
    reserve = crowding * (_WRITING_S + _WRITING_PER_NODE_S * designs * nodes)
    return max(left - reserve, left / 4, _LEAST_SEARCH_S)
