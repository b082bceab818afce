"""What a run says beyond its designs: the price of each limit, and the way out of a conflict."""

import json

import pytest

import metaheur
from metaheur.output import load_result, verify

# The washer takes 10 x 100 / 400 = 2.5 m3/h of the rinse's water, and freshwater for the rest.
PLANT = {
    "contaminants": ["salt"],
    "freshwater": {"town": {"price": 1}},
    "sources": {"rinse": {"flow": 8, "concentration": {"salt": 400}}},
    "sinks": {"washer": {"flow": 10, "max_inlet": {"salt": 100}}},
    "discharge": {"sewer": {"price": 0.5}},
    "search": {"objectives": ["cost"]},
}
FILTER = {"model": "fixed_removal", "removal": {"salt": 0.5}}


def run(**overrides):
    study = metaheur.Study.from_dict(PLANT)
    return metaheur.run(study.with_overrides({key.replace("__", "."): x for key, x in overrides.items()}))


def test_an_eased_limit_saves_what_more_reuse_would(tmp_path):
    result = run()
    assert result.designs[0].savings == {("washer", "max_inlet", "salt"): pytest.approx(0.025 * 1.5 * 8000)}
    metaheur.save_result(result, tmp_path)
    [limit] = json.loads((tmp_path / "result.json").read_text())["designs"][0]["binding"]
    assert limit["saving_if_eased"] == pytest.approx(300)
    assert load_result(tmp_path).designs[0].savings == result.designs[0].savings


def test_an_eased_outlet_lets_an_operation_on_freshwater_take_less():
    scrubber = {"load": {"salt": 5000}, "max_inlet": {"salt": 0}, "max_outlet": {"salt": 500}}
    [design] = run(sources={}, sinks={}, operations={"scrubber": scrubber}).designs
    saving = design.savings["scrubber", "max_outlet", "salt"]
    assert saving == pytest.approx(0.1 * (1 + 0.5) * 8000, rel=0.011)  # 1 % of 10 m3/h, to first order


@pytest.mark.slow
def test_of_two_limits_that_bind_together_neither_saves_alone():
    [best] = run(links__existing=[["rinse", "washer", 2.5]]).designs
    assert best.savings == {("washer", "max_inlet", "salt"): 0, ("rinse -> washer", "capacity", None): 0}


def test_an_existing_pipe_carries_no_more_than_its_capacity():
    [best] = run(links__existing=[["rinse", "washer", 2]]).designs
    assert best.design.flows["rinse", "washer"] == pytest.approx(2)
    assert best.savings["rinse -> washer", "capacity", None] == pytest.approx(0.02 * 1.5 * 8000)


@pytest.mark.slow
def test_a_required_unit_is_built_though_it_does_not_pay():
    dear = FILTER | {"price": 9, "min_flow": 1}
    assert not run(treatment__filter=dear).designs[0].units
    [best] = run(treatment__filter=dear | {"required": True}).designs
    assert best.inlets["filter"].flow == pytest.approx(1)
    assert best.savings["filter", "min_flow", None] == pytest.approx(0.01 * (9 - 0.75) * 8000)


@pytest.mark.slow
def test_investment_trades_against_running_cost():
    bought = FILTER | {"investment": {"linear": 1000}}
    result = run(
        treatment__filter=bought, search__objectives=["running_cost", "investment"], search__designs=5
    )
    spent = sorted(design.objectives["investment"] for design in result.designs)
    assert (spent[0], spent[-1]) == pytest.approx((0, 5000), abs=1)
    for design in result.designs:  # each m3/h that is filtered lets 0.5 more be reused
        reused = 2.5 + 0.5 * design.objectives["investment"] / 1000
        assert design.objectives["running_cost"] == pytest.approx(8000 * (14 - 1.5 * reused), rel=1e-5)


@pytest.mark.slow
def test_new_pipes_as_an_objective_give_the_simple_designs_too():
    result = run(
        treatment__filter=FILTER,
        links__existing=[["town", "washer"], ["rinse", "sewer"]],
        search__objectives=["cost", "pipes"],
    )
    front = [(design.objectives["pipes"], design.objectives["cost"]) for design in result.designs]
    assert front == [(2, pytest.approx(52_000)), (1, pytest.approx(82_000)), (0, pytest.approx(112_000))]


def test_sold_water_earns_and_water_carries_carbon():
    neighbour = {"min_flow": 0, "max_flow": 3, "value": 0.2}
    [best] = run(sinks__neighbour=neighbour, freshwater__town__emission_factor=0.3).designs
    assert best.objectives["cost"] == pytest.approx(8000 * (7.5 + 0.5 * 2.5 - 0.2 * 3))
    assert best.objectives["carbon"] == pytest.approx(8000 * 7.5 * 0.3)


