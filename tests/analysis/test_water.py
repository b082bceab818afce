"""The chemistry of one water, against PHREEQC 3.8.6 with pitzer.dat (phreeqc.dat for fluorite)."""

import json

import pytest

import metaheur

# Seawater at Carlsbad and water of the San Juan basin are from NAWI's WaterTAP3. The mine water is assumed.
IONS = ["Na", "K", "Ca", "Mg", "Sr", "Ba", "Cl", "SO4", "HCO3", "F", "SiO2", "B"]
SEA = [10679, 395.3, 409.6, 1278, 7.9, 0.01, 19222.9, 2680, 142, 1.3, 1, 4.4], 8.1
COAL_BED = [1767.9, 26.99, 53.29, 15.45, 5.36, 10.8, 624, 25.73, 3878.8, 1.76, 12.37, 1.3], 7.82
MINE = [120, 15, 420, 480, 4, 0.02, 56.3, 3050, 60, 1.5, 15, 0], 6.5
SCALES = ["calcite", "gypsum", "barite", "celestite", "silica", "fluorite"]


@pytest.mark.parametrize(
    ("water", "celsius", "acid", "recovery", "ph", "osmotic_bar", "indices"),
    [
        (SEA, 40, 0, 0.2, 8.046, 33.288, [0.921, -0.551, -0.683, -0.481, -2.102, -1.447]),
        (SEA, 25, 34.2, 0, 6.609, 25.087, [-0.953, -0.649, -0.62, -0.639, -2.062, -1.347]),
        (COAL_BED, 40, 0, 0.5, 7.896, 7.5449, [2.082, -2.479, 1.143, -1.919, -0.842, -0.594]),
        (COAL_BED, 25, 935.2, 0, 6.617, 3.4464, [-0.132, -1.338, 2.621, -0.703, -1.017, -1.077]),
        (MINE, 40, 0, 0.5, 6.751, 2.3665, [-0.203, 0.244, 0.536, 0.018, -0.75, -0.123]),
    ],
)
def test_it_agrees_with_phreeqc(water, celsius, acid, recovery, ph, osmotic_bar, indices):
    analysis, given_ph = dict(zip(IONS, water[0], strict=True)), water[1]
    found = metaheur.analyse_water(
        analysis, temperature=celsius, ph=given_ph, dose={"H2SO4": acid}, recovery=recovery
    )
    assert found["ph"] == pytest.approx(ph, abs=0.1)
    assert found["osmotic_bar"] == pytest.approx(osmotic_bar, rel=0.02)
    for scale, index in zip(SCALES, indices, strict=True):
        assert found["saturation_index"][scale] == pytest.approx(
            index, abs=0.35 if scale == "fluorite" else 0.1
        )


def test_acid_and_caustic_in_pure_water_give_the_textbook_ph_and_cancel():
    def ph(**dose):
        return metaheur.analyse_water({"NaCl": 1}, dose={"HCl": 0, "NaOH": 0} | dose)["ph"]

    assert ph(HCl=36.461) == pytest.approx(3, abs=0.03)
    assert ph(NaOH=39.997) == pytest.approx(11, abs=0.03)
    assert ph(HCl=36.461, NaOH=39.997) == pytest.approx(7, abs=0.03)


@pytest.mark.parametrize(
    ("given", "place"),
    [
        ({"recovery": 1}, "recovery"),
        ({"dose": {"H2S04": 1}}, "dose"),
        ({"dose": {"HCl": -1}}, "HCl"),
        ({"ph": 15}, "ph"),
    ],
)
def test_a_value_that_cannot_be_is_named(given, place):
    with pytest.raises(metaheur.StudyError, match=place):
        metaheur.analyse_water({"Na": 23}, **given)


def reject_of(command, feed, ph):
    options = ["element=brackish", "flux=25", "recovery=0.85", f"ph={ph}"]
    flags = [*(f"--feed={part}" for part in feed.split()), *(f"--set={option}" for option in options)]
    status, out, _ = command("unit", "reverse_osmosis", "--flow=100", "--json", *flags)
    found = json.loads(out)
    return status, [limit["key"] for limit in found["violations"]], found["details"]


def test_a_reject_scales_at_its_own_ph(command):
    status, broken, details = reject_of(command, "Na=400 Ca=120 Cl=560 SO4=150 HCO3=300", ph=7.1)
    assert (status, broken) == (3, ["max_calcium_carbonate"])
    assert details["reject_ph"] == pytest.approx(7.73, abs=0.1)
    assert details["calcium_carbonate_saturation_ratio"] == pytest.approx(95, rel=0.25)


def test_barite_limits_a_reject(command):
    status, broken, details = reject_of(command, "Na=400 Ca=60 Ba=0.4 Sr=2 Cl=440 SO4=400", ph=7)
    assert (status, broken) == (3, ["max_barium_sulphate"])
    assert details["barium_sulphate_saturation_ratio"] == pytest.approx(222, rel=0.25)
