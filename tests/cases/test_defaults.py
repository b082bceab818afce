"""Studies that default settings once got wrong, through the installed command. pH values are PHREEQC's."""

import shlex
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
CONFIGS = HERE.parents[1] / "configs"
RO = "unit reverse_osmosis --flow 100 --json --set element=brackish"


@pytest.fixture
def run(installed):
    def call(name, options=""):
        study = shlex.quote(str(HERE / "defaults" / name / "study.toml"))
        return installed(f"run {study} --out results --overwrite --workers 1 {options}")

    return call


def permeate(outcome, solute):
    return outcome.json["outlets"]["permeate"]["concentration"][solute]


def broken(outcome):
    return {limit["key"] for limit in outcome.json["violations"]}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("yen", "economics.exchange_rate: missing"),
        ("ph-ignored", "sources.liquor.ph: without HCO3"),
        ("ph-as-contaminant", "pH is no mass"),
        ("unit-in-title", "µg/L in a title"),
        ("unit-in-comment", "L/s in a comment"),
        ("not-measured", '"blowdown" has no result for "SiO2"'),
    ],
)
def test_a_study_in_doubt_is_refused(run, name, cause):
    outcome = run(name)
    assert outcome.status == 2 and cause in outcome.err


def test_an_ro_costs_what_built_plants_do_in_any_currency(run):
    """Pearson et al. (2021) found none under 690 USD for each m3/d."""
    outcome = run("ro-payback")
    dollars = outcome.design
    assert dollars["objectives"]["investment"] > 690 * 24 * dollars["outlets"]["ro.permeate"]["flow"]
    assert dollars["payback_years"] > 4.3 and "(6.1 to 13)" in outcome.out
    yen = run("yen", "--set economics.exchange_rate=150").design
    assert yen["objectives"]["investment"] == pytest.approx(
        150 * dollars["objectives"]["investment"], rel=0.01
    )


def test_a_unit_that_exists_does_not_grow(run):
    result = run("existing-grows").result
    best, today = (each["equipment"]["mvc"]["details"] for each in (result["designs"][0], result["current"]))
    assert best["area_m2"] <= today["area_m2"] * (1 + 1e-6)


def test_a_unit_that_exists_has_no_turbine(run):
    assert [machine["kind"] for machine in run("existing-turbine").result["current"]["machines"]] == ["pump"]


def test_savings_that_are_made_already_pay_nothing_back(run):
    outcome = run("owned-unit-payback")
    assert outcome.design["payback_years"] is None and "today's flows" in outcome.err
    assert "Payback" not in outcome.out


def test_the_plant_with_no_reuse_heeds_scale_and_the_price_of_loads(run, installed):
    assert run("baseline-load-price").result["no_reuse"]["objectives"]["cost"] == pytest.approx(480_000)
    tower = shlex.quote(str(CONFIGS / "cooling_tower.toml"))
    plain = installed(f"run {tower} --out results --overwrite --set search.generations=1").result["no_reuse"]
    assert plain["objectives"]["freshwater"] == pytest.approx(211.4, rel=2e-3) and not plain["violations"]


def test_the_starter_study_pays_for_its_pipes_once(installed):
    installed("init study.toml")
    designs = installed("run study.toml --out results --set search.generations=1").result["designs"]
    with_pipes = [design for design in designs if any(link["new"] for link in design["links"])]
    assert with_pipes and all(design["investments"]["Pipes"] > 0 for design in with_pipes)


def test_a_toy_evaporator_does_not_pay(run):
    result = run("toy-evaporator").result
    assert not result["designs"][0]["treatment"]
    assert min(each["objectives"]["investment"] for each in result["alternatives"] if each["treatment"]) > 1e5


def test_two_models_of_one_nanofilter_cost_about_the_same(installed):
    duty = "unit nanofiltration --flow 100 --json --feed NaCl=600 --set recovery=0.6 --set flux=22"
    usual, pores = (
        installed(duty + more).json["objectives"]["investment"] for more in ("", " --set variant=dspm")
    )
    assert pores == pytest.approx(usual, rel=0.05)


def test_free_base_and_acid_are_alkalinity(run):
    caustic = run("caustic-stream")
    assert caustic.status == 3 and "11.7" in caustic.out
    assert run("acid-stream").design["inlets"]["sewer"]["ph"] == pytest.approx(6.9, abs=0.1)