def test_a_conflict_gets_each_change_that_is_enough_alone(tmp_path):
    result = run(discharge__sewer__max_flow=4, sinks__other={"flow": 1, "max_inlet": {"salt": 0}})
    needed = {remedy.key: remedy.needed for remedy in result.remedies}
    assert needed["discharge.sewer.max_flow"] == pytest.approx(5.5, abs=0.011)
    assert needed["sinks.washer.max_inlet.salt"] == pytest.approx(160, abs=1)
    assert "sinks.other.max_inlet.salt" not in needed  # that sink can take only 1 of the 1.5 m3/h
    assert all(remedy.design.is_feasible for remedy in result.remedies)
    metaheur.save_result(result, tmp_path)
    assert verify(tmp_path) == []
    assert [remedy[:3] for remedy in load_result(tmp_path).remedies] == [r[:3] for r in result.remedies]


def test_freshwater_feeds_treatment_where_nothing_else_would_do():
    study = metaheur.Study.from_dict(
        PLANT | {"freshwater": {"town": {"concentration": {"salt": 180}}}, "treatment": {"filter": FILTER}}
    )
    assert not [warning for warning in study.warnings if "freshwater may feed" not in warning]
    assert study.warnings
    assert ("town", "filter") in metaheur.run(study).designs[0].design.flows


@pytest.mark.slow
def test_a_design_keeps_its_pipes_under_other_prices():
    # If the filter were free, the spare water might as well reach the sewer through it.
    [best] = run(treatment__filter=FILTER | {"price": 0.01}).designs
    dear = metaheur.Study.from_dict(PLANT | {"treatment": {"filter": FILTER | {"price": 9, "min_flow": 1}}})
    [kept] = metaheur.run(dear.with_pipes_of(best)).designs
    assert kept.design.flows.keys() <= best.design.flows.keys()
    assert kept.inlets["filter"].flow == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(("route", "metres"), [("straight", 50), ("grid", 70)])
def test_positions_give_the_length_of_a_pipe(route, metres):
    links = {"route": route, "investment_per_metre": {"fixed": 10}, "default_distance": 0}
    [best] = run(sources__rinse__position=[0, 0], sinks__washer__position=[-30, 40], links=links).designs
    assert best.pipes["rinse", "washer"].length_m == metres
    assert best.investments == {"Pipes": 10 * metres}


def test_a_required_unit_that_no_water_reaches_is_named():
    with pytest.raises(metaheur.StudyError, match=r"treatment.filter.required.*no water can reach"):
        run(treatment__filter=FILTER | {"required": True}, links__forbidden=[["rinse", "filter"]])


@pytest.mark.slow
def test_todays_membranes_need_no_investment_and_cannot_grow():
    ro = {"model": "reverse_osmosis", "element": "brackish", "scaling": False}
    flows = [
        ["rinse", "ro", 4],
        ["rinse", "sewer", 4],
        ["ro.permeate", "washer", 3],
        ["ro.reject", "sewer", 1],
    ]
    today = {"flows": [*flows, ["town", "washer", 7]], "treatment": {"ro": {"recovery": 0.75, "flux": 20}}}
    result = run(treatment__ro=ro | {"flux": [10, 20]}, current=today)
    assert result.current.is_feasible
    [best] = result.designs
    assert best.objectives["investment"] == result.current.objectives["investment"] == 0
    assert best.outlets["ro.permeate"].flow == pytest.approx(3)


def test_a_limit_on_splits_leaves_the_larger_user_with_the_rinse():
    hose = {"flow": 4, "max_inlet": {"salt": 100}}
    result = run(sinks__hose=hose, links__max_splits=0)
    flows = {("rinse", "washer"): 2.5, ("town", "washer"): 7.5, ("town", "hose"): 4, ("rinse", "sewer"): 5.5}
    assert result.designs[0].design.flows == pytest.approx(flows, rel=1e-5)
    both = flows | {("rinse", "hose"): 1, ("town", "hose"): 3, ("rinse", "sewer"): 4.5}
    assert [limit.key for limit in metaheur.rate(result.study, both).violations] == ["max_splits"]


def test_a_remedy_is_the_least_change_even_where_lifting_the_limit_makes_water_free():
    result = run(discharge__sewer__price=0, sources__rinse__flow=10, freshwater__town__max_flow=5)
    needed = {remedy.key: remedy.needed for remedy in result.remedies}
    assert needed["sinks.washer.max_inlet.salt"] == pytest.approx(200, rel=0.01)
