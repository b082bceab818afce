import importlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from metaheur.cli._options import Out, Overwrite, Resume, Sets, StudyPath, check_out, read_study
from metaheur.cli._signals import Interruption, listening
from metaheur.cli._start_up import Launch, unless_stopped, without_collecting
from metaheur.cli._terminal import INFEASIBLE, progress_bar, refuse, say, warn
from metaheur.machine import host_memory, usable_cores

if TYPE_CHECKING:
    from metaheur.output.document import Json
    from metaheur.running import AnyRun
    from metaheur.search.workers import Helper
    from metaheur.study import Study

# Seconds kept for writing the files and leaving: a fixed part, and a part for each node of each design.
# Both are about twice what was measured, on the pulp mill and on 100 streams.
_WRITING_S, _WRITING_PER_NODE_S = 1.0, 3e-4
_LEAST_SEARCH_S = 0.01
_PROCESS_BYTES = 700e6  # of a helper, as measured on 100 streams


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
    keep: Annotated[
        str | None, typer.Option(metavar="DIR:N", help="Allow only the pipes and units of design N of a run.")
    ] = None,
    current: Annotated[
        str | None, typer.Option(metavar="DIR:N", help="Take design N of a run as today's plant.")
    ] = None,
    device: Annotated[Literal["auto", "cpu", "gpu"] | None, typer.Option(help="Where to search.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores to search on. By default all that it may use.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Give jobs to the workers of this Dask scheduler.")
    ] = None,
    precision: Annotated[
        Literal["float64", "float32"] | None,
        typer.Option(help="Of a population of genomes. Checking is always float64."),
    ] = None,
) -> None:
    """Search for a plant's best networks, and write the results."""
    from metaheur.cli._summary import show_summary
    from metaheur.output.drawing.process import drawing_process
    from metaheur.runs.processes import Process
    from metaheur.storage import CHECKPOINT, FILES, REPORT, STUDY, locked

    check_out(out, resume=resume, overwrite=overwrite)
    if path.name in set(FILES) - {STUDY} and path.resolve().parent == out.resolve():
        refuse(f"{path} would be replaced by a file of results; rename it, or choose another folder")
    launch: Launch = context.obj
    flags = {
        "seed": seed,
        "time_limit": time_limit,
        "device": device,
        "precision": precision,
        "workers": workers,
    }
    with ExitStack() as stack:
        interruption = stack.enter_context(listening())
        first_helper = stack.enter_context(closing(Process()))
        if launch.owns_process:
            if _helpers_wanted(workers, scheduler):
                first_helper.start()  # beside this process, before the study says whether it is needed
            stack.enter_context(drawing_process())
        with without_collecting(launch):
            read = partial(read_study, path, sets, **flags)
            study = unless_stopped(read, "reading the study", launch, interruption, time_limit)
            unless_stopped(
                partial(_start, study, launch), "starting", launch, interruption, study.search.time_limit
            )

        study = _with_current(study, current) if current else study
        study = _keeping(study, keep) if keep else study
        from metaheur.runs.folder_run import check_unused, finished_run

        stack.enter_context(locked(out))
        if not (resume or overwrite):
            check_unused(out)
        if document := finished_run(study, out) if resume else None:
            say(f"The run in {out} has finished already.")
        else:
            count = _helpers_wanted(study.search.workers, scheduler) * (
                launch.owns_process and not study.factory
            )
            helpers: list[Helper] = [stack.enter_context(closing(Process())) for _ in range(count - 1)]
            if count:
                helpers.insert(0, first_helper)
            else:
                first_helper.close()
            helpers += _on_cluster(scheduler, study, stack) if scheduler else []
            document = _search(study, out, resume, start_from, helpers, launch, interruption)

    show_summary(document)
    say(f"\nThe results are in {out}. Open {out / REPORT} to explore them.")
    if (out / CHECKPOINT).exists():
        say("To go on with the search, repeat the command with --resume.")
    interruption.exit_if_heard()
    if not document["designs"]:
        raise typer.Exit(INFEASIBLE)


def _keeping(study: "Study", which: str) -> "Study":
    from metaheur.output.chosen import chosen
    from metaheur.output.document import reading
    from networks.design import Design

    with _about("--keep"):
        folder, _, design, _ = chosen(which)
        with reading(folder):
            flows = {(link["from"], link["to"]): link["flow"] for link in design["links"]}
        return study.with_pipes_of(Design(flows, {}))


