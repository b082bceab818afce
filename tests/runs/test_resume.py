"""A run that is stopped in any way, and then resumed, ends as if nothing had happened."""

import errno
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import metaheur
from metaheur.output.document import read_document, to_document
from metaheur.runs import checkpoint
from metaheur.runs.checkpoint import Checkpoint
from metaheur.search.driver import Run
from metaheur.search.finisher import Finisher
from metaheur.search.loop import Search
from metaheur.storage import CHECKPOINT
from metaheur.study import StudyError, study_from_dict
from tests.checkpoints import EveryCheckpoint
from tests.runs.tiny import PRICE, findings, start, tiny, wait_until

STUDY = tiny(generations=48)  # over two rounds of exploring
SAMPLES = Path(__file__).parent / "samples"
STUCK = """
import time
from metaheur.cli import main
from metaheur.runs import checkpoint
from metaheur.search.finisher import Finisher
checkpoint.INTERVAL_S = checkpoint.IDLE = 0
finish, keep, rounds = Finisher.finish, checkpoint.Checkpoint.keep, []
def counting(self, run):
    keep(self, run)
    rounds[:] = run.history
def stuck(*arguments):  # like a compilation, it heeds no request to stop
    if len(rounds) == {after}:
        print("stuck", flush=True)
        time.sleep(3600)
    return finish(*arguments)
Finisher.finish, checkpoint.Checkpoint.keep = stuck, counting
main()
"""


class Unbroken(NamedTuple):
    result: metaheur.Result
    findings: dict
    checkpoints: list[bytes]  # before the first batch, and after each


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    every = EveryCheckpoint(tmp_path_factory.mktemp("unbroken"))
    result = Run(study_from_dict(STUDY), checkpoint=every).result()
    return Unbroken(result, findings(json.loads(json.dumps(to_document(result)))), every.written)


@pytest.fixture
def stopped(unbroken, write_study, command):
    """The folder `out` of a run of study.toml that was killed after its first batch."""
    write_study(STUDY)
    Path("out").mkdir()
    (path := Path("out", CHECKPOINT)).write_bytes(unbroken.checkpoints[1])
    return path


@pytest.fixture
def run(command):
    return lambda *flags: command("run", "study.toml", "--out", "out", *flags)


def saved():
    return findings(read_document(Path("out")))


def test_each_checkpoint_leads_to_the_unbroken_result(unbroken, stopped, run):
    assert len(unbroken.checkpoints) > 2 * len(unbroken.result.history)  # so some are from within a round
    for state in unbroken.checkpoints[-2:0:-3]:  # the first of these is from the filling of the front
        stopped.write_bytes(state)
        assert run("--resume").status == 0
        assert saved() == unbroken.findings
        assert not stopped.exists()
    before = Path("out/result.json").read_bytes()
    assert "finished already" in run("--resume").out
    status, _, err = run("--resume", "--seed", 1)
    assert status == 2 and "search.seed was 0 and is 1" in err
    assert Path("out/result.json").read_bytes() == before


@pytest.mark.slow
def test_a_second_process_is_kept_out_and_a_killed_one_is_resumed(unbroken, write_study, run):
    arguments = ["-c", STUCK.format(after=1), "run", write_study(STUDY), "--out", "out", "--workers", 1]
    with start(arguments, stdout=subprocess.PIPE) as first:
        try:
            assert "stuck\n" in first.stdout
            for flags in (), ("--resume",), ("--overwrite",):
                status, _, err = run(*flags)
                assert status == 2 and "in use by another metaheur process" in err
        finally:
            first.kill()
    Path("out", f".{CHECKPOINT}.0123abcd.part").write_text("a write that the kill cut short")
    assert run("--resume").status == 0
    assert saved() == unbroken.findings
    assert read_document(Path("out"))["provenance"]["resumed_at_round"] == 1
    assert sorted(os.listdir("out")) == ["front.csv", "resolved_study.toml", "result.json"]  # noqa: PTH208


@pytest.mark.slow
def test_the_command_leaves_though_a_thread_is_busy(write_study, command):
    arguments = ["-c", STUCK.format(after=0), "run", write_study(STUDY), "--out", "out", "--workers", 1]
    with start(arguments, stdout=subprocess.PIPE) as process:
        try:
            assert "stuck\n" in process.stdout
            process.terminate()
            wait_until(lambda: process.poll() is not None)
        finally:
            process.kill()
        assert process.returncode == 128 + signal.SIGTERM and "--resume" in process.stdout.read()
    assert read_document(Path("out"))["stopped_by"] == "interrupt"


