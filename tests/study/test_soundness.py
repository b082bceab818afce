"""Studies that could be worked out wrongly. Each gets the right value, or is refused with the cause.

The values of pH are PHREEQC's, unless another source is named.
"""

import numpy as np
import pytest

import metaheur
from metaheur.analysis.single_unit import project
from metaheur.study import StudyError, load_study, study_from_dict

RO = {"element": "brackish", "flux": 20, "recovery": 0.6}


def mixed(contaminants, **sources):
    """What a sewer with limits on its pH receives from all the sources."""
    sewer = {"min_ph": 6, "max_ph": 9}
    study = study_from_dict({"contaminants": contaminants, "sources": sources, "discharge": {"sewer": sewer}})
    return metaheur.rate(study, {(name, "sewer"): source["flow"] for name, source in sources.items()})


def water(flow, ph, **concentration):
    return {"flow": flow, "ph": ph, "concentration": concentration}


def test_free_base_is_alkalinity():
    wash, cooling = water(10, 12, Na=300, Cl=100), water(10, 7.5, Na=55, Cl=50, HCO3=60)
    audit = mixed(["Na", "Cl", "HCO3"], wash=wash, cooling=cooling)
    assert audit.inlet_ph["sewer"] == pytest.approx(11.7, abs=0.1) and not audit.is_feasible


def test_free_acid_takes_only_the_alkalinity_that_neutralises_it():
    pickling, cooling = water(10, 2, Cl=400), water(200, 7.8, Na=108, Cl=50, HCO3=200)
    audit = mixed(["Na", "Cl", "HCO3"], pickling=pickling, cooling=cooling)
    assert audit.inlet_ph["sewer"] == pytest.approx(6.9, abs=0.1) and audit.is_feasible


@pytest.mark.parametrize("ph", [1.5, 3.0, 5.0, 9.0, 10.5, 12.5])
def test_a_water_with_no_listed_alkalinity_keeps_its_ph(ph):
    audit = mixed(["Na", "Cl", "NH4", "HCO3"], only=water(10, ph, Na=500, Cl=800, NH4=20))
    assert audit.inlet_ph["sewer"] == pytest.approx(ph, abs=0.02)


@pytest.mark.parametrize("ph", [12, 2])
def test_an_alkalinity_that_the_ph_contradicts_is_refused(ph):
    with pytest.raises(StudyError, match=rf"sources.wash.ph: a pH of {ph} takes an alkalinity"):
        mixed(["Na", "Cl", "HCO3"], wash=water(10, ph, Na=300, Cl=100, HCO3=30))


def test_ammonia_buffers_a_dose_of_caustic():
    feed = {"Na": 100, "NH4": 100, "Cl": 281, "HCO3": 120}
    audit = project("dosing", 100, feed, {"caustic": 100}).audit
    assert audit.inlet_ph["outfall"] == pytest.approx(9.04, abs=0.05)


def test_equal_phosphate_buffers_mix_to_the_ph_of_the_standard():
    """0.025 mol/kg each of KH2PO4 and Na2HPO4 is NIST's standard of pH 6.865."""
    acid_half = water(10, 4.5, K=1954, PO4=4749)
    basic_half = water(10, 9.1, Na=2300, PO4=4749, HCO3=0.05 * 61_017)
    names = ["Na", "K", "PO4", "HCO3"]
    assert mixed(names, a=acid_half, b=basic_half).inlet_ph["sewer"] == pytest.approx(6.865, abs=0.1)


@pytest.mark.parametrize("model", ["evaporator", "crystalliser"])
def test_ammonia_boils_over_unless_the_feed_is_acid(model):
    def distilled(ph):
        audit = project(model, 10, {"NaCl": 20_000, "NH3": 500}, {"ph": ph}).audit
        stream = next(iter(own for name, own in audit.outlets.items() if name.startswith("unit")))
        return stream.flow * stream.concentration / np.array([200_000, 5000])

    assert distilled(11)[1] > 0.99 and distilled(4)[1] < 0.01 and distilled(11)[0] < 0.002


def test_a_sum_beside_its_parts_counts_only_for_the_rest():
    def projected(**feed):
        audit = project("reverse_osmosis", 100, feed, RO).audit
        return audit.objectives["energy"], audit.outlets["unit.permeate"].concentration

    ions, both = projected(Na=1180, Cl=1820), projected(Na=1180, Cl=1820, TDS=3000)
    assert both[0] == pytest.approx(ions[0], rel=1e-6)
    assert both[1] == pytest.approx([*ions[1], ions[1].sum()], rel=1e-6)
    more, salt = projected(Na=1180, Cl=1820, TDS=5000), projected(Na=1180, Cl=1820, NaCl=2000)
    assert more[0] == pytest.approx(salt[0], rel=1e-6) and more[1][2] == pytest.approx(
        salt[1].sum(), rel=1e-6
    )


