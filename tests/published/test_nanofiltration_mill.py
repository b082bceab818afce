"""Jakata's (2021) mill as shipped, against costs worked out apart from this code."""

import numpy as np
import pytest
from scipy.optimize import linprog

from metaheur.study import load_study
from metaheur.study.shipped import examples_folder
from networks.checker import check
from networks.design import Design


def mill(name):
    return load_study(examples_folder() / "published" / f"nf_{name}.toml")


def completed(plant, flows):
    """With freshwater to fill each sink, and what is left of each source sent to the effluent."""
    spare = {
        (s.name, "effluent"): s.flow - sum(f for (a, _), f in flows.items() if a == s.name)
        for s in plant.sources
    }
    short = {
        ("fresh", s.name): s.flow - sum(f for (_, b), f in flows.items() if b == s.name) for s in plant.sinks
    }
    return {pipe: flow for pipe, flow in (flows | spare | short).items() if flow > 1e-9}


def test_the_linear_programme_of_reuse_gives_the_known_optimum():
    plant = mill("reuse_only").plant
    sources, sinks = plant.sources, plant.sinks
    given, taken = np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))
    loads = np.kron(np.array([source.concentration for source in sources]).T, np.eye(4))
    allowed = np.array([sink.flow * sink.max_inlet for sink in sinks]).T.ravel()
    limits = [*(node.flow for node in (*sources, *sinks)), *allowed]
    reused = linprog(-np.ones(16), np.vstack([given, taken, loads]), limits).x
    pipes = [(source.name, sink.name) for source in sources for sink in sinks]
    audit = check(plant, Design(completed(plant, dict(zip(pipes, reused, strict=True))), {}))
    assert audit.is_feasible
    assert audit.objectives["freshwater"] == pytest.approx(39795.4, abs=0.05)
    assert audit.objectives["cost"] == pytest.approx(94.176e6, abs=500)


def test_the_best_two_stage_network_of_catalogue_modules():
    plant = mill("catalogue").plant
    first = 11545.8559
    repassed = 0.7 * first - 1331.1742
    second = 1441.1656 + repassed
    flows = {
        ("source_1", "sink_4"): 8901.0,
        ("source_3", "sink_3"): 1024.0,
        ("source_2", "sink_2"): 8.8344,
        ("source_2", "nf_1"): 1441.1656,
        ("source_4", "sink_2"): 109.9914,
        ("source_4", "nf_2"): first,
        ("nf_2.permeate", "nf_1"): repassed,
        ("nf_2.permeate", "sink_2"): 1331.1742,
        ("nf_2.reject", "effluent"): 0.3 * first,
        ("nf_1.permeate", "sink_1"): 4670.6366,
        ("nf_1.permeate", "sink_4"): 0.7 * second - 4670.6366,
        ("nf_1.reject", "effluent"): 0.3 * second,
    }
    settings = {name: {"recovery": 0.7, "flux": 30.0} for name in ("nf_1", "nf_2")}
    audit = check(plant, Design(completed(plant, flows), settings))
    assert audit.violations == ()
    assert [audit.units[name].feed_bar for name in settings] == pytest.approx([3.8401, 4.1962], abs=5e-5)
    assert audit.objectives["cost"] == pytest.approx(90_967_003, abs=1)


def one_stage(name, flow, settings, sink="sink_1", **overrides):
    """The audit of a stage on source 4, and what it costs without water and labour."""
    plant = mill(name).with_overrides(overrides).plant
    flows = {
        ("source_4", "nf_1"): flow,
        ("nf_1.permeate", sink): 0.7 * flow,
        ("nf_1.reject", "effluent"): 0.3 * flow,
    }
    audit = check(plant, Design(completed(plant, flows), {"nf_1": {"recovery": 0.7, **settings}}))
    water = 8000 * (0.13 * audit.objectives["freshwater"] + 0.22 * audit.objectives["wastewater"])
    return audit, audit.objectives["cost"] - water - 12 * 20 * 8000 / 168


def test_a_black_box_stage_costs_what_its_reference_vector_does():
    assert one_stage("black_box", 10000.0, {"flux": 30.0})[1] == pytest.approx(5_212_502.42, abs=0.05)


def test_the_published_custom_stage_gives_pure_water_at_the_cost_of_its_reference_vector():
    settings = {"flux": 500.0, "pore_radius": 0.121, "thickness": 0.01}
    module = {"treatment.nf.module_area": 31.3, "treatment.nf.pressure_drop": 1.29}
    audit, cost = one_stage("custom", 23367.0, settings, "sink_4", **module)
    assert audit.violations == ()
    assert not audit.outlets["nf_1.permeate"].concentration.any()
    assert cost == pytest.approx(11_854_832.90, abs=0.05)


def module_area_m2(inner_in, outer_in, length_m):
    """Equation 3-44: a cubic metre of the winding holds 800 m2."""
    return 800 * np.pi / 4 * 0.0254**2 * (outer_in**2 - inner_in**2) * length_m


def test_the_published_module_is_reproduced_and_the_largest_is_cheaper():
    """Diameters and length act only through the area, so to design them is to choose that."""

    def stage(area_m2):
        settings = {"flux": 500.0, "pore_radius": 0.121, "thickness": 0.01}
        module = {"treatment.nf.module_area": area_m2, "treatment.nf.pressure_drop": 1.29}
        audit, cost = one_stage("custom", 23367.0, settings, "sink_4", **module)
        return audit.units["nf_1"].modules, cost

    # Table 4-8 has diameters of 0.019 and 0.203 "inches". As metres they are Table 4-5's bounds.
    published = module_area_m2(0.75, 8.0, 1.216)
    assert published == pytest.approx(31.3, abs=0.05)
    assert module_area_m2(0.75, 8.0, 1.0) < 37.0 < module_area_m2(0.75, 8.0, 1.6)

    modules, costs = zip(*map(stage, (2.59, published, 37.0)), strict=True)
    assert modules[1] == pytest.approx(1048, rel=0.002)
    assert costs[0] > costs[1] > costs[2]
    # All that is saved is the fixed 269 of each module's price, with its installation and maintenance.
    yearly_share = 1.05 * (1 / 3 + 0.333 / 15)
    assert costs[1] - costs[2] == pytest.approx(269 * yearly_share * (modules[1] - modules[2]))
