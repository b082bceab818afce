"""The default prices against built plants. docs/models/prices.md has the sources."""

import pytest

from membranes import prices
from metaheur.analysis.single_unit import project
from metaheur.study.keys.nodes import TreatmentTable

RO = {"element": "brackish", "recovery": 0.75, "flux": 22}
DUTIES = {
    "reverse_osmosis": ({"NaCl": 2000}, RO),
    "nanofiltration": ({"NaCl": 600}, {"recovery": 0.8, "flux": 22}),
    "electrodialysis": ({"NaCl": 2000}, {"recovery": 0.85, "desalination": 0.75}),
    "ultrafiltration": ({"TSS": 10}, {"recovery": 0.95}),
    "softener": ({"Ca": 120, "HCO3": 360}, {}),
    "ion_exchange": ({"NaCl": 292}, {"recovery": 0.92}),
    "evaporator": ({"NaCl": 20_000}, {"recovery": 0.9, "approach": 4}),
    "crystalliser": ({"NaCl": 200_000}, {}),
}
FLOWS = 10, 100, 1000
# Their year, thousands of dollars at each of the flows, and the range about those that the sources allow.
# A single fit of plants is given the range of an estimate, or more where it was scaled down linearly.
BUILT = {
    "reverse_osmosis": (2020, (124, 1240, 12_400), (1, 4067 / 690)),
    "nanofiltration": (2014, (159, 1590, 15_900), (0.7, 2)),
    "electrodialysis": (2016, (328, 3280, 32_800), (0.67, 2)),
    "ultrafiltration": (2014, (32, 317, 3170), (1, 5)),
    "softener": (2020, (379, 2040, 11_000), (0.43, 1)),  # the lower end is WaterTAP-REFLO's
    "ion_exchange": (2017, (None, 640, 4780), prices.RANGE),
    "evaporator": (2007, (5030, 12_300, 85_000), prices.RANGE),
    "crystalliser": (2007, (8200, 58_100, None), prices.RANGE),
}


def audit_of(model, flow, **options):
    feed, duty = DUTIES[model]
    return project(model, flow, feed, duty | options).audit


@pytest.mark.parametrize("model", BUILT)
def test_each_investment_is_within_the_range_of_built_plants(model):
    year, thousands, (low, high) = BUILT[model]
    since = prices.COST_INDEX[prices.YEAR] / prices.COST_INDEX[year]
    for flow, built in zip(FLOWS, thousands, strict=True):
        if built:
            assert low <= audit_of(model, flow).objectives["investment"] / (1e3 * since * built) <= high, flow


@pytest.mark.parametrize("model", BUILT)
def test_each_has_a_fixed_part_economies_of_scale_and_maintenance(model):
    toy, small, large = (audit_of(model, flow) for flow in (1e-4, 10, 100))
    assert toy.objectives["investment"] > 35_000
    assert large.objectives["investment"] < 8 * small.objectives["investment"]
    assert large.costs["unit: maintenance"] == pytest.approx(0.03 * large.investments["unit"])


def test_water_from_a_brackish_plant_costs_what_it_does_in_texas():
    assert 0.29 < audit_of("reverse_osmosis", 100).objectives["cost"] / (75 * 8000) < 0.63


def test_a_membrane_has_one_price_whatever_its_model():
    duty = {"recovery": 0.6, "flux": 22}
    usual, other = (
        audit_of("nanofiltration", 100, variant=name, **duty) for name in ("spiral_wound", "dspm")
    )
    assert other.investments["unit"] == pytest.approx(usual.investments["unit"], rel=0.01)


def test_a_chemical_has_one_price():
    doses = TreatmentTable.model_construct()
    demineraliser = project("ion_exchange", 1, {"Na": 1}, {}).study.plant.treatment[0].unit
    assert (doses.acid_price, doses.caustic_price) == (demineraliser.acid_price, demineraliser.caustic_price)
