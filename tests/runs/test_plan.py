"""The points of a sweep, and the sweeps that are refused."""

import tomllib

import pytest

from metaheur.runs.sweep.plan import plan
from metaheur.study import StudyError, study_from_dict
from tests.networks.plants import price_of
from tests.runs.tiny import PRICE, tiny


def points(sweep, **search):
    return plan(study_from_dict(tiny(sweep, **search)))


def test_a_grid_is_every_combination_with_every_seed():
    text = f'seeds = [4, 7]\n[grid]\n"{PRICE}" = [1, 2]\nmachines.energy_recovery = ["none", "turbine"]'
    found = points(tomllib.loads(text))
    assert [(point.case, *point.values.values(), point.seed) for point in found[:5]] == [
        (1, 1, "none", 4),
        (1, 1, "none", 7),
        (2, 1, "turbine", 4),
        (2, 1, "turbine", 7),
        (3, 2, "none", 4),
    ]
    study = found[-1].study(study_from_dict(tiny({"seeds": [1]})))
    assert (len(found), price_of(study.plant.freshwater[0]), study.search.seed, study.sweep) == (
        8,
        2,
        7,
        None,
    )


def test_a_latin_hypercube_has_one_value_in_each_part_of_each_range():
    sweep = {"samples": 10, "ranges": {PRICE: [1, 2], "sources.rinse.flow": ["10 L/s", "20 L/s"]}}
    found, study = points(sweep), study_from_dict(tiny())
    plants = [point.study(study).plant for point in found]
    prices = [int(10 * price_of(plant.freshwater[0])) for plant in plants]
    flows = [int(plant.sources[0].flow / 3.6) for plant in plants]
    assert sorted(prices) == sorted(flows) == list(range(10, 20)) and prices != flows
    assert points(sweep) == found
    assert points(sweep, seed=1)[0].values != found[0].values


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (None, "nothing to sweep"),
        ({"grid": {"freshwater.river.prise": [1, 2]}}, 'did you mean "price"'),
        ({"grid": {PRICE: [1], "economic.interest": [0.1]}}, 'did you mean "economics"'),
        ({"grid": {"freshwater.lake.price": [1]}}, 'unknown name "lake"'),
        ({"grid": {"sinks.washer.max_inlet.CL": [1]}}, "unknown contaminant"),
        ({"grid": {"treatment.ro.recovry": [0.5]}}, 'did you mean "recovery"'),
        ({"gird": {PRICE: [1]}}, 'did you mean "grid"'),
        ({"grid": {PRICE: 1}}, "expected a list"),
        ({"grid": {PRICE: []}}, "the list is empty"),
        ({"grid": {"search.seed": [1]}}, "sweep.seeds"),
        ({"grid": {PRICE: [1]}, "ranges": {PRICE: [1, 2]}, "samples": 2}, "swept twice"),
        ({"ranges": {PRICE: [1, 2]}}, "needs both"),
        ({"ranges": {PRICE: [2, 1]}, "samples": 2}, "lower one first"),
        ({"ranges": {PRICE: [1, 2, 3]}, "samples": 2}, r"expected \[low, high\]"),
        ({"ranges": {"sources.rinse.flow": [1, "2 L/s"]}, "samples": 2}, "same unit"),
        ({"ranges": {PRICE: [1, 2]}, "samples": 10**6}, "1,000,000 points"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"seeds": 5}, "expected a list"),
    ],
)
def test_a_fault_of_the_whole_sweep_is_refused(sweep, message):
    with pytest.raises(StudyError, match=message):
        points(sweep)
