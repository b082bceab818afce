"""The Donnan steric pore model, against WaterTAP, closed forms, an ODE solver and thermodynamics."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from membranes import Feed, Site
from membranes.nanofiltration import hindrance
from membranes.nanofiltration.dspm import DonnanStericPore
from membranes.water.activity import activities
from membranes.water.species import Species, lookup_all
from networks.xla.compiler import jit

pytestmark = pytest.mark.usefixtures("float64")

# WaterTAP's ions: g/mol, charge, m2/s and nm. It has these diffusivities at 1 mPa s, and ours are at 0.89.
IONS = tuple(
    Species(name, mass, charge, diffusivity / 0.89, radius, formula=name)
    for name, mass, charge, diffusivity, radius in [
        ("Na", 23.0, 1, 1.33e-9, 0.184),
        ("Cl", 35.0, -1, 2.03e-9, 0.121),
        ("Ca", 40.0, 2, 9.2e-10, 0.309),
        ("SO4", 96.0, -2, 1.06e-9, 0.230),
        ("Mg", 24.0, 2, 7.06e-10, 0.347),
    ]
)
MASS, VALENCE, DIFFUSIVITY, RADIUS = (
    np.array([getattr(ion, name) for ion in IONS])[:, None]
    for name in ("molar_mass_g_mol", "charge", "diffusivity_m2_s", "radius_nm")
)
RT = 8.314462618e-5 * 298.15
POPULATION = 400


@jit
def _outputs(unit, settings, feed):
    size = unit.size(settings, feed)
    return unit.split(settings, feed).load[0], size.feed_bar, size.reject_bar, size.margins


def operate(recovery, flux, mol_m3, **options):
    """Permeate in mol/m3, pressures and margins. One shape serves all the tests, so it compiles once."""
    unit = DonnanStericPore(site=Site(species=IONS), ageing=False, **options).resolve()
    ones = np.ones(POPULATION)
    feed = Feed(ones, np.reshape(mol_m3, (len(IONS), -1)) * MASS * ones)
    passed, *rest = jax.device_get(_outputs(unit, {"recovery": recovery * ones, "flux": flux * ones}, feed))
    return passed * feed.concentration / MASS / recovery, *rest


def waters():
    """Recovery, flux and neutral feeds of any make-up, from 0.1 to 100 g/L."""
    rng = np.random.default_rng(0)
    equivalents = np.empty((len(IONS), POPULATION))
    for is_sign in (VALENCE[:, 0] > 0, VALENCE[:, 0] < 0):
        equivalents[is_sign] = rng.dirichlet(np.full(is_sign.sum(), 0.5), POPULATION).T
    moles = equivalents / np.abs(VALENCE)
    moles *= np.geomspace(1e2, 1e5, POPULATION) / (moles * MASS).sum(axis=0)
    return rng.uniform(0.01, 0.95, POPULATION), rng.uniform(3.0, 60.0, POPULATION), moles


# Feed of each ion and of water in mol/s, then the mean flux of each in mol/(m2 s), through 50 m2.
# They are from the tests of WaterTAP 1.5.0.
FIVE_IONS = [0.483565217, 0.574331884, 0.00955, 0.02225, 0.0580833333, 53.6035778]
WATERTAP = {
    "NaCl": ([0.483565217, 0.483565217, 0, 0, 0, 53.8209111], [0.0010636, 0.0010636, 0, 0, 0, 0.1313564]),
    "five ions": (FIVE_IONS, [0.0003574, 0.0003694, 1.860337e-6, 1.850918e-6, 5.972139e-6, 0.03915]),
    "film": (FIVE_IONS, [0.00029831, 0.00031137, 1.9289e-6, 1.95859e-6, 6.56667e-6, 0.032671]),
    "twice as strong": (
        [*np.multiply(2, FIVE_IONS[:-1]), 51.6516],
        [0.0001269756, 0.0001352, 1.4258536e-6, 2.9210354e-6, 5.5916186e-6, 0.0069096],
    ),
}
WATERTAP_BAR, WATER_MOL_M3 = 4.0 - 1.01325, 996.89 / 0.018
PORES = {"pore_radius": 0.5, "thickness": 1.33, "charge": -27.0, "pore_dielectric": 41.3}
CONVENTIONS = PORES | {
    "viscosity": 1.0,
    "water_dielectric": 80.4,
    "davies_constant": 0.0155 / np.log(10.0),
    "davies_limit": np.inf,
    "pressure_drop": 0.0,
}


def volume_m3_s(mol_s):
    return 1e-6 * np.dot(mol_s, [*MASS[:, 0], 18.0])


def sodium_film_um(velocity):
    """WaterTAP's correlation for a spiral-wound channel of 0.5 mm, with a mixing length of 0.6 m."""
    diffusivity, height = 1.33e-9, 5e-4
    peclet, schmidt = 2 * height * velocity / diffusivity, 1e-6 / diffusivity
    sherwood = 0.753 * np.sqrt(0.5 / 1.5) * schmidt ** (-1 / 6) * np.sqrt(peclet * height / 1.2)
    return 1e6 * height / (2 * sherwood)


