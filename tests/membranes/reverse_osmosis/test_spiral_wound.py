import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq

from membranes import OptionError
from membranes.registry import find
from membranes.water.properties import NACL_OSMOLES_PER_G, osmotic_bar_per_mol_m3
from membranes.water.species import lookup
from metaheur.study import study_from_dict
from tests.membranes.reverse_osmosis.stages import ELEMENTS, is_feasible, nacl_osmotic_bar, run, stage

WATER = {
    "Na": 700,
    "Ca": 150,
    "Mg": 60,
    "Cl": 1100,
    "SO4": 400,
    "HCO3": 200,
    "B": 2,
    "CO2": 9,
    "COD": 30,
    "TSS": 1,
}
NAMES = tuple(WATER)
EQ_G = np.array([species.charge / (species.molar_mass_g_mol or 1) for species in map(lookup, NAMES)])


def only(**values):
    return np.array([values.get(name, 0) for name in NAMES], float)


def override(**values):
    return np.array([values.get(name, np.nan) for name in NAMES])


def test_spiral_wound_is_the_default():
    assert find("reverse_osmosis").variant == find("nanofiltration").variant == "spiral_wound"


@pytest.mark.parametrize(
    ("molal", "g_l", "coefficient"),
    [(0.1, 5.82, 0.932), (1, 57.2, 0.936), (3, 164.9, 1.045), (6, 310.0, 1.271)],
)
def test_osmotic_pressure_holds_to_saturation(molal, g_l, coefficient):
    """Against the osmotic coefficients of Robinson and Stokes (1959)."""
    osmolarity = 1e3 * g_l * NACL_OSMOLES_PER_G
    measured = 2 * molal * coefficient * 997 * 8.314462618e-5 * 298.15
    assert_allclose(osmolarity * osmotic_bar_per_mol_m3(osmolarity, 25.0), measured, rtol=0.015)


def integrate(unit, recovery, flux, g_l):
    """Feed pressure, permeate and pressure drop of one vessel, by adaptive integration along its length."""
    area, length = unit.area, unit.elements_per_vessel
    height, porosity = unit.spacer_height / 1e3, unit.spacer_porosity
    diameter = 4 * porosity / (2 / height + (1 - porosity) * 8 / height)
    fed = flux * area * length / recovery  # L/h
    a, b = unit.fouling_factor * unit.water_permeability, unit.salt_permeability

    def slopes(_, state):
        flow, salt, bar = state
        velocity = flow / 3.6e6 / (area / 2 * height * porosity)
        k = 3.6e6 * 0.46 * (velocity * diameter / 1.5e-9) ** 0.36 * 1.5e-9 / diameter

        def permeate(j):
            return salt / flow * b / (j * np.exp(-j / k) + b)

        j = brentq(
            lambda j: (
                j / a + nacl_osmotic_bar(permeate(j) * (1 + j / b)) - nacl_osmotic_bar(permeate(j)) - bar
            ),
            0,
            200,
        )
        friction = 6.23 * (velocity * diameter / 0.89e-6) ** -0.3
        return -area * j, -area * j * permeate(j), -friction * 500 * velocity**2 / diameter / 1e5

    def outlet(bar):
        return solve_ivp(slopes, (0, length), (fed, fed * g_l, bar), rtol=1e-7).y[:, -1]

    guess = run(unit, recovery, flux, [1e3 * g_l])[1].feed_bar
    bar = brentq(lambda bar: outlet(bar)[0] - fed * (1 - recovery), 0.9 * guess, 1.1 * guess)
    _, salt, left = outlet(bar)
    return bar, 1e3 * (fed * g_l - salt) / (fed * recovery), bar - left


@pytest.mark.parametrize(
    ("element", "recovery", "flux", "g_l"),
    [("seawater", 0.45, 14, 35), ("brackish", 0.55, 24, 3), ("tight", 0.5, 20, 2), ("loose", 0.5, 25, 5)],
)
def test_agrees_with_adaptive_integration(element, recovery, flux, g_l):
    exact = integrate(stage(element, fouling_factor=1.0), recovery, flux, g_l)
    for options, tolerance in (
        ({}, [0.003, 0.01, 0.01]),
        ({"segments": 32, "iterations": 12}, [5e-4, 1e-3, 1e-3]),
    ):
        (permeate,), size = run(stage(element, fouling_factor=1.0, **options), recovery, flux, [1e3 * g_l])
        found = np.array([size.feed_bar, permeate, size.feed_bar - size.reject_bar])
        assert (abs(found / exact - 1) < tolerance).all(), found / exact


