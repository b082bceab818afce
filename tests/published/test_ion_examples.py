"""Plain designs of the two examples with realistic ions, through the checker."""

from pathlib import Path

import pytest

from metaheur.study import load_study
from networks.checker import check
from networks.design import Design

CONFIGS = Path(__file__).parents[2] / "configs"


def plant(name):
    study = load_study(CONFIGS / name, {f"treatment.{unit}.whole_modules": False for unit in ("ro", "ed")})
    assert not study.warnings
    return study.plant


def stage(unit, source, recovery, drain, **products):
    fed = sum(products.values()) / recovery
    permeates = {(f"{unit}.permeate", sink): flow for sink, flow in products.items()}
    return {(source, unit): fed, **permeates, (f"{unit}.reject", drain): fed * (1 - recovery)}


def test_inland_ro_is_capped_by_silica_and_ed_alone_would_pass_it_to_the_town():
    inland = plant("brackish_inland.toml")
    ro = {"recovery": 0.695, "flux": 22.0, "acid": 0.0}
    ed = {"recovery": 0.88, "desalination": 0.76, "current_ratio": 0.5, "velocity": 0.08, "acid": 120.0}
    blended = {("well", "town"): 28.0, **stage("ro", "well", 0.695, "pond", town=92.0, process=60.0)}
    both = stage("ro", "well", 0.695, "pond", process=60.0) | stage("ed", "well", 0.88, "pond", town=120.0)
    alone, hybrid = (
        check(inland, Design(blended, {"ro": ro})),
        check(inland, Design(both, {"ro": ro, "ed": ed})),
    )

    assert alone.is_feasible
    assert next(limit.margin for limit in alone.limits if limit.key == "max_silica") < 0.02
    assert ("town", "SiO2") in {(limit.node, limit.contaminant) for limit in hybrid.violations}


def test_returning_treated_blowdown_saves_makeup():
    tower = plant("cooling_tower.toml")
    once = check(tower, Design({("river", "tower"): 198.0, ("tower", "sewer"): 48.0}, {}))
    flows = {
        ("river", "acid"): 167.15,
        ("acid", "tower"): 167.15,
        **stage("ro", "tower", 0.65, "sewer", tower=31.85),
    }
    treated = check(
        tower, Design(flows, {"acid": {"acid": 20.0}, "ro": {"recovery": 0.65, "flux": 18.0, "acid": 60.0}})
    )
    assert [limit.name for limit in once.violations] == [("tower", "max_saturation", "calcite")]
    assert once.outlet_ph["tower"] == pytest.approx(8.3, abs=0.1)  # as by PHREEQC
    assert treated.is_feasible
    assert treated.objectives["freshwater"] < 0.85 * once.objectives["freshwater"]
