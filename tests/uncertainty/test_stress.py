"""Sampled compliance, against closed forms and against the checker."""

import csv

import numpy as np
import pytest

from metaheur.output import save_result
from metaheur.output.result import Result
from metaheur.study import study_from_dict
from networks.checker import check
from networks.scenarios import feeds
from networks.stress import Breach, stress
from tests.cli.conftest import command  # noqa: F401 (a fixture)
from tests.compilations import compilations
from tests.networks.planted import planted
from tests.uncertainty.plants import RECYCLING, WEATHER, blending, desalting, restated, reusing


def test_probabilities_match_the_closed_form_from_one_compilation():
    """With both waters uniform on [0, 100], a blend with share s of one is under 30 in a triangle."""
    data = blending(sinks={"washer": {"flow": 10, "max_inlet": {"Cl": 30}}})
    plant = study_from_dict(restated(data, {"rinse": {"Cl": 0}})).plant
    shares, ranges = (0.3, 0.4, 0.5), {("rinse", "Cl"): (0, 100), ("river", "Cl"): (0, 100)}
    designs = [check(plant, reusing(10 * share)) for share in shares]
    with compilations() as compiled:
        outcomes = list(stress(plant, ranges, designs, 100_000, seed=0))
    assert sum("_count" in name for name in compiled) == 1
    for share, outcome in zip(shares, outcomes, strict=True):
        assert abs(outcome.probability - 0.3**2 / (2 * share * (1 - share))) < 4 * outcome.standard_error
        assert outcome.breaches == {
            Breach("washer", "max_inlet", "Cl"): pytest.approx(1 - outcome.probability)
        }
    assert list(stress(plant, ranges, designs, 100_000, seed=0)) == outcomes
    assert list(stress(plant, ranges, designs, 100_000, seed=1)) != outcomes


def both_verdicts(data, design, values):
    """For one sample, given by (node, contaminant): its outcome, and the limits that the checker faults."""
    plant = study_from_dict(data).plant
    ranges = {cell: (value, value) for cell, value in values.items()}
    (outcome,) = stress(plant, ranges, [check(plant, design)], 1, seed=0)
    for (node, contaminant), value in values.items():
        key = "load" if node in data.get("operations", ()) else "concentration"
        data = restated(data, **{key: {node: {contaminant: value}}})
    violations = check(study_from_dict(data).plant, design).violations
    return outcome, {(*limit[:3], limit.period) for limit in violations}


def test_single_samples_of_a_plant_with_every_kind_of_node_agree_with_the_checker():
    rng, seen = np.random.default_rng(0), set()
    for seed in range(12):
        data, design = planted(seed % 2)
        stated = feeds(study_from_dict(data).plant)
        values = {(n, c): x * rng.uniform(0, 2) for n in stated for c, x in zip("AB", stated[n], strict=True)}
        outcome, broken = both_verdicts(data, design, values)
        assert (set(outcome.breaches), outcome.probability) == (broken, not broken)
        seen |= {key for _, key, *_ in broken}
    assert seen == {"max_inlet", "max_outlet", "max_load"}


def test_single_samples_of_a_membrane_in_a_loop_agree_with_the_checker():
    seen = set()
    for salt, solids in (20000, 1), (15000, 9), (22000, 1), (60000, 1):
        values = {("well", "NaCl"): salt, ("well", "TSS"): solids}
        outcome, broken = both_verdicts(desalting(), RECYCLING, values)
        assert (set(outcome.breaches), outcome.undersized) == (broken, salt > 20000 or solids > 1)
        seen |= {key for _, key, *_ in broken}
    assert seen >= {"max_inlet", "max_pressure", "max_foulant"}


def test_a_design_keeps_the_equipment_of_its_worst_scenario():
    wide = study_from_dict(desalting(scenarios=WEATHER))
    plant, designs = study_from_dict(desalting()).plant, [check(wide.plant, RECYCLING)]
    for salt in 23900, 24100:
        ranges = {("well", "NaCl"): (salt, salt), ("well", "TSS"): (1, 1)}
        assert next(stress(plant, ranges, designs, 1, seed=0)).undersized == (salt > 24000)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("metaheur.output.save._views", lambda document: {})
    study = study_from_dict(blending(scenarios={"summer": {"concentration": {"rinse": {"Cl": 125}}}}))
    designs = tuple(check(study.plant, reusing(flow)) for flow in (4.0, 2.0))
    save_result(Result(study=study, designs=designs, stopped_by="stall"), tmp_path / "run")
    return tmp_path / "run"


def test_the_command_prints_and_saves_each_design(command, folder):  # noqa: F811
    arguments = "stress", folder, "--set", "uncertainty.concentration.rinse.Cl=[50, 150]"
    status, out, _ = command(*arguments)
    assert (status, "max_inlet of Cl at washer" in out) == (0, True)
    cheap, safe = csv.DictReader((folder / "stress.csv").read_text("utf-8").splitlines())
    assert float(cheap["compliance"]) == pytest.approx(0.75, abs=4 * float(cheap["standard_error"]))
    assert (cheap["first_limit"], cheap["samples"]) == ("max_inlet of Cl at washer", "100000")
    assert (safe["compliance"], safe["first_limit"]) == ("1.0", "")

    status, _, err = command(*arguments)
    assert (status, "--overwrite" in err) == (2, True)
    assert command(*arguments, "--overwrite").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "no range under [uncertainty]"),
        (("--set", "sinks.washer.flow=3"), "only keys of [uncertainty]"),
        (("--set", "uncertainty.load.rinse.Cl=[1, 2]"), "only operations have a load"),
        (("--samples", "0"), "--samples"),
    ],
)
def test_the_command_refuses_bad_input(command, folder, arguments, message):  # noqa: F811
    status, _, err = command("stress", folder, *arguments)
    assert (status, message in err, (folder / "stress.csv").exists()) == (2, True, False)
