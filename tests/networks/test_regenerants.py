"""What a demineraliser's regenerants add to its waste, in each of the codes that balance a network."""

import numpy as np
import pytest

import metaheur
from metaheur import NetworkProblem
from metaheur.study import study_from_dict
from tests.search.workbench import Workbench

G_MOL = {"Na": 22.99, "Ca": 40.078, "Cl": 35.453, "SO4": 96.06, "HCO3": 61.017}
CHARGE = np.array([1, 2, -1, -2, -1])


def plant(well, contaminants=("Na", "Cl", "SO4"), sewer=None, demin=None, **more):
    return study_from_dict(
        {
            "contaminants": list(contaminants),
            "sources": {"well": {"flow": 100, "concentration": well}},
            "discharge": {"sewer": sewer or {}},
            "treatment": {"demin": {"model": "ion_exchange"} | (demin or {})},
            "search": {"objectives": ["cost"]},
        }
        | more
    )


def through(study, recovery=0.8, **settings):
    flows = {
        ("well", "demin"): 100,
        ("demin.product", "sewer"): 100 * recovery,
        ("demin.waste", "sewer"): 100 * (1 - recovery),
    }
    return metaheur.rate(study, flows, {"demin": {"recovery": recovery, **settings}})


def test_the_acid_and_the_caustic_reach_the_sewer():
    """10 eq/m3 of 80 m3/h take 1,600 eq/h of each: 76.9 kg/h of sulphate, and 36.8 of sodium."""
    audit = through(plant({"Na": 230, "Cl": 354.7}, sewer={"max_inlet": {"SO4": 250}}))
    assert audit.inlets["sewer"].concentration == pytest.approx([230 + 368, 354.7, 769], rel=1e-3)
    assert [limit.contaminant for limit in audit.violations] == ["SO4"]


@pytest.mark.parametrize("contaminants", [["TDS"], ["TDS", "SO4"], ["TDS", "Na", "SO4"]])
def test_they_count_once_in_the_dissolved_solids(contaminants):
    audit = through(plant({"TDS": 584.4}, contaminants))
    assert audit.inlets["sewer"].concentration[0] == pytest.approx(584.4 + 368 + 769, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_each_element_and_the_charge_balance_round_a_plant_with_chemicals(seed):
    rng = np.random.default_rng(seed)
    moles = rng.uniform(1, 4, 5)
    moles[0] -= CHARGE @ moles - 8  # then as much chloride again keeps sodium positive
    moles[2] += 8
    masses, recovery, (acid, caustic) = (
        np.array(list(G_MOL.values())),
        rng.uniform(0.7, 0.9),
        rng.uniform(0, 20, 2),
    )
    well = dict(zip(G_MOL, (moles * masses).tolist(), strict=True))
    doses = {"acid": [0, 20], "caustic": [0, 20]}
    audit = through(plant(well, G_MOL, demin=doses), recovery, acid=acid, caustic=caustic)

    bought = audit.units["demin"].details
    sulphur = (acid + 10 * bought["acid_kg_h"]) / 98.079  # mol for each m3 of the well
    sodium = (caustic + 10 * bought["caustic_kg_h"]) / 39.997
    leaving = audit.inlets["sewer"].concentration / masses
    assert leaving[:4] == pytest.approx(moles[:4] + np.array([sodium, 0, 0, sulphur]), rel=1e-4)
    assert CHARGE @ leaving == pytest.approx(0, abs=1e-3)


@pytest.fixture(scope="module")
def limited():
    """The sewer's limit decides how much of the waste has to be hauled."""
    return plant(
        {"Na": 230, "Cl": 354.7},
        sinks={"boiler": {"flow": 60, "max_inlet": {"Na": 2.4}}},
        discharge={"sewer": {"max_inlet": {"SO4": 250}}, "tanker": {"price": 5}},
        demin={"recovery": 0.8},
    )


def test_the_finisher_hauls_just_enough_of_the_waste(limited):
    start = {
        ("well", "demin"): 75,
        ("well", "tanker"): 25,
        ("demin.product", "boiler"): 60,
        ("demin.waste", "tanker"): 15,
    }
    bench = Workbench(limited)
    network = bench.space.network_of(metaheur.rate(limited, start).design)
    [outcome] = bench.finisher.finish([bench.job({})._replace(network=network)])
    assert outcome.audit.inlets["sewer"].concentration[2] == pytest.approx(250, rel=1e-4)


def test_the_evaluator_pays_for_the_same_sulphate_as_the_checker():
    study = plant({"Na": 230, "Cl": 354.7}, sewer={"load_price": {"SO4": 5}})
    problem = NetworkProblem(study)
    genes = np.random.default_rng(0).random((16, problem.n_var))
    audits = [metaheur.rate(study, *problem.design(genome)[:2]) for genome in genes]
    assert any("Load: sewer" in audit.costs for audit in audits)
    assert problem.evaluate(genes)[0][:, 0] == pytest.approx(
        [audit.objectives["cost"] for audit in audits], rel=1e-6
    )
