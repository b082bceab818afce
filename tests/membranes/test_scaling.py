import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from membranes import Site
from membranes.scaling import ScalingLimited, saturation
from membranes.water.species import lookup_all

pytestmark = pytest.mark.usefixtures("float64")

SEAWATER = {"Na": 11040, "Mg": 1315, "Ca": 422, "K": 409, "Cl": 19810, "SO4": 2777, "HCO3": 126}


def ratios(water, **site):
    concentration = jnp.array([[*water.values()]], float).T
    found, _ = saturation(Site(species=lookup_all(list(water)), **site), concentration, concentration)
    return {scale: float(x[0]) for scale, x in found.items()}


@pytest.mark.parametrize(
    ("salt_mol_l", "gypsum_mol_l", "tolerance"), [(0, 0.0152, 0.02), (0.5, 0.0345, 0.1), (1, 0.044, 0.15)]
)
def test_gypsum_is_saturated_at_its_measured_solubility(salt_mol_l, gypsum_mol_l, tolerance):
    water = {"NaCl": 58440 * salt_mol_l, "CaSO4": 136140 * gypsum_mol_l}
    assert_allclose(ratios(water)["calcium_sulphate"], 1, atol=tolerance)


def test_seawater_is_far_from_gypsum_and_past_calcite():
    found = ratios(SEAWATER, ph=8.1)
    assert 0.17 < found["calcium_sulphate"] < 0.25  # it precipitates at four to five times the strength
    assert 3 < found["calcium_carbonate"] < 6


@pytest.mark.parametrize(
    ("celsius", "pk2", "pks"), [(10, 10.49, 8.295), (25, 10.33, 8.406), (40, 10.22, 8.553)]
)
def test_calcite_agrees_with_the_langelier_index(celsius, pk2, pks):
    """As Standard Methods 2330 calculates it, with Davies activities and the solubility of pitzer.dat."""
    water = {"Ca": 80.2, "Na": 50, "HCO3": 183, "Cl": 112}
    calcium, bicarbonate, strength = 2e-3, 3e-3, 8.2e-3
    activity = 0.509 * (strength**0.5 / (1 + strength**0.5) - 0.3 * strength)
    saturated_ph = pk2 - pks - np.log10(calcium * bicarbonate) + 5 * activity
    index = np.log10(ratios(water, ph=8.0, temperature_c=celsius)["calcium_carbonate"])
    assert_allclose(index, 8.0 - saturated_ph, atol=0.02)


def test_silica_dissolves_better_when_warm_or_alkaline():
    water = {"silica": 117}
    assert_allclose(ratios(water)["silica"], 1, atol=0.01)
    assert_allclose(ratios(water, ph=9.83)["silica"], 0.5, atol=0.01)
    assert ratios(water, temperature_c=40)["silica"] < 0.8


def test_salts_count_by_their_ions():
    salts = ratios({"CaCl2": 1109.84, "Na2SO4": 1420.4, "F": 0})
    ions = ratios({"calcium": 400.78, "Cl": 709.06, "Na": 459.8, "sulfate": 960.6})
    assert_allclose(salts["calcium_sulphate"], ions["calcium_sulphate"], rtol=1e-5)
    short_form = ratios({"CaCl2": 1109.84, "Na2SO4": 1420.4})
    assert np.log10(short_form["calcium_sulphate"] / ions["calcium_sulphate"]) == pytest.approx(0, abs=0.05)


def test_untracked_counter_ions_count_as_sodium_chloride():
    partial = {"Ca": 400.78, "SO4": 1921.2}
    assert ratios(partial) == pytest.approx(ratios({**partial, "Na": 459.8}), rel=3e-4)  # its own volume


def test_only_scales_that_can_form_are_limited():
    site = Site(species=lookup_all(["SiO2", "Na2SO4", "COD"]))
    reject = jnp.array([[234.0], [5000.0], [100.0]])
    margins, _ = ScalingLimited(site=site, max_silica=1.0).scaling_limits(reject, reject)
    assert list(margins) == ["max_silica"]
    assert_allclose(margins["max_silica"], -1, atol=0.02)
    assert ScalingLimited(site=site, scaling=False).scaling_limits(reject, reject) == ({}, {})
