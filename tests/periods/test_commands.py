"""The commands and their files, on plants with periods."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import openpyxl
import pytest

import metaheur
from metaheur.output import verify
from metaheur.runs import checkpoint
from metaheur.runs.checkpoint import Checkpoint
from metaheur.search.driver import Run
from tests.checkpoints import EveryCheckpoint
from tests.cli.conftest import command, write_study
from tests.periods.plants import CONFIGS, shipped

__all__ = ["command", "write_study"]
POND, CANNERY, SAMPLES = CONFIGS / "pond.toml", CONFIGS / "cannery.toml", Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pond")
    metaheur.save_result(metaheur.run(shipped("pond")), folder)
    return folder


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_the_files_hold_each_period(saved):
    [design] = json.loads((saved / "result.json").read_text("utf-8"))["designs"]
    summer = design["periods"]["summer"]
    assert (summer["hours"], summer["freshwater"]) == (2000, pytest.approx(44))
    assert design["periods"]["winter"]["tanks"]["pond"]["concentration"]["Cl"] == pytest.approx(
        115.79, abs=0.01
    )
    assert design["tanks"]["pond"]["volume"] == pytest.approx(76_000)
    assert {"node": "river", "key": "max_flow", "period": "summer"}.items() <= design["binding"][0].items()
    levels = {row["period"]: float(row["level pond"]) for row in rows(saved / "periods.csv")}
    assert levels == pytest.approx({"spring": 76e3, "summer": 0, "autumn": 26e3, "winter": 76e3})
    book = openpyxl.load_workbook(saved / "results.xlsx")
    for title in "Periods", "Streams", "Inlets", "Settings", "Limits":
        assert [cell.value for cell in book[title][1][:2]] == ["Design", "Period"]


@pytest.mark.parametrize("which", ["saved", "sample"])
def test_a_saved_run_opens_and_verifies(saved, which):
    folder = saved if which == "saved" else SAMPLES / "result"
    assert verify(folder) == []
    assert metaheur.load_result(folder).designs[0].periods["autumn"].stored["pond"].flow == pytest.approx(
        26_000
    )


@pytest.mark.parametrize(
    ("path", "fault"),
    [
        (("periods", "summer", "links", 0, "flow"), "in summer"),
        (("periods", "autumn", "tanks", "pond", "level"), "periods.autumn.tanks.pond.level is saved as"),
        (("tanks", "pond", "volume"), "tanks.pond.volume is saved as"),
        (("links", 0, "flow"), "links.0.flow is saved as"),
    ],
)
def test_verify_finds_a_changed_figure(saved, tmp_path, path, fault):
    folder = shutil.copytree(saved, tmp_path / "copy")
    document = json.loads((folder / "result.json").read_text("utf-8"))
    table = document["designs"][0]
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] *= 0.9
    (folder / "result.json").write_text(json.dumps(document), "utf-8")
    assert fault in "\n".join(verify(folder))


def test_the_name_of_a_period_stays_text(command, write_study):
    data = tomllib.loads(POND.read_text("utf-8"))
    data["periods"] = {f"={name}()": table for name, table in data["periods"].items()}
    assert command("run", write_study(data), "--out", "out").status == 0
    assert rows("out/periods.csv")[0]["period"] == "'=spring()"
    assert openpyxl.load_workbook("out/results.xlsx")["Periods"]["B2"].data_type == "s"


def test_check_shows_what_varies(command):
    outcome = command("check", CANNERY)
    assert outcome.status == 0 and "tower in summer" in outcome.out and "780,000 USD a year" in outcome.out
    floor = float(outcome.out.split("Freshwater target: ")[1].split()[0])
    assert 30 < floor <= 41.0156


def test_certify_and_genomes_refuse_by_name(command, saved):
    outcome = command("certify", saved)
    assert outcome.status == 2 and "[periods]" in outcome.err
    with pytest.raises(metaheur.StudyError, match="periods takes only the default algorithm"):
        metaheur.run(shipped("pond", search__algorithm="de"))


def test_a_sweep_varies_a_key_of_one_period(command):
    grid = 'sweep.grid={ "periods.summer.freshwater.river.max_flow" = [37, 100] }'
    assert command("sweep", POND, "--out", "out", "--set", grid).status == 0
    # With water to spare in summer: 47 m3/h from the river, and 28.25 to the sewer.
    costs = [float(row["cost"]) for row in rows("out/sweep.csv")]
    assert costs == pytest.approx([376_558.31, 8000 * (47 * 0.5 + 29.5 * 0.4)])


@pytest.mark.slow
def test_stress_follows_the_water_through_the_pond(command, saved):
    """The tower has no margin in summer, so it fails whenever the autumn's flume is above its 300 mg/L."""
    folder = shutil.copytree(saved, "copy")
    assert command("stress", folder, "--set", "uncertainty.concentration.flume.Cl=[150, 350]").status == 0
    [row] = rows("copy/stress.csv")
    assert float(row["compliance"]) == pytest.approx(0.75, abs=0.03)
    assert row["first_limit"] == "max_inlet of Cl at tower in summer"


@pytest.mark.slow
def test_a_run_starts_from_a_steady_one_and_from_one_with_periods():
    steady = metaheur.run(shipped("cannery", periods=None))
    year = metaheur.run(shipped("cannery", search__generations=1), start_from=steady)
    assert year.provenance["operators"]["earlier"]["tries"] == 2  # with today's plant
    again = Run(shipped("cannery"), start_from=year).search.archive.front[0]
    assert again.outcome.objectives[0] == pytest.approx(year.designs[0].objectives["cost"])


def test_each_checkpoint_leads_to_the_unbroken_result(tmp_path, monkeypatch):
    plant, every = shipped("pond", search__generations=10), EveryCheckpoint(tmp_path)

    def resumed(data):
        (tmp_path / "checkpoint.npz").write_bytes(data)
        return Run(plant, checkpoint=Checkpoint(tmp_path, pytest.fail), resume=True)

    unbroken = Run(plant, checkpoint=every).result()
    written = every.written
    for data in written[0], written[1], written[len(written) // 2]:
        result = resumed(data).result()
        assert result.designs[0].design == unbroken.designs[0].design
        assert result.provenance["linear_programs"] == unbroken.provenance["linear_programs"]
    monkeypatch.setattr(checkpoint, "is_exact", lambda header: False)
    for data in written[-1], (SAMPLES / "checkpoint.npz").read_bytes():
        assert resumed(data).search.archive.front[0].outcome.objectives[0] == pytest.approx(376_558.31)
