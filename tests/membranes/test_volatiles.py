"""The stripper and pervaporation against values computed apart from this code, and against physical laws."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_bvp

from membranes import Feed, OptionError, Site
from membranes.volatiles.air_stripper import AirStripper, share_remaining
from membranes.volatiles.pervaporation import THICKNESS_M, Pervaporation, permeate_share
from membranes.water.species import lookup_all

pytestmark = pytest.mark.usefixtures("float64")

VOCS = ("TCE", "DCM", "EDC")
G_M3_PER_MOLE_FRACTION = 997e3 / 18.015 * np.array([131.39, 84.93, 98.96])
M3_H_PER_KMOL_S = 3600 * 18.015 / 997


def site(celsius=25.0, names=VOCS):
    return Site(species=lookup_all(names), temperature_c=celsius, hours_per_year=7200.0, annuity=0.25)


@jax.jit
def operate(unit, flow, concentration, **settings):
    chosen = {name: jnp.array([value], float) for name, value in settings.items()}
    feed = Feed(jnp.array([flow], float), jnp.asarray(concentration, float)[:, None])
    return unit.split(chosen, feed), unit.size(chosen, feed)


def yearly_cost(size):
    return sum(size.costs.values()) + 360.0 * size.power_kw


# Air in kmol/s, diameter, height, C; share left; pressure drop, loading margin, blower, pump, cost.
TOWERS = [
    (
        (0.058, 1.63, 4.6, 25.0),
        {"TCE": 0.0102204633771},
        (147.987211622, 0.653682046881, 0.419742682129, 1.28607881598, 80778.4586332),
    ),
    (
        (0.226, 2.67, 3.7, 25.0),
        {"TCE": 0.0068067817451, "DCM": 0.00470958798352, "EDC": 0.010427563029},
        (131.323568706, 0.776157337484, 1.45146860031, 1.03445469981, 93835.3787437),
    ),
    (
        (0.012, 1.0, 6.0, 55.0),
        {"TCE": 0.00187573286936, "DCM": 0.00351310524829, "EDC": 0.0239195174036},
        (2035.97499914, 0.0972019215016, 1.30630766722, 1.6774941078, 81147.7571832),
    ),
    (
        (0.15, 1.1, 5.0, 20.0),
        {"EDC": 0.0325854381739},
        (9829.01292512, -0.479520994263, 68.5894042926, 1.3979117565, 205923.395665),
    ),
]


@pytest.mark.parametrize(("tower", "remaining", "expected"), TOWERS)
def test_reference_tower(tower, remaining, expected):
    air_kmol_s, diameter, height, celsius = tower
    flow = 1.582 * M3_H_PER_KMOL_S
    air_m3_h = 3600 * air_kmol_s * 8.314 * (celsius + 273.15) / 101.325
    settings = {
        "air_to_water": air_m3_h / flow,
        "loading": flow / (math.pi * diameter**2 / 4),
        "height": height,
    }
    split, size = operate(AirStripper(site=site(celsius), as_published=True), flow, np.ones(3), **settings)
    assert_allclose(
        [split.load[0, VOCS.index(voc), 0] for voc in remaining], [*remaining.values()], rtol=1e-7
    )
    drop, blower, pump = (size.details[name] for name in ("pressure_drop_pa", "blower_kw", "pump_kw"))
    found = (drop, np.expm1(size.margins["loading_point"]), blower, pump, yearly_cost(size))
    assert_allclose(np.ravel(found), expected, rtol=1e-7)
    assert_allclose(size.details["diameter_m"], diameter)


# Feed in kmol/s, area, permeate bar, C; mole fractions in and out; water permeate, pressure drop, cost.
STAGES = [
    (
        (1.582, 500.0, 0.01, 25.0),
        ([1.73e-4, 0, 0], [6.65864979201e-05, 0, 0]),
        (0.0010005020341, 0.210256130708, 183770.826377),
    ),
    (
        (1.582, 2000.0, 0.01, 25.0),
        ([1.1e-3, 4.6e-5, 7.1e-6], [0.000141693888355, 4.85248359331e-06, 1.05446283169e-06]),
        (0.00422704581827, 0.0244880171863, 701246.770238),
    ),
    (
        (1.582, 300.0, 0.05, 55.0),
        ([1.1e-3, 4.6e-5, 7.1e-6], [0.000327287481667, 1.39010838637e-05, 2.70532190061e-06]),
        (0.000728434358981, 0.464339980272, 118922.714276),
    ),
    (
        (0.2, 80.0, 0.002, 35.0),
        ([0, 0, 7.1e-6], [0, 0, 1.94072472571e-06]),
        (0.000211807831193, 0.145910601883, 30452.9388168),
    ),
]


@pytest.mark.parametrize(("stage", "fractions", "expected"), STAGES)
def test_reference_stage(stage, fractions, expected):
    (feed_kmol_s, area, vacuum_bar, celsius), (inlet, outlet) = stage, np.array(fractions)
    flow = feed_kmol_s * M3_H_PER_KMOL_S
    unit = Pervaporation(site=site(celsius), permeate_pressure=vacuum_bar, as_published=True).resolve()
    split, size = operate(unit, flow, inlet * G_M3_PER_MOLE_FRACTION, specific_area=area / flow)
    kept, remaining = split.water[0, 0], split.load[0, :, 0]
    assert_allclose(inlet * remaining / kept, outlet, rtol=1e-7)
    water_kmol_s = feed_kmol_s * (1 - kept - inlet @ (1 - remaining))
    found = (water_kmol_s, size.details["pressure_drop_bar"][0], yearly_cost(size)[0])
    assert_allclose(found, expected, rtol=1e-7)


def test_the_film_holds_back_tce_as_in_measured_modules():
    """Wijmans et al. (1996) find a tenth of the bulk concentration at the membrane, or less. Baker et al.
    (1997) find that a weaker vacuum then draws less water, but as much of the compound."""
    strong, weak = (Pervaporation(site=site(), permeate_pressure=bar) for bar in (0.001, 0.016))
    transfer_m_s = strong.transfer_m_s(jnp.array(strong.specific_area), jnp.full(2, 298.15))[0]
    at_membrane = transfer_m_s * THICKNESS_M / strong.compounds[0].permeability_m2_s
    assert (at_membrane < 0.1).all()

    first, second = (operate(unit, 100, [10, 0, 0], specific_area=5)[0] for unit in (strong, weak))
    assert_allclose(1 - second.load[0, 0], 1 - first.load[0, 0], rtol=0.05)
    assert 1 - second.water[0, 0] < 0.6 * (1 - first.water[0, 0])


@pytest.mark.parametrize("factor", [0.3, 1.0, 1.0002, 6.0])
def test_colburn_equation_solves_the_countercurrent_balances(factor):
    height, liquid_m, gas_m = 4.0, 0.7, 0.9

    def slopes(_, state):  # down the tower; the air is in terms of the water it would be in balance with
        water, air = state
        transfer = (water - air) / (liquid_m + gas_m / factor)
        return np.stack([-transfer, -transfer / factor])

    def ends(top, bottom):
        return np.array([top[0] - 1.0, bottom[1]])

    profile = solve_bvp(
        slopes, ends, np.linspace(0, height, 50), np.zeros((2, 50)), tol=1e-9, max_nodes=10_000
    )
    assert_allclose(share_remaining(height, factor, liquid_m, gas_m), profile.y[0, -1], rtol=1e-7)


def test_the_permeate_share_converges_over_wide_ranges():
    rng = np.random.default_rng(0)
    water = 10 ** rng.uniform(-6, -0.5, (1, 5000))
    back = water * rng.uniform(0, 0.99, water.shape)
    supply = np.vstack([water, 10 ** rng.uniform(-10, -1, (3, 5000))])
    resistance = np.vstack([back, 10 ** rng.uniform(-9, 0, (3, 5000))])
    share = permeate_share(jnp.asarray(supply), jnp.asarray(resistance), jnp.asarray(water - back)[0])
    assert_allclose((supply / (share + resistance)).sum(axis=0), 1.0, rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "settings"),
    [(AirStripper, {"air_to_water": 30, "loading": 40, "height": 5}), (Pervaporation, {"specific_area": 10})],
)
def test_other_contaminants_stay_unless_given_a_henry_constant(model, settings):
    unknown = site(names=("benzene", "NaCl"))
    plain, told = model(site=unknown), model(site=unknown, henry_constant=np.array([0.22, np.nan]))
    assert_allclose(operate(plain, 50, np.ones(2), **settings)[0].load, 1.0)
    benzene, salt = operate(told, 50, np.ones(2), **settings)[0].load.ravel()
    assert benzene < 0.3 and salt == 1.0
    assert "removes nothing" in plain.cautions({}, ())[0] and not told.cautions({}, ())


def test_options_that_cannot_work_are_refused():
    with pytest.raises(OptionError, match=r"permeate_pressure: .* vapour pressure"):
        Pervaporation(site=site(5.0)).resolve()
    with pytest.raises(OptionError, match="min_diameter"):
        AirStripper(site=site(), min_diameter=5.0).resolve()


def test_two_towers_on_one_air_stream_strip_as_one_of_twice_the_height_and_cost_as_two():
    duty = {"flow": 100, "concentration": [10, 10, 10], "air_to_water": 20, "loading": 50}
    single, pair = AirStripper(site=site()), AirStripper(site=site(), towers=2)
    split, size = operate(pair, **duty, height=3)
    assert_allclose(split.load, operate(single, **duty, height=6)[0].load)
    assert_allclose(yearly_cost(size), 2 * yearly_cost(operate(single, **duty, height=3)[1]))
