"""A pymoo user's habits are honoured by the device algorithms, or refused by name."""

import os
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.population import Population
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize

from metaheur import DeviceDE, DeviceNiches, DeviceNSGA2, NetworkProblem
from metaheur.algorithms import PopulationTooLargeError
from metaheur.algorithms.devices import check_fits
from networks.xla import compiler
from tests.algorithms.plants import laundry
from tests.algorithms.toys import Toy, g1

POP = 16
G1 = Toy(g1, 13, 1)


@pytest.fixture(autouse=True)
def unoptimised():
    with compiler.using(compiler.Effort.NONE):
        yield


@pytest.fixture
def problem():
    return NetworkProblem(laundry())


@pytest.mark.parametrize("name", ["mutation", "repair", "n_offsprings", "evaluator", "popsize"])
def test_a_keyword_that_would_do_nothing_is_refused(name):
    with pytest.raises(TypeError, match=f"DeviceNiches .* cannot honour {name}="):
        DeviceNiches(**{name: 1})
    with pytest.raises(TypeError, match=f"cannot honour {name}="):
        minimize(G1, DeviceDE(POP), ("n_gen", 1), **{name: 1})


class Drier(NetworkProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out, *args, **kwargs)
        out["G"] += np.maximum(out["F"][:, 1:] - 30, 0)


class Named(NetworkProblem):
    def name(self):
        return "mine"


@pytest.mark.parametrize("algorithm", [DeviceNSGA2, DeviceNiches])
def test_other_ways_to_evaluate_are_refused(algorithm, problem):
    for changed, name in (Drier(laundry()), "Drier._evaluate"), (ConstraintsAsPenalty(problem), "Penalty.do"):
        with pytest.raises(TypeError, match=name):
            algorithm(POP).setup(changed)
    assert algorithm(POP).setup(Named(laundry())).problem.name() == "mine"


@pytest.mark.parametrize(
    ("name", "value"), [("xl", 0.1), ("xu", 0.9), ("callback", print), ("_evaluate", print)]
)
def test_what_is_set_on_the_problem_is_refused(problem, name, value):
    setattr(problem, name, value)
    with pytest.raises(TypeError, match=name):
        DeviceNSGA2(POP).setup(problem)


@pytest.mark.parametrize("generations", [1, 3])
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda algorithm: algorithm.pop[:1].set("X", np.zeros((1, 13))), "a change to pop"),
        (lambda algorithm: algorithm.pop.set("F", algorithm.pop.get("F") + 1), "a change to pop"),
        (lambda algorithm: setattr(algorithm, "pop", algorithm.pop[:4]), "a change to pop"),
        (lambda algorithm: setattr(algorithm, "pop_size", 8), "pop_size"),
        (lambda algorithm: setattr(algorithm, "mutation", PM()), "mutation"),
        (lambda algorithm: algorithm.problem.xu.fill(0.5), "xu"),
    ],
)
def test_a_callbacks_changes_are_refused(change, name, generations):
    with pytest.raises(TypeError, match=name):
        minimize(Toy(g1, 13, 1), DeviceDE(POP), ("n_gen", generations), callback=change)


def test_a_callback_may_read_and_mark_the_population_and_inject():
    best = [1] * 9 + [0.03] * 3 + [1]

    def callback(algorithm):
        algorithm.pop.set("seen", True)
        algorithm.inject(best)

    assert pytest.approx(-15) == minimize(G1, DeviceDE(POP), ("n_gen", 2), callback=callback).F


@pytest.mark.parametrize("form", [np.asarray, lambda genes: Population.new(X=genes)])
def test_a_sample_is_the_first_generation_and_the_rest_are_drawn(form):
    genes = np.random.default_rng(0).random((POP - 3, 13))
    first = minimize(G1, DeviceDE(POP, sampling=form(genes)), ("n_gen", 1), seed=1).pop.get("X")
    drawn = minimize(G1, DeviceDE(POP), ("n_gen", 1), seed=1).pop.get("X")
    assert_array_equal(first, np.concatenate([genes, drawn[-3:]]))


def test_a_sampling_operator_is_seeded():
    first, again = (
        minimize(G1, DeviceDE(POP), ("n_gen", 1), seed=1, sampling=LHS()).pop.get("X") for _ in "12"
    )
    assert_array_equal(first, again)
    assert_array_equal(np.sort((POP * first).astype(int), axis=0).T, [np.arange(POP)] * 13)


@pytest.mark.parametrize("genes", [np.zeros((POP + 1, 13)), np.zeros((2, 12)), np.full((2, 13), np.nan)])
def test_a_sample_that_does_not_fit_is_refused(genes):
    with pytest.raises(ValueError, match="sampling must give"):
        DeviceDE(POP, sampling=genes).setup(G1)


def test_niches_start_from_a_sample(problem):
    genes = np.random.default_rng(0).random((POP, problem.n_var))
    first = minimize(problem, DeviceNiches(POP, sampling=genes), ("n_gen", 1), seed=1).pop.get("X")
    assert {row.tobytes() for row in first} <= {row.tobytes() for row in genes}


@pytest.mark.parametrize("kind", [DeviceNSGA2, DeviceNiches])
def test_a_pickled_algorithm_goes_on_exactly(kind, problem):
    algorithm = pickle.loads(pickle.dumps(kind(POP, stride=2))).setup(
        problem, termination=("n_gen", 6), seed=1
    )
    algorithm.next()
    algorithm.inject(np.ones(problem.n_var))
    loaded = pickle.loads(pickle.dumps(algorithm))
    assert_array_equal(loaded.run().pop.get("X"), algorithm.run().pop.get("X"))
    assert loaded.evaluator.n_eval == 6 * POP


def test_memory_is_checked_on_a_system_with_no_sysconf(monkeypatch):
    pytest.importorskip("psutil")
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr("metaheur.machine._MEMORY_LIMITS", ())
    with pytest.raises(PopulationTooLargeError):
        check_fits(10**9, 10**6, jax.devices("cpu"))
