from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from membranes import Feed, OptionError, Site
from membranes.electrodialysis.selective import SelectiveStack
from membranes.water.properties import NACL_OSMOLES_PER_G, osmotic_bar_per_mol_m3
from membranes.water.species import lookup
from tests.membranes.electrodialysis.rating import split_and_size

pytestmark = pytest.mark.usefixtures("float64")

POP = 2000  # one size for all, so that each unit compiles once
RT = 8.314462618 * 298.15
SPECIES = tuple(map(lookup, ["Na", "Ca", "Mg", "Cl", "SO4", "HCO3", "SiO2", "TSS"]))
CHARGE = np.array([one.charge for one in SPECIES])[:, None]
MOLAR_MASS = np.array([one.molar_mass_g_mol or 1.0 for one in SPECIES])[:, None]
BRACKISH = np.array([26.0, 3.0, 1.6, 25.4, 3.6, 2.6, 0.3, 2.0])[:, None] * MOLAR_MASS  # balanced, 2.2 g/L
DUTY = {"recovery": 0.85, "desalination": 0.8, "current_ratio": 0.7, "velocity": 0.1}
MONOVALENT = np.array([1.0, 0.05, 0.02, 1.0, 0.01, 0.6, np.nan, np.nan])


def stack(species=SPECIES, **options):
    return SelectiveStack(site=Site(species=species), **options).resolve()


def rate(unit, g_m3=BRACKISH, flow=100.0, **duty):
    """The concentrations of the product and of the reject, and the size."""
    settings = {name: jnp.asarray(np.full(POP, value)) for name, value in (DUTY | duty).items()}
    g_m3 = np.broadcast_to(g_m3, (len(g_m3), POP))
    feed = Feed(jnp.full(POP, flow), jnp.asarray(g_m3))
    split, size = jax.tree.map(np.asarray, split_and_size(unit, settings, feed))
    return g_m3 * split.load / split.water[:, None], size


def sweep():
    """Balanced waters of any make-up from 0.1 to 100 g/L, and duties far beyond the default box."""
    rng = np.random.default_rng(0)
    cations, anions = rng.dirichlet(np.full(3, 0.5), (2, POP)).transpose(0, 2, 1)
    ions = np.vstack([cations, anions]) / abs(CHARGE[:6]) * MOLAR_MASS[:6]
    g_m3 = np.vstack([ions / ions.sum(0) * 10 ** rng.uniform(2, 5, POP), np.full((2, POP), 10.0)])
    return g_m3, {
        "recovery": rng.uniform(0.01, 0.95, POP),
        "desalination": rng.uniform(0.01, 0.999, POP),
        "current_ratio": 10 ** rng.uniform(-3, 0, POP),
        "velocity": rng.uniform(0.01, 0.3, POP),
    }


@pytest.mark.parametrize("selectivity", [None, MONOVALENT], ids=["default", "monovalent"])
def test_removals_are_those_of_ions_that_share_one_current(selectivity):
    unit = stack(selectivity=selectivity)
    keq = (BRACKISH / MOLAR_MASS * abs(CHARGE))[:6, 0]

    def each_membrane_passes_the_charge(_, left):
        pull = (unit.selectivity[:6] * left).reshape(2, 3)
        return -keq[:3].sum() * (pull / pull.sum(1, keepdims=True)).ravel()

    desalination = np.linspace(0.01, 0.95, POP)
    path = solve_ivp(
        each_membrane_passes_the_charge, (0, 0.95), keq, t_eval=desalination, rtol=1e-10, atol=1e-12
    )
    (product, _), _ = rate(unit, desalination=desalination)
    assert_allclose(product[:6] / BRACKISH[:6], path.y / keq[:, None], atol=1e-6)


def test_outlets_balance_in_charge_and_uncharged_solutes_pass():
    g_m3, duty = sweep()
    outlets, _ = rate(stack(selectivity=MONOVALENT), g_m3, **duty)
    charges = outlets / MOLAR_MASS * CHARGE
    assert_allclose(charges.sum(1) / abs(charges).sum(1), 0.0, atol=1e-6)
    assert_allclose(outlets[:, 6:], 10.0)


