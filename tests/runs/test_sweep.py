"""Sweeps from the command line: in this process, resumed, and on a cluster on loopback."""

import csv
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import metaheur
from metaheur.output.document import read_document
from metaheur.runs import folder_run
from metaheur.runs.sweep import figures
from metaheur.runs.sweep.driver import run_sweep
from metaheur.runs.sweep.plan import SweepPoint
from metaheur.runs.sweep.table import PointSummary, table
from metaheur.runs.versions import versions
from metaheur.search.driver import Run
from metaheur.study import study_from_dict
from tests.compilations import compilations
from tests.held_files import hold
from tests.runs.tiny import PRICE, findings, tiny

STUDY = tiny({"grid": {PRICE: [0.1, -1, 0.3]}, "seeds": [0, 1]})
SAMPLES = Path(__file__).parent / "samples"


def rows(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def statuses(folder):
    return list({row["point"]: row["status"] for row in rows(folder)}.values())


def results(folder):
    return {path.name: findings(read_document(path)) for path in Path(folder, "points").iterdir()}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The folder of an unbroken sweep, and how many programs were compiled by the end of each point."""
    folder, counts = tmp_path_factory.mktemp("local"), []
    with compilations() as names:
        run_sweep(study_from_dict(STUDY), folder, on_point=lambda *_: counts.append(len(names)))
    return folder, counts


@pytest.fixture
def sweep(command, write_study, monkeypatch):
    write_study(STUDY)
    monkeypatch.setattr(figures, "figures", lambda standings: {})
    return lambda *flags: command("sweep", "study.toml", "--out", "out", *flags)


def test_the_table_has_a_status_and_a_reason_for_every_point(local):
    folder, _ = local
    assert statuses(folder) == ["feasible"] * 2 + ["invalid"] * 2 + ["feasible"] * 2
    assert all(row["reason"] for row in rows(folder))
    assert all("must be at least 0" in row["reason"] for row in rows(folder) if row["case"] == "2")
    for row in (row for row in rows(folder) if row["design"] == "1"):
        # The cheapest design buys 90 m3/h, discharges as much, and has three pipes.
        assert float(row["cost"]) == pytest.approx(90 * (float(row[PRICE]) + 0.05) * 8000 + 30, rel=1e-5)
    assert not metaheur.output.verify(folder / "points" / "0006")
    assert metaheur.load_result(folder / "points" / "0006").study.search.seed == 1
    assert PRICE in (folder / "fronts.svg").read_text()
    assert "Hypervolume" in (folder / "spread.svg").read_text()


def test_a_price_sweep_compiles_only_for_its_first_point(local):
    _, counts = local
    assert len(counts) == 6 and counts[-1] == counts[0]


def test_new_limits_and_feeds_compile_nothing(local):
    changes = {"sinks.washer.max_inlet.Cl": 70, "sources.rinse": {"flow": 130, "concentration": {"Cl": 900}}}
    with compilations() as names:
        assert metaheur.run(study_from_dict(tiny()).with_overrides(changes)).designs
    assert not names


def test_a_misspelt_key_is_refused_before_any_work(sweep):
    status, _, err = sweep("--set", "sweep.grid={ freshwater.river.prise = [1, 2] }")
    assert status == 2 and 'did you mean "price"' in err
    assert not Path("out").exists()


def test_a_sweep_outlives_a_crash_and_a_signal_and_resumes_to_the_same_table(local, sweep, monkeypatch):
    searched = []

    def troubled(study, **options):
        searched.append(study)
        if len(searched) == 2:
            raise MemoryError("out of memory")
        if len(searched) == 3:
            options["on_progress"] = lambda _: signal.raise_signal(signal.SIGTERM)
        return Run(study, **options)

    monkeypatch.setattr(folder_run, "Run", troubled)
    assert sweep().status == 143
    assert statuses("out") == ["feasible", "failed", "invalid", "invalid", "interrupted", "pending"]
    assert "MemoryError: out of memory" in Path("out/sweep.csv").read_text()

    assert "go on with --resume" in sweep().err
    assert "sweep.seeds was [0, 1] and is [0]" in sweep("--resume", "--set", "sweep.seeds=[0]").err
    assert sweep("--resume").status == 0
    assert len(searched) == 6  # the first point was not searched again
    assert results("out") == results(local[0])
    assert [row for row in rows("out") if row["design"]] == [row for row in rows(local[0]) if row["design"]]


def test_overwrite_leaves_nothing_of_the_older_sweep_but_the_users_files(local, sweep):
    shutil.copytree(local[0], "out")
    Path("out/points/0005/notes.txt").write_text("mine")
    Path("out/sweep.json").write_text('{"format": 1, "stu')
    assert "truncated or damaged" in sweep("--resume").err
    limit = ("--set", "discharge.sewer.max_inlet.Cl=1", "--set", "sweep={ seeds = [3] }")
    assert sweep("--overwrite", *limit).status == 3
    (row,) = rows("out")
    assert row["status"] == "infeasible" and "No feasible design" in row["reason"]
    left = {str(path.relative_to("out")) for path in Path("out").rglob("*.*") if "0001" not in path.parts}
    assert left == {"sweep.json", "sweep.csv", "points.csv", str(Path("points/0005/notes.txt"))}


def test_the_stored_sample_of_format_1_resumes(command, monkeypatch):
    shutil.copytree(SAMPLES / "sweep_1", "out")
    monkeypatch.setattr(figures, "figures", lambda standings: {})
    status, out, _ = command("sweep", SAMPLES / "sweep_1.toml", "--out", "out", "--resume")
    assert status == 0 and "Point 1 of" not in out
    assert statuses("out") == ["feasible", "invalid"]


def standing(number, value, cost, freshwater):
    labels = {"objectives": ["cost", "freshwater"], "units": {"currency": "$", "flow": "m3/h"}}
    front = {"cost": np.array(cost, float), "freshwater": np.array(freshwater, float)}
    front["payback_years"] = np.full(len(cost), np.nan)
    point = SweepPoint(number, number, {"name": value}, 0)
    return PointSummary(point, "feasible", "", front, labels, treatment=("none",) * len(cost))


def test_users_text_stays_text():
    hostile = [standing(1, "=A1+1", [1], [1]), standing(2, "$\\frac{$<b>\x1b", [2], [2])]
    cells = [row["name"] for row in csv.DictReader(table(hostile).decode().splitlines())]
    assert cells == ["'=A1+1", "$\\frac{$<b>\\x1b"]
    assert b"&lt;b&gt;" in figures.figures(hostile)["fronts.svg"]


def test_many_cases_get_a_colour_bar_of_the_swept_value():
    drawn = figures.figures([standing(n, 0.25 * n, [n, n + 1], [2, 1]) for n in range(1, 11)])
    assert {name.split(".")[0] for name in drawn} == {"fronts", "proposals"}  # one seed has no spread
    assert b">name<" in drawn["fronts.svg"] and b"legend" not in drawn["fronts.svg"]


def test_the_spread_sets_each_seed_against_all_together():
    ends, full = standing(1, "", [0, 2], [2, 0]), standing(1, "", [0, 1, 2], [2, 1, 0])
    # In a box of 1.1 by 1.1, the ends cover 0.21 and the middle design adds 0.25.
    assert figures.hypervolumes([ends, full]) == pytest.approx([100 * 0.21 / 0.46, 100])


def test_without_dask_the_message_names_the_extra(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = sweep("--scheduler", "tcp://127.0.0.1:0")
    assert status == 2 and ".[dask]" in err and not Path("out").exists()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, sweep, dask, monkeypatch):
    workers = {name: dask.worker(name) for name in ("first", "second")}
    dask.client.wait_for_workers(2, timeout=300)
    killed = []

    def kill_a_busy_worker(*_):
        if not killed:
            busy = next(worker for worker, tasks in dask.client.processing().items() if tasks)
            killed.append(workers[dask.client.scheduler_info()["workers"][busy]["name"]])
            killed[0].kill()

    monkeypatch.setattr("metaheur.cli.sweep._show_point", kill_a_busy_worker)
    assert sweep("--scheduler", dask.address).status == 0, rows("out")
    assert killed[0].wait() == -signal.SIGKILL
    assert results("out") == results(local[0])
    assert (
        Path("out/sweep.csv").read_text().replace("study.toml ", "") == (local[0] / "sweep.csv").read_text()
    )


@pytest.mark.slow
def test_other_versions_and_a_lost_scheduler_fail_the_sweep_which_then_resumes(
    local, sweep, dask, monkeypatch
):
    dask.worker("only")
    dask.client.wait_for_workers(1, timeout=300)
    with monkeypatch.context() as patch:
        patch.setitem(versions(), "jax", "0.0.1")
        status, _, err = sweep("--scheduler", dask.address)
        assert status == 2 and "in place of 0.0.1" in err and not Path("out").exists()
        patch.setattr("metaheur.runs.cluster._check_workers", lambda client: None)  # as if it joined later
        status, _, err = sweep("--scheduler", dask.address)
        assert status == 2 and "in place of 0.0.1" in err and set(statuses("out")) == {"pending"}
    dask.client.close()
    with monkeypatch.context() as patch:
        patch.setattr("metaheur.cli.sweep._show_point", lambda *_: dask.scheduler.kill())
        status, _, err = sweep("--scheduler", dask.address, "--resume")
    assert status == 2 and "scheduler was lost" in err and "--resume" in err
    assert "pending" in statuses("out") and "failed" not in statuses("out")
    assert sweep("--resume").status == 0
    assert results("out") == results(local[0])


def test_a_table_that_is_held_open_keeps_the_older_sweep_whole(local, sweep, monkeypatch):
    shutil.copytree(local[0], "out")
    before = sorted(Path("out").rglob("*"))
    hold("sweep.csv", monkeypatch)
    status, _, err = sweep("--overwrite")
    assert status == 2 and "close it" in err and sorted(Path("out").rglob("*")) == before
