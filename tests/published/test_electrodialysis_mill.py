"""The best known designs of the ED cases, found by a separate program, cost here what they cost there."""

from pathlib import Path

import pytest

from metaheur.study import load_study
from networks.checker import check
from networks.design import Design

PUBLISHED = Path(__file__).parents[2] / "configs" / "published"
CHANNEL_L_M = 1e3 * 0.42 * 0.65e-3 * 0.8  # L/s that one cell pair takes at 1 m/s


def audit(case, flows_l_s, settings, **overrides):
    plant = load_study(PUBLISHED / f"ed_{case}.toml", overrides).plant
    found = check(plant, Design({pipe: 3.6 * flow for pipe, flow in flows_l_s.items()}, settings))
    assert found.violations == ()
    return found


def mill(pipes):
    """Completes a network: freshwater tops the sinks up, and what the sources have left is discharged."""
    flows = dict(pipes)
    for sink, demand in {"washer": 32.6, "screening": 3.4, "washer_filter": 13.4, "bleaching": 72.2}.items():
        flows["fresh", sink] = demand - sum(flow for (_, end), flow in pipes.items() if end == sink)
    for source, supply in {"screening": 3.4, "bleaching": 72.2}.items():
        flows[source, "effluent"] = supply - sum(
            flow for (start, _), flow in pipes.items() if start == source
        )
    return {pipe: flow for pipe, flow in flows.items() if flow > 1e-7}


def stack(feed_l_s, cell_pairs, **removal):
    velocity = 0.9 * feed_l_s / cell_pairs / CHANNEL_L_M
    duty = {"diluate_share": 0.9, "diluate_recovery": 1.0, "velocity": velocity}
    return {"ed": duty | {f"removal_{salt}": share for salt, share in removal.items()}}


def fixed_removal_mill(to_washer, to_screening):
    """The network in which bleaching effluent bypasses the unit at these flows."""
    products = {"washer": 32.6 - to_washer, "screening": 3.4 - to_screening, "bleaching": 72.2 * 0.2 * 9 / 26}
    feed = sum(products.values()) / 0.9
    return feed, mill(
        {
            ("stripper_1", "washer_filter"): 13.4,
            ("stripper_1", "bleaching"): 7.3,
            ("stripper_2", "bleaching"): 2.4,
            ("bleaching", "washer"): to_washer,
            ("bleaching", "screening"): to_screening,
            ("bleaching", "ed"): feed,
            ("ed.reject", "effluent"): 0.1 * feed,
            **{("ed.permeate", sink): flow for sink, flow in products.items()},
        }
    )


def test_reuse_only():
    pipes = {
        ("stripper_1", "washer"): 20.7,
        ("stripper_2", "washer_filter"): 2.4,
        ("bleaching", "washer"): 32.6 * 4.6 / 26,
        ("bleaching", "screening"): 3.4 * 12.5 / 26,
        ("bleaching", "bleaching"): 72.2 * 0.2 / 26,
    }
    assert audit("reuse_only", mill(pipes), {}).objectives["cost"] == pytest.approx(4_605_150, abs=10)


def test_black_box():
    _, flows = fixed_removal_mill(0.0, 0.0)
    found = audit("black_box", flows, {"ed": {"recovery": 0.9}})
    assert found.objectives["cost"] == pytest.approx(2_727_010, abs=10)


def test_fixed_removal():
    feed, flows = fixed_removal_mill(2.41365, 1.41394)
    found = audit("fixed_removal", flows, stack(feed, 851, NaCl=0.9, MgCl2=0.6))
    assert found.objectives["cost"] == pytest.approx(2_900_270, abs=10)


def test_free_removal():
    products = {"washer": 32.6 - 5.3045368, "screening": 3.4 - 1.6041429, "bleaching": 32.730868}
    feed = sum(products.values()) / 0.9
    pipes = {
        ("stripper_1", "bleaching"): 20.7,
        ("stripper_2", "washer_filter"): 2.4,
        ("bleaching", "washer"): 5.3045368,
        ("bleaching", "screening"): 1.6041429,
        ("screening", "ed"): 3.4,
        ("bleaching", "ed"): feed - 3.4,
        ("ed.reject", "effluent"): 0.1 * feed,
        **{("ed.permeate", sink): flow for sink, flow in products.items()},
    }
    found = audit("free_removal", mill(pipes), stack(feed, 4654, NaCl=0.98528872, MgCl2=0.96902012))
    assert found.objectives["cost"] == pytest.approx(1_869_980, abs=10)


@pytest.mark.parametrize(("formulation", "cost"), [(1, 26_593.0), (2, 26_586.4)])
def test_kraft_stack(formulation, cost):
    flows = {("dust_solution", "ed"): 1.2, ("ed.permeate", "liquor"): 1.08, ("ed.reject", "purge"): 0.12}
    settings = stack(1.2, 494, NaCl=1 - 0.9 * 45.9 / 205.7, Na2SO4=0.1)
    found = audit("kraft", flows, settings, **{"treatment.ed.formulation": formulation})
    assert found.objectives["cost"] == pytest.approx(cost, abs=0.05)
