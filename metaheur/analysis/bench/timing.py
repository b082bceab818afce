"""Candidates per second and compile time, by the wall clock, of each way to evaluate the mill."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from metaheur.algorithms.devices import check_fits
from metaheur.analysis.bench.plain import PlainMill
from metaheur.problem import GenomeProblem, assess_all
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder

_NUMPY_SAMPLE = 256  # candidates; one at a time, the rate does not depend on the population
_STUDY_POPULATIONS = 4, 10**7  # the least and the most that a study may state
_VMAP_GENOMES = 16  # the plain program holds about so many arrays the size of the genes


class Speed(NamedTuple):
    per_second: float  # candidates
    compile_s: float  # what the first call takes beyond a later one


class Comparison(NamedTuple):
    """All at one population size, on the same genes."""

    pop_size: int
    evaluator: Speed
    vmap: Speed
    numpy: Speed


def mill(device: str = "auto", precision: str = "float64", pop_size: int | None = None) -> GenomeProblem:
    """Jakata's pulp mill with four custom nanofiltration stages, for cost against freshwater."""
    search: dict[str, Any] = {"device": device, "precision": precision, "objectives": ["cost", "freshwater"]}
    if pop_size:  # for "auto" to go by
        search["population"] = int(np.clip(pop_size, *_STUDY_POPULATIONS))
    path = examples_folder() / "published" / "nf_custom.toml"
    return GenomeProblem(load_study(path, {f"search.{key}": value for key, value in search.items()}))


def plain(problem: GenomeProblem, xp: Any) -> PlainMill:
    return PlainMill(problem.structure, problem.names.units[0].unit, xp, problem.dtype)


def check_size(problem: GenomeProblem, pop_size: int) -> None:
    """Raise `PopulationTooLargeError` if the plain JAX program, which does not chunk, would not fit."""
    check_fits(pop_size, _VMAP_GENOMES * problem.n_var * problem.dtype.itemsize, problem.devices[:1])


def compare(
    problem: GenomeProblem,
    pop_size: int,
    seconds: float = 2.0,
    clock: Callable[[], float] = time.perf_counter,
) -> Comparison:
    """Time all three on one device for about `seconds`. They take turns, and each one's best turn counts."""
    genes = np.random.default_rng(0).random((pop_size, problem.n_var), problem.dtype)
    sample, one_at_a_time = genes[:_NUMPY_SAMPLE], plain(problem, np)

    def timed(job: Callable[[], Any]) -> float:
        start = clock()
        jax.block_until_ready(job())
        return max(clock() - start, 1e-9)

    with jax.enable_x64(True), jax.default_device(problem.devices[0]):
        jax.clear_caches()  # or a later size would reuse what an earlier one traced
        vmapped = jax.jit(jax.vmap(plain(problem, jnp)))
        jobs = (
            partial(assess_all, problem, genes),
            lambda: jax.device_get(vmapped(genes)),  # from the host and back, as the evaluator goes
            lambda: np.array([one_at_a_time(genome) for genome in sample]),
        )
        first = [timed(job) for job in jobs]
        turns: list[list[float]] = []
        start = clock()
        while len(turns) < 3 or clock() - start < seconds:
            turns.append([timed(job) for job in jobs])
    best = np.min(turns, axis=0)
    rates = np.array([pop_size, pop_size, len(sample)]) / best
    return Comparison(pop_size, *map(Speed, rates.tolist(), (first - best).clip(0).tolist()))
