"""Membranes as they foul, are cleaned and age."""

import pytest

import metaheur
from metaheur.analysis.single_unit import project
from metaheur.study import study_from_dict

NEW = {"fouling_factor": 1, "salt_passage_factor": 1}


def ro(feed=None, **options):
    duty = {"element": "brackish", "recovery": 0.75, "flux": 18, "scaling": False}
    return project("reverse_osmosis", 100, {"NaCl": 1000} | (feed or {}), duty | options).audit


def details(audit):
    return audit.units["unit"].details


def permeate(audit):
    return audit.outlets["unit.permeate"].concentration[0]


def test_three_years_on_well_water_are_those_of_du_et_al():
    aged, stated = ro(replacement=1 / 3, flux=27), ro(fouling_factor=0.80, salt_passage_factor=1.33, flux=27)
    assert aged.units["unit"].feed_bar == pytest.approx(stated.units["unit"].feed_bar, rel=0.01)
    assert permeate(aged) == pytest.approx(permeate(stated), rel=0.01)


def test_old_elements_set_the_pump_and_the_permeate_and_new_ones_the_fluxes():
    usual, new = ro(), ro(**NEW)
    assert usual.units["unit"].feed_bar > 1.2 * new.units["unit"].feed_bar
    assert permeate(usual) > 1.5 * permeate(new)
    assert details(usual)["new_feed_bar"] == pytest.approx(new.units["unit"].feed_bar)
    assert details(usual)["new_permeate_mg_l"] == pytest.approx(permeate(new))
    for flux in "inlet_flux_l_m2_h", "outlet_flux_l_m2_h":
        assert details(usual)[flux] == pytest.approx(details(new)[flux])


def test_scale_is_judged_on_the_reject_of_new_elements():
    usual, new = (ro({"SiO2": 40}, scaling=True, **options) for options in ({}, NEW))
    assert details(usual)["silica_saturation_ratio"] == pytest.approx(details(new)["silica_saturation_ratio"])


def test_electricity_is_that_of_the_middle_of_the_life():
    """With nearly all the water in the permeate, and none of its energy recovered."""
    duty = {"recovery": 0.98, "machines.energy_recovery": "none", "flux": 27}
    usual, half = ro({"NaCl": 1}, **duty), ro({"NaCl": 1}, fouling_factor=0.93**2.5, ageing=False, **duty)
    assert usual.objectives["energy"] == pytest.approx(half.objectives["energy"], rel=0.02)


def test_elements_that_are_never_replaced_are_not_free():
    usual, never = ro(), ro(replacement=0)
    assert permeate(never) > 2 * permeate(usual) and never.costs["Electricity"] > usual.costs["Electricity"]


@pytest.mark.parametrize("foulant", [{"COD": 2000}, {"BOD5": 30}, {"TOC": 20}, {"TSS": 5}])
def test_organics_and_solids_make_a_feed_an_effluent(foulant):
    assert "max_mean_flux" in {limit.key for limit in ro(foulant, flux=21).violations}
    assert ro(dict.fromkeys(foulant, 0.1), flux=21).is_feasible


def test_flux_and_foulants_bring_more_cleanings_and_a_shorter_life():
    def wear(audit):
        return details(audit)["cleanings_per_year"], audit.costs["unit: replacement"] / details(audit)[
            "area_m2"
        ]

    gentle, fast, fouled = wear(ro({"COD": 1})), wear(ro({"COD": 1}, flux=27)), wear(ro({"COD": 60}))
    assert fast == pytest.approx((2, 0.2 * 30))
    assert all(least < other < most for least, other, most in zip(gentle, fast, fouled, strict=True))


def test_a_filter_pays_for_itself():
    """Without it the solids are within the membrane's limit, but they hold its flux down and wear it out."""
    study = study_from_dict(
        {
            "contaminants": ["NaCl", "TSS"],
            "sources": {"well": {"flow": 100, "concentration": {"NaCl": 1000, "TSS": 4.9}}},
            "treatment": {
                "filter": {"model": "fixed_removal", "removal": {"TSS": 0.97}, "price": 0.04},
                "ro": {"model": "reverse_osmosis", "element": "brackish", "whole_modules": False},
            },
        }
    )
    leaving = {("ro.permeate", "outfall"): 75, ("ro.reject", "outfall"): 25}

    def least_cost(flows):
        audits = [
            metaheur.rate(study, flows | leaving, {"ro": {"recovery": 0.75, "flux": flux}})
            for flux in range(12, 30)
        ]
        return min(audit.objectives["cost"] for audit in audits if audit.is_feasible)

    assert least_cost({("well", "filter"): 100, ("filter", "ro"): 100}) < least_cost({("well", "ro"): 100})


