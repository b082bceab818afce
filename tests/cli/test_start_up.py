"""A signal or the time limit ends the command while it reads or prepares."""

import os
import signal
import threading
from pathlib import Path

import pytest

from metaheur.cli import _start_up

STEPS = {"reading the study": "metaheur.study.load_study", "preparing": "metaheur.runs.folder_run.Run"}


@pytest.fixture
def stuck(monkeypatch):
    """Makes a step heed nothing, as a solver does, until the test has ended. It may send a signal first."""
    begun, ended = threading.Event(), threading.Event()

    def stick(step, number=None):
        def never_ends(*_, **__):
            begun.set()
            if number:
                os.kill(os.getpid(), number)
            ended.wait(60)
            raise AssertionError("the command waited")

        monkeypatch.setattr(STEPS[step], never_ends)
        return begun

    yield stick
    ended.set()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("step", STEPS)
def test_a_signal_leaves_the_step_and_keeps_earlier_results(command, write_study, stuck, step, number):
    Path("out").mkdir()
    Path("out/result.json").write_text("earlier")
    stuck(step, number)
    status, _, err = command("run", write_study(), "--out", "out", "--overwrite")
    assert status == 128 + number and f"stopped while {step}" in err
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {"result.json": "earlier"}


@pytest.mark.parametrize("step", STEPS)
def test_the_time_limit_gives_up_a_long_step(command, write_study, stuck, monkeypatch, step):
    begun = stuck(step)
    monkeypatch.setattr(_start_up.Launch, "elapsed", property(lambda _: 100.0 * begun.is_set()))
    monkeypatch.setattr(_start_up.Launch, "busy", 100.0)
    status, _, err = command("run", write_study(), "--out", "out", "--time-limit", 60)
    assert status == 3 and f"the time limit passed while {step}" in err
    assert not Path("out").exists()


def test_an_ordinary_start_up_outlasts_a_short_limit(monkeypatch):
    polled = threading.Semaphore(0)

    def no_signal():
        polled.release()
        return False

    def step():
        return all(polled.acquire(timeout=10) for _ in range(2))

    monkeypatch.setattr(_start_up.Launch, "elapsed", 100.0)
    monkeypatch.setattr(_start_up.Launch, "busy", _start_up.USUAL_S / 2)
    assert _start_up.unless_stopped(step, "reading", _start_up.Launch(0, 0, False), no_signal, time_limit=1)
