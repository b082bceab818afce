"""The commands with the real search, on a plant whose front is known."""

import json
from pathlib import Path

import pytest

from tests.output.plants import infeasible, laundry


def test_a_run_finds_both_ends_of_the_front_and_verifies(command, write_study):
    study = write_study(laundry(search={"designs": 10}))
    status, out, _ = command("run", study, "--out", "out")
    assert status == 0 and "no reuse" in out
    designs = json.loads(Path("out/result.json").read_text())["designs"]
    # Cheapest: the washer takes 10 m3/h of raw rinse water. Most frugal: 93.75 m3/h are treated.
    assert designs[0]["objectives"]["cost"] == pytest.approx(90 * 0.15 * 8000 + 30, rel=1e-5)
    assert designs[-1]["objectives"]["freshwater"] == pytest.approx(18.75, rel=1e-4)
    assert command("verify", "out").status == 0


def test_an_infeasible_plant_names_the_limit_to_move(command, write_study):
    status, out, _ = command("run", write_study(infeasible().study.document), "--out", "out")
    assert status == 3 and "sewer" in out
    document = json.loads(Path("out/result.json").read_text())
    assert document["proven_infeasible"]
    conflict = document["conflicts"][0]
    assert (conflict["node"], conflict["bound"], conflict["value"]) == ("sewer", 800, pytest.approx(1000))
    assert "discharge.sewer.max_inlet" in out


def test_a_warning_from_the_library_is_one_plain_line(command):
    sample = Path(__file__).parents[1] / "output" / "samples" / "scaling_1"
    _, _, err = command("stress", str(sample))
    assert err.startswith("Warning: ") and "before the models were corrected" in err
    assert ".py" not in err
