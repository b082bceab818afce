"""The search over sets of units and prices of water, on plants whose best designs are known by hand."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.optimize import minimize

import metaheur
from metaheur.algorithms import DeviceNiches
from metaheur.algorithms.niches.algorithm import default_population
from metaheur.algorithms.niches.grid import level_weights, unit_kinds
from tests.algorithms.plants import HOURS, laundry
from tests.algorithms.toys import Toy, cuda_module, zdt1
from tests.compilations import compilations

POP = 64


@pytest.fixture(scope="module")
def problem():
    return metaheur.NetworkProblem(laundry())


@pytest.fixture(scope="module")
def elites(problem):
    niches = DeviceNiches(POP).setup(problem, seed=0)
    niches.evolve(150)
    return niches.elites()


def built(problem, units):
    return sorted(
        node.name.split("_")[0] for node, is_built in zip(problem.names.units, units, strict=True) if is_built
    )


def test_the_cheapest_design_treats_nothing(problem, elites):
    cost, freshwater = elites.objectives[0]
    # The rinse water replaces 10 m3/h of freshwater, and the other 30 m3/h are bought.
    assert (cost, freshwater) == pytest.approx((30 * HOURS, 30), rel=2e-3)
    assert (elites.violation[0], built(problem, elites.units[0])) == (0, [])


def test_the_driest_design_has_a_membrane_behind_its_pretreatment(problem, elites):
    [driest] = np.flatnonzero((elites.level == elites.level.max()) & (elites.rank == 0))
    # One membrane recovers 75 % of the 20 m3/h of wash water, and a second 75 % of its reject.
    assert elites.objectives[driest, 1] <= 30 - 15
    assert elites.violation[driest] == 0
    assert {"filter", "membrane"} <= set(built(problem, elites.units[driest]))


def test_elites_state_what_their_genes_evaluate_to(problem, elites):
    objectives, violation = problem.evaluate(elites.genes)
    assert_allclose(elites.objectives, objectives, rtol=1e-9)
    assert_allclose(elites.violation, violation[:, 0], atol=1e-9)
    for genes, units in list(zip(elites.genes, elites.units, strict=True))[::9]:
        assert sorted(name.split("_")[0] for name in problem.design(genes).settings) == built(problem, units)


def test_each_level_leads_with_the_best_feasible_design_at_its_price(elites):
    feasible = elites.objectives[elites.violation == 0]
    leads = elites.rank == 0
    assert_array_equal(elites.price[:, 0], 1)
    assert (np.diff(elites.price[leads, 1]) > 0).all()
    for objectives, price in zip(elites.objectives[leads], elites.price[leads], strict=True):
        assert objectives @ price == pytest.approx((feasible @ price).min())


def test_every_set_of_units_is_kept_and_identical_units_are_one_choice(problem, elites):
    sets = {}
    for units, number in zip(elites.units, elites.unit_set, strict=True):
        sets.setdefault(tuple(built(problem, units)), set()).add(number)
    assert len(sets) == 2 * 3  # with or without the filter, and with 0, 1 or 2 membranes
    assert sorted(len(numbers) for numbers in sets.values()) == [1] * 6
    assert len(set(elites.unit_set)) == 6


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({}, 2),
        ({"treatment.membrane_b.recovery": 0.7}, 3),
        ({"treatment.membrane_b.cost.fixed": 1}, 3),
        ({"treatment.membrane_b.max_flow": 5}, 3),
        ({"links.forbidden": [["wash", "membrane_b"]]}, 3),
    ],
)
def test_units_that_differ_are_different_choices(change, kinds):
    structure = metaheur.NetworkProblem(laundry().with_overrides(change)).structure
    assert len(set(unit_kinds(structure))) == kinds


def test_each_objective_beside_cost_has_levels_that_favour_it():
    weights = level_weights(("energy", "cost", "freshwater"))
    assert_array_equal(weights[0], [0, 1, 0])
    assert (weights.max(0) > 0.98).all()
    assert_array_equal(level_weights(("freshwater",)), [[1]])


def test_calls_and_snapshots_change_nothing_and_compile_nothing(problem, elites):
    with compilations() as compiled:
        first = DeviceNiches(POP).setup(problem, seed=0)
        first.evolve(1)
        first.evolve(99)
        np.savez(file := io.BytesIO(), allow_pickle=False, **first.snapshot())
        second = DeviceNiches(POP).setup(problem, seed=5)
        second.restore(dict(np.load(io.BytesIO(file.getvalue()))))
        second.evolve(50)
    assert not compiled
    for resumed, unbroken in zip(second.elites(), elites, strict=True):
        assert_array_equal(resumed, unbroken)
    assert second.evaluations == 150 * POP


def test_an_injected_design_takes_its_niche(problem, elites):
    driest = np.where(elites.violation == 0, elites.objectives[:, 1], np.inf).argmin()
    niches = DeviceNiches(POP).setup(problem, seed=1)
    niches.inject(elites.genes[driest])
    niches.evolve(1)
    assert (niches.elites().genes == elites.genes[driest]).all(axis=1).any()


def test_minimize_gives_a_feasible_front(problem):
    result = minimize(problem, DeviceNiches(POP), ("n_gen", 40), seed=1)
    assert len(result.F) > 1
    assert not problem.evaluate(result.X)[1].any()


def test_the_loop_exports_for_cuda_with_no_host_callback(problem):
    assert "custom_call" not in cuda_module(DeviceNiches(POP).setup(problem)).mlir_module()


def test_the_default_population_grows_with_the_device():
    class Gpu:
        platform = "gpu"

        def memory_stats(self):
            return {"bytes_limit": 16e9}

    one, four, large_plant = (
        default_population([Gpu()] * n, size) for n, size in ((1, 1e4), (4, 1e4), (4, 4e6))
    )
    assert DeviceNiches().pop_size < large_plant == 1000 < one == four / 4


def test_misuse_gets_a_clear_error(problem):
    with pytest.raises(TypeError, match="NetworkProblem"):
        DeviceNiches().setup(Toy(zdt1, 5, 2))
    with pytest.raises(ValueError, match="places"):
        DeviceNiches(places=1)
    with pytest.raises(RuntimeError, match="first generation"):
        DeviceNiches().setup(problem).elites()