@pytest.mark.parametrize("cause", ["SIGINT", "SIGTERM", "clock"])
def test_a_stop_saves_the_front_but_not_the_round_it_cut_short(unbroken, stopped, run, monkeypatch, cause):
    take_in, has_cut = Search.take_in, []

    def cut_short(*arguments):
        take_in(*arguments)
        if has_cut:
            return
        has_cut.append(True)
        if cause == "clock":
            patch.setattr(Run, "seconds", 1e6)
        else:
            os.kill(os.getpid(), getattr(signal, cause))

    with monkeypatch.context() as patch:
        patch.setattr(Search, "take_in", cut_short)
        status, out, _ = run("--resume", "--time-limit", 1e5)
    assert status == {"SIGINT": 130, "SIGTERM": 143, "clock": 0}[cause] and "--resume" in out
    assert saved()["stopped_by"] == ("time_limit" if cause == "clock" else "interrupt")
    assert saved()["designs"] and not metaheur.output.verify("out")
    assert stopped.read_bytes() == unbroken.checkpoints[1]


def test_the_clock_leaves_a_round_that_does_not_end(monkeypatch):
    ended = []
    monkeypatch.setattr(Finisher, "finish", lambda *_: wait_until(lambda: ended))
    try:
        assert metaheur.run(study_from_dict(STUDY), time_limit=0.3).stopped_by == "time_limit"
    finally:
        ended.append(True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "go on with --resume"),
        (("--resume", "--overwrite"), "give one of them"),
        (("--resume", "--set", f"{PRICE}=0.2"), f"{PRICE} was 0.1 and is 0.2"),
        (("--resume", "--set", "treatment.ro.cost="), "treatment.ro.cost was {"),
    ],
)
def test_a_checkpoint_is_neither_replaced_nor_misapplied(unbroken, stopped, run, flags, message):
    status, _, err = run(*flags)
    assert status == 2 and message in err
    assert stopped.read_bytes() == unbroken.checkpoints[1]


