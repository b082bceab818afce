"""A GPU against the CPU. Run with `make test-gpu`."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaheur.algorithms import DeviceDE, DeviceNSGA2
from metaheur.algorithms.ranking import standing
from metaheur.problem import NetworkProblem
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder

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
