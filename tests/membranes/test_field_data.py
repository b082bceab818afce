"""The default models against vendors' projections, a plant and bench runs. docs/models has the sources."""

import numpy as np
import pytest
from scipy.optimize import brentq

from membranes import Feed, Site
from membranes.electrodialysis.selective import SelectiveStack
from membranes.nanofiltration.dspm import DonnanStericPore
from membranes.reverse_osmosis.spiral_wound import SpiralWoundRO
from membranes.water.species import lookup_all
from networks.xla.compiler import lean_jit

pytestmark = pytest.mark.usefixtures("float64")


@lean_jit
def _run(unit, settings, feed):
    return unit.split(settings, feed).load[0] * feed.concentration / settings["recovery"], unit.size(
        settings, feed
    )


def run(model, water, settings, flow=1.0, celsius=25.0, ph=7.0, **options):
    """The product in mg/L by name, and the size."""
    unit = model(
        site=Site(species=lookup_all(list(water)), temperature_c=celsius, ph=ph), **options
    ).resolve()
    feed = Feed(np.array([flow]), np.array(list(water.values()), float)[:, None])
    product, size = _run(unit.stripped(), {name: np.array([x], float) for name, x in settings.items()}, feed)
    return dict(zip(water, np.asarray(product)[:, 0], strict=True)), size


IONS = ("Na", "Mg", "Ca", "HCO3", "NO3", "Cl", "SO4", "SiO2")


@pytest.mark.parametrize(
    ("water", "recovery", "flux", "tds", "nitrate"),
    [
        ((13.94, 14.67, 83.13, 249.8, 9.25, 28.83, 43.39, 9.62), 0.4734, 23.7, 12.39, 2.97),
        ((25.48, 27.58, 156.4, 470.1, 14.89, 54.08, 81.96, 18.1), 0.4258, 15.72, 28.67, 6.01),
    ],
)
def test_permeates_of_a_projection_by_rosa(water, recovery, flux, tds, nitrate):
    water, settings = dict(zip(IONS, water, strict=True)), {"recovery": recovery, "flux": flux}
    permeate, _ = run(
        SpiralWoundRO,
        water,
        settings,
        celsius=20.0,
        element="low_energy",
        elements_per_vessel=5.0,
        fouling_factor=0.85,
    )
    assert sum(permeate.values()) == pytest.approx(tds, rel=0.25)
    assert permeate["NO3"] == pytest.approx(nitrate, rel=0.25)


@pytest.mark.parametrize(
    ("celsius", "tds", "recovery", "flux", "bar"),
    [
        (29.05, 527, 0.6075, 19.43, 9.95),
        (29.05, 1323, 0.6216, 18.73, 11.21),
        (29.05, 3100, 0.5088, 11.36, 11.21),
        (22.37, 503.5, 0.573, 17.11, 10.58),  # this and the next are no part of the fit
        (22.37, 1120, 0.589, 18.03, 11.89),
        (22.37, 2782, 0.5449, 16.24, 10.5),
    ],
)
def test_pressures_of_a_plant_on_effluent(celsius, tds, recovery, flux, bar):
    element = {"test_flow": 45.8, "test_rejection": 0.997, "test_pressure": 10.34, "spacer_height": 0.8636}
    options = {
        "element": "brackish",
        "feed_type": "effluent",
        "permeate_pressure": 1.38,
        "stage_recovery": 1.0,
    }
    _, size = run(
        SpiralWoundRO, {"TDS": tds}, {"recovery": recovery, "flux": flux}, 1.0, celsius, **element, **options
    )
    assert size.feed_bar[0] == pytest.approx(bar, rel=0.15)


def test_effluent_allows_less_flux_and_pipes_add_pressure():
    duty = {"TDS": 500}, {"recovery": 0.5, "flux": 25}
    (_, well), (_, piped), (_, effluent) = (
        run(SpiralWoundRO, *duty, element="brackish", **options)
        for options in ({}, {"pipe_loss": 0.35}, {"feed_type": "effluent"})
    )
    assert well.margins["max_mean_flux"] > 0 > effluent.margins["max_mean_flux"]
    assert piped.feed_bar - well.feed_bar == pytest.approx(0.35)