# A separate solution of WaterTAP's own film equations is 8e-4 from its listed fluxes. Its ionic strength is
# for a kg of water and ours for a litre, which moves that solution by 5e-3 in the strongest water.
@pytest.mark.parametrize(
    ("name", "has_film", "gap"),
    [
        ("NaCl", False, 1e-3),
        ("five ions", False, 1e-3),
        ("film", True, 2e-3),
        ("twice as strong", True, 6e-3),
    ],
)
def test_watertap_points_by_its_own_averaging(name, has_film, gap):
    """WaterTAP takes the mean of the fluxes at the inlet and at the outlet, both at the feed's pressure."""
    feed, expected = map(np.array, WATERTAP[name])
    trials = np.geomspace(0.2, 20.0, POPULATION)

    def local_fluxes(mol_s):
        bulk = mol_s[:-1] / volume_m3_s(mol_s)
        film = sodium_film_um(0.25 * volume_m3_s(mol_s) / volume_m3_s(feed)) * has_film
        permeate, bar, *_ = operate(1e-6, trials, bulk, film_thickness=film, linear_film=True, **CONVENTIONS)
        flux, *ions = (np.interp(WATERTAP_BAR, bar, row) for row in (trials, *permeate))
        return flux / 3.6e6 * np.array([*ions, WATER_MOL_M3])

    mean = inlet = local_fluxes(feed)
    for _ in range(5):
        mean = (inlet + local_fluxes(feed - 50.0 * mean)) / 2
    assert_allclose(mean, expected, rtol=gap)


# Its permeate takes more volume from the feed than its flux carries, and its film is linearised. Ours
# conserves volume, and its film is here as thick as WaterTAP's at the inlet.
@pytest.mark.parametrize(
    ("name", "film_um", "gap"), [("NaCl", 0, 2e-3), ("five ions", 0, 2e-3), ("film", 196, 0.015)]
)
def test_watertap_points_as_one_stage_differ_as_documented(name, film_um, gap):
    feed, expected = map(np.array, WATERTAP[name])
    flow, flux = volume_m3_s(feed), expected[-1] / WATER_MOL_M3
    permeate, bar, *_ = operate(
        50.0 * flux / flow, 3.6e6 * flux, feed[:-1] / flow, film_thickness=float(film_um), **CONVENTIONS
    )
    assert_allclose([*permeate[:, 0] * flux, bar[0]], [*expected[:-1], WATERTAP_BAR], rtol=gap)


