"""Where a library does other than the code might assume."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import filelock
import numpy as np
import pytest

from metaheur.storage import locked
from metaheur.version import version
from networks.linear import MixedIntegerProgram

ROOT = Path(__file__).parents[1]
FORKING = """
import multiprocessing, metaheur
from networks.xla import devices
devices.start()
def search():
    try:
        metaheur.run(metaheur.load_study("configs/benchmarks/wang1994.toml"))
    except metaheur.StudyError as error:
        return str(error)
print(multiprocessing.get_context("fork").Pool(1).apply(search))
"""
KERNEL = """
from metaheur.search.kernels import kernel
@kernel
def twice(x: float) -> float:
    return 2 * x
print(twice(2.0), sum(twice.compile().stats.cache_hits.values()))
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True, timeout=120)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_search_in_a_forked_process_says_to_spawn():
    assert 'get_context("spawn")' in python("-c", FORKING)


@pytest.mark.slow
def test_a_damaged_cache_of_kernels_mends_itself(tmp_path):
    (tmp_path / "twice.py").write_text(KERNEL)

    def run():
        return python(tmp_path / "twice.py", NUMBA_CACHE_DIR=str(tmp_path), PYTHONPATH=str(ROOT)).split()

    run()
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert (run(), run()) == (["4.0", "0"], ["4.0", "1"])


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "no locks"), NotImplementedError()])
def test_a_disk_with_no_locks_is_used_with_a_warning(tmp_path, monkeypatch, caplog, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", fail)
    with locked(tmp_path):
        assert "no locks" in caplog.text


def test_a_package_that_is_not_installed_has_an_unknown_version():
    assert version("no-such-package") == "unknown"


def test_highs_is_given_the_time_that_is_left():
    rng, linear = np.random.default_rng(0), MixedIntegerProgram()
    switches = [linear.switch() for _ in range(30)]
    for _ in range(5):
        linear.require(list(zip(switches, rng.uniform(1, 9, 30), strict=True)), high=60)
    objective = list(zip(switches, -rng.uniform(1, 9, 30), strict=True))
    assert linear.solve(objective, seconds=0.0).bound < linear.solve(objective).objective - 1


def test_a_tiny_least_flow_is_no_error(tmp_path):
    printed = python(
        "-m", "metaheur", "check", "configs/benchmarks/wang1994.toml", "--set", "links.min_flow=1e-9"
    )
    assert "With no reuse: 112.5" in printed
