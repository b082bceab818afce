"""The GPU's form of the chains, with no GPU: kernels in Numba's simulator, and cohorts on a core."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

from metaheur.problem import run_work
from metaheur.search import cohorts, driver, environment
from metaheur.search.chains import Annealer, generation, population
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder
from networks.local import Lineariser
from networks.xla.compiler import Effort
from networks.xla.devices import FILLS_A_GPU, Choice, cpu
from tests.search.test_chains import start_of, with_operations
from tests.search.test_run import points, rinse


def compare_in_the_simulator():
    from metaheur.search.chains import gpu

    gpu.cuda.as_cuda_array = lambda array: gpu.cuda.to_device(np.array(array))  # which the simulator lacks
    # The simulator interprets a kernel. So must the core, as round-off grows from move to move.
    population.advance_on_core = generation.advance
    gpu.COPYING_THREADS = 2
    bench, design = with_operations()
    starts = [start_of(bench, design, seed=seed, moves=600, replicas=2) for seed in range(2)]
    wide = Lineariser(bench.space.structure, bench.space.objectives, cpu(), 5, Effort.NONE)
    found = Annealer(wide, bench.params.cooling, gpu.OnGpu).anneal(starts, Event())
    expected = Annealer(wide, bench.params.cooling).anneal(starts, Event())
    for start, ours, on_core in zip(starts, found, expected, strict=True):
        assert not np.allclose(on_core.network.flows, start.network.flows)
        np.testing.assert_array_equal(ours.network.flows, on_core.network.flows)


@pytest.mark.slow
def test_the_kernels_make_the_moves_and_the_selections_of_a_core():
    script = "from tests.search.test_gpu_form import compare_in_the_simulator as compare; compare()"
    variables = os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}
    command = [sys.executable, "-W", "ignore::RuntimeWarning", "-c", script]
    assert subprocess.run(command, cwd=Path(__file__).parents[2], env=variables).returncode == 0


@pytest.fixture
def run_with_a_gpu(monkeypatch):
    """Takes the annealer that stands in for the GPU's."""
    device = SimpleNamespace(platform="gpu", device_kind="stand-in")
    for module in driver, environment:
        monkeypatch.setattr(module, "choose_run_devices", lambda _: Choice([device], ""))

    def run(annealer, time_limit=None, study=None):
        monkeypatch.setattr(cohorts.Cohorts, "_annealer", property(annealer))
        return driver.Run(
            study or rinse(),
            time_limit,
            params=lambda old: replace(old, gpu_chains=64, gpu_depth=200, gpu_compile_s=0.0),
        ).result()

    return run


def on_a_core(own):
    own.workers.finisher.compile()
    return own.workers.finisher.annealer


def test_cohorts_are_taken_in_and_a_run_with_no_time_limit_repeats(run_with_a_gpu):
    first, second = run_with_a_gpu(on_a_core), run_with_a_gpu(on_a_core)
    assert first.provenance["operators"]["gpu_anneal"]["tries"] > 0
    assert first.provenance["device"] == "stand-in"
    np.testing.assert_array_equal(points(first), points(second))


def test_under_a_time_limit_nothing_waits_for_the_gpu(run_with_a_gpu):
    compiled = Event()
    try:
        result = run_with_a_gpu(
            lambda own: compiled.wait() and on_a_core(own), time_limit=1e6, study=rinse({"generations": None})
        )
    finally:
        compiled.set()
    assert result.stopped_by == "stall" and "gpu_anneal" not in result.provenance["operators"]


def test_a_gpu_that_fails_loses_no_design(run_with_a_gpu):
    def failing(_):
        raise MemoryError

    with pytest.warns(UserWarning, match="the GPU failed, so the search goes on without it: MemoryError"):
        assert points(run_with_a_gpu(failing))[[0, -1], 1] == pytest.approx([80, 0], abs=1e-6)


def test_auto_takes_a_gpu_only_for_a_large_population_of_genomes():
    site = load_study(examples_folder() / "sites" / "site100.toml")
    genomes = {"search.algorithm": "nsga2", "search.population": 1024}
    assert run_work(site.with_overrides({"search.population": 1024})) < FILLS_A_GPU
    assert run_work(site.with_overrides(genomes)) >= FILLS_A_GPU
    assert run_work(load_study(examples_folder() / "pulp_mill.toml", genomes)) < FILLS_A_GPU


def test_the_cores_finish_only_the_trials_whose_chains_end_near_the_front(run_with_a_gpu):
    def reporting(behind):
        def anneal(own, starts, hurry):
            return [end._replace(behind=behind) for end in on_a_core(own).anneal(starts, hurry)]

        result = run_with_a_gpu(lambda own: SimpleNamespace(anneal=partial(anneal, own)))
        return result.provenance["operators"]["gpu_anneal"]["tries"], result.provenance["finished"]

    (tried, with_finalists), (screened, with_none) = reporting(0.0), reporting(0.5)
    assert screened > 0 and 0 < with_finalists - with_none < tried / 2
