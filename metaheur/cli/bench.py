"""`metaheur bench`"""

from typing import Annotated, Literal

import typer

from metaheur.cli._terminal import refuse, say, show_table

_POPULATIONS = (256, 4096, 32768)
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
) -> None:
    """Time the evaluator on this machine, beside plain NumPy and plain JAX."""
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
