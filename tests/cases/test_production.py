"""Schedules and their water. Each value is worked out by hand."""

import pytest

import metaheur
from metaheur import StudyError
from tests.cases.studies import run, study

BOILER = "sinks.boiler={flow=4,start=[0],duration=1}"


def profit(name, *settings):
    return run(name, *settings).designs[0].objectives["profit"]


@pytest.mark.parametrize("settings", [(), ("materials.paint.demand=10",)])
def test_a_wash_takes_more_water_for_a_strict_drain(settings):
    assert profit("diluted-wash", *settings) == pytest.approx(1_592_000)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (("totals.organics=[COD]", "discharge.sewer.max_load.organics=60000"), 1_680_000),
        ((BOILER, "freshwater.tap.max_flow=10"), 886_000),
        (("discharge.sewer.load_price.COD=10",), 1_560_000),
        (("vessels.spare.capacity=1e9",), 1_780_000),
        (("batch.horizon=720",), 1_780_000),
        # A batch of dye draws 5 m3, which would emit for 1,000.
        (("freshwater.tap.emission_factor=200", "economics.carbon_price=1"), 0),
        (("links.cost={fixed=1e6}",), 0),
    ],
    ids=["total", "step with no task", "price of a load", "huge vessel", "month", "carbon", "pipes"],
)
def test_the_schedule_counts_all_that_the_profit_does(settings, expected):
    assert profit("two-products", *settings) == pytest.approx(expected)


def test_water_that_cannot_be_designed_leaves_the_other_product():
    """The dye's wash is too caustic for the sewer, and the schedule knows no pH."""
    chemistry = (
        "contaminants=[COD, HCO3, OH]",
        "freshwater.tap.concentration={HCO3=100}",
        "operations.wash_dye.load={OH=2000}",
        "discharge.sewer.max_ph=9",
    )
    assert any("max_ph" in warning for warning in study("two-products", *chemistry).warnings)
    assert profit("two-products", *chemistry) == pytest.approx(1_580_000)


def test_a_demand_whose_water_has_no_design_gives_none():
    assert run("two-products", "links.min_flow=6", "materials.dye.demand=5").status == "infeasible"


def test_carbon_is_minimised_and_an_objective_with_no_goal_is_refused():
    least = run(
        "two-products",
        "freshwater.tap.emission_factor=10",
        "materials.dye.demand=5",
        "search.objectives=[carbon]",
    )
    assert least.designs[0].objectives["carbon"] == pytest.approx(50_000)
    with pytest.raises(StudyError, match="no schedule is chosen for its energy"):
        study("two-products", "search.objectives=[profit, energy]")
    with pytest.raises(StudyError, match=r"economics\.max_investment: a plant with tasks has no investment"):
        study("two-products", "economics.max_investment=1")


@pytest.mark.parametrize("vessel", ["spare", "mixer"])
def test_a_demand_is_judged_by_its_own_size(vessel):
    result = run(
        "two-products", f"vessels.{vessel}.capacity=1e9", "materials.dye.demand=8", "search.objectives=[cost]"
    )
    assert result.designs[0].objectives["cost"] == pytest.approx(90_000)


def test_a_month_of_two_stages_has_a_good_schedule_in_its_first_round():
    """The still is the bottleneck: 10 t every 3 h, from the second hour."""
    stages = {
        "batch": {"horizon": 720},
        "vessels": {"reactor": {"capacity": 10}, "still": {"capacity": 10}},
        "materials": {"feed": {"bought": True}, "crude": {"max_stock": 20}, "pure": {"price": 1}},
        "tasks": {
            "react": {"vessels": ["reactor"], "duration": 2, "inputs": {"feed": 1}, "outputs": {"crude": 1}},
            "distil": {"vessels": ["still"], "duration": 3, "inputs": {"crude": 1}, "outputs": {"pure": 1}},
        },
        "search": {"generations": 1},
    }
    [best] = metaheur.run(metaheur.Study.from_dict(stages)).designs
    assert best.production.stocks["pure"][-1][1] > 0.85 * 2390
