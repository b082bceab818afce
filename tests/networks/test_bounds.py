from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import linprog

from metaheur.study import load_study, study_from_dict
from networks.bounds import freshwater_floor
from networks.bounds.relaxation import Relaxation
from networks.checker import check
from networks.plant import Freshwater, Sink, Source, Treatment
from tests.networks.planted import planted
from tests.networks.plants import SITE, connected, one, operation, outfall, remover
from tests.networks.test_checker import Membrane

BENCHMARKS = Path(__file__).parents[2] / "configs" / "benchmarks"
TAP = Freshwater("tap", one(0))


@pytest.mark.parametrize(
    ("name", "target"), [("polley2000", 70), ("sorin1999", 200), ("foo2008", 60), ("wang1994", 90)]
)
def test_published_pinch_targets(name, target):
    assert freshwater_floor(load_study(BENCHMARKS / f"{name}.toml").plant) == pytest.approx(target, rel=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_one_contaminant_reaches_the_optimum(seed):
    """With one contaminant some optimum has every outlet at its limit (Savelski and Bagajewicz, 2000)."""
    rng = np.random.default_rng(seed)
    size, level = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-3, 4)
    fresh = level * rng.choice([0, 0.05])
    inlet, supplied, wanted = fresh + level * rng.uniform(0, 1, (3, 3))
    outlet, (load, gives, takes) = inlet + level * rng.uniform(0.1, 1, 3), size * rng.uniform(0.1, 1, (3, 3))
    load, loss = load * level, size * rng.choice([0, 0.05]) * np.ones(3)
    plant = connected(
        freshwater=[Freshwater("tap", one(fresh))],
        sources=[Source(f"s{i}", gives[i], one(supplied[i])) for i in range(3)],
        operations=[operation(f"p{i}", load[i], inlet[i], outlet[i], loss=loss[i]) for i in range(3)],
        sinks=[Sink(f"d{i}", takes[i], one(wanted[i])) for i in range(3)],
        discharge=[outfall()],
    )
    leaving, entering = np.kron(np.eye(7), np.ones(7)), np.kron(np.ones(7), np.eye(7))
    carried = np.repeat(np.r_[fresh, supplied, outlet], 7) / level
    optimum = linprog(
        leaving[0],
        A_ub=entering[:6] * (carried - np.c_[np.r_[inlet, wanted]] / level),
        b_ub=np.zeros(6),
        A_eq=np.r_[
            leaving[1:4], entering[3:6], entering[:3] - leaving[4:], (leaving[4:] - entering[:3]) * carried
        ],
        b_eq=np.r_[gives, takes, loss, load / level] / size,
    )
    assert freshwater_floor(plant) == pytest.approx(size * optimum.fun, rel=1e-6, abs=1e-9 * size)


@pytest.mark.parametrize("slack", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(40))
def test_no_feasible_design_is_cut_off(seed, slack):
    study, design = planted(seed, slack)
    plant = study_from_dict(study).plant
    audit = check(plant, design)
    assert audit.is_feasible
    assert freshwater_floor(plant) <= audit.objectives["freshwater"] * (1 + 1e-7)

    relaxation = Relaxation(plant)
    point = np.zeros(len(relaxation.unit))
    for link, (flow, loads) in zip(plant.links, relaxation.links, strict=True):
        carried = design.flows.get((link.outlet, link.inlet), 0.0) * np.r_[1, audit.outlets[link.outlet][1]]
        point[[flow, *loads]] = carried
        for end in relaxation.outlets[link.outlet], relaxation.inlets[link.inlet]:
            point[[end.flow, *end.loads]] += carried
    point /= relaxation.unit
    assert np.all(point <= np.array(relaxation.upper) * (1 + 1e-12))
    for terms, low, high in relaxation.rows:
        parts = point[list(terms)] * list(terms.values())
        error = 1e-11 * np.abs(parts).sum()
        assert low - error <= parts.sum() <= high + error


