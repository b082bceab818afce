"""Bounds, totals, remedies and stress, where they meet other features."""

import csv
import shlex
import shutil

import pytest

from metaheur import StudyError
from metaheur.analysis.certify import certify, checked
from metaheur.analysis.stress import stress_records
from tests.cases.studies import FAULTS, run, study


def path(name):
    return shlex.quote(str(FAULTS / f"{name}.toml"))


def test_a_pump_that_is_owned_is_not_in_the_bound():
    result = run("owned-membrane")
    best = result.designs[0].objectives["cost"]
    for start in result.no_reuse, result.designs[0]:
        assert 0.99 * best < certify(result.study.plant, "cost", 20, start).bound <= best


def test_scips_solution_counts_only_once_the_checker_has_passed_it():
    result = run("ph-limit")
    found = certify(result.study.plant, "cost", 20, result.designs[0])
    assert found.best == pytest.approx(0, abs=1e-3) and found.left_out == ("max_ph",)
    real = checked(result.study, found, "cost", {}, lambda: False)
    assert real.objectives["cost"] == pytest.approx(result.designs[0].objectives["cost"], rel=1e-4)


def test_the_bound_holds_a_total_in_each_scenario():
    limits = "totals.organics=[COD]", "sinks.washer.max_inlet={organics=10}", "treatment.filter.count=0"
    plant = study("retrofit", *limits, "links=", "scenarios.peak.concentration.rinse.COD=200").plant
    assert certify(plant, "freshwater", 20).bound == pytest.approx(95)


@pytest.mark.parametrize("limit", ["4", '"8 meq/L"', '"400 mg/L as CaCO3"'])
def test_a_limit_in_moles_is_not_held_against_a_sum_of_masses(limit):
    setting = f"sinks.washer.max_inlet.hardness={limit}"
    with pytest.raises(StudyError, match=r"totals\.hardness adds up plain masses"):
        study("molar-total", setting)
    weighed = run("molar-total", setting, "totals.hardness={Ca=2.497, Mg=4.118}")
    assert weighed.designs[0].objectives["freshwater"] == pytest.approx(55.6, abs=0.1)


def test_stress_passes_over_the_limits_of_an_idle_unit():
    result = run("idle-unit")
    [record] = stress_records(result.study, result.designs, 200, 0)
    assert record["compliance"] == pytest.approx(0.5, abs=0.1)


def test_a_remedy_has_its_own_nodes_figures():
    remedies = {remedy.key: remedy[1:3] for remedy in run("similar-names").remedies}
    assert remedies["sinks.P1.flow"] == (90, 60) and remedies["sinks.P10.flow"] == (40, 10)
    shared = run("similar-names", "sources.P1={flow=5}", 'links.forbidden=[["P1","sinks"]]')
    assert ("sinks.P1.flow", 90, 60) in [remedy[:3] for remedy in shared.remedies]


def test_a_remedy_on_a_total_has_the_studys_units():
    table = run("remedy-units").table("Conflicts")
    assert {*zip(table["Unit"], table["Now"], strict=True)} >= {("kg/m3", 0.5), ("kg/d", 100)}


@pytest.mark.slow
def test_certify_names_what_it_leaves_out_and_claims_no_false_design(installed):
    installed(f"run {path('ph-limit')} --out results")
    said = installed("certify results").out
    assert "leaves out max_ph" in said and "better design" not in said
    installed(f"run {path('ph-limit')} --out none --set sinks.washer.max_ph=6.5")
    assert "neither led to one" in installed("certify none").out


@pytest.mark.slow
def test_a_resumed_run_needs_no_folder_to_start_from(installed, tmp_path):
    line = f"run {path('retrofit')} --set search.objectives=[cost,freshwater]"
    installed(f"{line} --out first")
    installed(f"{line} --out results --start-from first --time-limit 0.01")
    shutil.rmtree(tmp_path / "first")
    assert (tmp_path / "results" / "checkpoint.npz").exists()
    assert installed(f"{line} --out results --start-from first --resume").status == 0


@pytest.mark.slow
def test_a_sweep_gives_paybacks_and_check_shows_totals(installed, tmp_path):
    installed(
        f"""sweep {path("retrofit")} --out swept --set 'sweep.grid={{"freshwater.river.price"=[0.4]}}'"""
    )
    [row] = csv.DictReader((tmp_path / "swept" / "sweep.csv").read_text("utf-8").splitlines())
    assert float(row["payback_years"]) == pytest.approx(750 / 320)
    assert "TDS 0.5 kg/m3" in installed(f"check {path('remedy-units')}").out