@pytest.mark.parametrize(("salt", "recovery", "flux"), [(500, 0.85, 25), (3000, 0.7, 25), (8000, 0.55, 18)])
def test_the_default_grid_has_converged(salt, recovery, flux):
    usual, fine = (
        ro({"NaCl": salt}, recovery=recovery, flux=flux, **grid)
        for grid in ({}, {"segments": 32, "iterations": 12})
    )
    assert usual.is_feasible
    for figure in "old_pump_kw", "inlet_flux_l_m2_h":
        assert details(usual)[figure] == pytest.approx(details(fine)[figure], rel=0.01)
    assert 0.99 < permeate(usual) / permeate(fine) < 1.02


VARIANTS = [
    ("reverse_osmosis", {"variant": "hollow_fibre", "flux": 2, "recovery": 0.35}),
    ("nanofiltration", {"variant": "black_box", "removal": {"NaCl": 0.95}}),
    ("nanofiltration", {"variant": "spiegler_kedem", "reflection": {"NaCl": 0.95}}),
    ("nanofiltration", {"variant": "dspm", "scaling": False, "pore_radius": 0.38}),
]


@pytest.mark.parametrize(("model", "options"), VARIANTS, ids=lambda value: str(value)[:28])
def test_every_variant_ages_unless_it_is_as_published(model, options):
    duty = {"recovery": 0.5, "flux": 20} | options
    usual, published = (
        project(model, 100, {"NaCl": 1000}, duty | more).audit for more in ({}, {"as_published": True})
    )
    assert permeate(usual) > 1.1 * permeate(published)
    assert details(usual)["new_permeate_mg_l"] == pytest.approx(permeate(published))
    assert usual.units["unit"].feed_bar > 1.1 * published.units["unit"].feed_bar
    assert details(usual)["new_feed_bar"] == pytest.approx(published.units["unit"].feed_bar, rel=1e-3)
    assert "unit: cleaning" in usual.costs and "unit: cleaning" not in published.costs


def test_a_stack_is_built_for_old_membranes_and_priced_for_the_mean_of_their_life():
    def stack(rise):
        duty = {"recovery": 0.8, "desalination": 0.7, "current_ratio": 0.5, "velocity": 0.1}
        return details(
            project("electrodialysis", 100, {"NaCl": 2000}, duty | {"resistance_rise": rise}).audit
        )

    new, half, old = map(stack, (0.0, 0.25, 0.5))
    assert old["rectifier_kw"] > 1.05 * new["rectifier_kw"]
    assert old["stack_energy_kwh_m3"] * 80 == pytest.approx(half["rectifier_kw"], rel=0.01)


def test_a_limit_on_the_reject_holds_while_the_elements_are_new():
    def study(**options):
        nf = {"model": "nanofiltration", "element": "tight", "scaling": False} | options
        return study_from_dict(
            {
                "contaminants": ["NaCl"],
                "sources": {"well": {"flow": 100, "concentration": {"NaCl": 1000}}},
                "sinks": {"plant": {"min_flow": 10, "value": 5, "max_inlet": {"NaCl": 500}}},
                "discharge": {"sewer": {"max_inlet": {"NaCl": 2500}}},
                "treatment": {"nf": nf},
                "links": {"forbidden": [["well", "plant"], ["nf.reject", "plant"]]},
                "search": {"objectives": ["cost"], "generations": 2},
            }
        )

    [old] = metaheur.run(study()).designs
    new = metaheur.rate(study(**NEW), old.design.flows, old.design.settings)
    assert new.inlets["sewer"].concentration[0] == pytest.approx(2500, rel=1e-4)
    assert old.inlets["sewer"].concentration[0] < 2450
    assert sum(
        old.inlets[exit].flow * old.inlets[exit].concentration[0] for exit in ("plant", "sewer")
    ) == pytest.approx(1e5)
