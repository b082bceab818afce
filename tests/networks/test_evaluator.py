"""The evaluator against the checker, which shares none of its code, and against physical laws."""

from functools import cache

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from metaheur import NetworkProblem
from metaheur.study import study_from_dict
from networks import evaluator
from networks.checker import check
from networks.design import OBJECTIVES
from networks.evaluator import genome
from networks.xla import arrays, compiler
from tests.compilations import compilations

pytestmark = pytest.mark.usefixtures("float64")

POP = 200
PIPES = {"fixed": 40, "linear": 5, "scale": 30, "exponent": 0.6}
FILTER = {"model": "fixed_removal", "removal": {"Cl": 0.3, "Mg": 0.9}, "cost": PIPES}
STAGE = {"model": "nanofiltration", "variant": "black_box", "whole_modules": False}


def washer(load):
    return {"load": {"Cl": load, "Mg": 90}, "max_inlet": {"Cl": 80}, "max_outlet": {"Cl": 400}, "loss": 0.5}


WATERS = {
    "contaminants": ["Cl", "Mg"],
    "economics": {"carbon_price": 0.05, "labour": 900, "labour_per_unit": 300},
    "freshwater": {"river": {"price": 0.5, "concentration": {"Cl": 10}}, "well": {"price": 0.9}},
    "sources": {"rinse": {"flow": 60, "concentration": {"Cl": 250, "Mg": 40}}, "steam": {"flow": 15}},
    "sinks": {"boiler": {"flow": 30, "max_inlet": {"Cl": 50, "Mg": 9}}, "sold": {"min_flow": 5}},
    "discharge": {"sewer": {"price": 0.8}, "lake": {"max_inlet": {"Mg": 60}, "max_load": {"Cl": 2e4}}},
}
PLANTS = {
    "every kind of node": WATERS
    | {
        "operations": {"wash": washer(900), "soak": washer(2000) | {"flow": 12}},
        "treatment": {"filter": FILTER, "nf": STAGE | {"count": 2, "ageing": False}},
        "machines": {"pump": {"cost": PIPES}, "recovery_device": {"cost": {"fixed": 300}}},
        "links": {"self_recycle": True, "cost": PIPES},
    },
    # Enough nodes that sums and eliminations become loops.
    "many nodes": WATERS
    | {
        "operations": {f"wash {n}": washer(300 * n) for n in range(1, 8)},
        "treatment": {"filter": FILTER | {"count": 6, "recovery": 0.8}},
    },
    "no recycle": WATERS
    | {
        "operations": {"wash": washer(900)},
        "treatment": {"nf": STAGE, "filter": FILTER},
        "machines": {"energy_recovery": "pressure_exchanger"},
        "links": {"forbidden": [["treatment", "wash"], ["nf", "filter"]]},
    },
}
_evaluate = compiler.jit(evaluator.evaluate)


@cache
def problem_of(name, **search):
    return NetworkProblem(study_from_dict(PLANTS[name] | {"search": search}))


def genomes(problem):
    """From dense to sparse, where loops close and nodes run dry, then the corners of the box."""
    rng = np.random.default_rng(0)
    genes = rng.random((POP, problem.n_var))
    genes[rng.random(genes.shape) < np.linspace(0, 0.95, POP)[:, None]] = 0.0
    genes[-20:] = genes[-20:].round()
    genes[-2:] = [[0.0], [1.0]]
    return genes


def evaluated(problem, genes):
    return jax.tree.map(np.asarray, _evaluate(problem.structure, genes.T))


