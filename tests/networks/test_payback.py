"""What a saving is measured against."""

from pathlib import Path

import pytest

import metaheur
from metaheur.study import study_from_dict
from networks.baseline import no_reuse

RINSE = {
    "contaminants": ["COD"],
    "freshwater": {"river": {"price": 0.4}},
    "sources": {"rinse": {"flow": 100, "concentration": {"COD": 1000}}, "condensate": {"flow": 5}},
    "sinks": {"washer": {"flow": 105, "max_inlet": {"COD": 100}}},
    "discharge": {"sewer": {"price": 0.1}},
}
FILTER = {"model": "fixed_removal", "removal": {"COD": 0.9}, "price": 0.1, "existing": True, "max_flow": 100}
FILTERED = {("rinse", "filter"): 100, ("filter", "washer"): 100}


def test_the_plant_with_no_reuse_counts_the_price_of_its_loads():
    drains = {"sewer": {"price": 0.1, "load_price": {"COD": 1.0}}, "outfall": {"price": 0.2}}
    flows = no_reuse(study_from_dict(RINSE | {"discharge": drains}).plant).design.flows
    assert flows["rinse", "outfall"] == 100 and flows["condensate", "sewer"] == 5


def test_the_plant_with_no_reuse_takes_the_least_water_that_does_not_scale():
    audit = no_reuse(metaheur.load_study(Path(__file__).parents[2] / "configs" / "cooling_tower.toml").plant)
    assert audit.is_feasible and audit.objectives["freshwater"] == pytest.approx(211.4, abs=0.05)


def test_a_saving_that_is_made_already_pays_nothing_back():
    stated = RINSE | {"treatment": {"filter": FILTER}, "links": {"investment": {"fixed": 60_000}}}
    design = FILTERED | {("condensate", "washer"): 5}
    study = study_from_dict(stated)
    assert metaheur.rate(study, design).payback_years is None
    assert any("a payback needs today's flows" in warning for warning in study.warnings)
    today = [[*pipe, flow] for pipe, flow in FILTERED.items()]
    today += [["river", "washer", 5], ["condensate", "sewer", 5]]
    study = study_from_dict(stated | {"current": {"flows": today}})
    assert metaheur.rate(study, design).payback_years == pytest.approx(60_000 / 20_000)


def test_a_new_pipe_with_no_price_has_no_payback():
    design = {("condensate", "washer"): 5, ("river", "washer"): 100, ("rinse", "sewer"): 100}
    audit = metaheur.rate(study_from_dict(RINSE), design)
    assert audit.payback_years is None and audit.npv > 0
