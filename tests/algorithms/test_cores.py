"""A large population on a CPU is bred and assessed in slices, by threads."""

import threading

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from metaheur.algorithms import DeviceDE, DeviceNSGA2, base, cores
from tests.algorithms.toys import Toy, g1, zdt1

POP = 2051  # three slices, of which the last overlaps


def evolved(algorithm, problem):
    run = algorithm(POP).setup(problem, seed=1)
    run.evolve(2)
    run.inject(np.full((2, 13), 0.01))
    run.evolve(3)
    return run.population()[0]


@pytest.mark.parametrize(
    ("algorithm", "problem"), [(DeviceNSGA2, Toy(zdt1, 13, 2)), (DeviceDE, Toy(g1, 13, 1))]
)
def test_slices_give_the_population_of_one_program_on_any_number_of_cores(algorithm, problem, monkeypatch):
    monkeypatch.setattr(cores, "usable_cores", lambda: 3)
    on_three = evolved(algorithm, problem)
    monkeypatch.setattr(cores, "usable_cores", lambda: 1)
    assert_array_equal(evolved(algorithm, problem), on_three)
    monkeypatch.setattr(base, "is_worth_sharing", lambda *_: False)
    assert_allclose(evolved(algorithm, problem), on_three, atol=1e-6)  # variation draws in float32


def test_slices_are_under_way_at_once(monkeypatch):
    together, wait, met = threading.Barrier(3, timeout=60), jax.block_until_ready, []

    def meeting(found):
        if threading.current_thread() is not threading.main_thread():
            met.append(together.wait())
        return wait(found)

    monkeypatch.setattr(cores, "usable_cores", lambda: 3)
    monkeypatch.setattr(jax, "block_until_ready", meeting)
    DeviceNSGA2(POP).setup(Toy(zdt1, 13, 2), seed=1).evolve(1)
    assert sorted(met) == [0, 1, 2]
