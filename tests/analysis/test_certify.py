from dataclasses import replace
from math import hypot, inf
from pathlib import Path

import pytest

import metaheur
from membranes import Range
from metaheur.analysis.certify import Certificate, CertifyError, ScipModel, certify
from metaheur.cli import main
from metaheur.output import save_result
from metaheur.output.result import Result
from metaheur.study import load_study, study_from_dict
from networks.checker import check
from networks.design import Design
from networks.plant import CostLaw, Economics, Freshwater, Link, Sink, Source, Treatment
from tests.networks.planted import planted
from tests.networks.plants import SITE, connected, one, outfall, pipes, remover
from tests.networks.test_checker import Membrane

BENCHMARKS = Path(__file__).parents[2] / "configs" / "benchmarks"
AMPLE = 300.0  # seconds; each proof here takes about one
WASTE = Source("waste", 10.0, one(100))
EXTRA_COSTS = {"economics": {"labour": 900}, "links": {"cost": {"fixed": 7, "scale": 40, "exponent": 0.6}}}


@pytest.mark.parametrize(
    ("name", "optimum"), [("wang1994", 90), ("waterund01", 86.83333333), ("wastewater02", 130.7025443)]
)
def test_published_optima_are_proven(name, optimum):
    study = load_study(BENCHMARKS / f"{name}.toml")
    found = certify(study.plant, study.search.objectives[0], AMPLE)
    assert found.stopped_by == "proof"
    assert (found.bound, found.best) == pytest.approx((optimum, optimum), rel=1e-5)


@pytest.mark.parametrize("objective", ["cost", "freshwater", "wastewater", "cost_per_m3", "energy"])
def test_scip_agrees_with_the_checker_on_a_design(objective):
    """With every flow pinned, the exact model has the checker's value and no other."""
    study, design = planted(3)
    plant = study_from_dict(study | EXTRA_COSTS).plant
    model = ScipModel(plant, objective)
    for link, stream in zip(plant.links, model._linear.links, strict=True):
        model.scip.addCons(model._flow(stream.flow) == design.flows.get((link.outlet, link.inlet), 0.0))
    model.scip.optimize()
    assert model.scip.getObjVal() == pytest.approx(check(plant, design).objectives[objective], rel=1e-6)


@pytest.mark.parametrize(
    ("rules", "unit", "cost"),
    [
        ({}, {}, 4),
        ({}, {"cost": CostLaw(7, 0, 3, 0.5)}, 13),
        ({}, {"min_flow": 6}, 6),
        ({"rules": {"links.min_flow": 4.5}}, {}, 4.5),
        ({"rules": {"links.max_new": 2}}, {}, 10),
        ({"rules": {"links.splitting": 0}}, {}, 10),
        ({"economics": Economics(labour=3, labour_per_unit=4)}, {}, 4 + hypot(3, 4)),
        ({"rules": {"train.max_steps": 0}}, {}, inf),
    ],
)
def test_rules_on_what_is_built(rules, unit, cost):
    """Four tenths of the waste need treating."""
    offered = remover("t", 1.0, **{"cost": CostLaw(linear=1)} | unit)
    plant = connected(
        sources=[WASTE], treatment=[offered], discharge=[outfall(60)], without=[("t", "t")], **rules
    )
    assert certify(plant, "cost", AMPLE).bound == pytest.approx(cost, rel=1e-5)


def test_a_free_recovery_goes_to_its_bound():
    plant = connected(
        freshwater=[Freshwater("tap", one(0))],
        sources=[WASTE],
        treatment=[remover("t", 0.9, Range(0.5, 0.8))],
        sinks=[Sink("d", 10, one(8))],
        discharge=[outfall()],
    )
    pairs = ("tap", "d"), ("waste", "t"), ("t.permeate", "d"), ("t.reject", "outfall"), ("waste", "outfall")
    plant = replace(plant, links=tuple(Link(*pair) for pair in pairs))
    assert certify(plant, "freshwater", AMPLE).bound == pytest.approx(2, rel=1e-5)


def test_no_time_gives_no_claim():
    found = certify(load_study(BENCHMARKS / "karuppiah4.toml").plant, "cost", 0.0)
    assert found.stopped_by == "time_limit"
    assert found.gap(1033810.95) >= 1
    assert Certificate(99.0, inf, "time_limit").gap(100.0) == pytest.approx(0.01)


@pytest.mark.parametrize("objective", ["cost", "cost_per_m3"])
@pytest.mark.parametrize("seed", range(4))
def test_scip_takes_up_the_start(seed, objective):
    study, design = planted(seed)
    plant = study_from_dict(study | EXTRA_COSTS).plant
    start = check(plant, design)
    assert certify(plant, objective, 0.0, start).best == pytest.approx(start.objectives[objective], rel=1e-9)


def test_a_bound_above_a_checked_design_is_no_proof():
    plant = connected(sources=[WASTE], discharge=[outfall(price=1)])
    start = check(plant, Design(pipes("waste outfall 10"), {}))
    with pytest.raises(CertifyError, match="proves nothing"):
        certify(replace(plant, discharge=(outfall(99),)), "cost", AMPLE, start)


def test_refusals_say_why(monkeypatch):
    with pytest.raises(CertifyError, match="m offers none"):
        certify(connected(treatment=[Treatment("m", Membrane(site=SITE), one(inf))]), "cost", AMPLE)
    monkeypatch.setattr("metaheur.analysis.certify.find_spec", lambda name: None)
    with pytest.raises(CertifyError, match="`scip` extra"):
        certify(connected(sources=[WASTE], discharge=[outfall()]), "cost", AMPLE)