OWN = {"area": 7.9, "test_flow": 6.1, "test_rejection": 0.9975}  # a 4-inch seawater element


@pytest.mark.parametrize(("element", "options"), [*((name, {}) for name in ELEMENTS), ("seawater", OWN)])
def test_an_element_repeats_its_datasheet(element, options):
    salt = stage(element).test_salt
    unit = stage(element, [salt], elements_per_vessel=1.0, fouling_factor=1.0, **options)
    feed = 1e3 * unit.test_concentration
    (permeate,), size = run(unit, unit.test_recovery, unit.test_flow / 0.024 / unit.area, [feed])
    assert_allclose(size.feed_bar, unit.test_pressure, rtol=2e-3)
    assert_allclose(permeate / feed, 1 - unit.test_rejection, rtol=5e-3)


@pytest.mark.parametrize("element", ELEMENTS)
def test_sweep_is_finite_and_never_below_the_minimum_work(element):
    grid = np.meshgrid(np.linspace(0.01, 0.95, 11), [2, 8, 15, 30, 60], np.geomspace(0.1, 100, 9))
    recovery, flux, g_l = (axis.ravel() for axis in grid)
    (permeate,), size = run(stage(element), recovery, flux, [1e3 * g_l])
    permeate = permeate / 1e3
    reject = (g_l - recovery * permeate) / (1 - recovery)
    assert np.isfinite([size.feed_bar, size.modules, *size.margins.values(), *size.costs.values()]).all()
    assert (permeate > 0).all() and (permeate < g_l).all()
    assert (size.feed_bar >= size.reject_bar).all() and (size.reject_bar >= 0).all()

    # The free energy of a m3 of solution is c x the integral of (osmotic pressure / c^2).
    axis = np.geomspace(1e-6, 320, 20_000)
    integral = cumulative_trapezoid(nacl_osmotic_bar(axis) / axis, np.log(axis), initial=0)
    free = [c * np.interp(np.log(c), np.log(axis), integral) for c in (permeate, reject, g_l)]
    least = recovery * free[0] + (1 - recovery) * free[1] - free[2]
    spent = size.feed_bar - (1 - recovery) * size.reject_bar  # with ideal machines
    is_liquid = reject < axis[-1]
    assert is_feasible(size).sum() > 20 and is_liquid[is_feasible(size)].all()
    assert (spent > least)[is_liquid].all()


@pytest.mark.parametrize("element", ELEMENTS)
def test_permeate_is_neutral_and_multivalent_ions_are_held_best(element):
    feed = only(**WATER)
    feed[0] -= EQ_G @ feed / EQ_G[0]
    permeate, _ = run(stage(element, NAMES, salt_passage_factor=1.0), 0.75, 22, feed)
    passage = dict(zip(NAMES, permeate / feed, strict=True))
    assert abs(EQ_G @ permeate) < 1e-7 * (abs(EQ_G) @ permeate)
    assert passage["SO4"] < passage["Ca"] < passage["Cl"] and passage["Ca"] < passage["Na"] < passage["B"]
    assert passage["TSS"] == 0 < passage["COD"] < 0.5 and passage["CO2"] > 0.99


def test_ions_behave_as_their_salt_even_if_one_is_not_tracked():
    (salt,), whole = run(stage("tight"), 0.6, 20, [2000])
    for feed in only(Na=786.75, Cl=1213.25), only(Cl=1213.25):
        permeate, size = run(stage("tight", NAMES), 0.6, 20, feed)
        assert_allclose(permeate[3] / 1213.25, salt / 2000, rtol=1e-4)
        assert_allclose(size.feed_bar, whole.feed_bar, rtol=0.01)  # by Pitzer, and by the law for NaCl


def test_sulphate_holds_sodium_back_and_pushes_chloride_through():
    unit = stage("loose", NAMES)
    alone, mixed = (run(unit, 0.3, 25, feed)[0] for feed in (only(Cl=355), only(Cl=355, SO4=4800)))
    assert mixed[3] > 1.15 * alone[3]
    assert run(unit, 0.3, 25, only(Na=460, SO4=961))[0][0] < 0.1 * 460


