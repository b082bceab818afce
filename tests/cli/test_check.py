"""`metaheur check` shows all that it understood, with units."""

from threading import Event

from tests.batch.plants import with_membrane

WORKS = {
    "contaminants": ["Nitrate as N", "COD", "dye"],
    "species": {"dye": {}},
    "temperature": "95 °F",
    "units": {"flow": "L/s"},
    "economics": {"currency": "EUR", "exchange_rate": 0.9, "carbon_price": "60 EUR/t"},
    "freshwater": {"well": {"price": 1}},
    "sources": {"vat": {"flow": 4, "concentration": {"COD": 500}}},
    "sinks": {"rinse": {"flow": 3, "max_inlet": {"COD": 100}}},
    "treatment": {
        "bio": {"model": "fixed_removal", "removal": {"COD": "85 %"}, "cost": {"fixed": 900, "linear": 40}},
        "ro": {"model": "reverse_osmosis", "max_pressure": "3 MPa", "flux": [12, 18]},
    },
    "links": {
        "existing": [["well", "rinse"]],
        "forbidden": [["vat", "rinse"]],
        "cost_per_metre": {"scale": 2, "exponent": 0.5},
        "distances": {"vat": {"bio": "1000 ft", "ro": 20}},
        "default_distance": "0.2 km",
    },
    "uncertainty": {"concentration": {"vat": {"COD": [400, "0.7 g/L"]}}},
}


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_it_shows_what_each_value_was_read_as(command, write_study):
    status, out, _ = command("check", write_study(WORKS))
    expected = {
        "Nitrate as N NO3 as N 14.007 -1",
        "COD COD, a sum",
        "dye no known species",
        "temperature 35 degC",
        "economics.carbon_price 0.06 EUR/kg",
        "bio removal COD 0.85",
        "bio cost 900 + 40 F EUR a year; F is feed in L/s",
        "ro max_pressure 30 bar",
        "ro flux 12 to 18 L/m^2/h",
        "default_distance 200 m",
        "cost_per_metre 2 F^0.5 EUR a year; F is flow in L/s",
        "vat to bio 304.8 m; ro 20 m",
        "vat COD 400 to 700 mg/L",
    }
    assert (status, expected - set(lines(out))) == (0, set())
    assert "Existing pipes\nwell to rinse" in out and "Forbidden pipes\nvat to rinse" in out


def test_the_cost_of_a_batch_plants_membrane_is_of_a_rate(command, write_study):
    out = command("check", write_study(with_membrane(cyclic=True))).out
    assert "ro cost 500 + 100 F USD a year; F is feed in m3/h" in lines(out)


def test_it_does_not_wait_for_a_target_that_takes_too_long(command, write_study, monkeypatch):
    has_answered = Event()
    monkeypatch.setattr("networks.bounds.freshwater_floor", lambda plant, must_stop: has_answered.wait(60))
    monkeypatch.setattr("metaheur.cli.check._LEAST_WAIT_S", 0.0)
    status, out, _ = command("check", write_study(), "--time-limit", 0)
    has_answered.set()
    assert status == 0 and "give a greater --time-limit" in out and "Freshwater target:" not in out