@pytest.mark.parametrize("charge", [-700.0, -200.0, -27.0, 0.0, 50.0])
@pytest.mark.parametrize("pore_dielectric", [41.3, 78.4])
def test_sweeps_converge_to_a_neutral_permeate_above_the_least_work(charge, pore_dielectric):
    recovery, flux, feed = waters()
    permeate, feed_bar, reject_bar, margins = operate(
        recovery, flux, feed, charge=charge, pore_dielectric=pore_dielectric
    )
    reject = (feed - recovery * permeate) / (1.0 - recovery)
    assert np.isfinite([feed_bar, *margins.values()]).all()
    assert margins["pore_convergence"].min() > 0.0
    assert min(permeate.min(), reject.min()) >= 0.0
    cations, anions = ((np.maximum(sign * VALENCE, 0) * permeate).sum(axis=0) for sign in (1, -1))
    assert_allclose(cations, anions, rtol=1e-9, atol=1e-8)
    least = RT * (
        recovery * permeate * np.log(permeate / feed) + (1 - recovery) * reject * np.log(reject / feed)
    )
    assert (feed_bar - (1.0 - recovery) * reject_bar >= least.sum(axis=0)).all()


def test_sulphate_drives_chloride_through_against_its_gradient():
    permeate = operate(0.1, 10.0, [105, 5, 0, 50, 0], charge=-200.0, pore_dielectric=78.4)[0][:, 0]
    assert permeate[1] / 5 > 1 > permeate[3] / 50


def test_dielectric_exclusion_holds_back_ions():
    def passage(**options):
        unit = DonnanStericPore(site=Site(species=IONS), ageing=False, **PORES, **options).resolve()
        return unit.log_partition[:, 0]

    assert_allclose(passage(dielectric_exclusion=False), 2 * np.log(1 - RADIUS[:, 0] / 0.5))
    assert (passage() < passage(dielectric_exclusion=False)).all()


def integrated_permeate(feed, flux, charge, pore_dielectric=78.4, coefficients=np.ones_like):
    """The model's differential equations, integrated upstream from a permeate that is solved for."""
    z, ratio = VALENCE[:, 0], RADIUS[:, 0] / 0.5
    drag, partition = hindrance.dechadilok_deen(ratio), (1 - ratio) ** 2
    partition *= np.exp(-hindrance.born_energy(z, RADIUS[:, 0], pore_dielectric, 78.4, 298.15))
    peclet = flux / 3.6e6 * 1.33e-6 / (drag.diffusion * DIFFUSIVITY[:, 0])

    def neutral(uncharged):
        donnan = brentq(lambda u: z @ (uncharged * np.exp(-z * u)) + charge, -30, 30, xtol=1e-14)
        return uncharged * np.exp(-z * donnan)

    def in_pore(outside):
        inside = activity = partition * outside * coefficients(outside)
        for _ in range(6):
            inside = neutral(activity / coefficients(inside))
        return inside

    def mismatch(log_permeate):
        def slope(_, c):
            drive = peclet * (drag.convection * c - permeate)
            return drive - z * c * (z @ drive) / (z**2 @ c)

        permeate = np.exp(log_permeate)
        entrance = solve_ivp(slope, (1, 0), in_pore(permeate), rtol=1e-9, atol=1e-12).y[:, -1]
        return np.append(z @ permeate / permeate.sum(), np.log(entrance / in_pore(feed))[1:])

    return np.exp(fsolve(mismatch, np.log(0.5 * feed)))


def test_the_pore_follows_the_differential_equations():
    feed = np.array([20.0, 22.0, 3.0, 4.0, 2.0])
    exact = integrated_permeate(feed, 30.0, -27.0)
    ideal = PORES | {"pore_dielectric": 78.4, "davies_constant": 0.0, "film_thickness": 0.0}
    assert_allclose(operate(1e-6, 30.0, feed, **ideal)[0][:, 0], exact, rtol=1e-4)


def pitzer_coefficients(mol_m3):
    """A litre is taken to hold a kg of water."""
    molality = {ion.name: np.array([1e-3 * amount]) for ion, amount in zip(IONS, mol_m3, strict=True)}
    found = activities(molality, np.array(298.15)).coefficients
    return np.concatenate([found[ion.name] for ion in IONS])


