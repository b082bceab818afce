"""Every registered unit, held to the contract over its whole box. A new class is picked up by itself."""

from functools import cache, cached_property

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from membranes import Feed, Range, Site
from membranes.registry import built_in
from membranes.water.species import lookup_all
from networks.xla import compiler

# A brackish water in g/m3, with ions, a salt, a neutral solute and contaminants of no known properties.
WATER = {
    "Na": 460.0,
    "Ca": 120.0,
    "Cl": 780.0,
    "SO4": 192.0,
    "HCO3": 150.0,
    "KCl": 30.0,
    "SiO2": 20.0,
    "COD": 60.0,
    "TSS": 2.0,
}
SITE = Site(species=lookup_all(list(WATER)))


def only(**values):
    return np.array([values.get(name, np.nan) for name in WATER])


# Options for the classes that need some, or that do nothing without. Each entry of a list is a case.
VOLATILE = {"henry_constant": only(COD=0.4, SiO2=1e-3, KCl=50.0)}
OPTIONS = {
    "air_stripper": [VOLATILE],
    "pervaporation": [VOLATILE],
    "fixed_removal": [
        {"removal": only(COD=0.9)},
        {"removal": only(Cl=1.0), "recovery": Range(0.1, 0.9)},
        {
            "removal": only(Cl=0.9),
            "recovery": Range(0.1, 0.9),
            "electricity": 2.0,
            "load_price": only(Cl=0.1),
            "max_reject": only(Cl=5e3),
        },
    ],
    "fixed_removal-fixed_outlet": [{"outlet": only(COD=20.0, Cl=0.0)}],
    "nanofiltration-spiegler_kedem": [{"reflection": only(Ca=1.0, COD=0.9)}],
    "nanofiltration-steric_pore": [
        {},
        {"plug_flow": False, "pore_radius": Range(0.121, 1.0), "thickness": Range(0.01, 10.0)},
    ],
}
LOSSLESS = {"reverse_osmosis", "nanofiltration", "electrodialysis"}
CLASSES = {
    "-".join(filter(None, (model, variant))): cls
    for model, variants in built_in().items()
    for variant, cls in variants.items()
}
CASES = {
    f"{name}-{index}" if index else name: (cls, options)
    for name, cls in CLASSES.items()
    for index, options in enumerate(OPTIONS.get(name, [{}]))
}
POPULATION = 160
INTERIOR = 8  # the first candidates are ordinary ones, away from every bound


def quickly_compiled(function):
    """These programs run on a few candidates, so optimising them would take longer than running them."""
    return jax.jit(function, compiler_options=compiler.options() | {"xla_backend_optimization_level": 0})


def candidates(unit):
    """Settings inside the box, on its faces and at its corners, with feeds from dry and pure to brine."""
    rng = np.random.default_rng(0)
    settings = {}
    for name, (low, high) in unit.variables().items():
        share = np.clip(rng.uniform(-1.0, 2.0, POPULATION), 0.0, 1.0)
        share[:INTERIOR] = rng.uniform(0.2, 0.8, INTERIOR)
        settings[name] = np.clip(low + share * (high - low), low, high)
    flow = rng.choice([0.0, 1e-9, 1.0, 250.0, 5e4], POPULATION)
    strength = rng.choice([0.0, 1e-9, 0.05, 1.0, 20.0, 60.0], POPULATION)
    is_present = (rng.random((len(WATER), POPULATION)) < 0.5) | (rng.random(POPULATION) < 0.5)
    flow[:INTERIOR], strength[:INTERIOR], is_present[:, :INTERIOR] = 100.0, 1.0, True
    return settings, Feed(flow, np.array(list(WATER.values()))[:, None] * strength * is_present)


def outputs(unit, settings, feed):
    size = unit.size(settings, feed)
    size = size._replace(costs=dict(size.costs), margins=dict(size.margins), details=dict(size.details))
    return unit.split(settings, feed), jax.tree.map(lambda x: jnp.broadcast_to(x, feed.flow.shape), size)


def scored(unit, settings, feed):
    """Outputs, and the gradient of a blend of them in which no term can hide another's NaN."""

    def blend(settings, feed):
        split, size = outputs(unit, settings, feed)
        leaves = jax.tree.leaves((split.water[0], split.load[0], size._replace(details={})))
        score = sum(jnp.arcsinh(leaf).sum() for leaf in leaves)
        return score, (score, split, size)

    gradient, (score, split, size) = jax.grad(blend, (0, 1), has_aux=True)(settings, feed)
    return score, split, size, gradient


class Trial:
    """One unit's results, each worked out once for all the tests."""

    def __init__(self, cls, options):
        self.unit = cls(site=SITE, **options).resolve()
        self.settings, self.feed = candidates(self.unit)
        self._stacked = quickly_compiled(jax.vmap(outputs, (0, None, None)))
        self._scored = quickly_compiled(scored)

    def batch(self, feed=None):
        """The population's outputs, from a stack of units as the evaluator holds them."""
        with jax.enable_x64(True):
            stack = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), self.unit)
            return jax.tree.map(
                lambda x: np.asarray(x)[1], self._stacked(stack, self.settings, feed or self.feed)
            )

    def candidate(self, index):
        return jax.tree.map(lambda x: x[..., index : index + 1], (self.settings, self.feed))

    def single(self, settings, feed):
        with jax.enable_x64(True):
            return jax.device_get(self._scored(self.unit, settings, feed))

    @cached_property
    def loop(self):
        """Splits, sizes and gradients, from one candidate at a time."""
        singles = [self.single(*self.candidate(index))[1:] for index in range(POPULATION)]
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *singles)


