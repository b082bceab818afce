"""The regression units against values computed apart from this code from the fits of Koleva et al. (2016)."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from membranes import Feed, Range, Site
from membranes.conventional.coagulation import Coagulation, Flotation, Sedimentation
from membranes.conventional.desalting import BoronFit, NanofiltrationFit, ReverseOsmosisFit
from membranes.conventional.filtration import MediaFiltration, Microfiltration, Ultrafiltration
from membranes.water.species import lookup_all

pytestmark = pytest.mark.usefixtures("float64")

NAMES = ("COD", "DOC", "TDS", "TSS", "B")
FLOC = {"pressure": 1.5, "dose": 40, "ph": 6.2, "velocity_gradient": 60, "flocculation_time": 20}


def site(*names):
    return Site(species=lookup_all(names or NAMES), hours_per_year=7200.0, annuity=1.0)


def operate(unit, flow, **settings):
    """Removal of each contaminant, the split and the size. Unnamed variables sit at their lower bounds."""
    unit = replace(unit, as_published=True).resolve()
    chosen = {
        name: jnp.array([float(settings.get(name, low))]) for name, (low, _) in unit.variables().items()
    }
    feed = Feed(jnp.array([float(flow)]), jnp.ones((len(unit.site.species), 1)))
    split = unit.split(chosen, feed)
    return 1.0 - np.asarray(split.load[0, :, 0] / split.water[0]), split, unit.size(chosen, feed)


# Feed in m3/h, settings; removals; investment, yearly electricity at 0.08 per kWh, yearly CO2 in kg.
REFERENCE = {
    Coagulation: (1000, FLOC, {"COD": 0.7062, "DOC": 0.4176}, (8776884.377, 33684.21053 + 692.5824, 393000)),
    MediaFiltration: (
        2000,
        {"pressure": 1.2, "grain_diameter": 5, "loading": 1.2, "bed_length": 0.8},
        {"TSS": 0.3667},
        (8772859.899, 51612.90323, 628800),
    ),
    Microfiltration: (
        500,
        {"pressure": 1.8},
        {"TSS": 0.3256, "COD": 0.3852},
        (2063411.816, 18947.36842, 235800),
    ),
    Ultrafiltration: (
        500,
        {"pressure": 2.8},
        {"TSS": 0.5362, "DOC": 1.0},
        (2063411.816, 30790.37801, 366800),
    ),
    NanofiltrationFit: (
        800,
        {"pressure": 10, "log_hydrophobicity": -4, "cut_off": 500},
        {"TDS": 0.573049, "COD": 0.571, "DOC": 0.843},
        (11537608.1, 168421.0526, 2096000),
    ),
    ReverseOsmosisFit: (3000, {"pressure": 55}, {"TDS": 0.98625}, (16823507.51, 3591836.735, 43230000)),
}


def totals(size):
    return np.ravel([size.costs["capital"], 0.08 * 7200 * size.power_kw, 7200 * size.carbon_kg_h])


@pytest.mark.parametrize("model", REFERENCE, ids=lambda model: model.__name__)
def test_reference_pass(model):
    flow, settings, removals, expected = REFERENCE[model]
    removal, _, size = operate(model(site=site(), pumping_emissions=1.31), flow, **settings)
    assert_allclose(removal, [removals.get(name, 0.0) for name in NAMES], rtol=1e-6, atol=1e-8)
    assert_allclose(totals(size), expected, rtol=1e-6)


def test_flotation_adds_the_reference_clarifier_to_coagulation():
    floc = FLOC | {"dose": 10, "velocity_gradient": 40, "flocculation_time": 25}
    *_, alone = operate(Coagulation(site=site(), pumping_emissions=1.31), 1000, **floc)
    removal, split, both = operate(
        Flotation(site=site(), pumping_emissions=1.31), 1000, **floc, saturator_pressure=4.5
    )
    assert_allclose(removal[NAMES.index("TSS")], 0.69521, rtol=1e-6)
    assert_allclose(split.water[:, 0], [0.95, 0.05])
    assert_allclose(200 * split.load[1, NAMES.index("TSS")], 142.0899, rtol=1e-6)
    assert_allclose(totals(both) - totals(alone), [277132.3393, 101052.6316, 1179000], rtol=1e-6)


def test_coagulant_is_paid_for_by_the_tonne():
    *_, size = operate(Sedimentation(site=site()), 1000, **FLOC)
    assert_allclose(size.costs["chemicals"], 43200.0)


def test_boron_pass_removes_only_boron():
    removal, *_ = operate(BoronFit(site=site()), 100, pressure=50, ph=8)
    assert_allclose(removal, [0, 0, 0, 0, 1 - 0.37 / 5], atol=1e-12)


@pytest.mark.parametrize(("count", "flow"), [(2000.0, 500), (None, 55_000)])
def test_modules_are_counted_or_follow_the_flow(count, flow):
    unit = Ultrafiltration(site=site(), module_count=count)
    costs = operate(unit, flow)[2].costs
    assert_allclose([costs["cleaning"], costs["membranes"]], [[160_080], [64_000]])
    assert not any(cost.any() for cost in operate(unit, 0)[2].costs.values())


def test_what_a_filter_removes_is_lost_unless_it_has_a_backwash():
    _, sludge, _ = operate(Ultrafiltration(site=site("TSS")), 10)
    _, backwash, _ = operate(Ultrafiltration(site=site("TSS"), recovery=Range(0.9, 0.9)), 10)
    assert_allclose(sludge.load.ravel(), [0.192])
    assert_allclose(backwash.load.ravel(), [0.9 * 0.192, 1 - 0.9 * 0.192])


def test_fits_find_their_contaminants_however_spelt():
    names = ("Suspended solids", "chloride", "Na2SO4", "silica", "colour")
    assert_allclose(operate(Ultrafiltration(site=site(*names)), 1)[0], [0.808, 0, 0, 0, 0], atol=1e-12)
    assert_allclose(operate(ReverseOsmosisFit(site=site(*names)), 1)[0], [0, 0.985, 0.985, 0, 0], atol=1e-12)


def test_a_measured_removal_replaces_the_fit():
    measured = Ultrafiltration(site=site("TSS", "DOC", "oil"), removal=np.array([np.nan, 0.2, 0.9]))
    assert_allclose(operate(measured, 1)[0], [0.808, 0.2, 0.9])


def test_a_unit_that_can_remove_nothing_says_so():
    (caution,) = BoronFit(site=site("A", "B")).cautions({}, ())
    assert "removes nothing" in caution


def test_two_clarifiers_share_one_coagulation():
    one, two = Sedimentation(site=site()), Sedimentation(site=site(), clarifiers=2)
    (once, _, small), (twice, split, large) = (
        operate(unit, 1000, **FLOC | {"dose": 10}) for unit in (one, two)
    )
    solids = NAMES.index("TSS")
    assert_allclose(twice[solids], 1 - (1 - 0.47314) ** 2)
    assert_allclose(np.delete(twice, solids), np.delete(once, solids), atol=1e-12)
    assert_allclose(split.water[0], 0.95**2)
    assert_allclose(large.costs["chemicals"], small.costs["chemicals"])
    assert_allclose(large.costs["capital"] - small.costs["capital"], 1.288 * 8334 * 902.5**0.6)
    assert two.steps == 3