@pytest.mark.parametrize("seawaters", [1.0, 1.4, 2.0])
def test_activities_held_at_their_least_come_closest_to_pitzers_in_a_brine(seawaters):
    """The osmotic difference sets the flux. Davies's equation, followed further, lets too much salt pass."""
    feed = 1e3 * seawaters * np.array(FIVE_IONS[:-1])
    exact = feed - integrated_permeate(feed, 20.0, -27.0, 41.3, pitzer_coefficients)

    def shortfall(**limit):
        held = feed - operate(1e-6, 20.0, feed, **PORES, film_thickness=0.0, **limit)[0][:, 0]
        return 1 - held.sum() / exact.sum()

    assert 0 < shortfall() < 0.14
    assert shortfall() < shortfall(davies_limit=1.0) <= shortfall(davies_limit=np.inf)


def test_the_default_grid_is_close_to_a_fine_one():
    recovery, flux, feed = waters()
    grids = {}, {"cells": 4, "segments": 8}
    coarse, fine = (operate(recovery, flux, feed, **PORES, **grid) for grid in grids)
    gap = (np.abs(coarse[0] - fine[0]) / feed).max(axis=0)
    assert (np.percentile(gap, [95, 100]) < [0.017, 0.055]).all()
    assert_allclose(coarse[1], fine[1], rtol=0.03)


def test_a_feed_out_of_balance_is_named_and_treated_as_if_it_held_the_missing_chloride():
    lacking, whole = [36.6, 8.7, 0, 0, 2.96], [36.6, 42.52, 0, 0, 2.96]
    assert_allclose(operate(0.7, 20.0, lacking)[0][[0, 4]], operate(0.7, 20.0, whole)[0][[0, 4]], rtol=1e-9)
    named = {"bleach": tuple(lacking * MASS[:, 0]), "well": tuple(whole * MASS[:, 0]), "rain": (0.0,) * 5}
    (caution,) = DonnanStericPore(site=Site(species=IONS)).resolve().cautions(named, ())
    assert caution.startswith("bleach is out of charge balance by +33.8 meq/L")
    assert "1,184 mg/L of Cl" in caution


def test_a_salt_passes_as_its_ions_and_a_neutral_solute_by_the_closed_form():
    site = Site(
        species=(
            replace(lookup_all(["Na2SO4"])[0], ions=((IONS[0], 2), (IONS[3], 1))),
            *lookup_all(["glucose", "COD", "TSS"]),
        )
    )
    salt, glucose = site.species[:2]
    unit = DonnanStericPore(
        as_published=True,
        site=site,
        **PORES,
        film_thickness=0.0,
        removal=np.array([np.nan, np.nan, 0.8, np.nan]),
    )
    settings = {"recovery": np.array([1e-6]), "flux": np.array([20.0])}
    feed = Feed(np.ones(1), np.array([[10 * salt.molar_mass_g_mol], [50.0], [50.0], [1.0]]))
    passage = jit(DonnanStericPore.split)(unit.resolve(), settings, feed).load[0, :, 0] / 1e-6
    ratio = np.array(glucose.radius_nm / 0.5)
    drag = hindrance.dechadilok_deen(ratio)
    carried = drag.convection * (1 - ratio) ** 2
    peclet = drag.convection * 20 / 3.6e6 * 1.33e-6 / (drag.diffusion * glucose.diffusivity_m2_s)
    as_ions = operate(1e-6, 20.0, [20, 0, 0, 10, 0], **PORES, film_thickness=0.0)[0][3, 0] / 10
    assert passage[0] == pytest.approx(as_ions, rel=1e-3)
    assert_allclose(
        passage[1:], [carried / (1 - (1 - carried) * np.exp(-peclet)), 0.2, 0], rtol=1e-5, atol=1e-9
    )


def test_bowens_polynomials_follow_the_centre_line_solutions():
    """Faxen's series for the drag on a sphere on the axis of a tube, and for its lag behind the fluid."""
    ratio = np.linspace(0.0, 0.4, 9)
    drag = hindrance.bowen(ratio)
    assert_allclose(drag.diffusion, 1 - 2.104 * ratio + 2.089 * ratio**3 - 0.948 * ratio**5, atol=0.015)
    assert_allclose(
        drag.convection / (2 - (1 - ratio) ** 2), 1 - 2 / 3 * ratio**2 - 0.163 * ratio**3, atol=0.01
    )