def test_ammonia_buffers(installed):
    feed = "--feed Na=100 --feed NH4=100 --feed Cl=281 --feed HCO3=120"
    [outlet] = installed(f"unit dosing --flow 100 --json {feed} --set caustic=100").json["outlets"].values()
    assert outlet["ph"] == pytest.approx(9.04, abs=0.05)


def test_regenerants_reach_the_sewer(run):
    outcome = run("regenerant")
    [needed] = [each["needed"] for each in outcome.result["remedies"] if "SO4" in each["key"]]
    assert outcome.status == 3 and needed == pytest.approx(3800, rel=0.01)


def test_gases_boil_over_and_pass_membranes(run, installed):
    [boiled] = [each for each in run("ammonia-distillate").result["alternatives"] if each["treatment"]]
    assert boiled["outlets"]["mvc.distillate"]["concentration"]["NH3"] > 250
    feed = "--feed NaCl=1000 --feed H2S=50 --feed methanol=500"
    passed = installed(f"{RO} {feed} --set recovery=0.75 --set flux=20 --set ph=5")
    assert permeate(passed, "H2S") > 45 and permeate(passed, "methanol") > 250


def test_organics_make_a_feed_an_effluent_and_membranes_age(installed):
    fouled = installed(f"{RO} --feed NaCl=1000 --feed COD=2000 --set recovery=0.75 --set flux=30")
    assert fouled.status == 3 and "max_mean_flux" in broken(fouled)
    assert permeate(fouled, "NaCl") > 1.33 * 13.5  # that of new elements on well water


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{RO} --feed NaCl=1000 --set recovery=0.5 --set flux=20 --set temperature=70", "45"),
        (f"{RO} --feed NaCl=1000 --set recovery=0.5 --set flux=20 --set ph=13", "2 to 11"),
        (f"{RO} --feed Kalzium=600 --feed Sulfat=1440 --set recovery=0.8 --set flux=20", "Kalzium"),
        (
            "unit nanofiltration_fit --flow 100 --feed TDS=35000 --set pressure=5 --set cut_off=300"
            " --set log_hydrophobicity=-6.2",
            "as_published",
        ),
        (
            "unit nanofiltration --flow 100 --feed Ca=400 --feed SO4=960 --set variant=spiegler_kedem"
            " --set recovery=0.6 --set flux=20",
            'no coefficients for "Ca"',
        ),
    ],
    ids=["hot", "caustic", "unknown ion", "fit", "no coefficient"],
)
def test_a_duty_outside_a_model_is_refused(installed, line, cause):
    outcome = installed(line)
    assert outcome.status == 2 and cause in outcome.err


def test_an_ultrafilter_passes_most_organics(run):
    [filtered] = [each for each in run("uf-organics").result["alternatives"] if each["treatment"]]
    assert filtered["outlets"]["uf"]["concentration"]["DOC"] == pytest.approx(0.7 * 30, rel=0.05)


def test_calcium_phosphate_is_a_scale(installed):
    feed = "--feed Na=150 --feed Ca=100 --feed Cl=300 --feed HCO3=120 --feed PO4=30"
    outcome = installed(f"{RO} {feed} --set recovery=0.8 --set flux=20 --set ph=7.4")
    assert outcome.status == 3 and "max_calcium_phosphate" in broken(outcome)


def test_no_water_holds_more_than_dissolves(run):
    assert 3e5 < run("denser-than-salt").design["outlets"]["scrubber"]["concentration"]["NaCl"] < 3.2e5


def test_a_total_is_not_added_to_its_parts(installed):
    duty = f"{RO} --feed Na=1180 --feed Cl=1820 --set recovery=0.6 --set flux=20"
    parts, both = (installed(duty + more).json["feed_bar"] for more in ("", " --feed TDS=3000"))
    assert both == pytest.approx(parts, rel=1e-3)


def test_the_grid_has_converged(installed):
    duty = f"{RO} --feed NaCl=3000 --set recovery=0.8 --set flux=20"
    usual, fine = (installed(duty + more).json for more in ("", " --set segments=32 --set iterations=12"))
    assert usual["feed_bar"] == pytest.approx(fine["feed_bar"], rel=0.005)
    error = usual["details"]["inlet_flux_l_m2_h"] / fine["details"]["inlet_flux_l_m2_h"] - 1
    assert -0.011 <= error <= 0.003  # the range that the model's page gives
