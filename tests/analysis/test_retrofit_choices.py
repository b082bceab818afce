"""What exists, what must be built, where it stands, and which limit to ease. Each is solved by hand."""

import json

import pytest

import metaheur
from metaheur import Study, StudyError

# A fifth of the washer's water may be rinse. Each m3/h that is reused saves 0.5 x 8000 a year.
PLANT = {
    "contaminants": ["COD"],
    "economics": {"hours_per_year": 8000},
    "freshwater": {"river": {"price": 0.4}},
    "sources": {"rinse": {"flow": 100, "concentration": {"COD": 100}}},
    "sinks": {"washer": {"flow": 100, "max_inlet": {"COD": 20}}},
    "discharge": {"sewer": {"price": 0.1}},
    "search": {"objectives": ["cost"], "generations": 10},
}
FILTER = {"model": "fixed_removal", "removal": {"COD": 0.9}, "price": 1.0}
REUSE = {("rinse", "washer"): 20, ("river", "washer"): 80, ("rinse", "sewer"): 80}


def study(**changes):
    return Study.from_dict(PLANT).with_overrides({key.replace("__", "."): x for key, x in changes.items()})


def best(study):
    return metaheur.run(study).designs[0]


def test_easing_a_limit_by_one_per_cent_saves_what_the_extra_reuse_is_worth(tmp_path):
    metaheur.save_result(metaheur.run(study()), tmp_path)
    [design] = json.loads((tmp_path / "result.json").read_text("utf-8"))["designs"]
    assert design["binding"][0]["saving_if_eased"] == pytest.approx(0.2 * 0.5 * 8000, rel=1e-3)


def test_an_existing_pipe_carries_no_more_than_its_capacity():
    limited = study(links__existing=[["rinse", "washer", 12]])
    assert best(limited).design.flows["rinse", "washer"] == pytest.approx(12, rel=1e-5)
    assert [limit.key for limit in metaheur.rate(limited, REUSE).violations] == ["capacity"]


def test_a_required_unit_is_built_though_it_does_not_pay():
    offered = study(treatment={"filter": FILTER | {"min_flow": 10}})
    required = offered.with_overrides({"treatment.filter.required": True})
    assert metaheur.rate(offered, REUSE).is_feasible
    assert not metaheur.rate(required, REUSE).is_feasible
    # 10 m3/h of filtrate bring the load of 1 m3/h of rinse, so 29 are reused in all.
    assert best(required).objectives["cost"] == pytest.approx(8000 * (10 + 0.5 * 71), rel=1e-4)


def test_a_required_unit_that_no_water_reaches_is_named():
    with pytest.raises(StudyError, match=r"treatment\.filter"):
        study(treatment={"filter": FILTER | {"required": True}}, links__forbidden=[["rinse", "filter"]])


def test_kept_pipes_are_the_only_ones_on_offer():
    kept = study(treatment={"filter": FILTER}).with_pipes_of(metaheur.rate(study(), REUSE))
    assert {(link.outlet, link.inlet) for link in kept.plant.links} == set(REUSE)


@pytest.mark.parametrize(("route", "metres"), [("straight", 50), ("grid", 70)])
def test_positions_give_the_length_of_a_pipe(route, metres):
    placed = study(
        sources__rinse__position=[0, 0],
        sinks__washer__position=[30, 40],
        links={"route": route, "default_distance": 0, "investment_per_metre": {"fixed": 100}},
    )
    assert metaheur.rate(placed, REUSE).objectives["investment"] == pytest.approx(100 * metres)


def test_water_is_sold_up_to_what_the_buyer_takes():
    design = best(study(sinks__farm={"min_flow": 1, "max_flow": 30, "value": 0.2}))
    assert design.design.flows["rinse", "farm"] == pytest.approx(30, rel=1e-5)
    assert design.objectives["cost"] == pytest.approx(8000 * (80 * 0.4 + 50 * 0.1 - 30 * 0.2), rel=1e-5)


def test_water_carries_carbon():
    laden = study(freshwater__river__emission_factor=0.3, discharge__sewer__emission_factor=0.7)
    assert metaheur.rate(laden, REUSE).objectives["carbon"] == pytest.approx(8000 * 80)


@pytest.mark.parametrize(("objective", "values"), [("pipes", [1, 0]), ("investment", [5000, 0])])
def test_a_front_trades_cost_against_what_must_be_built(objective, values):
    today = [["river", "washer", 100], ["rinse", "sewer", 100]]
    changes = {"current__flows": today, "links__investment": {"fixed": 5000}}
    designs = metaheur.run(study(**changes, search__objectives=["cost", objective])).designs
    assert [design.objectives[objective] for design in designs] == pytest.approx(values)
    assert [design.objectives["running_cost"] for design in designs] == pytest.approx([320e3, 400e3], 1e-5)


def test_freshwater_feeds_treatment_where_nothing_else_would_do():
    town = Study.from_dict(
        {key: table for key, table in PLANT.items() if key != "sources"}
        | {"freshwater": {"river": {"concentration": {"COD": 100}}}, "treatment": {"filter": FILTER}}
    )
    assert any("freshwater" in warning for warning in town.warnings)
    assert best(town).design.flows["river", "filter"] == pytest.approx(100 * 80 / 90, rel=1e-4)


def test_each_remedy_names_a_written_key_and_the_value_that_suffices():
    impossible = study(freshwater__river__max_flow=50)
    result = metaheur.run(impossible)
    assert not result.designs
    needed = {remedy.key: remedy.needed for remedy in result.remedies}
    assert needed["freshwater.river.max_flow"] == pytest.approx(80, rel=0.02)
    assert needed["sinks.washer.max_inlet.COD"] == pytest.approx(50, rel=0.02)
    for key, value in needed.items():
        assert metaheur.run(impossible.with_overrides({key: value})).designs


def test_a_limit_on_splits_leaves_the_larger_user_with_the_rinse():
    second = {"flow": 50, "max_inlet": {"COD": 20}}
    limited = study(sinks__hose=second, links__max_splits=0)
    both = REUSE | {("rinse", "hose"): 10, ("river", "hose"): 40, ("rinse", "sewer"): 70}
    assert [limit.key for limit in metaheur.rate(limited, both).violations] == ["max_splits"]
    assert best(limited).design.flows == pytest.approx(REUSE | {("river", "hose"): 50}, rel=1e-5)