@pytest.mark.parametrize(
    ("flows", "max_flow", "status", "expected"),
    [
        ("tap d 8, s d 2, s outfall 8", 99, 0, ["28,800", "0.0000 %", "optimal"]),
        ("tap d 10, s outfall 10", 99, 0, ["36,000", "28,800", "20.0000 %", "better design"]),
        (None, 99, 3, ["SCIP led to one"]),
        (None, 1, 3, ["proved that there is none"]),
    ],
)
def test_the_command(tmp_path, capsys, flows, max_flow, status, expected):
    study = study_from_dict(
        {
            "format": 1,
            "contaminants": ["A"],
            "units": {"flow": "L/h"},
            "freshwater": {"tap": {"price": 1, "max_flow": 3600 * max_flow}},
            "sources": {"s": {"flow": 36000, "concentration": {"A": 100}}},
            "sinks": {"d": {"flow": 36000, "max_inlet": {"A": 20}}},
        }
    )
    designs = [Design({pipe: 3.6 * flow for pipe, flow in pipes(flows).items()}, {})] if flows else []
    audits = tuple(check(study.plant, design) for design in designs)
    save_result(Result(study=study, designs=audits, stopped_by="stall"), tmp_path)
    with pytest.raises(SystemExit) as ended:
        main(["certify", str(tmp_path), "--time-limit", str(AMPLE)])
    printed = capsys.readouterr().out
    assert ended.value.code == status
    assert all(text in printed for text in expected), printed


@pytest.mark.parametrize(("salt", "limit"), [(34800, 700), (25000, 570), (30000, 900)])
@pytest.mark.slow
def test_no_checked_membrane_network_lies_under_the_bound(salt, limit):
    changes = {"sources.seawater.concentration.salt": salt, "sinks.product.max_inlet.salt": limit}
    path = BENCHMARKS.parent / "published" / "ro_seawater.toml"
    study = load_study(path, changes | {"treatment.ro.count": 1, "search.generations": 10})
    cost = metaheur.run(study).designs[0].objectives["cost"]
    bound = certify(study.plant, "cost", AMPLE).bound  # which is not told of the design
    assert cost * (1 - 1e-3) <= bound <= cost * (1 + 1e-6)


NF = {"model": "nanofiltration", "whole_modules": False}
STAGES = {
    "black box": NF | {"variant": "black_box", "removal": {"NaCl": 0.8}},
    "catalogue": NF
    | {"variant": "spiegler_kedem", "reflection": {"NaCl": 0.9}, "solute_permeability": {"NaCl": 2}},
    "mixed": NF
    | {"variant": "black_box", "removal": {"NaCl": 0.8}, "plug_flow": False, "polarisation": False},
    "pores": NF | {"variant": "steric_pore", "pore_radius": [0.25, 0.5]},
    "stack": {"model": "electrodialysis", "variant": "ohmic", "whole_modules": False},
}


@pytest.mark.parametrize("name", STAGES)
def test_the_equations_of_a_unit_give_the_cost_of_its_model(name):
    """With its settings pinned there is one design, so the bound must be what the checker makes of that."""
    pinned = {"diluate_share": 0.7, "diluate_recovery": 0.9, "velocity": 0.05, "removal": {"NaCl": 0.7}}
    if name != "stack":
        pinned = {"recovery": 0.6, "flux": 20} | (
            {"pore_radius": 0.3, "thickness": 4} if name == "pores" else {}
        )
    plant = desalting(STAGES[name] | pinned, load_price=1).plant
    settings = {key: bounds.low for key, bounds in plant.treatment[0].unit.variables().items()}
    product = 6.3 if name == "stack" else 6.0
    flows = {("brine", "m"): 10.0, ("m.permeate", "river"): product, ("m.reject", "pond"): 10.0 - product}
    audit = check(plant, Design(flows, {"m": settings}))
    assert audit.is_feasible
    assert certify(plant, "cost", AMPLE).bound == pytest.approx(audit.objectives["cost"], rel=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["catalogue", "stack"])
def test_no_checked_design_of_a_free_unit_lies_under_its_bound(name):
    study = desalting(STAGES[name], max_inlet=700)
    cost = metaheur.run(study).designs[0].objectives["cost"]
    # How near it comes depends on the clock. With pinned settings, the test above holds it to be tight.
    assert 0 < certify(study.plant, "cost", 20.0).bound <= cost * (1 + 1e-6)


def desalting(unit, **river):
    return study_from_dict(
        {
            "contaminants": ["NaCl"],
            "sources": {"brine": {"flow": 10, "concentration": {"NaCl": 2000}}},
            "treatment": {"m": unit},
            "discharge": {
                "river": {key: {"NaCl": value} for key, value in river.items()},
                "pond": {"price": 1},
            },
            "links": {"allowed": {"brine": ["m"], "m.permeate": ["river"], "m.reject": ["pond"]}},
            "search": {"objectives": ["cost"], "generations": 20},
        }
    )


def test_residue_is_worth_what_it_replaces():
    """The mixer takes all the soap that its limit lets in."""
    stated = {
        "contaminants": ["soap"],
        "freshwater": {"tap": {"price": 1}},
        "sources": {
            name: {"flow": 10, "concentration": {"soap": soap}} for name, soap in (("a", 100), ("b", 900))
        },
        "sinks": {"mixer": {"flow": 10, "max_inlet": {"soap": 500}, "load_value": {"soap": 2}}},
        "search": {"objectives": ["cost"], "generations": 10},
    }
    study, earned = study_from_dict(stated), 8000 * 10 * 0.5 * 2
    assert metaheur.run(study).designs[0].objectives["cost"] == pytest.approx(-earned, rel=1e-5)
    assert certify(study.plant, "cost", AMPLE).bound == pytest.approx(-earned, rel=1e-5)
