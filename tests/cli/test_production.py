"""Every command on a plant that chooses its batches."""

import csv
import json
import shutil
from pathlib import Path

import openpyxl
import pytest

from metaheur.output import load_result
from tests.production.plants import EXAMPLE

SAMPLE = Path(__file__).parents[1] / "production" / "samples" / "run"


def test_check_shows_the_recipe(command):
    outcome = command("check", EXAMPLE)
    assert outcome.status == 0
    assert all(word in outcome.out for word in ("react", "distil", "crude", "rinse"))


def test_a_run_is_written_verified_and_certified(command, tmp_path):
    assert command("run", EXAMPLE, "--out", "run").status == 0
    path = tmp_path / "run" / "result.json"
    result = json.loads(path.read_text("utf-8"))
    design = result["designs"][0]
    assert design["objectives"]["profit"] == pytest.approx(1_288_000)
    assert [match["amount"] for match in design["matches"]] == pytest.approx([400])
    assert design["stocks"]["product"]["peak"] == pytest.approx(16)
    assert "distil #2" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Production" in openpyxl.load_workbook(next((tmp_path / "run").glob("*.xlsx"))).sheetnames
    assert command("verify", "run").status == 0
    assert "1,288,000" in command("certify", "run").out

    design["batches"][-1]["size"] += 1
    path.write_text(json.dumps(result), "utf-8")
    assert command("verify", "run").status == 3


def test_a_stored_run_opens_and_resumes(command, tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "run")
    assert load_result(tmp_path / "run").designs[0].objectives["profit"] == pytest.approx(1_288_000)
    assert command("run", tmp_path / "run" / "resolved_study.toml", "--out", "run", "--resume").status == 0
    result = load_result(tmp_path / "run")
    assert result.designs[0].objectives["profit"] == pytest.approx(1_288_000)
    assert result.provenance["linear_programs"] == 0


def test_a_sweep_stops_making_what_does_not_pay(command, tmp_path):
    sweep = '\n[sweep.grid]\n"materials.product.price" = [10, 100]\n'
    (tmp_path / "study.toml").write_text(EXAMPLE.read_text("utf-8") + sweep, "utf-8")
    assert command("sweep", "study.toml", "--out", "prices").status == 0
    with (tmp_path / "prices" / "sweep.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["profit"]) for row in csv.DictReader(file)] == pytest.approx([0, 1_288_000])
