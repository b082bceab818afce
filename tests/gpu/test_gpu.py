"""A GPU against the CPU. Run with `make test-gpu`."""

import json
import subprocess
import sys
from threading import Event

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaheur import NetworkProblem
from metaheur.algorithms import DeviceDE, DeviceNiches, DeviceNSGA2
from metaheur.algorithms.ranking import standing
from metaheur.search.chains import Annealer
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder
from networks.local import Linearise, Lineariser
from networks.xla.compiler import Effort
from tests.search.test_chains import assignment, start_of, with_membranes

pytestmark = pytest.mark.gpu


@pytest.fixture(autouse=True)
def gpu():
    try:
        return jax.devices("gpu")[0]
    except RuntimeError:
        pass
    pytest.fail("JAX finds no GPU. These tests need one, and `pip install '.[cuda]'`.", pytrace=False)


def problem(name, device, **search):
    overrides = {f"search.{key}": value for key, value in {"device": device, **search}.items()}
    return NetworkProblem(load_study(examples_folder() / f"{name}.toml", overrides))


@pytest.mark.parametrize("name", ["pulp_mill", "published/nf_custom", "benchmarks/karuppiah3"])
@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-7), ("float32", 1e-2)])
def test_the_evaluator_agrees(name, precision, tolerance):
    on_gpu, on_cpu = problem(name, "gpu", precision=precision), problem(name, "cpu")
    genes = np.random.default_rng(0).random((4096, on_cpu.n_var))
    found, expected = (np.hstack(side.evaluate(genes)) for side in (on_gpu, on_cpu))

    assert np.isfinite(found).all()
    # A loop that is almost closed magnifies round-off without limit, and a few random genomes have one.
    assert np.isclose(found, expected, rtol=tolerance, atol=tolerance).all(axis=1).mean() > 0.95


@pytest.mark.parametrize("n_obj", [2, 3])
def test_ranking_agrees(gpu, n_obj, float64):
    rng = np.random.default_rng(0)
    candidates = rng.random((5000, n_obj)), rng.normal(size=5000).clip(0)

    def fronts(device):
        order, front, _ = jax.jit(standing)(*jax.device_put(candidates, device))
        return np.asarray(front)[np.argsort(np.asarray(order))].tolist()

    assert fronts(gpu) == fronts(jax.devices("cpu")[0])


@pytest.mark.parametrize(
    ("algorithm", "objectives"), [(DeviceDE, ["cost"]), (DeviceNSGA2, ["cost", "freshwater"])]
)
def test_a_population_evolved_on_the_gpu_holds_on_the_cpu(algorithm, objectives):
    on_gpu, on_cpu = (problem("published/nf_custom", side, objectives=objectives) for side in ("gpu", "cpu"))
    run = algorithm(2048).setup(on_gpu, seed=1)
    run.evolve(200)
    genes, found, violation = run.population()
    expected, expected_violation = on_cpu.evaluate(genes[violation == 0])

    assert len(expected) > 1000
    assert_allclose(found[violation == 0], expected, rtol=1e-6)
    assert expected_violation.max() < 1e-6


def test_the_elites_of_niches_on_the_gpu_hold_on_the_cpu():
    on_gpu, on_cpu = (problem("pulp_mill", side) for side in ("gpu", "cpu"))
    niches = DeviceNiches().setup(on_gpu, seed=1)
    niches.evolve(50)
    genes, found, violation = niches.population()
    assert (violation == 0).sum() > 3
    assert_allclose(found[violation == 0], on_cpu.evaluate(genes[violation == 0])[0], rtol=1e-6)


def test_the_models_that_renew_the_chains_agree(gpu):
    bench, design = with_membranes()
    start = start_of(bench, design, moves=1)
    on_gpu = Lineariser(bench.space.structure, bench.space.objectives, gpu, 64, Effort.FULL)
    request = Linearise(start.network, start.subproblem)
    [found], [expected] = on_gpu([request]), bench.finisher.lineariser([request])
    assert_allclose(found.objectives, expected.objectives, rtol=1e-8)
    assert_allclose(found.jacobian, expected.jacobian, rtol=1e-3, atol=1e-5)


def test_chains_on_the_gpu_find_the_shortest_pipes(gpu):
    from metaheur.search.chains import gpu as kernels

    bench, design, least = assignment()
    kernels.use(gpu)
    lineariser = Lineariser(bench.space.structure, bench.space.objectives, gpu, 64, Effort.FULL)
    start = start_of(bench, design, moves=10_000, replicas=64)
    [end] = Annealer(lineariser, bench.params.cooling, kernels.OnGpu).anneal([start], Event())
    job = bench.job(design, repipings=0, is_annealed=True)._replace(network=end.network)
    [outcome] = bench.finisher.finish([job])
    assert outcome.objectives[0] == pytest.approx(least)


def test_a_whole_search_uses_the_gpu_repeats_and_is_verified(gpu, tmp_path):
    def command(*arguments):
        return subprocess.run([sys.executable, "-m", "metaheur", *map(str, arguments)], check=True)

    documents = []
    for folder in tmp_path / "first", tmp_path / "second":
        study = examples_folder() / "sites" / "site30.toml"
        command("run", study, "--out", folder, "--device", "gpu", "--set", "search.generations=100")
        command("verify", folder)
        documents.append(json.loads((folder / "result.json").read_text("utf-8")))
    provenance = documents[0]["provenance"]
    assert provenance["device"] == gpu.device_kind and provenance["operators"]["gpu_anneal"]["gains"] > 0
    assert documents[0]["designs"] == documents[1]["designs"]
