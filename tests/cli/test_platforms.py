"""How the commands start JAX, in fresh processes, with a plugin that stands in for CUDA's."""

import os
import subprocess
import sys

import pytest
import tomli_w

from tests.output.plants import laundry

PLUGIN = """
import os
from jax.extend.backend import register_backend_factory

def start():
    raise RuntimeError("driver too old; preallocate=" + os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE", ""))

def initialize():
    if os.environ["STAND_IN"] == "does not load":
        raise RuntimeError("cuDNN is too old")
    register_backend_factory("standin", start, priority=500, fail_quietly=False)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "standin.py").write_text(PLUGIN)
    (tmp_path / "study.toml").write_text(tomli_w.dumps(laundry()), "utf-8")
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "XLA_P"))}
    inherited["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    inherited["JAX_ENABLE_COMPILATION_CACHE"] = "false"

    def call(*options, **variables):
        arguments = "run", tmp_path / "study.toml", "--out", tmp_path / "out", *options
        done = subprocess.run(
            [sys.executable, "-m", "metaheur", *arguments],
            env=inherited | {"STAND_IN": "does not start"} | variables,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr
        return done

    return call


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({}, "driver too old; preallocate=false"),
        ({"STAND_IN": "does not load"}, "JAX finds no GPU here (cuDNN is too old"),
    ],
)
def test_a_gpu_that_fails_gives_its_cause(run, variables, cause):
    done = run("--device", "gpu", **variables)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_platform_that_is_asked_for_and_absent_is_refused(run):
    done = run(JAX_PLATFORMS="cuda", CUDA_VISIBLE_DEVICES="")
    assert done.returncode == 2
    assert "'cuda'" in done.stderr


def test_the_default_search_never_starts_the_gpu(run):
    done = run("--time-limit", "0.1")
    assert done.returncode in (0, 3)
    assert "Using the CPU, as the default search takes a GPU only when asked." in done.stdout


ONLY_PLATFORM = """
import os, jax
from jax._src import xla_bridge
from networks.xla import devices
xla_bridge.register_backend_factory("standin", xla_bridge.make_cpu_client, priority=500)
print(devices.cpu().platform, jax.config.jax_platforms, "XLA_PYTHON_CLIENT_PREALLOCATE" in os.environ)
"""


def test_the_cpu_starts_beside_the_one_platform_asked_for_and_no_setting_is_left_changed():
    variables = {key: value for key, value in os.environ.items() if not key.startswith("XLA_P")}
    variables["JAX_PLATFORMS"] = "standin"
    done = subprocess.run(
        [sys.executable, "-c", ONLY_PLATFORM], env=variables, capture_output=True, text=True
    )
    assert done.stdout.split() == ["cpu", "standin", "False"], done.stderr
