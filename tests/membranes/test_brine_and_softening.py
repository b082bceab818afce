"""The evaporator, crystalliser, softener, ion exchanger and black boxes, by balances and usual figures."""

import pytest

import metaheur
from metaheur.analysis.single_unit import project
from metaheur.study import study_from_dict


def run(model, water, flow=10, **options):
    audit = project(model, flow, water, options).audit
    return audit, audit.units["unit"]


def test_an_evaporator_draws_what_brine_concentrators_do():
    audit, unit = run("evaporator", {"NaCl": 48_000}, recovery=0.8, approach=4)
    assert audit.is_feasible and unit.details["brine_g_l"] == pytest.approx(240, rel=1e-3)
    assert 20 < unit.power_kw / 8 < 25  # kWh for each m3 of distillate
    too_far, _ = run("evaporator", {"NaCl": 48_000}, recovery=0.85, approach=4)
    assert [limit.key for limit in too_far.violations] == ["max_brine"]


def test_a_crystalliser_pays_to_cart_away_all_that_it_does_not_distil():
    audit, unit = run("crystalliser", {"NaCl": 250_000}, flow=2)
    assert unit.lost_load[0] == pytest.approx(500_000, rel=1e-3)
    assert unit.details["wet_cake_t_h"] == pytest.approx(1e-6 * unit.lost_load[0] + unit.lost_water)
    assert audit.objectives["energy"] == pytest.approx(60 * 2 * 8000)


@pytest.mark.parametrize(("alkalinity", "calcium", "magnesium"), [(4, 1, 1), (8, 0, 0), (0, 3, 1)])
def test_lime_removes_only_the_hardness_that_has_alkalinity(alkalinity, calcium, magnesium):
    water = {"Ca": 3 * 40.078, "Mg": 24.305, "HCO3": alkalinity * 61.017}  # in mmol/L: 3, 1 and as given
    ideal = {"softening": 1, "residual_calcium": 0, "residual_magnesium": 0, "lime_excess": 1}
    audit, unit = run("softener", water, **ideal)
    left = audit.outlets["unit"].concentration
    assert left == pytest.approx([calcium * 40.078, magnesium * 24.305, 0], abs=1e-6)
    assert unit.details["lime_mg_l"] == pytest.approx(74.093 * ((3 - calcium) + 2 * (1 - magnesium)))


def test_an_ion_exchanger_needs_regenerant_and_rinse_water_by_the_equivalent():
    water = {"NaCl": 5 * 58.443, "COD": 10}  # 5 meq/L
    audit, unit = run("ion_exchange", water, recovery=0.9)
    assert audit.is_feasible
    assert audit.outlets["unit.product"].concentration == pytest.approx([0.05 * 58.443, 10])
    assert unit.details["caustic_kg_h"] == pytest.approx(2 * 9 * 5 * 0.040, rel=1e-3)
    assert [limit.key for limit in run("ion_exchange", water, recovery=0.95)[0].violations] == ["rinse"]


def test_a_black_box_may_draw_power_pay_by_load_and_limit_its_reject():
    keys = {"removal.A": 1, "recovery": 0.9, "electricity": 22, "load_price.A": 0.5, "max_reject.A": 9000}
    audit, unit = run("fixed_removal", {"A": 1000}, **keys)
    assert (unit.power_kw, unit.cost) == pytest.approx((220, 10 * 0.5 * 8000))
    assert [limit.key for limit in audit.violations] == ["max_reject.A"]


@pytest.mark.parametrize(("fed", "left"), [(400, 20), (15, 15)])
def test_a_fixed_outlet_is_reached_from_any_dirtier_feed(fed, left):
    audit, _ = run("fixed_removal", {"A": fed, "C": 7}, variant="fixed_outlet", **{"outlet.A": 20})
    assert audit.outlets["unit"].concentration == pytest.approx([left, 7])


@pytest.mark.slow
def test_with_no_outlet_for_brine_an_evaporator_goes_ahead_of_the_crystalliser():
    study = study_from_dict(
        {
            "contaminants": ["NaCl"],
            "freshwater": {"mains": {"price": 1}},
            "sources": {"brine": {"flow": 20, "concentration": {"NaCl": 30_000}}},
            "sinks": {"boiler": {"flow": 25, "max_inlet": {"NaCl": 100}}},
            "discharge": {"pond": {"max_flow": 0}},
            "treatment": {"mvc": {"model": "evaporator"}, "dryer": {"model": "crystalliser"}},
            "search": {"objectives": ["cost"]},
        }
    )
    [design] = metaheur.run(study).designs
    assert set(design.units) == {"mvc", "dryer"}
    assert design.units["dryer"].lost_load[0] == pytest.approx(20 * 30_000, rel=0.005)  # all the salt
    assert design.inlets["dryer"].flow < 20 / 5
    assert round(design.inlets["dryer"].concentration[0]) <= 250_000  # the most that the evaporator reaches