def test_an_unknown_contaminant_follows_the_ions_if_told_to():
    (product, _), _ = rate(stack(selectivity=np.array([np.nan] * 7 + [0.5])))
    assert_allclose(product[7], BRACKISH[7, 0] * 0.2**0.5)


def test_any_duty_gives_finite_values_and_no_negative_stream():
    g_m3, duty = sweep()
    outlets, size = rate(stack(), g_m3, **duty)
    assert (outlets >= 0).all()
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(size))
    details = dict(size.details)
    assert (details.pop("calcium_carbonate_saturation_ratio") >= 0).all()  # a trace of alkalinity is all OH
    assert all((amount > 0).all() for amount in (size.power_kw, size.modules, *details.values()))


@pytest.mark.parametrize("selectivity", [None, MONOVALENT], ids=["default", "monovalent"])
@pytest.mark.parametrize("lossless", [False, True])
def test_the_stack_never_takes_less_than_the_least_work_of_separation(selectivity, lossless):
    ideal = {"current_efficiency": 1.0, "rectifier_efficiency": 1.0, "membrane_resistance": 0.0}
    ideal |= dict.fromkeys(["salt_permeability", "water_permeability", "water_transport"], 0.0)
    g_m3, duty = sweep()
    outlets, size = rate(stack(selectivity=selectivity, **(ideal if lossless else {})), g_m3, **duty)
    water = np.stack([duty["recovery"], 1 - duty["recovery"]])[:, None]
    least_j_m3 = RT * (water * outlets / MOLAR_MASS * np.log(outlets / g_m3 + 1e-300)).sum((0, 1))
    ratio = size.details["stack_energy_kwh_m3"] * 3.6e6 * duty["recovery"] / least_j_m3
    assert ratio.min() > 1.0
    assert not lossless or ratio.min() < 1.5  # so the sweep does come near the bound


def test_nor_does_it_in_brine_whose_osmotic_pressure_is_far_from_ideal():
    g_m3, duty = sweep()
    feed = g_m3[:6].sum(0, keepdims=True)
    (product, reject), size = rate(stack((lookup("NaCl"),)), feed, **duty)

    # Relative to the feed, free energy is c times the integral of osmotic pressure / c^2.
    def free_energy_j_m3(g_m3):
        nodes, weights = np.polynomial.legendre.leggauss(24)
        span = np.log(g_m3 / feed)
        osmolarity = NACL_OSMOLES_PER_G * feed * np.exp(span * (nodes[:, None] + 1) / 2)
        return (
            1e5 * NACL_OSMOLES_PER_G * g_m3 * span / 2 * (weights @ osmotic_bar_per_mol_m3(osmolarity, 25.0))
        )

    recovery = duty["recovery"]
    least_j_m3 = (recovery * free_energy_j_m3(product) + (1 - recovery) * free_energy_j_m3(reject))[0]
    possible = size.margins["water_transport"] >= 0
    assert reject[0, possible].max() > 150e3
    assert (size.details["stack_energy_kwh_m3"] * 3.6e6 * recovery > least_j_m3)[possible].all()


def test_an_ordinary_duty_is_feasible_and_obeys_faradays_law():
    _, size = rate(stack(water_transport=0.0, water_permeability=0.0, salt_permeability=0.0))
    moved_eq_s = 0.85 * 100 / 3600 * 0.8 * 35.2
    amperes = size.details["current_density_a_m2"] * 0.7 * size.details["area_m2"] / 2
    assert_allclose(
        amperes, 96485.3 * moved_eq_s / 0.9, rtol=3e-3
    )  # the salt's own mass leaves the diluate too
    assert min(margin[0] for margin in size.margins.values()) > 0


@pytest.mark.parametrize(
    ("margin", "strength", "duty"),
    [
        ("limiting_current", 1, {"current_ratio": 1.0}),
        ("max_cell_voltage", 30, {"velocity": 0.15}),
        ("max_pressure_drop", 1, {"current_ratio": 0.05}),
        ("water_transport", 20, {"recovery": 0.95}),
        ("max_foulant", 3, {}),
        ("max_calcium_sulphate", 2, {"recovery": 0.95}),
    ],
)
def test_each_limit_is_named_where_it_is_passed(margin, strength, duty):
    _, size = rate(stack(), strength * BRACKISH, **duty)
    assert size.margins[margin][0] < 0