def test_hardness_follows_its_ions_through_a_unit():
    feed = {"Ca": 80, "Mg": 24, "HCO3": 400, "hardness": 80 * 2.497 + 24 * 4.118}
    outlets = project("softener", 100, feed, {}).audit.outlets
    calcium, magnesium, _, hardness = next(
        own for name, own in outlets.items() if "unit" in name
    ).concentration
    assert calcium < 60 and hardness == pytest.approx(2.497 * calcium + 4.118 * magnesium, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "feed", "options", "cause"),
    [
        (
            "reverse_osmosis",
            {"Na": 1180, "Cl": 1820, "TDS": 300},
            {},
            '"TDS" includes Na, Cl, but is far less',
        ),
        ("reverse_osmosis", {"Kalzium": 600, "Sulfat": 1440}, {}, '"Kalzium" is no known species'),
        ("reverse_osmosis", {"NaCl": 1000, "acetone": 500}, {}, '"acetone" is no known species'),
        ("reverse_osmosis", {"NaCl": 1000}, {"temperature": 70}, "at most 45 C"),
        ("nanofiltration", {"NaCl": 1000}, {"ph": 13}, "a pH of 2 to 11"),
        (
            "nanofiltration",
            {"Ca": 100, "SO4": 240},
            {"variant": "spiegler_kedem"},
            'no coefficients for "Ca"',
        ),
        ("fixed_removal", {"pH": 11}, {}, "pH is no mass"),
        ("fixed_removal", {"Cu (ug/L)": 11}, {}, "is not read as its unit"),
    ],
)
def test_what_a_model_would_get_wrong_is_refused(model, feed, options, cause):
    with pytest.raises(StudyError, match=cause):
        project(model, 100, feed, options)


@pytest.mark.parametrize(
    ("feed", "options"),
    [
        ({"NaCl": 1000}, {"temperature": 70, "max_temperature": 80}),
        ({"NaCl": 1000}, {"ph": 13, "ph_range": [1, 14]}),
        ({"NaCl": 1000, "acetone": 500}, {"solute_permeability.acetone": 100}),
    ],
)
def test_a_stated_property_ends_the_doubt(feed, options):
    assert project("reverse_osmosis", 100, feed, RO | options).audit.outlets["unit.permeate"].flow == 60


def test_the_ph_that_a_membrane_tolerates_is_a_limit_on_its_own_feed():
    feed = {"Na": 400, "Cl": 400, "HCO3": 0}
    assert {
        limit.key for limit in project("reverse_osmosis", 100, feed, RO | {"ph": 12}).audit.violations
    } == {"max_ph"}


def test_a_ph_that_cannot_be_followed_is_refused_where_a_unit_depends_on_it():
    stated = {"contaminants": ["NaCl", "NH4"], "sources": {"liquor": water(50, 10.5, NaCl=1000, NH4=50)}}
    assert study_from_dict(stated).warnings
    with pytest.raises(StudyError, match=r"sources.liquor.ph: without HCO3"):
        study_from_dict(stated | {"treatment": {"ro": {"model": "reverse_osmosis"}}})


def test_a_result_that_the_laboratory_left_out_is_not_zero(tmp_path):
    (tmp_path / "lab.csv").write_text(
        "Sample,Parameter,Result,Unit\nsteam,Chloride,2,mg/L\nsteam,Silica,0.1,mg/L\nblowdown,Chloride,90,mg/L\n"
    )
    (path := tmp_path / "study.toml").write_text(
        'contaminants = ["Cl", "SiO2"]\ntables.sources = "lab.csv"\n'
        "sources = { steam = { flow = 5 }, blowdown = { flow = 10 } }\nsinks.boiler = { flow = 15 }\n"
    )
    with pytest.raises(StudyError, match=r'lab.csv.*"blowdown" has no result for "SiO2"'):
        load_study(path)
    none = {"sources.blowdown.concentration.SiO2": 0}
    assert load_study(path, none).plant.sources[1].concentration.tolist() == [90, 0]