@pytest.mark.parametrize("name", PLANTS)
def test_the_checker_finds_the_same_objectives_balances_and_verdict(name):
    problem = problem_of(name)
    result = evaluated(problem, genomes(problem))
    violation = np.asarray(result.violation)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result))
    assert (result.flows >= 0).all()
    assert not result.flows[~problem.structure.layout.allowed].any()

    feasible, infeasible = np.flatnonzero(violation == 0)[:15], np.flatnonzero(violation > 1e-4)[:8]
    assert min(len(feasible), len(infeasible)) >= 3
    for member in (*feasible, *infeasible):
        design = problem.names.design(result.flows[..., member], result.settings[:, member])
        audit = check(problem.study.plant, design)
        # Closing a trickle may unbalance a node by as much; the finisher mends that.
        assert any(limit.margin < -1e-6 for limit in audit.violations) == (member in infeasible)
        if member in feasible:
            found = [getattr(result.objectives, key)[member] for key in OBJECTIVES]
            assert_allclose(found, [audit.objectives[key] for key in OBJECTIVES], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", PLANTS)
def test_water_is_conserved_and_encoding_gives_the_network_back(name):
    problem = problem_of(name)
    structure, layout = problem.structure, problem.structure.layout
    result = evaluated(problem, genomes(problem))
    sound = np.asarray(result.violation) == 0
    entering = result.flows[: layout.n_supplies].sum((0, 1))
    leaving = result.flows[:, layout.n_inner :].sum((0, 1)) + structure.loss.sum()
    assert_allclose(leaving[sound], entering[sound], rtol=1e-6)

    networks = zip(np.moveaxis(result.flows, -1, 0), result.settings.T, strict=True)
    again = evaluated(problem, np.array([genome.encode(structure, *network) for network in networks]))
    assert_allclose(again.flows[..., sound], result.flows[..., sound], rtol=1e-5, atol=1e-4)
    assert_allclose(again.settings, result.settings, rtol=1e-12)


@pytest.mark.slow
def test_gradients_are_finite_for_any_genome():
    problem = problem_of("every kind of node")

    def merit(genes):
        result = evaluator.evaluate(problem.structure, genes, softness=0.01)
        return (result.objectives.cost + result.violation).sum()

    quickly = compiler.options() | {"xla_backend_optimization_level": 0}
    slopes = jax.jit(jax.grad(merit), compiler_options=quickly)(genomes(problem).T)
    assert np.isfinite(slopes).all()
    assert np.abs(slopes).max(axis=1).all()  # every gene matters somewhere


def test_chunks_equal_the_whole_and_a_new_price_compiles_nothing():
    problem = problem_of("no recycle")
    genes = genomes(problem)  # more than one chunk, and no multiple of it
    whole = evaluated(problem, genes)
    objectives, violation = map(np.asarray, problem.assess(genes))
    assert_allclose(objectives.T, [whole.objectives.cost, whole.objectives.freshwater], rtol=1e-12)
    assert_allclose(violation, whole.violation, rtol=1e-9)

    dearer = NetworkProblem(problem.study.with_overrides({"freshwater.well.price": 2.0}))
    with compilations() as compiled:
        changed = np.asarray(dearer.assess(genes)[0])
    assert not compiled
    extra = 1.1 * 8000 * whole.flows[1].sum(0)
    assert_allclose(changed[:, 0], objectives[:, 0] + extra, rtol=1e-12)
    assert_array_equal(changed[:, 1], objectives[:, 1])


def test_float32_stays_float32_and_agrees_on_feasible_networks():
    single, double = problem_of("no recycle", precision="float32"), problem_of("no recycle")
    genes = genomes(double)
    (rough, rough_violation), (exact, violation) = single.assess(genes), double.assess(genes)
    flows = evaluated(double, genes).flows
    has_trickle = ((flows > 0) & (flows < 1e-3)).any((0, 1))  # float32 closes those, and saves fixed charges
    feasible = (np.asarray(violation) == 0) & ~has_trickle

    assert feasible.sum() > 30
    assert rough.dtype == rough_violation.dtype == np.float32
    assert_allclose(np.asarray(rough)[feasible], np.asarray(exact)[feasible], rtol=1e-3, atol=1e-3)
    assert not np.asarray(rough_violation)[feasible].any()


def test_it_exports_for_cuda_with_no_host_callback():
    problem = problem_of("every kind of node")
    program = jax.jit(lambda assess, genes: assess(genes))
    exported = jax.export.export(program, platforms=["cuda"])(problem.assess, genomes(problem))
    assert "custom_call" not in exported.mlir_module()


def test_the_vectorised_power_and_its_slope_are_numpys():
    base = np.r_[0.0, np.geomspace(1e-15, 1e30, 999)]
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(arrays.power), (0, None)))(base, 0.7)
    assert_allclose(value, base**0.7, rtol=1e-13)
    assert_allclose(slope, np.r_[0.0, 0.7 * base[1:] ** -0.3], rtol=1e-9)
