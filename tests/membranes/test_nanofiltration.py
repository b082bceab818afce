"""Uncoupled nanofiltration, against vectors computed from Jakata's (2021) corrected equations."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from membranes import Feed, OptionError, Range, Site
from membranes.nanofiltration.stage import mean_decay
from membranes.nanofiltration.uncoupled import BlackBox, SpieglerKedem, StericPore
from membranes.water.species import lookup, lookup_all

pytestmark = pytest.mark.usefixtures("float64")

IONS = tuple(
    replace(lookup(name), diffusivity_m2_s=1e-9 * diffusivity / 3600, radius_nm=radius)
    for name, diffusivity, radius in [("Cl", 7308, 0.121), ("Na", 4788, 0.184), ("Mg", 2593, 0.348)]
)
MASS = np.array([ion.molar_mass_g_mol for ion in IONS])
MILL = Site(species=IONS, temperature_c=24.85, annuity=1 / 15)
SOURCE_2, SOURCE_4 = [8.7, 36.6, 2.96], [14.1, 21.75, 0.13]

# Variant, options, settings, feed (m3/h, mol/m3); then permeate (mol/m3), feed pressure and exit driving
# pressure (bar), modules, and the yearly cost with a pump and a turbine.
VECTORS = {
    "black box": (
        (BlackBox, {}, {"flux": 30, "recovery": 0.7}, 10000, SOURCE_4),
        ([5.7246, 7.02525, 0.03497], 4.21082677, 1.470889057, 6306.306306, 5212502.42),
    ),
    "catalogue": (
        (SpieglerKedem, {}, {"flux": 30, "recovery": 0.7}, 14292, SOURCE_4),
        ([6.184210989, 7.02525, 0.03497], 4.196170637, 1.478780821, 9012.972973, 7440827.226),
    ),
    "catalogue at low flux": (
        (SpieglerKedem, {"pressure_drop": 0.6}, {"flux": 12, "recovery": 0.5}, 1450, SOURCE_2),
        ([4.764558148, 11.8218, 0.7962400346], 2.131060342, 0.505575756, 1632.882883, 882021.8096),
    ),
    "catalogue with film and plug flow": (
        (
            SpieglerKedem,
            {"polarisation": True, "plug_flow": True},
            {"flux": 30, "recovery": 0.7},
            14292,
            SOURCE_4,
        ),
        ([8.550540246, 10.70861291, 0.05889833383], 3.945340076, 1.620573439, 9012.972973, 7295018.635),
    ),
    "pores that exclude all": (
        (
            StericPore,
            {"pressure_drop": 1.29, "module_area": 31.3},
            {"flux": 500, "recovery": 0.7, "pore_radius": 0.121, "thickness": 0.01},
            23367,
            SOURCE_4,
        ),
        ([0.0, 0.0, 0.0], 9.330784186, 5.069184161, 1045.169329, 11854832.9),
    ),
    "pores that exclude magnesium": (
        (
            StericPore,
            {"polarisation": True},
            {"flux": 80, "recovery": 0.7, "pore_radius": 0.25, "thickness": 0.5},
            5000,
            SOURCE_2,
        ),
        ([8.650878646, 34.4579633, 0.0], 13.821634, 11.68493212, 1182.432432, 3825615.358),
    ),
    "pores above the pressure limit": (
        (
            StericPore,
            {"plug_flow": True},
            {"flux": 30, "recovery": 0.7, "pore_radius": 0.121, "thickness": 1.0},
            2000,
            [150.0, 230.0, 1.4],
        ),
        ([0.0, 0.0, 0.0], 57.52907278, 24.52912142, 1261.261261, 5380218.056),
    ),
    "dry and pure": (
        (SpieglerKedem, {}, {"flux": 5, "recovery": 0.7}, 0, [0.0, 0.0, 0.0]),
        ([0.0, 0.0, 0.0], 1.192477876, -0.3075221239, 0.0, 0.0),
    ),
}


def operate(unit, settings, flow, concentration):
    """Permeate concentration and size of one candidate."""
    settings = {name: np.array([float(value)]) for name, value in settings.items()}
    feed = Feed(np.array([float(flow)]), np.array(concentration, dtype=float)[:, None])
    both = jax.jit(lambda unit: (unit.split(settings, feed), unit.size(settings, feed)))(unit.resolve())
    split, size = jax.tree.map(lambda value: np.atleast_1d(value)[..., 0], both)
    return split.load[0] / split.water[0] * feed.concentration[:, 0], size


@pytest.mark.parametrize("name", VECTORS)
def test_reference_vectors(name):
    (variant, options, settings, flow, feed), (permeate, *expected) = VECTORS[name]
    unit = variant(
        site=MILL, as_published=True, viscosity=0.89, **{"plug_flow": False, "polarisation": False} | options
    )
    found, size = operate(unit, settings, flow, MASS * feed)
    pump, turbine = flow * size.feed_bar, flow * (1 - settings["recovery"]) * size.reject_bar
    machines = 1.05 * (0.016 * (100 * pump) ** 0.79 + 0.418 * (100 * turbine) ** 0.47)
    cost = sum(size.costs.values()) + machines + 8000 * 0.15 * (pump / 0.7 - 0.7 * turbine) / 36
    exit_bar = size.margins["exit_driving_pressure"] * size.feed_bar
    assert_allclose(found / MASS, permeate, rtol=1e-8, atol=1e-9)
    assert_allclose([size.feed_bar, exit_bar, size.modules, cost], expected, rtol=1e-8, atol=1e-9)
    assert_allclose(40 * size.margins["max_pressure"], 40 - expected[0], rtol=1e-8)


def test_mean_decay_is_exact_on_both_sides_of_its_series():
    x = np.geomspace(1e-12, 1e3, 200)
    assert_allclose(mean_decay(x), -np.expm1(-x) / x, rtol=1e-13)


def test_plug_flow_is_the_integral_of_the_local_passage():
    unit, settings = SpieglerKedem(site=MILL, ageing=False), {"flux": 20, "recovery": 0.9}
    local, _ = operate(replace(unit, plug_flow=False), settings, 1, [1, 1, 1])
    left = solve_ivp(lambda y, load: -local * load / (1 - y), (0, 0.9), np.ones(3), rtol=1e-10, atol=1e-12)
    assert_allclose(operate(unit, settings, 1, [1, 1, 1])[0], (1 - left.y[:, -1]) / 0.9, rtol=1e-8)


def test_total_reflection_is_solution_diffusion_and_no_permeability_is_a_black_box():
    unit = SpieglerKedem(
        ageing=False,
        site=Site(species=lookup_all(["A", "B"])),
        reflection=np.array([1.0, 0.8]),
        solute_permeability=np.array([5.0, np.nan]),
        plug_flow=False,
        polarisation=False,
    )
    assert_allclose(operate(unit, {"flux": 20, "recovery": 0.5}, 1, [1, 1])[0], [5 / 25, 0.2])


def test_cold_water_needs_pressure_in_proportion_to_its_viscosity():
    def pressure(celsius):
        unit = BlackBox(site=replace(MILL, temperature_c=celsius), pressure_drop=0.0)
        return operate(unit, {"flux": 20, "recovery": 0.5}, 1, [0, 0, 0])[1].feed_bar

    assert pressure(10.0) / pressure(25.0) == pytest.approx(1.306 / 0.890, rel=0.01)


def test_a_contaminant_without_a_radius_takes_its_removal_or_is_named():
    site = Site(species=lookup_all(["Mg", "COD", "colour", "TSS"]))
    unit = StericPore(
        as_published=True,
        site=site,
        removal=np.array([np.nan, np.nan, 0.9, np.nan]),
        plug_flow=False,
        polarisation=False,
    )
    settings = {"flux": 20, "recovery": 0.5, "pore_radius": 0.3, "thickness": 1}
    assert_allclose(operate(unit, settings, 1, [1, 1, 1, 1])[0], [0, 1, 0.1, 0], atol=1e-12)
    assert unit.resolve().cautions({}, ()) == ["nothing holds back COD: give a `removal`"]
    with pytest.raises(OptionError, match="Mg follows from its radius"):
        replace(unit, removal=np.full(4, 0.5)).resolve()


def test_defaults_are_physical():
    unit = StericPore(site=MILL).resolve()
    assert (unit.plug_flow, unit.polarisation, unit.cautions({}, ())) == (True, True, [])
    assert "smaller than water" in replace(unit, pore_radius=Range(0.121, 1.0)).cautions({}, ())[0]
