"""Default prices are in US dollars, so a study in another currency converts them or is refused."""

import tomllib

import pytest
import tomli_w

import metaheur
from membranes.registry import built_in
from metaheur.analysis.single_unit import project
from metaheur.study import StudyError, study_from_dict

YEN = {"economics.currency": "JPY", "economics.exchange_rate": 150}
MODELS = [(model, variant) for model, variants in built_in().items() for variant in variants]
FEEDS = {"air_stripper": {"TCE": 10}, "pervaporation": {"TCE": 10}, "softener": {"Ca": 100, "HCO3": 300}}


def offering(unit, **economics):
    return {
        "contaminants": ["Na", "Cl", "SO4", "HCO3"],
        "economics": economics,
        "sources": {"rinse": {"flow": 100, "concentration": {"Na": 800, "Cl": 1100, "HCO3": 200}}},
        "treatment": {"unit": unit},
    }


@pytest.mark.slow
@pytest.mark.parametrize(("model", "variant"), MODELS)
def test_every_cost_of_every_model_is_150_times_as_much_in_yen(model, variant):
    feed, options = FEEDS.get(model, {"Na": 393, "Cl": 607}), {"variant": variant} if variant else {}
    options |= {"as_published": True} if model.endswith("_fit") else {}
    options |= {"removal": {"Na": 0.8, "Cl": 0.8}} if variant == "ohmic" else {}
    dollars, yen = (project(model, 100, feed, options | money).audit for money in ({}, YEN))
    assert dollars.costs or model == "fixed_removal"
    assert yen.costs == pytest.approx({item: 150 * cost for item, cost in dollars.costs.items()}, rel=1e-9)


@pytest.mark.parametrize("model", ["reverse_osmosis", "ion_exchange"])
def test_a_stated_price_is_not_converted_and_a_saved_study_is_not_converted_twice(model):
    unit = {"model": model, "acid": 50, "caustic": 10, "recovery": 0.75}
    unit |= {"flux": 20, "chemicals_price": 3} if model == "reverse_osmosis" else {}
    study = study_from_dict(offering(unit, currency="JPY", exchange_rate=150, hours_per_year=1000))
    outlets = study.plant.treatment[0].outlets
    flows = {("rinse", "unit"): 100, (outlets[0], "outfall"): 75, (outlets[1], "outfall"): 25}
    costs = metaheur.rate(study, flows).costs
    assert costs["unit: acid"] == pytest.approx(5 * 150 * 150)  # 5 tonnes a year
    assert model == "ion_exchange" or costs["unit: chemicals"] == pytest.approx(3 * 100 * 1000)
    saved = study_from_dict(tomllib.loads(tomli_w.dumps(study.document)))
    assert metaheur.rate(saved, flows).costs == pytest.approx(costs)


@pytest.mark.parametrize(
    ("unit", "default"),
    [
        ({"model": "reverse_osmosis"}, "treatment.unit.membrane_price"),
        ({"model": "fixed_removal", "electricity": 1}, "economics.electricity_price"),
        ({"model": "fixed_removal", "acid": 10}, "treatment.unit.acid_price"),
        ({"model": "air_stripper", "price_factor": 2}, "cost laws of treatment.unit"),
    ],
)
def test_a_default_price_is_refused_without_a_rate(unit, default):
    with pytest.raises(StudyError, match=f"economics.exchange_rate: missing.*{default}"):
        study_from_dict(offering(unit, currency="EUR"))


def test_a_study_that_pays_no_default_price_needs_no_rate():
    assert study_from_dict(offering({"model": "fixed_removal", "price": 1}, currency="EUR")).currency == "EUR"


def test_a_rate_for_dollars_is_refused():
    with pytest.raises(StudyError, match="a US dollar is worth 1 USD"):
        study_from_dict(offering({"model": "fixed_removal"}, exchange_rate=150))
