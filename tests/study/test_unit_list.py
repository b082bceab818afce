"""Each listed unit, against its definition."""

import pytest

from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, PER_VOLUME, convert
from metaheur.study.study import load_saved_study
from metaheur.study.unit_list import CASE_BOUND, UNITS

GAL, IGAL, FT3, LB, BTU = 3.785411784e-3, 4.54609e-3, 0.3048**3, 0.45359237, 1055.056
BBL = 42 * GAL
# By the unit that they are sized in, the first spelling of each entry.
SIZES = {
    "": {"hundred": 100, "thousand": 1e3, "million": 1e6, "percent": 0.01, "ppm": 1e-6, "ppb": 1e-9},
    "m": {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "m": 1, "dam": 10, "km": 1e3}
    | {"mil": 25.4e-6, "in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344},
    "m**2": {"ha": 1e4, "acre": 4046.87},
    "m**3": {"mL": 1e-6, "dL": 1e-4, "L": 1e-3, "hL": 0.1, "kL": 1, "megalitre": 1e3, "ML": 1e3, "GL": 1e6}
    | {"gal": GAL, "cGal": 100 * GAL, "kgal": 1e3 * GAL, "MMgal": 1e6 * GAL, "MG": 1e6 * GAL, "igal": IGAL}
    | {"bbl": BBL, "kbbl": 1e3 * BBL, "MMbbl": 1e6 * BBL, "cf": FT3, "CCF": 100 * FT3, "AF": 43_560 * FT3},
    "kg": {"ng": 1e-12, "ug": 1e-9, "mg": 1e-6, "g": 1e-3, "kg": 1, "t": 1e3, "kt": 1e6, "gr": LB / 7000}
    | {"lb": LB, "klb": 1e3 * LB, "MMlb": 1e6 * LB, "short_ton": 2000 * LB, "long_ton": 2240 * LB},
    "mol": {"umol": 1e-6, "mmol": 1e-3, "mol": 1, "kmol": 1e3},
    "eq": {"ueq": 1e-6, "meq": 1e-3, "eq": 1, "keq": 1e3},
    "h": {"s": 1 / 3600, "min": 1 / 60, "h": 1, "d": 24, "wk": 168, "month": 730.5, "a": 8766},
    "m**3/d": {"lps": 86.4, "lpm": 1.44, "lph": 0.024, "lpd": 1e-3, "cumec": 86_400, "cmh": 24, "cmd": 1}
    | {"MLD": 1e3, "gpm": 1440 * GAL, "gph": 24 * GAL, "gpd": GAL, "kgpd": 1e3 * GAL, "MGD": 1e6 * GAL}
    | {"igpm": 1440 * IGAL, "igpd": IGAL, "MIGD": 1e6 * IGAL, "bph": 24 * BBL, "bpd": BBL, "kbpd": 1e3 * BBL}
    | {"MMbpd": 1e6 * BBL, "cfs": 86_400 * FT3, "cfm": 1440 * FT3},
    "kg/d": {"tph": 24e3, "tpd": 1e3, "pph": 24 * LB, "ppd": LB},
    "eq/m**3": {"epm": 1},
    "kg/m**3": {"gpg": 0.017118},
    "mm/h": {"LMH": 1, "gfd": 1.69774},
    "Pa": {"mPa": 1e-3, "Pa": 1, "kPa": 1e3, "MPa": 1e6, "mbar": 100, "bar": 1e5, "atm": 101_325}
    | {"psi": 6894.76},
    "newton": {"kgf": 9.80665},
    "Pa*s": {"cP": 1e-3},
    "K": {"K": 1, "degC": 274.15, "degF": 255.928},
    "J": {"J": 1, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "Wh": 3600, "kWh": 3.6e6, "MWh": 3.6e9}
    | {"Btu": BTU, "MMBtu": 1e6 * BTU},
    "W": {"W": 1, "kW": 1e3, "MW": 1e6, "hp": 745.7},
    "V": {"mV": 1e-3, "V": 1},
    "A": {"mA": 1e-3, "A": 1},
    "ohm": {"ohm": 1},
    "S": {"uS": 1e-6, "mS": 1e-3, "S": 1},
}
BY_HAND = {first: (target, size) for target, sizes in SIZES.items() for first, size in sizes.items()}


@pytest.mark.parametrize("spellings", [*UNITS.values(), *CASE_BOUND.values()])
def test_every_spelling_has_its_size(spellings):
    target, size = BY_HAND[spellings.split()[0]]
    for spelling in spellings.split():
        assert convert(1.0, spelling, target) == pytest.approx(size, rel=1e-5), spelling


@pytest.mark.parametrize(
    ("unit", "target", "size"),
    [
        ("MGPD", FLOW, 1e6 * GAL / 24),
        ("L/S", FLOW, 3.6),
        ("/cGal", PER_VOLUME, 1 / (100 * GAL)),
        ("kg/ML", CONCENTRATION, 1),
        ("lb/MG", CONCENTRATION, 1e-3 * LB / GAL),
        ("MG/L", CONCENTRATION, 1),
        ("mg/mL", CONCENTRATION, 1e3),
    ],
)
def test_a_capital_m_is_mega_only_where_the_trade_means_it(unit, target, size):
    assert convert(1.0, unit, target) == pytest.approx(size)


@pytest.mark.parametrize(
    ("unit", "target", "words"),
    [
        ("m3/cycle", FLOW, "unknown unit"),
        ("m3/turn/h", FLOW, "unknown unit"),
        ("mil gal/day", FLOW, "is not a flow"),
        ("galons/day", FLOW, 'did you mean "gallons/day"'),
        ("Mgallons/day", FLOW, "unknown unit"),
        ("Mlitre/d", FLOW, "unknown unit"),
        ("Mtonne/d", FLOW, "unknown unit"),
        ("/Mlitre", PER_VOLUME, "unknown unit"),
        ("Mmol/h", LOAD, "milli or mega"),
        ("lb/Mgal", CONCENTRATION, "a thousand gallons"),
        ("UG/ML", CONCENTRATION, "milli or mega"),
        ("mW", "kW", "unknown unit"),
        ("Mm", "m", "milli or mega"),
    ],
)
def test_any_other_is_refused(unit, target, words):
    with pytest.raises(ValueError, match=words):
        convert(1.0, unit, target)


def test_a_saved_study_keeps_a_unit_that_is_no_longer_accepted(mill_text, tmp_path):
    text = mill_text.replace("flow = 60", 'flow = "6000 quarts/h"').replace('"g/h"', '"oz/h"')
    (tmp_path / "saved.toml").write_text(text.replace("price = 0.5", 'price = "0.001 USD/pint"'))
    plant = load_saved_study(tmp_path / "saved.toml").plant
    assert plant.sources[0].flow == pytest.approx(1500 * GAL)
    assert plant.operations[0].load[0] == pytest.approx(690 * 1e3 * LB / 16)
    assert plant.freshwater[0].charges[0].per_m3 == pytest.approx(0.008 / GAL)