def test_at_a_high_ph_borate_is_held_back_and_ammonia_passes():
    water, settings = {"NaCl": 300, "B": 1.5, "NH4": 10}, {"recovery": 0.5, "flux": 20}
    neutral, alkaline = (
        run(SpiralWoundRO, water, settings, ph=ph, element="brackish", fouling_factor=1.0)[0]
        for ph in (7.0, 10.5)
    )
    assert neutral["B"] > 0.3 * 1.5 > 5 * alkaline["B"]
    assert neutral["NH4"] < 0.05 * 10 < 0.9 * 10 < alkaline["NH4"]


def test_a_sulphate_brine_has_less_osmotic_pressure_than_as_much_salt():
    """Osmotic coefficients at 0.1 mol/kg are 0.60 for MgSO4 and 0.93 for NaCl (Robinson and Stokes, 1959)."""
    settings = {"recovery": 0.5, "flux": 15}
    sulphate, salt = (
        run(SpiralWoundRO, water, settings, element="brackish")[1].details["outlet_osmotic_bar"][0]
        for water in ({"Mg": 1215, "SO4": 4803}, {"Na": 1150, "Cl": 1773})
    )
    assert sulphate / salt == pytest.approx(0.60 / 0.93, rel=0.05)


@pytest.mark.parametrize(
    ("litres_min", "volts", "amperes", "desalination"),
    [
        (1, 10, 1.4, 0.192), (1, 14, 2.4, 0.285), (1, 20, 3.5, 0.422), (1, 24, 4.0, 0.460),
        (1.5, 8, 1.38, 0.111), (1.5, 10, 1.95, 0.156), (1.5, 16, 3.62, 0.301), (1.5, 20, 4.5, 0.378),
    ],
)  # fmt: skip
def test_energy_of_a_bench_stack(litres_min, volts, amperes, desalination):
    stack = {"width": 0.047, "thickness": 7.6e-4, "porosity": 0.83, "shadow_factor": 1.0, "stages": 1}
    water, flow = {"Na": 739.7, "K": 19.05, "Mg": 45.57, "Ca": 182.4}, 0.06 * litres_min
    duty = {"recovery": 0.5, "desalination": desalination, "velocity": flow / 3600 / (0.47 * 7.6e-4 * 0.83)}

    def details(ratio):
        settings = duty | {"current_ratio": ratio}
        return run(SelectiveStack, water, settings, 2 * flow, rectifier_efficiency=1.0, **stack)[1].details

    found = details(brentq(lambda ratio: details(ratio)["length_m"][0] - 0.47, 0.01, 1.0))
    assert found["stack_energy_kwh_m3"][0] == pytest.approx((volts - 4.35) * amperes / flow / 1e3, rel=0.25)


def test_a_stack_on_seawater_cannot_run_at_any_current_density():
    settings = {"recovery": 0.6, "desalination": 0.5, "current_ratio": 0.4, "velocity": 0.15}
    assert run(SelectiveStack, {"NaCl": 35000}, settings)[1].margins["max_current_density"] < 0


@pytest.mark.parametrize(
    ("salt", "flux", "rejection"), [(0, 29.7, 0.431), (0, 99.8, 0.795), (1, 31.4, 0.553), (2, 25.9, 0.977)]
)
def test_the_default_pores_are_those_of_the_nf270(salt, flux, rejection):
    water = {
        name: x * (index == salt)
        for index, (name, x) in enumerate({"NaCl": 584, "MgCl2": 952, "MgSO4": 1204}.items())
    }
    permeate, _ = run(
        DonnanStericPore,
        water,
        {"recovery": 1e-3, "flux": flux},
        celsius=20.0,
        film_thickness=0.0,
        ageing=False,
    )
    assert 1 - sum(permeate.values()) / sum(water.values()) == pytest.approx(rejection, abs=0.035)
