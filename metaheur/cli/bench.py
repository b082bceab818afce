"""`metaheur bench`"""

from typing import Annotated, Literal

import typer

from metaheur.cli._terminal import refuse, say, show_table

_POPULATIONS = (256, 4096, 32768)
_LARGE_PLANT = "sites/site100.toml"
_SEARCH_S = 105.0  # for all the runs together, which leaves time to compile within two minutes
_SEARCH_HEADERS = "Cores", "GPU", "Jobs\nper s", "Networks\nper s", "Least freshwater\nm3/h", "Saving\n%"
_HEADERS = (
    "Population",
    "Evaluator\nper s",
    "compile\ns",
    "jit(vmap)\nper s",
    "compile\ns",
    "NumPy\nper s",
    "Times\njit(vmap)",
    "Times\nNumPy",
)


def bench(
    device: Annotated[Literal["auto", "cpu", "gpu"], typer.Option(help="Where JAX runs.")] = "auto",
    precision: Annotated[Literal["float64", "float32"], typer.Option(help="Of all three.")] = "float64",
    population: Annotated[
        list[int] | None,
        typer.Option(min=1, help="A size to time, in place of 256, 4096 and 32768. May be repeated."),
    ] = None,
    search: Annotated[
        bool,
        typer.Option("--search", help="Time a search of 100 streams, by cores and on a GPU."),
    ] = False,
) -> None:
    """Time the evaluator on this machine, beside plain NumPy and plain JAX. Or time the search."""
    if search and (population or precision != "float64"):
        refuse("--search: --population and --precision are for the evaluator alone; leave them out")
    if search:
        _bench_search(device)
    else:
        _bench_evaluator(device, precision, population)


def _bench_search(device: str) -> None:
    from metaheur.analysis.bench import search
    from metaheur.machine import usable_cores
    from metaheur.runs.compilation_cache import use_compilation_cache
    from metaheur.study import load_study
    from metaheur.study.shipped import examples_folder
    from networks.xla import devices

    devices.start(cpu_only=device == "cpu")
    path = examples_folder() / _LARGE_PLANT
    study = load_study(path)
    [first, *_] = devices.choose(device, devices.FILLS_A_GPU).devices
    machines = search.machines(usable_cores(), has_gpu=first.platform != "cpu")
    seconds = _SEARCH_S / len(machines)
    say(f"{study.name}: one run of {seconds:.0f} s on each of these. Timing ...", flush=True)
    use_compilation_cache()
    search.compile_for(path)
    runs = [search.timed(path, machine, seconds) for machine in machines]
    rows = [
        [
            machine.cores,
            first.device_kind if machine.device == "gpu" else "none",
            round(run.jobs_per_s, 2),
            round(run.evaluations_per_s),
            round(float(run.front[:, 1].min()), 1),
            round(100 * float(saving), 1),
        ]
        for machine, run, saving in zip(
            machines, runs, search.savings([run.front for run in runs]), strict=True
        )
    ]
    show_table(_SEARCH_HEADERS, rows, title="What the search does in the same time")
    say("\nThe saving is against one core, in cost at equal freshwater. It varies with the seed.")


def _bench_evaluator(device: str, precision: str, population: list[int] | None) -> None:
    import jax

    from metaheur.algorithms import PopulationTooLargeError
    from metaheur.analysis.bench.timing import check_size, compare, mill
    from networks.xla import devices

    devices.start(cpu_only=device == "cpu")
    sizes = population or _POPULATIONS
    problem = mill(device, precision, max(sizes))
    try:
        check_size(problem, max(sizes))
    except PopulationTooLargeError as error:
        refuse(f"--population: {error}")
    say(f"Pulp mill with four nanofiltration stages, {problem.n_var} genes.")
    say(problem.device_choice)
    say(f"{problem.devices[0].device_kind}, {precision}, JAX {jax.__version__}. Timing ...")

    rows = []
    for size in sizes:
        _, ours, vmap, numpy = compare(problem, size)
        compiled = [cell for way in (ours, vmap) for cell in (round(way.per_second), round(way.compile_s, 1))]
        gains = [round(ours.per_second / way.per_second, 1) for way in (vmap, numpy)]
        rows.append([size, *compiled, round(numpy.per_second), *gains])
    show_table(_HEADERS, rows, title="Candidates per second, by the wall clock")
    say("\nThe baselines run one single-candidate model: under jit(vmap(...)), and one at a time in NumPy.")