def test_cold_or_fouled_membranes_need_more_pressure():
    def net_bar(**options):
        return run(stage("brackish", pressure_drop=0.0, **options), 0.3, 20, [0.0])[1].feed_bar

    assert_allclose(net_bar(celsius=15.0) / net_bar(), 1.4, rtol=0.03)  # makers' tables give about 1.4
    assert_allclose(net_bar(fouling_factor=0.425) / net_bar(fouling_factor=0.85), 2)
    warm, cold = (run(stage(celsius=celsius), 0.4, 14, [35e3])[0] for celsius in (35.0, 15.0))
    assert warm > 1.5 * cold


def test_each_limit_has_a_named_margin():
    cases = {
        "max_pressure": (0.6, 14, only(Cl=30e3)),
        "max_flux": (0.45, 25, only(Cl=21e3)),
        "max_mean_flux": (0.5, 25, only(COD=50)),
        "inlet_flux_for_feed": (0.45, 19, only(Cl=21e3, COD=50)),
        "min_flux_ratio": (0.65, 10, only(Cl=15e3)),
        "min_velocity": (0.55, 8, only()),
        "max_velocity": (0.15, 25, only()),
        "max_foulant": (0.5, 15, only(TSS=6)),
        "max_calcium_sulphate": (0.75, 15, only(Ca=600, SO4=1500)),
        "max_calcium_carbonate": (0.85, 15, only(Ca=400, HCO3=1200)),
    }
    unit = stage(names=NAMES)
    usual = run(unit, 0.5, 15, only(**WATER))[1]
    assert is_feasible(usual) and usual.margins.keys() == cases.keys()
    assert [name for name, case in cases.items() if run(unit, *case)[1].margins[name] >= 0] == []


def test_a_contaminants_behaviour_can_be_given():
    options = {
        "rejection": override(COD=0.9),
        "osmotic_strength": override(COD=0),
        "max_foulant": override(COD=20),
    }
    unit = stage("brackish", NAMES, elements_per_vessel=1.0, fouling_factor=1.0, feed_type="well", **options)
    (permeate, size), (_, pure) = (run(unit, 0.15, 45.045, feed) for feed in (only(COD=5000), only()))
    assert_allclose(permeate[8], 500, rtol=0.01)
    assert_allclose(size.feed_bar, pure.feed_bar)
    assert size.margins["max_foulant"] < 0


def test_costs_follow_area_and_feed():
    size = run(stage(replacement=0.2, cleanings=4.0), 0.5, 20, [1000], flow=74.0)[1]
    assert_allclose(size.modules, 50)
    investment = 120 * 1850 * (1 + 4 * 12 / 8000) + 120_000 + 27_000 * 74**0.885
    running = {"replacement": 11_100, "cleaning": 4 * 0.5 * 1850, "chemicals": 11_840}
    assert size.costs == pytest.approx(
        {"equipment": 0.1 * investment, "maintenance": 0.03 * investment, **running}
    )


@pytest.mark.parametrize(
    "wrong",
    [
        {"test_pressure": 20.0},
        {"test_flow": 7500.0},  # gallons a day
        {"polarisation": 1.1, "mass_transfer": 100.0},
        {"min_velocity": 0.5},
        {"rejection": np.array([0.9]), "solute_permeability": np.array([1.0])},
    ],
)
def test_contradictory_options_are_named(wrong):
    with pytest.raises(OptionError) as raised:
        stage(**wrong)
    assert raised.value.option == next(iter(wrong))


def test_cautions():
    unit = stage("brackish", ["NaCl", "TSS"])
    scale, solids, brine = unit.cautions({"well": (2e3, 1.0), "pond": (35e3, 50.0)}, ())
    assert "no scale can be checked" in scale
    assert "TSS" in solids and "pond" in brine and "well" not in solids + brine
    assert (
        stage(names=["NaCl", "TSS"], scaling=False).cautions(
            {"sea": (35e3, 50.0)}, (find("fixed_removal")(site=unit.site),)
        )
        == []
    )


def test_the_studies_in_the_docs_load():
    page = (Path(__file__).parents[3] / "docs" / "models" / "reverse-osmosis.md").read_text("utf-8")
    plant = {"format": 1, "contaminants": ["NaCl", "COD"], "sources": {"well": {"flow": 10}}}
    tables = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    _, own = (study_from_dict(plant | tomllib.loads(text)).plant.treatment[0].unit for text in tables)
    assert_allclose(own.water_permeability, stage(**OWN).water_permeability, rtol=0.02)