def test_two_slices_are_near_many():
    desalination = np.linspace(0.1, 0.95, POP)
    coarse, fine = (rate(stack(slices=n), desalination=desalination)[1] for n in (2, 32))
    assert_allclose(coarse.details["area_m2"], fine.details["area_m2"], rtol=0.03)
    assert_allclose(coarse.power_kw, fine.power_kw, rtol=0.005)


def test_a_salt_its_ions_and_its_anion_alone_take_the_same_stack():
    def size(*names):
        species = tuple(map(lookup, names))
        return rate(stack(species), np.array([[30.0 * one.molar_mass_g_mol] for one in species]))[1]

    salt, ions, anion = size("NaCl"), size("Na", "Cl"), size("Cl")
    assert_allclose(ions.power_kw, salt.power_kw, rtol=1e-9)
    assert_allclose(anion.power_kw, salt.power_kw, rtol=0.06)  # Na conducts less than the ion assumed


# WaterTAP's 0D electrodialysis tests at 0.5 V over ten pairs: ohmic, and with the membrane potential.
@pytest.mark.parametrize(
    ("potential", "gap_m", "water_mol_s", "salt_mol_s", "power_w", "energy_kwh_m3"),
    [
        (False, 0.27e-3, [0.2328, 0.2472], [2.847e-4, 1.191e-3], 3.06, 0.202),
        (True, 0.5e-3, [0.2362, 0.2438], [5.009e-4, 9.751e-4], 1.601, 0.104),
    ],
)
def test_watertap_stacks(potential, gap_m, water_mol_s, salt_mol_s, power_w, energy_kwh_m3):
    unit = stack(
        (replace(lookup("NaCl"), molar_mass_g_mol=58.5, conductivity_s_m2_keq=96.485e6 * 13.11e-8),),
        stages=1,
        slices=1,
        membrane_potential=potential,
        width=0.1,
        thickness=gap_m,
        membrane_resistance=1.89e-4 + 1.77e-4,
        resistance_rise=0.0,
        dilute_resistance=0.0,
        boundary_factor=0.0,
        salt_permeability=(1.8e-10 + 1.25e-10) / 1.3e-4,
        conductivity_fall=0.0,
        **dict.fromkeys(["porosity", "shadow_factor", "current_efficiency", "rectifier_efficiency"], 1.0),
    )
    salt_g_s, water_g_s = 7.38e-4 * 58.5, 0.24 * 18.0  # into each side
    inlet_m3_s = 1e-6 * (salt_g_s + water_g_s)

    def at(unknowns):
        duty = dict(zip(DUTY, [*unknowns, inlet_m3_s / (10 * 0.1 * gap_m)], strict=True))
        return rate(unit, [[salt_g_s / inlet_m3_s]], 7200 * inlet_m3_s, **duty)

    def misfit(unknowns):
        _, size = at(unknowns)
        found = [size.modules, size.details["length_m"], size.details["cell_voltage_v"]]
        return np.array(found)[:, 0] / [10, 0.79, 0.05] - 1

    unknowns = fsolve(misfit, [0.49, 0.4, 0.1])
    outlets, size = at(unknowns)
    flows_m3_s = 2 * inlet_m3_s * np.array([unknowns[0], 1 - unknowns[0]])
    salt = flows_m3_s * outlets[:, 0, 0]
    energy = size.details["stack_energy_kwh_m3"][0]
    assert_allclose(salt / 58.5, salt_mol_s, rtol=5e-3)
    assert_allclose((1e6 * flows_m3_s - salt) / 18.0, water_mol_s, rtol=5e-3)
    assert_allclose([energy, energy * 3.6e6 * flows_m3_s[0]], [energy_kwh_m3, power_w], rtol=5e-3)
    assert_allclose(size.details["current_efficiency_percent"][0], 71.4, rtol=5e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"stages": 0}, "between 1 and 64"), ({"selectivity": np.zeros(8)}, '"Na" carries current')],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        stack(**options)


def test_a_plant_without_ions_is_warned_of_and_still_sized():
    unit = stack((lookup("COD"),))
    outlets, size = rate(unit, [[100.0]])
    assert "no contaminant is a known salt or ion" in unit.cautions({}, ())[0]
    assert_allclose(outlets, 100.0)
    assert np.isfinite(size.power_kw).all()