def _with_current(study: "Study", which: str) -> "Study":
    from metaheur.output.chosen import chosen
    from metaheur.output.document import reading
    from metaheur.output.load import audit_of, saved_study
    from metaheur.study.phasing import with_current

    with _about("--current"):
        folder, document, design, _ = chosen(which)
        earlier = saved_study(folder, document)
        with reading(folder):
            built = audit_of(earlier, design)
        phased = with_current(study, built)
    for warning in (line for line in phased.warnings if line not in study.warnings):
        warn(warning)
    return phased


@contextmanager
def _about(option: str) -> Iterator[None]:
    from metaheur.storage import OutputError
    from metaheur.study import StudyError

    try:
        yield
    except OutputError as error:
        refuse(f"{option}: {error}")
    except StudyError as error:
        refuse(f"{option}: that design does not fit this study, and may be of another plant. {error}")


def _helpers_wanted(workers: int | None, scheduler: str | None) -> int:
    """Processes beside this one. Unless a number is given, they take at most half of the memory."""
    if workers or scheduler:
        return max((workers or 1) - 1, 0)
    return int(min(usable_cores() - 1, host_memory() / 2 / _PROCESS_BYTES))


def _on_cluster(address: str, study: "Study", stack: ExitStack) -> "list[Helper]":
    from metaheur.runs.cluster import Cluster, connect
    from metaheur.search.params import Params

    if study.factory:
        refuse("--scheduler: the search of a study with tasks runs on one machine; leave it out")
    cluster = Cluster(stack.enter_context(connect(address)))
    if not cluster.threads:
        warn(f"the scheduler at {address} has no workers yet; the search begins here, and they may join it")
    return [*cluster.helpers(Params.most_workers)]


def _start(study: "Study", launch: Launch) -> None:
    """Import the search, and start JAX on the devices that it may need."""
    from metaheur.problem import run_work
    from metaheur.runs.compilation_cache import use_compilation_cache
    from networks.xla import devices

    importlib.import_module("metaheur.runs.folder_run")
    use_compilation_cache()
    if launch.owns_process and study.search.algorithm == "auto" and not study.factory:
        devices.keep_to_calling_threads()
    devices.start(cpu_only=not devices.may_take_gpu(study.search.device, run_work(study)))


def _search(
    study: "Study",
    out: Path,
    resume: bool,
    start_from: Path | None,
    helpers: "list[Helper]",
    launch: Launch,
    interruption: Interruption,
) -> "Json":
    from metaheur.output import load_result
    from metaheur.output.network import Scales
    from metaheur.problem import choose_run_devices
    from metaheur.runs.folder_run import prepare_run, search_and_save
    from metaheur.storage import CHECKPOINT

    say(choose_run_devices(study).reason, flush=True)
    objectives = study.search.objectives
    scales = [Scales.of(study).objective(name) for name in objectives]

    def prepare() -> "AnyRun":
        goes_on = resume and (out / CHECKPOINT).exists()  # which has the earlier designs
        earlier = load_result(start_from) if start_from and not goes_on else None
        return prepare_run(
            study,
            out,
            resume=resume,
            warn=warn,
            time_limit=search_time(study, launch.elapsed, launch.busy),
            on_progress=advance,
            start_from=earlier,
            is_cancelled=interruption,
            **({"helpers": helpers} if helpers else {}),
        )

    with progress_bar(objectives, scales) as advance:
        prepared = unless_stopped(prepare, "preparing", launch, interruption, study.search.time_limit)
        return search_and_save(prepared, out, views=True)


def search_time(study: "Study", elapsed: float, busy: float) -> float | None:
    """The search's part of the time limit, after `elapsed` seconds, `busy` of them on a CPU."""
    if study.search.time_limit is None:
        return None
    designs = study.search.designs if len(study.search.objectives) > 1 else 1
    nodes = len(study.plant.outlets) + len(study.plant.inlets)
    crowding = elapsed / busy if 0 < busy < elapsed else 1.0  # what slowed the start will slow the writing
    left = study.search.time_limit - elapsed
    reserve = crowding * (_WRITING_S + _WRITING_PER_NODE_S * designs * nodes)
    return max(left - reserve, left / 4, _LEAST_SEARCH_S)
