"""A plant with scenarios is held to the same plant checked once for each of them."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import metaheur
from membranes import Feed, Split, Unit
from metaheur.output import verify
from metaheur.study import StudyError, study_from_dict
from networks.bounds import freshwater_floor
from networks.checker import check
from networks.design import Design
from networks.plant import Link, Treatment
from networks.scenarios import feeds, in_scenario, widen
from tests.networks.planted import planted
from tests.uncertainty.plants import RECYCLING, WEATHER, blending, desalting, restated

SUMMER = {"summer": {"concentration": {"rinse": {"Cl": 250}}}}


def audits(data, scenarios, design):
    """With all the scenarios at once, and with each as a plain study."""
    apart = {
        name: check(study_from_dict(restated(data, **changes)).plant, design)
        for name, changes in {"": {}, **scenarios}.items()
    }
    return check(study_from_dict(data | {"scenarios": scenarios}).plant, design), apart


def quality_margins(audit, scenario=""):
    return {
        (limit.node, limit.key, in_scenario(limit.contaminant, scenario)): limit.margin
        for limit in audit.limits
        if limit.contaminant
    }


@pytest.mark.parametrize("seed", range(3))
def test_every_limit_stands_as_in_its_own_scenario(seed):
    data, design = planted(seed)
    scenarios = {
        "summer": {"concentration": {"river": {"A": 900}, "rinse": {"B": 4000}}},
        "upset": {"load": {"washer": {"A": 1e5}}},
    }
    together, apart = audits(data, scenarios, design)
    due = {key: x for name, audit in apart.items() for key, x in quality_margins(audit, name).items()}
    assert quality_margins(together) == pytest.approx(due)
    assert together.objectives == pytest.approx(apart[""].objectives)


def test_a_membrane_has_the_margins_of_all_and_the_equipment_of_the_worst():
    together, apart = audits(desalting(), WEATHER, RECYCLING)
    assert apart[""].is_feasible
    assert [limit.key for limit in together.violations] == ["max_foulant in storm"]
    assert together.units["ro"].feed_bar == pytest.approx(apart["drought"].units["ro"].feed_bar)
    assert together.costs["Pumps"] == pytest.approx(apart["drought"].costs["Pumps"], rel=1e-3)
    assert together.costs["ro: cleaning"] == pytest.approx(apart["storm"].costs["ro: cleaning"])
    assert together.objectives["energy"] == pytest.approx(
        max(each.objectives["energy"] for each in apart.values()), rel=1e-3
    )
    assert together.objectives["cost"] > apart[""].objectives["cost"]
    margins = {limit.key: limit.margin for limit in together.limits}
    for name, audit in apart.items():
        (own,) = (limit.margin for limit in audit.limits if limit.key == "max_pressure")
        assert margins[in_scenario("max_pressure", name)] == pytest.approx(own)
    permeate = np.concatenate([audit.outlets["ro.permeate"].concentration for audit in apart.values()])
    assert together.outlets["ro.permeate"].concentration == pytest.approx(permeate)


class Evaporator(Unit):
    """Boils off less water from a saltier feed."""

    feed_dependent = True
    outlets = ("outlet",)

    def split(self, settings, feed):
        return Split(feed.concentration[:1] / 1000, jnp.ones_like(feed.concentration)[None])


@pytest.mark.parametrize(("salt", "broken"), [(100, []), (250, ["same_water_split in summer"])])
def test_a_unit_whose_flows_would_differ_breaks_a_named_margin(salt, broken):
    plant = study_from_dict(blending(sinks={})).plant
    pan = Treatment("pan", Evaporator(site=plant.site), np.array([np.inf]))
    plant = replace(plant, treatment=(pan,), links=(Link("rinse", "pan"), Link("pan", "outfall")))
    wide = widen(plant, {"summer": feeds(plant) | {"rinse": np.array([salt])}})
    audit = check(wide, Design({("rinse", "pan"): 10.0, ("pan", "outfall"): 1.0}, {"pan": {}}))
    assert [limit.key for limit in audit.violations] == broken


def test_the_floor_knows_a_fixed_removal_in_every_scenario():
    unit = {"model": "fixed_removal", "removal": {"Cl": 0.5}, "max_flow": 4}
    data = blending(treatment={"filter": unit})
    worst = freshwater_floor(study_from_dict(restated(data, **SUMMER["summer"])).plant)
    assert worst > freshwater_floor(study_from_dict(data).plant)
    assert freshwater_floor(study_from_dict(data | {"scenarios": SUMMER}).plant) == pytest.approx(worst)


def test_a_run_designs_for_the_worst_and_its_files_name_the_scenario(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "metaheur.output.drawing.figures.front_figures", lambda document: (b"", b"")
    )  # slow to draw
    result = metaheur.run(study_from_dict(blending(scenarios=SUMMER, units={"concentration": "ppm"})))
    assert result.designs[0].objectives["freshwater"] == pytest.approx(10 - 10 * 50 / 250)
    metaheur.save_result(result, tmp_path)
    assert verify(tmp_path) == []
    (design,) = json.loads((tmp_path / "result.json").read_text())["designs"]
    assert [(limit["node"], limit["contaminant"]) for limit in design["binding"]] == [
        ("washer", "Cl in summer")
    ]
    assert "Cl in summer (ppm)" in (tmp_path / "report.html").read_text("utf-8")


def test_scenarios_and_ranges_follow_the_units_of_the_study():
    ranges = {"concentration": {"rinse": {"Cl": [1, "709.06 mg/L"]}}}
    study = study_from_dict(blending(scenarios=SUMMER, uncertainty=ranges, units={"concentration": "mmol/L"}))
    in_summer = study.plant.sources[0].concentration[1]
    assert in_summer == pytest.approx(250 * 35.453)
    assert study.units.to_concentration(in_summer, "Cl in summer") == pytest.approx(250)
    assert study.tables.uncertainty.concentration["rinse"]["Cl"] == pytest.approx((35.453, 709.06), 1e-3)


def test_a_study_without_scenarios_keeps_its_own_units_and_contaminants():
    study = study_from_dict(desalting(uncertainty={"concentration": {"well": {"TSS": [0, 2]}}}))
    assert study.plant.contaminants == ("NaCl", "TSS")
    assert type(study.plant.treatment[0].unit).__module__.startswith("membranes.")
    assert "scenarios" not in study.document


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"scenarios": {"a": {"concentration": {"rinze": {}}}}}, 'a.concentration.rinze: .* mean "rinse"'),
        ({"scenarios": {"a": {"load": {"rinse": {"Cl": 1}}}}}, "only operations have a load"),
        ({"scenarios": {"a": {"concentration": {"rinse": {"Na": 1}}}}}, "rinse.Na: unknown contaminant"),
        ({"scenarios": {"a": {"price": {"river": 3}}}}, "scenarios.a.price: unknown key"),
        ({"scenarios": {"": {}}}, "the name is blank"),
        ({"scenarios": {str(n): {} for n in range(90)}}, "91 are more than the limit of 90"),
        ({"scenarios": SUMMER, "contaminants": ["Cl", "Cl in summer"]}, "would name two things"),
        ({"uncertainty": {"concentration": {"rinse": {"Cl": [2, 1]}}}}, "rinse.Cl: the bounds .* reversed"),
        ({"uncertainty": {"concentration": {"rinse": {"Cl": [-1, 1]}}}}, "must be at least 0"),
        ({"uncertainty": {"concentration": {"washer": {"Cl": [1, 2]}}}}, "only freshwaters and sources"),
    ],
)
def test_faults_name_their_place(tables, message):
    with pytest.raises(StudyError, match=message):
        study_from_dict(blending(**tables))


def test_a_load_is_paid_for_once_however_many_scenarios_there_are():
    plant = study_from_dict(blending(sinks={}, discharge={"outfall": {"load_price": {"Cl": 2}}})).plant
    wide = widen(plant, {"summer": feeds(plant) | {"rinse": np.array([250.0])}})
    design = Design({("rinse", "outfall"): 10.0}, {})
    assert check(wide, design).costs["Load: outfall"] == pytest.approx(8000 * 10 * 0.1 * 2)


@pytest.mark.slow
def test_pervaporation_meets_its_limit_in_every_scenario():
    stated = {
        "contaminants": ["TCE"],
        "sources": {"well": {"flow": 10, "concentration": {"TCE": 100}}},
        "treatment": {"pv": {"model": "pervaporation"}},
        "discharge": {"river": {"max_inlet": {"TCE": 5}}},
        "search": {"objectives": ["cost"], "generations": 20},
    }
    spill = {"spill": {"concentration": {"well": {"TCE": 200}}}}
    [design] = metaheur.run(study_from_dict(stated | {"scenarios": spill})).designs
    assert design.inlets["river"].concentration[1] == pytest.approx(5, rel=1e-4)

    # The same unit on the spill alone, which has its own loss of water.
    alone = study_from_dict(stated | {"sources": {"well": {"flow": 10, "concentration": {"TCE": 200}}}}).plant
    settings = {name: jnp.array([value]) for name, value in design.design.settings["pv"].items()}
    water, load = alone.treatment[0].unit.split(settings, Feed(jnp.array([10.0]), jnp.array([[200.0]])))
    assert 200 * float(load[0, 0, 0] / water[0, 0]) <= 5 * (1 + 1e-4)