def test_a_damaged_checkpoint_is_refused(stopped, run, monkeypatch):
    whole = stopped.read_bytes()
    at = whole.index(b'"tally"')
    for damaged in b"", whole[:3], whole[: len(whole) // 2], whole[:-9], whole[:at] + b"'" + whole[at + 1 :]:
        stopped.write_bytes(damaged)
        status, _, err = run("--resume")
        assert status == 2 and "truncated or damaged" in err
    stopped.write_bytes(whole)
    monkeypatch.setattr(checkpoint, "FORMAT", 1)
    assert "has format 3, and this metaheur reads formats 1 to 1" in run("--resume").err


def test_a_full_disk_spoils_nothing(unbroken, stopped, run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, err = run("--resume")
    assert status == 2 and err.count("The search goes on") == 1
    assert "No space left on device). The checkpoint is kept" in err
    assert "No space left on device" in run("--overwrite").err  # at once, before any search
    assert [path.read_bytes() for path in Path("out").iterdir()] == [unbroken.checkpoints[1]]


def test_checkpoints_are_not_written_after_every_round(tmp_path, monkeypatch):
    writes, run = [], Run(study_from_dict(STUDY))
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 1e6)
    monkeypatch.setattr(checkpoint, "LONGEST_INTERVAL_S", 1e6)
    monkeypatch.setattr(checkpoint, "write_files", lambda *arguments: writes.append(arguments))
    keeper = Checkpoint(tmp_path, pytest.fail)
    for _ in range(5):
        keeper.keep(run)
    assert len(writes) == 1
    keeper.flush()
    keeper.flush()
    assert len(writes) == 2


def test_a_run_starts_from_earlier_designs_and_mends_those_that_no_longer_fit(unbroken, monkeypatch):
    monkeypatch.setattr(Search, "plan", lambda *_: [])  # so nothing else is found
    study, earlier = study_from_dict(STUDY), unbroken.result

    def least(result):
        return [min(audit.objectives[name] for audit in result.designs) for name in ("cost", "freshwater")]

    again = metaheur.run(study, start_from=earlier)
    assert least(again) == pytest.approx(least(earlier), rel=1e-6)
    # The washer now takes 8 m3/h of raw rinse water, where it took 10.
    mended = metaheur.run(study.with_overrides({"sinks.washer.max_inlet.Cl": 80}), start_from=earlier)
    assert least(mended)[0] == pytest.approx(92 * 0.15 * 8000 + 30, rel=1e-5)

    other = {"contaminants": ["A"], "freshwater": {"well": {}}, "sinks": {"boiler": {"flow": 1}}}
    with pytest.raises(StudyError, match="none of its pipes"):
        metaheur.run(study_from_dict(other), start_from=earlier)


def test_the_earlier_designs_outlive_a_stop_before_the_first_round(unbroken, write_study, run):
    write_study(STUDY)
    metaheur.save_result(unbroken.result, "earlier")
    assert run("--start-from", "earlier", "--time-limit", 1e-3).status in (0, 3)
    resumed = Run(study_from_dict(STUDY), checkpoint=Checkpoint(Path("out"), pytest.fail), resume=True)
    assert sum(map(len, resumed.search.waiting)) == len(unbroken.result.designs)
    shutil.rmtree("earlier")
    assert run("--start-from", "earlier", "--resume").status == 0


def test_the_jobs_that_a_time_limit_leaves_undone_are_done_after_resuming(unbroken, tmp_path, monkeypatch):
    def too_late(_, jobs):
        first.time_limit = 1e-9
        wait_until(first.finisher.hurry.is_set)
        return [None] * len(jobs)

    study, keeper = study_from_dict(tiny(generations=None)), Checkpoint(tmp_path, pytest.fail)
    first = Run(study, 1e6, start_from=unbroken.result, checkpoint=keeper)
    with monkeypatch.context() as patch:
        patch.setattr(Finisher, "finish", too_late)
        assert not first.result().settled
    resumed = Run(study, checkpoint=keeper, resume=True).result()
    assert resumed.provenance["operators"]["earlier"]["tries"] == len(unbroken.result.designs)


def test_a_search_with_no_budget_keeps_all_that_it_found_before_its_time_limit(tmp_path):
    study = study_from_dict(tiny(generations=None))

    def late(_):
        first.time_limit = 1e-9

    first = Run(study, 1e6, late, checkpoint=Checkpoint(tmp_path, pytest.fail))
    assert first.result().stopped_by == "time_limit"
    resumed = Run(study, checkpoint=Checkpoint(tmp_path, pytest.fail), resume=True)
    assert resumed.search.tally.jobs == first.search.tally.jobs > 0
    np.testing.assert_array_equal(resumed.search.archive.values, first.search.archive.values)


@pytest.mark.slow
def test_a_population_of_genomes_is_resumed_exactly_too(tmp_path):
    study = study_from_dict(tiny(generations=48, algorithm="nsga2"))
    first = Run(study, is_cancelled=lambda: bool(first.history), checkpoint=Checkpoint(tmp_path, pytest.fail))
    first.on_progress = lambda _: first.checkpoint.keep(first) if len(first.history) == 1 else None
    first.result()
    resumed = Run(study, checkpoint=Checkpoint(tmp_path, pytest.fail), resume=True)
    assert resumed.exploration.generations > 0
    assert findings(to_document(resumed.result())) == findings(to_document(metaheur.run(study)))


@pytest.mark.parametrize(("version", "rounds"), [(1, 2), (2, 1), (3, 1)])
def test_the_stored_sample_of_each_format_resumes_with_its_designs(run, version, rounds):
    shutil.copytree(SAMPLES / f"run_{version}", "out")
    shutil.copy(SAMPLES / "run_1.toml", "study.toml")
    with np.load(Path("out", CHECKPOINT), allow_pickle=False) as arrays:
        assert all(array.dtype != object for array in arrays.values())
        *_, designs, best, _ = json.loads(arrays["header"].tobytes())["history"][-1]
    restored = Run(
        metaheur.load_study("study.toml"), checkpoint=Checkpoint(Path("out"), pytest.fail), resume=True
    )
    assert len(restored.search.archive.front) == designs
    assert restored.search.archive.values.min(0) == pytest.approx(best)

    assert run("--resume").status == 0
    provenance = read_document(Path("out"))["provenance"]
    assert (provenance["resumed_at_round"], provenance["generations"]) == (rounds, 32)
    assert provenance.keys() >= {"versions", "device", "precision", "seed"}
    assert provenance["seconds"].keys() >= {"prepare", "explore", "finish", "checkpoint", "total"}
    assert not metaheur.output.verify("out")