def test_treatment_lowers_the_floor_as_far_as_it_can():
    def floor(*units):
        parts = {"sources": [Source("s", 10, one(100))], "sinks": [Sink("d", 12, one(10))]}
        return freshwater_floor(connected(freshwater=[TAP], treatment=units, discharge=[outfall()], **parts))

    assert floor() == pytest.approx(10.8)
    assert floor(remover("t", 1.0, max_flow=3)) == pytest.approx(7.8)
    assert floor(remover("t", 1.0)) == pytest.approx(2)
    assert floor(Treatment("m", Membrane(site=SITE), one(inf))) == pytest.approx(2)


def test_link_rules_and_discharge_limits_raise_the_floor():
    parts = {"freshwater": [TAP], "sources": [Source("s", 10, one(100))], "sinks": [Sink("d", 5, one(100))]}
    assert freshwater_floor(connected(**parts, discharge=[outfall()])) == 0
    assert freshwater_floor(connected(**parts, discharge=[outfall()], without=[("s", "d")])) == pytest.approx(
        5
    )
    assert freshwater_floor(connected(**parts, discharge=[outfall(50)])) == pytest.approx(5)
    assert freshwater_floor(connected(**parts, discharge=[outfall(max_load=499)])) == inf


def test_a_trace_cannot_enter_where_the_limit_is_zero():
    sources = [Source("trace", 10, one(1e-15)), Source("brine", 1, one(1e5))]
    plant = connected(freshwater=[TAP], sources=sources, sinks=[Sink("d", 5, one(0))], discharge=[outfall()])
    assert freshwater_floor(plant) == pytest.approx(5)


@pytest.mark.parametrize(("removal", "floor"), [(0.999, 40), (1.0, 0)])
def test_only_total_removal_makes_pure_water(removal, floor):
    parts = {
        "operations": [operation("p", 1000, max_inlet=0, min_flow=40)],
        "treatment": [remover("t", removal)],
    }
    assert freshwater_floor(connected(freshwater=[TAP], discharge=[outfall()], **parts)) == pytest.approx(
        floor
    )


@pytest.mark.parametrize(("shortfall", "floor"), [(5e-7, 10), (1e-5, inf)])
def test_infeasibility_is_claimed_only_beyond_the_checkers_tolerance(shortfall, floor):
    supply = replace(TAP, max_flow=10 * (1 - shortfall))
    plant = connected(freshwater=[supply], sinks=[Sink("d", 10, one(0))])
    assert freshwater_floor(plant) == pytest.approx(floor)


def whole_relaxation(plant):
    """The least freshwater with every pipe in the program at once."""
    relaxation = Relaxation(plant)
    matrix = scipy.sparse.dok_array((len(relaxation.rows), len(relaxation.upper)))
    for number, row in enumerate(relaxation.rows):
        for variable, factor in row.terms.items():
            matrix[number, variable] = factor
    _, low, high = zip(*relaxation.rows, strict=True)
    cost = np.isin(np.arange(matrix.shape[1]), relaxation.freshwater) * relaxation.flow_unit
    return scipy.optimize.milp(cost, bounds=(0, relaxation.upper), constraints=(matrix, low, high)).fun


@pytest.mark.parametrize("seed", range(40))
def test_adding_pipes_as_they_are_needed_gives_the_floor_of_all_pipes(seed):
    plant = study_from_dict(planted(seed, 0.0 if seed % 2 else 0.5)[0]).plant
    assert freshwater_floor(plant) == pytest.approx(whole_relaxation(plant), rel=1e-7, abs=1e-7)


def test_a_floor_that_is_stopped_at_any_point_is_none():
    plant, asked = load_study("configs/pulp_mill.toml").plant, []
    assert freshwater_floor(plant, lambda: asked.append(False)) == pytest.approx(whole_relaxation(plant))
    assert len(asked) > 2
    for patience in range(len(asked)):
        assert freshwater_floor(plant, iter([*[False] * patience, True]).__next__) is None
