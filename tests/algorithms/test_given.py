"""A user's own pymoo algorithm in a run, and our operators in such an algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import metaheur
from benchmarks.sites import site
from metaheur.algorithms import NetworkCrossover, NetworkMutation, NetworkSampling
from metaheur.algorithms.given import as_explorer
from metaheur.algorithms.variation.genes import gene_map
from metaheur.problem import assess_all
from networks.baseline import no_reuse
from networks.xla import compiler
from tests.algorithms.plants import HOURS, laundry

DIRECTIONS = np.linspace([0.0, 1.0], [1.0, 0.0], 12)


@pytest.fixture(autouse=True)
def unoptimised():
    with compiler.using(compiler.Effort.NONE):
        yield


def posed(*objectives):
    return metaheur.NetworkProblem(laundry().with_overrides({"search.objectives": list(objectives)}))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [NSGA3(DIRECTIONS), MOEAD(DIRECTIONS), metaheur.DeviceNSGA2(12)])
def test_a_run_finishes_and_checks_the_designs_of_an_algorithm(algorithm):
    study = laundry().with_overrides({"search.generations": 10, "search.designs": 4})
    result = metaheur.run(study, algorithm=algorithm)

    assert all(design.is_feasible for design in result.designs)
    assert result.designs[0].objectives["cost"] == pytest.approx(30 * HOURS, rel=1e-3)  # the rinse is reused
    assert result.provenance["algorithm"] == type(algorithm).__name__
    assert result.provenance["evaluations"] == 10 * len(DIRECTIONS)
    assert algorithm.problem is None


@pytest.mark.parametrize("algorithm", [RVEA(DIRECTIONS), MOEAD(DIRECTIONS), CMAES(), G3PCX(), NelderMead()])
def test_any_kind_repeats_from_the_seed_and_shows_true_values(algorithm):
    problem = posed("cost") if ".soo." in algorithm.__module__ else posed("cost", "freshwater")
    whole = as_explorer(algorithm, problem)
    whole.evolve(3)
    in_steps = as_explorer(algorithm, problem)
    for _ in range(3):
        in_steps.evolve(1)
    genes, objectives, violation = whole.population()

    assert_array_equal(genes, in_steps.population()[0])
    assert_array_equal(np.column_stack([objectives, violation]), np.column_stack(assess_all(problem, genes)))


@pytest.mark.parametrize("algorithm", [NSGA2(12), MOEAD(DIRECTIONS)])
def test_a_genetic_algorithm_evaluates_immigrants_as_offspring(algorithm):
    problem, seen = posed("cost", "freshwater"), []
    problem.callback = lambda genes, _: seen.extend(genes.tolist())
    explorer, immigrants = (
        as_explorer(algorithm, problem),
        np.random.default_rng(0).random((3, problem.n_var)),
    )
    explorer.evolve(1)
    explorer.inject(immigrants)
    for are_new in True, False:
        seen.clear()
        explorer.evolve(1)
        assert (seen[:3] == immigrants.tolist()) == are_new


def test_an_algorithms_own_termination_holds():
    explorer = as_explorer(MOEAD(DIRECTIONS, termination=("n_gen", 2)), posed("cost", "freshwater"))
    explorer.evolve(5)
    explorer.evolve(5)
    assert explorer.evaluations == 2 * len(DIRECTIONS)


def test_misuse_gets_a_clear_error():
    study = laundry()
    with pytest.raises(TypeError, match="must be a pymoo algorithm"):
        metaheur.run(study, algorithm=NSGA2)
    with pytest.raises(ValueError, match="set up on a problem already"):
        metaheur.run(study, algorithm=NSGA2().setup(get_problem("zdt1")))
    with pytest.raises(TypeError, match="termination or the callback"):
        metaheur.run(study, algorithm=metaheur.DeviceNSGA2(callback=print))
    with pytest.raises(AssertionError, match="DE is for one objective"):
        as_explorer(DE(), posed("cost", "freshwater")).evolve(2)
    with pytest.raises(TypeError, match="NetworkSampling needs a metaheur"):
        NetworkSampling()(get_problem("zdt1"), 4)


@pytest.mark.slow
def test_our_operators_beat_no_reuse_on_a_site_where_pymoos_own_do_not():
    problem = metaheur.NetworkProblem(site(17, 2))
    ours = {"sampling": NetworkSampling(), "crossover": NetworkCrossover(), "mutation": NetworkMutation()}

    def least_cost(generations, **operators):
        found = minimize(problem, NSGA2(32, **operators), ("n_gen", generations), seed=1).F
        return np.inf if found is None else found[:, 0].min()

    plain = no_reuse(problem.study.plant).objectives["cost"]
    print(
        least_cost(30, **ours),
        least_cost(1, **ours),
        plain,
        least_cost(30),
        least_cost(30, sampling=NetworkSampling()),
    )
    assert least_cost(30, **ours) < least_cost(1, **ours) <= plain * (1 + 1e-9) < least_cost(30)


def test_a_child_takes_the_units_that_only_its_father_builds():
    problem = posed("cost", "freshwater")
    mother = NetworkSampling()(problem, 1).get("X")[0]  # builds nothing
    father = np.full(problem.n_var, 0.9)  # builds everything
    parents = Population.new(X=np.stack([mother, father]))
    children = NetworkCrossover()(problem, parents, parents=[[0, 1]] * 70, seed=1).get("X")

    genes_of = gene_map(problem.structure.layout)
    leaves_a_unit = genes_of.is_split & (genes_of.outlet >= problem.structure.layout.n_supplies)
    assert (children[:, leaves_a_unit] == 0.9).all() and (mother[leaves_a_unit] != 0.9).all()
    assert ((children == mother) | (children == father)).all()
    assert len(np.unique(children, axis=0)) > 1  # some take a node too


def test_the_operators_keep_to_the_bounds():
    problem = posed("cost", "freshwater")
    problem.xu[:] = 0.8
    first = NetworkSampling()(problem, 20, seed=1)
    before = first.get("X")
    after = NetworkMutation()(problem, first, seed=1).get("X")
    assert before.max() == after.max() == 0.8
    assert (before != after).any(axis=1).mean() > 0.5