def test_a_regression_that_beats_the_least_work_is_only_for_its_publication():
    duty = {"pressure": 5, "cut_off": 300, "log_hydrophobicity": -6.2}
    with pytest.raises(StudyError, match='use model = "nanofiltration"'):
        project("nanofiltration_fit", 100, {"TDS": 35_000}, duty)
    published = project("nanofiltration_fit", 100, {"TDS": 35_000}, duty | {"as_published": True}).audit
    assert published.outlets["unit.permeate"].concentration == pytest.approx([3200], rel=0.02)


def test_a_model_with_no_publication_cannot_be_as_published():
    with pytest.raises(StudyError, match="as_published: this model is from no publication"):
        project("reverse_osmosis", 100, {"NaCl": 1000}, {"as_published": True})


@pytest.mark.parametrize(
    ("model", "organics"), [("ultrafiltration", 0.3), ("microfiltration", 0.1), ("media_filtration", 0.2)]
)
def test_a_filter_removes_what_watertap_has_for_real_ones(model, organics):
    audit = project(model, 100, {"TSS": 100, "TOC": 100, "DOC": 100}, {}).audit
    assert audit.outlets["unit"].concentration == pytest.approx([3, *[100 * (1 - organics)] * 2])


@pytest.mark.parametrize(
    ("unit", "waste"),
    [
        ({"model": "ultrafiltration", "recovery": 0.95}, "reject"),
        ({"model": "coagulation"}, "reject"),
        ({"model": "ion_exchange"}, "waste"),
    ],
)
def test_backwash_and_sludge_go_only_to_a_discharge_or_to_treatment(unit, waste):
    stated = {
        "contaminants": ["TSS", "NaCl"],
        "sources": {"well": {"flow": 10}},
        "sinks": {"boiler": {"flow": 5}, "sold": {"min_flow": 1}},
        "operations": {"wash": {"flow": 1}},
        "treatment": {"unit": unit, "press": {"model": "fixed_removal"}},
    }

    def takers(**links):
        plant = study_from_dict(stated | {"links": links}).plant
        return {link.inlet for link in plant.links if link.outlet == f"unit.{waste}"}

    assert takers() == {"outfall", "press"}
    assert "wash" in takers(also=[[f"unit.{waste}", "wash"]])


def test_calcium_phosphate_is_a_scale():
    """PHREEQC with minteq.v4.dat gives an index of over 5."""
    water = {"Na": 150, "Ca": 100, "Cl": 300, "HCO3": 120, "PO4": 30}
    audit = project("reverse_osmosis", 100, water, RO | {"recovery": 0.8, "ph": 7.4}).audit
    assert [limit.key for limit in audit.violations] == ["max_calcium_phosphate"]
    assert 5 < np.log10(audit.units["unit"].details["calcium_phosphate_saturation_ratio"]) < 5.7


@pytest.mark.parametrize("load", [{"NaCl": 50_000}, {"Na": 19_670, "Cl": 30_330}])
def test_an_operation_takes_enough_water_to_dissolve_its_load(load):
    stated = {"contaminants": list(load), "freshwater": {"river": {}}}
    study = study_from_dict(stated | {"operations": {"scrubber": {"loss": 20, "load": load}}})

    def holds(g_l):
        left = 50 / g_l
        return metaheur.rate(
            study, {("river", "scrubber"): 20 + left, ("scrubber", "outfall"): left}
        ).is_feasible

    assert holds(310) and not holds(325)


def test_no_source_and_no_reject_holds_more_than_dissolves():
    with pytest.raises(StudyError, match=r"concentration.NaCl: at most about 317 g/L"):
        project("fixed_removal", 1, {"NaCl": 400_000}, {})
    box = {"removal.NaCl": 1.0}
    assert project("fixed_removal", 1, {"NaCl": 35_000}, box | {"recovery": 0.88}).audit.is_feasible
    assert not project("fixed_removal", 1, {"NaCl": 35_000}, box | {"recovery": 0.9}).audit.is_feasible


def test_a_high_rejection_element_holds_back_most_nitrate():
    """Makers give about 97 % (recalled)."""
    duty = {"element": "brackish", "recovery": 0.15, "flux": 45, "fouling_factor": 1}
    audit = project("reverse_osmosis", 100, {"Na": 800, "Cl": 1200, "NO3": 50}, duty).audit
    assert audit.outlets["unit.permeate"].concentration[2] / 50 == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize(("caustic", "is_broken"), [(20, False), (200, True)])
def test_a_membrane_is_held_to_its_ph_after_its_own_dose(caustic, is_broken):
    audit = project(
        "reverse_osmosis", 100, {"Na": 400, "Cl": 580, "HCO3": 61}, RO | {"caustic": caustic}
    ).audit
    assert ("max_ph" in {limit.key for limit in audit.violations}) == is_broken
