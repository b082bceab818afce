import re

import pytest
from numpy.testing import assert_allclose

from metaheur.analysis.single_unit import project

SEAWATER = ("reverse_osmosis", "--flow", "100", "--feed", "TDS=35 g/L")


def figure(outcome, name):
    return float(re.search(rf"^{name} +([-\d.,e]+)", outcome.out, re.MULTILINE)[1].replace(",", ""))


def test_seawater_with_a_pressure_exchanger_takes_2_to_3_5_kwh_per_m3(command):
    design = ("--set", "recovery=0.45", "--set", "flux=14")
    done = command("unit", *SEAWATER, *design, "--set", "machines.energy_recovery=pressure_exchanger")
    assert done.status == 0 and "Every limit is met" in done.out
    assert 2 < figure(done, "energy_kwh_m3") < 3.5
    assert_allclose(figure(done, "modules"), 45_000 / 14 / 37, rtol=1e-3)
    assert figure(command("unit", *SEAWATER, *design), "energy_kwh_m3") > figure(done, "energy_kwh_m3")


def test_rating_undoes_sizing():
    duty = ("reverse_osmosis", 100, {"TDS": 35_000})
    sized = project(*duty, {"recovery": 0.42, "flux": 13}).audit.units["unit"]
    rated = project(*duty, {}, sized.modules, sized.feed_bar).audit
    assert rated.design.settings["unit"] == pytest.approx({"recovery": 0.42, "flux": 13})


def test_rating_may_leave_the_range_that_a_search_keeps_to(command):
    """The datasheet's own test: 8 % recovery, and 28 m3/d from one element."""
    single = (
        "--set",
        "elements_per_vessel=1",
        "--set",
        "fouling_factor=1",
        "--modules",
        1,
        "--pressure",
        55.2,
    )
    done = command("unit", "reverse_osmosis", "--flow", "350 m3/d", "--feed", "TDS=32000", *single)
    assert_allclose([figure(done, "recovery"), figure(done, "flux")], [0.08, 28 / 0.024 / 37], rtol=5e-3)


def test_broken_limits_are_named_and_assumptions_marked(command):
    done = command("unit", *SEAWATER, "--set", "recovery=0.75")
    assert done.status == 3 and re.search("Broken:.*max_pressure", done.out)
    assert re.search("^flux .*assumed", done.out, re.MULTILINE)


def test_a_pressure_that_nothing_gives(command):
    done = command(
        "unit", *SEAWATER, "--set", "variant=hollow_fibre", "--set", "recovery=0.4", "--pressure", 1
    )
    assert done.status == 3 and "No value of flux" in done.out


def test_a_unit_with_one_outlet(command):
    done = command("unit", "fixed_removal", "--flow", 5, "--feed", "[b]COD=80", "--set", "removal.[b]COD=0.9")
    assert done.status == 0 and re.search(r"\[b\]COD +mg/L +80\S* +8\S* +90", done.out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--modules", 40), "fix 1 of these"),
        (("--modules", 40, "--pressure", 55, "--set", "flux=14"), "must be left free"),
        (("--modules", 0, "--set", "flux=14"), "--modules: must be"),
        (("--feed", "Cl"), "NAME=VALUE"),
        (("--feed", "TDS=1"), "twice"),
        (("--feed", "Cl=-3"), "Cl"),
        (("--set", "element=brakish"), "brackish"),
        (("--set", "count=2"), "one unit"),
        (("--flow", 0), "--flow"),
    ],
)
def test_bad_input(command, arguments, message):
    done = command("unit", *SEAWATER, *arguments)
    assert done.status == 2 and message in done.err
