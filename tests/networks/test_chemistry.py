"""The pH of a network's streams, against ROSA, PHREEQC and balances by hand."""

import numpy as np
import pytest

import metaheur
from metaheur.study import StudyError

WELL = {"Na": 400, "Ca": 120, "Cl": 560, "SO4": 150, "HCO3": 300}
RO = {"model": "reverse_osmosis", "element": "brackish", "flux": 20, "whole_modules": False}


def study(**tables):
    return metaheur.Study.from_dict({"contaminants": list(WELL), "search": {"objectives": ["cost"]}} | tables)


def test_a_second_stage_gets_the_ph_that_the_first_has_raised():
    """PHREEQC gives 7.73 and a calcite ratio of 95 at a recovery of 0.85, in one stage or in two."""
    plant = study(
        sources={"well": {"flow": 100, "concentration": WELL, "ph": 7.1}},
        treatment={"one": RO | {"recovery": 0.7}, "two": RO | {"recovery": 0.5}},
    )
    flows = {("well", "one"): 100, ("one.reject", "two"): 30, ("one.permeate", "outfall"): 70}
    audit = metaheur.rate(plant, flows | {("two.permeate", "outfall"): 15, ("two.reject", "outfall"): 15})
    assert audit.outlet_ph["two.reject"] == pytest.approx(7.73, abs=0.06)
    assert audit.outlet_ph["one.permeate"] < 6
    [scaled] = audit.violations
    assert (scaled.node, scaled.key, scaled.bound) == ("two", "max_calcium_carbonate", 63)
    assert np.log10(scaled.value / 95) == pytest.approx(0, abs=0.1)
    assert audit.inlet_ph["outfall"] == pytest.approx(7.1, abs=1e-3)  # mixed again, it is the well's water
    assert len(audit.inlets["outfall"].concentration) == len(WELL)


@pytest.mark.slow
def test_the_search_doses_just_the_acid_that_a_ph_limit_needs():
    plant = study(
        sources={"well": {"flow": 100, "concentration": WELL, "ph": 8.4}},
        treatment={"acid": {"model": "dosing", "acid": [0, 200]}},
        discharge={"river": {"max_ph": 7.0}},
        links={"allowed": {"well": ["acid"], "acid": ["river"]}},
    )
    [best] = metaheur.run(plant).designs
    dose = best.design.settings["acid"]["acid"]
    assert metaheur.analyse_water(WELL, ph=8.4, dose={"H2SO4": dose})["ph"] == pytest.approx(7.0, abs=0.005)
    added = best.inlets["river"].concentration - list(WELL.values())
    assert added == pytest.approx([0, 0, 0, dose * 96.06 / 98.079, -dose * 2 * 61.017 / 98.079], abs=1e-6)
    assert best.costs["acid: acid"] == pytest.approx(150 * dose * 100 * 8000 / 1e6)


@pytest.mark.slow
def test_calcite_sets_the_cycles_of_an_open_tower():
    def blowdown(**tower):
        plant = study(
            freshwater={"well": {"price": 1, "concentration": WELL | {"HCO3": 110}, "ph": 7}},
            operations={"tower": {"loss": 100, "max_flow": 900, "max_saturation": {"calcite": 20}, **tower}},
        )
        [best] = metaheur.run(plant).designs
        water = dict(zip(WELL, best.outlets["tower"].concentration, strict=True))
        found = metaheur.analyse_water(water, ph=best.outlet_ph["tower"])
        assert 10 ** found["saturation_index"]["calcite"] == pytest.approx(20, rel=1e-3)
        return water["HCO3"], best.outlet_ph["tower"]

    (closed, closed_ph), (alkalinity, ph) = blowdown(), blowdown(open_to_air=True)
    assert closed_ph < 7
    assert alkalinity < closed / 2
    # Henry's law and the first dissociation: pH = 6.35 + log(0.83 HCO3 / CO2), with 0.071 mmol/L of CO2.
    assert ph == pytest.approx(6.35 + np.log10(0.8 * alkalinity / 61 / 0.071), abs=0.06)


def test_a_total_limits_a_blend_in_every_scenario():
    plant = study(
        totals={"TDS": list(WELL)},
        freshwater={"rain": {"price": 1}},
        sources={"well": {"flow": 100, "concentration": WELL}},
        sinks={"wash": {"flow": 10, "max_inlet": {"TDS": "0.5 g/L"}}},
        scenarios={"dry": {"concentration": {"well": {"Cl": 1030}}}},
    )
    [best] = metaheur.run(plant).designs
    assert best.design.flows["well", "wash"] == pytest.approx(10 * 500 / 2000)
    # 1 % more reuse saves 0.025 m3/h.
    assert best.savings["wash", "max_inlet", "TDS in dry"] == pytest.approx(0.025 * 8000, rel=1e-3)


def test_a_price_on_load_pays_for_its_removal():
    def best(price):
        plant = study(
            sources={"well": {"flow": 10, "concentration": WELL}},
            treatment={"filter": {"model": "fixed_removal", "removal": {"SO4": 0.8}, "price": 0.1}},
            discharge={"sewer": {"load_price": {"SO4": price}}},
        )
        return metaheur.run(plant).designs[0].objectives["cost"]

    # The filter takes 0.12 kg from each m3 for 0.1, so it pays from 0.83 a kg.
    assert best(0.8) == pytest.approx(80_000 * 0.15 * 0.8)
    assert best(1.0) == pytest.approx(80_000 * (0.1 + 0.03))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sinks": {"wash": {"flow": 1, "max_ph": 9}}}, r"sinks.wash.max_ph.*add HCO3"),
        ({"sinks": {"wash": {"flow": 1, "max_saturation": {"gypsum": 1}}}}, r"gypsum.*needs Ca and SO4"),
        ({"treatment": {"t": {"model": "dosing", "acid": 5}}}, r"treatment.t.acid.*HCO3 and SO4"),
        ({"totals": {"TDS": ["Cl", "Nx"]}}, r"totals.TDS.*Nx"),
        ({"totals": {"Cl": ["Cl"]}}, r"totals.Cl.*a contaminant too"),
    ],
)
def test_chemistry_that_the_contaminants_cannot_give_is_named(tables, message):
    with pytest.raises(StudyError, match=message):
        study(contaminants=["Cl"], sources={"well": {"flow": 1}}, **tables)
