import tomllib
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from membranes import Feed, OptionError, Range, Site
from membranes.electrodialysis.ohmic import OhmicStack
from membranes.water.species import lookup
from tests.membranes.electrodialysis.rating import split_and_size

pytestmark = pytest.mark.usefixtures("float64")

STACKS = tomllib.loads(Path(__file__).with_name("ohmic_stacks.toml").read_text())["stack"]
CONDUCTIVITY = {"NaCl": 12.639, "Na2SO4": 12.980, "MgCl2": 12.934}  # as Nezungai (2016) has them
DUTY = {"diluate_share": 0.9, "diluate_recovery": 1.0, "velocity": 0.1}


def stack(names, **options):
    species = [lookup(name) for name in names]
    species = [
        replace(s, conductivity_s_m2_keq=CONDUCTIVITY.get(s.name, s.conductivity_s_m2_keq)) for s in species
    ]
    site = Site(species=tuple(species), annuity=0.05 / (1 - 1.05**-5))
    return OhmicStack(site=site, as_published=True, **options).resolve()


def rate(unit, duty, removal, keq_m3, flow=100.0):
    settings = duty | {f"removal_{name}": share for name, share in removal.items()}
    grams = [
        c * 1e3 * (s.molar_mass_g_mol or 1) / (s.equivalents or 1)
        for s, c in zip(unit.site.species, keq_m3, strict=True)
    ]
    feed = Feed(jnp.array([flow]), jnp.array(grams)[:, None])
    found = split_and_size(unit, {name: jnp.array([value]) for name, value in settings.items()}, feed)
    return jax.tree.map(lambda x: np.asarray(x)[..., 0] if np.ndim(x) else x, found)


@pytest.mark.parametrize("case", STACKS.values(), ids=STACKS)
def test_reference_stacks(case):
    unit = stack(case["feed"], formulation=case["formulation"])
    feed = np.array(list(case["feed"].values()))
    split, size = rate(unit, {name: case[name] for name in DUTY}, case["removal"], feed, 3600 * case["flow"])

    outlets = [list(case[name].values()) for name in ("product", "reject")]
    assert_allclose(feed * split.load / split.water[:, None], outlets, rtol=1e-9)
    assert size.modules == pytest.approx(case["cell_pairs"], rel=1e-9)
    assert size.costs["membranes"] == pytest.approx(case["capital"], rel=1e-9)
    assert size.power_kw * 7920 * 0.12 == pytest.approx(case["electricity"], rel=1e-9)
    assert size.details == pytest.approx(case["details"], rel=1e-9)
    margins = dict(size.margins)
    margins["no_enrichment"] = min(margins.pop(f"no_enrichment_{name}") for name in case["feed"])
    assert margins == pytest.approx(case["margins"], rel=1e-9)


@pytest.mark.parametrize(("ions", "tolerance"), [(("Na", "Cl"), 1e-9), (("Cl",), 0.1)])
def test_ions_take_the_stack_that_their_salt_does(ions, tolerance):
    _, salt = rate(stack(["NaCl"]), DUTY, {"NaCl": 0.9}, [0.03])
    _, size = rate(stack(ions), DUTY, dict.fromkeys(ions, 0.9), [0.03] * len(ions))
    assert size.details["current_a"] == pytest.approx(salt.details["current_a"], rel=min(tolerance, 1e-3))
    assert size.details["area_m2"] == pytest.approx(salt.details["area_m2"], rel=tolerance)


def test_uncharged_solutes_pass():
    split, _ = rate(stack(["NaCl", "COD"]), DUTY, {"NaCl": 0.9}, [0.03, 0.1])
    assert_allclose(split.load[:, 1], split.water)


def test_a_removal_left_out_is_free():
    variables = stack(["NaCl", "MgCl2", "COD"], removal=np.array([0.9, np.nan, np.nan])).variables()
    assert variables["removal_NaCl"] == Range(0.9, 0.9)
    assert variables["removal_MgCl2"] == pytest.approx((0.1, 0.99))
    assert "removal_COD" not in variables


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["COD"], {}, "needs a salt or an ion"),
        (["NaCl", "COD"], {"removal": np.array([0.9, 0.5])}, '"COD" has no known charge'),
        (["NaCl"], {"max_removal": 0.05}, "must exceed the share of the water"),
    ],
)
def test_options_that_make_no_sense_are_refused(names, options, message):
    with pytest.raises(OptionError, match=message):
        stack(names, **options)