@cache
def trial_of(case):
    return Trial(*CASES[case])


@pytest.fixture(params=CASES)
def trial(request):
    return trial_of(request.param)


def assert_finite(tree):
    for path, leaf in jax.tree.leaves_with_path(tree):
        assert np.isfinite(leaf).all(), (
            f"{jax.tree_util.keystr(path)} at {np.argwhere(~np.isfinite(leaf))[0]}"
        )


def test_options_are_for_registered_classes():
    assert OPTIONS.keys() <= CLASSES.keys()


@pytest.mark.parametrize("model", built_in())
def test_each_model_has_one_default(model):
    assert sum(cls.is_default for cls in built_in()[model].values()) == 1


def test_options_are_described_and_bounds_are_ordered(trial):
    assert all(option.doc for option in trial.unit.options().values())
    assert all(-np.inf < low <= high < np.inf for low, high in trial.unit.variables().values())


def test_water_and_contaminants_are_conserved(trial):
    split, _ = trial.batch()
    assert split.water.shape == (len(trial.unit.outlets), POPULATION)
    assert split.load.shape == (len(trial.unit.outlets), len(WATER), POPULATION)
    for shares in split:
        assert shares.min() >= 0.0
        assert shares.sum(axis=0).max() <= 1.0 + 1e-14
        if trial.unit.model in LOSSLESS:
            assert_allclose(shares.sum(axis=0), 1.0, rtol=1e-14)
    assert not np.any(split.load * (split.water == 0.0)[:, None]), "a load leaves without water"


@pytest.mark.slow
def test_values_and_gradients_are_finite(trial):
    assert_finite(trial.loop)


@pytest.mark.slow
def test_gradients_match_finite_differences(trial):
    rng = np.random.default_rng(1)
    for index in range(INTERIOR):
        point = trial.candidate(index)
        step = jax.tree.map(lambda x: 1e-6 * x * rng.normal(size=x.shape), point)
        ahead, behind = (trial.single(*jax.tree.map(move, point, step))[0] for move in (np.add, np.subtract))
        slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, trial.single(*point)[3], step)))
        assert (ahead - behind) / 2 == pytest.approx(slope, rel=1e-4, abs=1e-11)


@pytest.mark.slow
def test_a_batch_equals_a_loop(trial):
    pairs = zip(jax.tree.leaves_with_path(trial.batch()), jax.tree.leaves(trial.loop[:2]), strict=True)
    for (path, batch), loop in pairs:
        assert_allclose(batch, loop, rtol=1e-9, atol=1e-11, err_msg=jax.tree_util.keystr(path))


def test_a_dry_unit_costs_nothing_and_no_cost_is_negative(trial):
    _, size = trial.batch()
    with_pump_kw = size.power_kw + trial.feed.flow * size.feed_bar / (36 * trial.unit.site.pump_efficiency)
    for value in (*size.costs.values(), size.modules, with_pump_kw, size.carbon_kg_h):
        assert_array_equal(value[trial.feed.flow == 0.0], 0.0)
        assert value.min() >= 0.0
    assert min(size.feed_bar.min(), size.reject_bar.min()) >= 0.0


def test_feed_dependence_is_declared_honestly(trial):
    other = jax.tree.map(lambda x: np.roll(x, 1, axis=-1), trial.feed)
    pairs = zip(trial.batch()[0], trial.batch(other)[0], strict=True)
    reads_feed = any((one != another).any() for one, another in pairs)
    assert (reads_feed or trial.unit.adds_chemicals) == trial.unit.feed_dependent


@pytest.mark.slow
def test_float32_stays_float32_finite_and_close(trial):
    def narrow(leaf):
        return np.asarray(leaf, np.float32)

    inputs = jax.tree.map(narrow, (trial.unit, trial.settings, trial.feed))
    with jax.enable_x64(True):  # so that a stray float64 constant shows
        _, split, size, gradient = quickly_compiled(scored)(*inputs)
    assert {leaf.dtype for leaf in jax.tree.leaves((split, size)) if not leaf.weak_type} == {
        np.dtype("float32")
    }
    assert_finite((split, size, gradient))
    pairs = zip(jax.tree.leaves_with_path((split, size)), jax.tree.leaves(trial.batch()), strict=True)
    for (path, single), double in pairs:
        ordinary = np.asarray(single)[..., :INTERIOR], double[..., :INTERIOR]
        assert_allclose(*ordinary, rtol=2e-3, atol=1e-4, err_msg=jax.tree_util.keystr(path))


def test_it_exports_for_cuda_without_calling_the_host(trial):
    exported = jax.export.export(jax.jit(outputs), platforms=["cuda"])(trial.unit, trial.settings, trial.feed)
    assert "callback" not in exported.mlir_module()
