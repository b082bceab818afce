"""A study becomes the plant that it describes."""

import pickle
import tomllib
from math import inf

import numpy as np
import pytest

from membranes import Range
from membranes.registry import built_in
from metaheur.study import StudyError, load_study, study_from_dict
from networks.design import OBJECTIVES
from networks.plant import CostLaw, Economics
from tests.networks.plants import price_of


def test_nodes_hold_what_the_study_states(load):
    study = load()
    plant = study.plant
    (river,), (bleaching,), (washer,), (scrubber,) = (
        plant.freshwater,
        plant.sources,
        plant.sinks,
        plant.operations,
    )
    assert (study.name, study.warnings, plant.contaminants) == ("Example", (), ("Cl", "COD"))
    assert (price_of(river), river.max_flow, list(river.concentration)) == (0.5, 500, [10, 0])
    assert (bleaching.flow, list(bleaching.concentration)) == (60, [250, 100])
    assert (washer.flow, list(washer.max_inlet), washer.is_product) == (70, [200, inf], False)
    assert (list(scrubber.load), list(scrubber.max_outlet)) == ([690, 1380], [50, 120])
    assert (scrubber.min_flow, scrubber.max_flow, scrubber.loss) == (0, 23, 2)
    assert (price_of(plant.discharge[0]), list(plant.discharge[0].max_load)) == (0.8, [inf, inf])
    assert [unit.name for unit in plant.treatment] == ["biofilter", "ro_1", "ro_2"]
    assert plant.treatment[0].cost == CostLaw(0, 80, 1680, 0.7)
    assert list(plant.treatment[0].unit.removal) == [0, 0.9]
    assert plant.treatment[2].unit.variables() == {"recovery": Range(0.5, 0.8)}
    assert (study.search.objectives, study.search.generations) == (("cost", "freshwater"), 200)


def test_the_least_study_gets_a_free_outfall_and_the_plants_defaults():
    study = study_from_dict({"contaminants": ["A"], "sources": {"s": {"flow": np.float64(2)}}})
    assert [(node.name, price_of(node)) for node in study.plant.discharge] == [("outfall", 0)]
    assert study.plant.economics == Economics()
    assert (study.search.objectives, study.search.designs) == (("cost", "freshwater"), 60)


def test_products_and_fixed_throughputs(load):
    plant = load({"sinks.washer": {"min_flow": 7}, "operations.scrubber.flow": 20}).plant
    assert (plant.sinks[0].flow, plant.sinks[0].is_product) == (7, True)
    assert (plant.operations[0].min_flow, plant.operations[0].max_flow) == (20, 20)


def test_every_objective_of_a_design_can_be_chosen(load):
    assert (
        load({"sinks.washer": {"min_flow": 7}, "search.objectives": OBJECTIVES}).search.objectives
        == OBJECTIVES
    )


@pytest.mark.parametrize(
    ("interest", "life", "share"), [(0.1, 10, 0.162745), ("6 %", 30, 0.072649), (0, 25, 0.04)]
)
def test_annuity_matches_tables_of_capital_recovery(load, interest, life, share):
    site = load({"economics.interest": interest, "economics.plant_life": life}).plant.site
    assert site.annuity == pytest.approx(share, abs=1e-6)


def test_machines_keep_their_defaults_until_told_otherwise(load):
    plant = load(
        {"machines": {"energy_recovery": "pressure_exchanger", "pump": {"cost": {"linear": 3}}}}
    ).plant
    assert plant.pump == (0.8, CostLaw(linear=3))
    assert plant.recovery_device == (
        0.95,
        CostLaw(25e3 * plant.site.annuity, 0, 5000 * plant.site.annuity, 0.7),
    )


def test_a_cost_law_charges_the_same_in_any_flow_unit(load):
    plant = load({"units.flow": "L/s"}).plant
    fixed, linear, scale, exponent = plant.treatment[0].cost
    assert fixed + linear * 36 + scale * 36**exponent == pytest.approx(80 * 10 + 1680 * 10**0.7)
    assert plant.links[0].cost.linear == pytest.approx(48 / 3.6)
    assert price_of(plant.freshwater[0]) == 0.5


def test_contaminants_may_be_given_properties(load):
    described = {
        "chlorure": {"like": "Cl"},
        "dye": {"molar_mass": "0.4 kg/mol", "diffusivity": 4.9e-10},
        "brine": {"ions": {"Ca": 1, "Cl": 2}},
    }
    site = load({"contaminants": ["Cl", "COD", *described], "species": described}).plant.site
    chloride, _, chlorure, dye, brine = site.species
    assert (chlorure.name, chlorure.charge, chlorure.radius_nm) == ("chlorure", -1, chloride.radius_nm)
    assert (dye.molar_mass_g_mol, dye.radius_nm) == pytest.approx((400, 0.5), rel=0.01)
    assert (brine.molar_mass_g_mol, brine.equivalents) == pytest.approx((110.98, 2), abs=0.02)


@pytest.mark.parametrize("flow", ["m3/h", "gpm"])
def test_a_saved_study_is_the_same_plant(load, contents, tmp_path, flow):
    study = load({"units.flow": flow, "sources.bleaching.flow": "35 L/s", "name": 'Å "b"\n'})
    study.save(tmp_path / "saved.toml")
    again = load_study(tmp_path / "saved.toml")
    assert contents(again.plant) == contents(study.plant)
    assert again.document == study.document == tomllib.loads((tmp_path / "saved.toml").read_text("utf-8"))
    assert (again.name, again.search, again.document["format"]) == (study.name, study.search, 1)


@pytest.mark.parametrize("model", built_in())
def test_each_model_works_on_its_defaults_and_is_saved_with_them(load, contents, model):
    unit = {"model": model} | ({"as_published": True} if model.endswith("_fit") else {})
    study = load({"treatment": {"unit": unit}, "units": {"flow": "L/s", "concentration": "kg/m3"}})
    assert study.plant.treatment[0].unit.model == model
    assert contents(study_from_dict(study.document).plant) == contents(study.plant)


def test_every_variant_is_saved_with_its_defaults(contents):
    offers = {
        f"{model} {variant}": {
            "model": model,
            "variant": variant or None,
            "as_published": model.endswith("_fit"),
        }
        for model, variants in built_in().items()
        for variant in variants
    }
    stated = {"contaminants": ["Cl"], "units": {"flow": "gpm"}, "sources": {"s": {"flow": 1}}}
    for name, offer in offers.items():
        try:
            study = study_from_dict(stated | {"treatment": {name: offer}})
        except StudyError as error:  # a variant may need an option, and then says which
            assert f'treatment."{name}".' in str(error)
        else:
            assert contents(study_from_dict(study.document).plant) == contents(study.plant), name


def test_a_study_can_be_sent_to_another_process(load, contents):
    study = load()
    assert contents(pickle.loads(pickle.dumps(study)).plant) == contents(study.plant)


def test_a_study_shares_nothing_with_its_caller(mill):
    study = study_from_dict(mill)
    mill["sources"]["bleaching"]["flow"] = 1
    study.document["sources"]["bleaching"]["flow"] = 2
    study.with_overrides({"sources.bleaching.flow": 3})
    assert study.with_overrides({}).plant.sources[0].flow == 60
