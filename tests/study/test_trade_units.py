"""Units as the oil, water and process trades write them."""

import pytest

from tests.networks.plants import price_of

GALLON_M3 = 3.785411784e-3
BARREL_M3 = 42 * GALLON_M3


@pytest.mark.parametrize(
    ("units", "m3_d"),
    [
        (["bbl/d", "BBL/DAY", "barrels per day", "bpd", "BWPD", "b/d"], BARREL_M3),
        (["kbbl/d", "kbpd", "x 1000 bbl/d"], 1e3 * BARREL_M3),
        (["MMbbl/d"], 1e6 * BARREL_M3),
        (["MGal/d", "Mgal/day", "MGD", "MG/D", "MMgal/d"], 1e6 * GALLON_M3),
        (["Nm3/d", "Sm³/d", "m3/d", "KLD", "cu m/day", "m3d", "m3d-1"], 1),
        (["ML/d", "MLD", "kt/d", "dam3/d"], 1e3),
        (["million m3/d"], 1e6),
        (["cumecs"], 86_400),
        (["imp gal/d", "igpd"], 4.54609e-3),
    ],
)
def test_flows(load, units, m3_d):
    for unit in units:
        flow = load({"sources.bleaching.flow": f"3 {unit}"}).plant.sources[0].flow
        assert flow == pytest.approx(3 * m3_d / 24), unit


@pytest.mark.parametrize(
    ("price", "per_m3"),
    [
        ("3 $/1000 gal", 3e-3 / GALLON_M3),
        ("3 USD per 1,000 gallons", 3e-3 / GALLON_M3),
        ("3 $/bbl", 3 / BARREL_M3),
        ("3 $/CCF", 3 / 2.8316846592),
        ("3 cents/m3", 0.03),
    ],
)
def test_prices(load, price, per_m3):
    assert price_of(load({"freshwater.river.price": price}).plant.freshwater[0]) == pytest.approx(per_m3)


@pytest.mark.parametrize(("pressure", "bar"), [("500 psig", 34.47379), ("30 barg", 30), ("3 MPa(g)", 30)])
def test_gauge_pressures(load, pressure, bar):
    study = load({"treatment.ro": {"model": "reverse_osmosis", "max_pressure": pressure}})
    assert study.plant.treatment[1].unit.max_pressure == pytest.approx(bar)


@pytest.mark.parametrize(
    ("key", "text", "senses"),
    [
        ("sources.bleaching.flow", "3 Mbbl/d", ["thousands", "millions"]),
        ("sources.bleaching.flow", "3 MBPD", ["thousands", "millions"]),
        ("sources.bleaching.flow", "3 Mm3/d", ["a thousand", "a million"]),
        ("sources.bleaching.flow", "3 mgal/d", ["milli", "mega"]),
        ("sources.bleaching.concentration.Cl", "3 ppt", ["thousand", "trillion"]),
        ("freshwater.river.price", "3 $/Mgal", ["a thousand", "a million"]),
    ],
)
def test_a_unit_with_two_senses_is_refused_with_both(refusal, key, text, senses):
    message = refusal({key: text})
    assert message.count(key) == 1 and all(sense in message for sense in senses)


def test_an_abbreviation_is_not_taken_for_a_far_prefix(refusal):
    assert 'unknown unit "fl/h"' in refusal({"sources.bleaching.flow": "3 fl/h"})
