"""The whole search on random plants with every kind of node."""

import json
from functools import cache

import pytest

import metaheur
from metaheur.study import study_from_dict
from networks.checker import check
from tests.networks.planted import CONTAMINANTS, ENDS, INNER, SUPPLIES, planted

SEEDS = range(6, 10)  # their plants share one compiled program, which is most of the time of a run
SEARCH = {"search": {"objectives": ["cost"], "generations": 20}}


def solve(study):
    return metaheur.run(study_from_dict(study | SEARCH))


@cache
def solved(seed):
    return solve(planted(seed)[0])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_feasible_plant_gets_a_checked_design(seed):
    result = solved(seed)
    plant = result.study.plant
    (found,) = result.designs
    again = check(plant, found.design)
    assert again.is_feasible
    assert again.objectives == found.objectives
    assert found.objectives["freshwater"] >= result.freshwater_floor * (1 - 1e-5)
    assert found.objectives["cost"] <= check(plant, planted(seed)[1]).objectives["cost"]


@pytest.mark.slow
def test_an_impossible_plant_is_explained():
    study, _ = planted(SEEDS[0])
    washer = study["operations"]["washer"]
    washer["max_outlet"]["A"] = washer["load"]["A"] / washer["max_flow"] / 2
    result = solve(study)
    assert (result.status, result.proven_infeasible) == ("infeasible", True)
    assert "washer" in {limit.node for limit in result.conflicts}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[2:])
def test_loosening_limits_never_raises_the_optimum(seed):
    study, _ = planted(seed)
    for node in study["sinks"]["boiler"], study["operations"]["tower"], study["discharge"]["sewer"]:
        node["max_inlet"] = {name: 2 * limit for name, limit in node["max_inlet"].items()}
    (found,), (before,) = solve(study).designs, solved(seed).designs
    assert found.objectives["cost"] <= before.objectives["cost"] * (1 + 1e-3)


def reordered(study):
    """The contaminants and the nodes of each group, backwards."""
    groups = {key: dict(reversed(nodes.items())) for key, nodes in study.items() if isinstance(nodes, dict)}
    return study | groups | {"contaminants": CONTAMINANTS[::-1]}


def renamed(study):
    text = json.dumps(study)
    for number, name in enumerate(sorted(CONTAMINANTS + SUPPLIES + INNER + ENDS, reverse=True)):
        text = text.replace(f'"{name}"', f'"n° {number:02}"')
    return json.loads(text)


def in_other_units(study):
    factors = dict.fromkeys(("flow", "min_flow", "max_flow", "loss"), 1 / 3.6)
    factors |= dict.fromkeys(("concentration", "max_inlet", "max_outlet"), 1e-3)
    factors |= dict.fromkeys(("load", "max_load"), 24e-3) | {"scale": 3.6**0.7}

    def convert(value, factor=1):
        if isinstance(value, dict):
            return {key: convert(inner, factors.get(key, factor)) for key, inner in value.items()}
        return value * factor

    return convert(study) | {"units": {"flow": "L/s", "concentration": "g/L", "load": "kg/d"}}


@pytest.mark.slow
@pytest.mark.parametrize("restate", [reordered, renamed, in_other_units])
def test_the_optimum_does_not_depend_on_how_a_plant_is_written(restate):
    (found,), (expected,) = solve(restate(planted(SEEDS[1])[0])).designs, solved(SEEDS[1]).designs
    assert found.objectives["cost"] == pytest.approx(expected.objectives["cost"], rel=1e-3)
