"""What belongs on the CPU stays there, whatever JAX's default is. A second host device plays the GPU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import jax, metaheur
from networks.xla.programs import Program
places, compile = {}, Program._compile
def noting(program, args, kwargs, devices, suffix):
    places[program.function.__name__] = devices[0].id
    return compile(program, args, kwargs, devices, suffix)
Program._compile = noting
jax.config.update("jax_default_device", jax.devices()[1])
for study in "cooling_tower", "production/s1":
    metaheur.run(metaheur.load_study(f"configs/{study}.toml", {"search.generations": 1, "search.designs": 1}))
assert places.keys() >= {"_analyse", "_after_air", "_anneal", "decode", "linearise_population"}, places
assert set(places.values()) == {0}, places
"""


@pytest.mark.slow
def test_the_checker_the_finisher_and_the_scheduler_run_on_the_cpu():
    flags = os.environ["XLA_FLAGS"] + " --xla_force_host_platform_device_count=2"
    command, root = [sys.executable, "-c", SCRIPT], Path(__file__).parents[2]
    assert subprocess.run(command, cwd=root, env=os.environ | {"XLA_FLAGS": flags}).returncode == 0
