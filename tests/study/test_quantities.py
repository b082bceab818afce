"""Values with their own units, against the definitions of those units."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from membranes.registry import built_in
from metaheur.study.files.numbers import read_quantity
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, PER_VOLUME, convert
from metaheur.study.unit_list import UnknownUnitError
from tests.networks.plants import price_of

GALLON = 3.785411784e-3  # m3


@pytest.mark.parametrize(
    ("text", "m3_h"),
    [
        ("35 L/s", 126),
        ("35l/S", 126),
        ("2 m³/h", 2),
        ("2 M3/HR", 2),
        ("2 m^3 per hour", 2),
        ("48 m3 d-1", 2),
        ("48 t/d", 2),
        ("1 kg/s", 3.6),
        ("100 gpm", 6000 * GALLON),
        ("100 Gal/min", 6000 * GALLON),
        ("1.2 MGD", 5e4 * GALLON),
        ("1.2 MG/D", 5e4 * GALLON),
        ("2.4 ML/d", 100),
        ("600 mL/min", 0.036),
        ("1 500,5", 1500.5),
        ("1,234.5 t/h", 1234.5),
        ("1.500 m3/h", 1.5),
        ("1,50,000 L/h", 150),
        ("６０．５", 60.5),
    ],
)
def test_flows(load, text, m3_h):
    assert load({"sources.bleaching.flow": text}).plant.sources[0].flow == pytest.approx(m3_h, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "g_m3"),
    [
        ("5 ppm", 5),
        ("5 MG/L", 5),
        ("5 Mg/l", 5),
        ("5 mg/kg", 5),
        ("500 µg/L", 0.5),
        ("500 ppb", 0.5),
        ("2 kg/m3", 2000),
        ("0.3 wt%", 3000),
        ("2 mmol/L", 80.156),
        ("2 mM", 80.156),
        ("2 mol/m³", 80.156),
        ("2 Meq/L", 40.078),
    ],
)
def test_concentrations_of_calcium(load, text, g_m3):
    plant = load({"contaminants": ["Cl", "COD", "Ca"], "sources.bleaching.concentration.Ca": text}).plant
    assert plant.sources[0].concentration[2] == pytest.approx(g_m3, rel=1e-4)


def test_other_quantities(load):
    plant = load(
        {
            "operations.scrubber.load": {"Cl": "24 mol/d", "COD": "1 lb/h"},
            "freshwater.river.price": "3 $/kgal",
            "discharge.sewer.price": "0.8 per t",
            "economics.electricity_price": "90 USD/MWh",
            "temperature": "86 °F",
            "treatment.ro.recovery": ["50 %", 0.6],
        }
    ).plant
    assert list(plant.operations[0].load) == pytest.approx([35.45, 453.592], rel=2e-4)
    assert (price_of(plant.freshwater[0]), price_of(plant.discharge[0])) == pytest.approx(
        (3e-3 / GALLON, 0.8)
    )
    assert (plant.economics.electricity_price, plant.site.temperature_c) == pytest.approx((0.09, 30))
    assert plant.treatment[1].unit.recovery == (0.5, 0.6)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("sinks.washer.flow", "1,500 m3/h", "could be 1.5 or 1500"),
        ("sinks.washer.flow", "<0.1", "is a bound"),
        ("sinks.washer.flow", "10-20", "not one number"),
        ("sinks.washer.flow", "5 mg/L", "is not a flow"),
        ("sinks.washer.flow", "5 ton/h", "short or metric"),
        ("sinks.washer.flow", "5 m3/year", "calendar or working hours"),
        ("sinks.washer.flow", "5 ml/d", "milli or mega"),
        ("sinks.washer.flow", "5 m**9**9**9", "unknown unit"),
        ("sinks.washer.max_inlet.Cl", "5 mg/L as N", "Cl cannot be expressed as N"),
        ("sinks.washer.max_inlet.COD", "5 mmol/L", "give molar_mass under [species.COD]"),
        ("freshwater.river.price", "1 €/m3", "not the study's currency"),
        ("temperature", "5 bar", "not a unit like degC"),
    ],
)
def test_doubt_and_wrong_dimensions_are_refused(refusal, key, text, words):
    message = refusal({key: text})
    assert f"{key}: " in message and words in message


def test_results_go_back_to_the_studys_units(load):
    lean = {"operations": None, "treatment": None, "discharge": None}
    molar = {
        "units": {"flow": "gpm", "concentration": "mmol/L"},
        "sources.bleaching.concentration.COD": "9 ppm",
    }
    study = load(lean | molar)
    units, source = study.units, study.plant.sources[0]
    assert units.to_flow(source.flow) == pytest.approx(60)
    assert units.to_concentration(source.concentration[0], "Cl") == pytest.approx(250)
    assert (units.to_concentration(source.concentration[1], "COD"), units.to_load(7.0, "Cl")) == (9, 7)
    assert [units.concentration_label(name) for name in ("Cl", "COD")] == ["mmol/L", "mg/L"]


def test_every_option_of_every_model_has_a_unit_that_can_be_converted():
    classes = [cls for variants in built_in().values() for cls in variants.values()]
    for unit in {option.unit for cls in classes for option in cls.options().values()} - {""}:
        assert convert(2.0, f"{unit} m/m", unit) == pytest.approx(2.0), unit


@pytest.mark.parametrize(
    ("unit", "target", "size"),
    [
        ("H", "h", 1),
        ("MIN", "h", 1 / 60),
        ("KM", "m", 1000),
        ("KPA", "bar", 0.01),
        ("MPa", "bar", 10),
        ("mPa", "bar", 1e-8),
    ],
)
def test_case_is_ignored_where_it_does_not_matter(unit, target, size):
    assert convert(1.0, unit, target) == pytest.approx(size)


def test_capitals_that_could_be_milli_or_mega_are_refused():
    with pytest.raises(ValueError, match='unknown unit "MPA"'):
        convert(1.0, "MPA", "bar")


def test_the_usual_units_do_not_wait_for_pint():
    code = (
        "import sys; from metaheur.study.measures import convert;"
        "convert(1, 'm³/h', 'm3/h'); convert(1, 'ppm', 'mg/L'); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@given(
    st.floats(0, 1e12),
    st.sampled_from(["", ",", " ", "'", "\u202f"]),
    st.sampled_from([1, 2, 4]),
    st.booleans(),
)
def test_a_number_reads_back_in_any_countrys_style(value, gap, places, swapped):
    text = f"{value:,.{places}f}".replace(",", gap)
    text = text.translate(str.maketrans(".,", ",.")) if swapped else text
    assert read_quantity(f"{text} L/s") == (float(f"{value:.{places}f}"), "L/s")


@given(
    st.text("0123456789.,-+e /*^()%³µmLhgtd", max_size=14),
    st.sampled_from([FLOW, CONCENTRATION, LOAD, PER_VOLUME, "bar", ""]),
)
def test_any_text_is_a_quantity_or_is_refused(text, target):
    try:
        value, unit = read_quantity(f"1{text}")
        assert convert(value, unit or target, target) >= 0
    except ValueError as error:
        assert type(error) in (ValueError, UnknownUnitError) and '"' in str(
            error
        )  # ours, which quotes the text
