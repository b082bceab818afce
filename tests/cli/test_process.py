"""What only a fresh process can show."""

import os
import subprocess
import sys

import pytest

COMPILE = """
import jax
from metaheur.runs.compilation_cache import use_compilation_cache
jax.jit(abs)(1.0)  # reading a study may compile before the cache is on
use_compilation_cache()
print(jax.jit(lambda x: x + 1)(1.0))
"""


def python(*arguments, **variables):
    inherited = {key: value for key, value in os.environ.items() if "_CACHE" not in key}
    return subprocess.run(
        [sys.executable, *arguments], env=inherited | variables, capture_output=True, text=True, check=True
    )


def test_help_imports_nothing_slow():
    done = python("-X", "importtime", "-m", "metaheur", "--help")
    assert all(f"\n  {name} " in done.stdout for name in ("run", "check", "verify", "report"))
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "numpy", "pymoo", "pydantic", "matplotlib", "plotly", "rich", "pint"}


@pytest.mark.parametrize("case", ["default", "own setting", "unwritable"])
def test_the_compilation_cache(tmp_path, case):
    home, own = tmp_path / "home", tmp_path / "own"
    variables = {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    if case == "own setting":
        variables["JAX_COMPILATION_CACHE_DIR"] = str(own)
    elif case == "unwritable":
        home.write_text("a file")
    done = python("-c", COMPILE, **variables)
    assert (done.stdout, done.stderr) == ("2.0\n", "")
    used = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("jit_*")}
    assert used == {"default": {"home"}, "own setting": {"own"}, "unwritable": set()}[case]


CHECK = """
import jax
import numpy as np
from membranes import Site
from membranes.fixed_removal import FixedRemoval
from membranes.water.species import lookup
from metaheur.runs.compilation_cache import use_compilation_cache
from networks.checker.units import UnitModel
from networks.plant import Treatment

class Own(FixedRemoval):
    pass

use_compilation_cache()
events = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, fun_name="", **__: events.append(fun_name))
for kind, removal in (FixedRemoval, {removal}), (Own, 0.25):
    unit = kind(site=Site(species=(lookup("Cl"),)), removal=np.array([removal])).resolve()
    events.clear()
    duty = UnitModel(Treatment("filter", unit, np.ones(1))).run({{}}, 1.0, np.ones(1))
    print(duty.load[0, 0], any(name.startswith("_run") for name in events))
"""


def test_a_later_process_traces_only_a_users_own_unit_and_what_is_damaged(tmp_path):
    def passed(removal):
        done = python("-c", CHECK.format(removal=removal), JAX_COMPILATION_CACHE_DIR=str(tmp_path))
        assert done.stderr == ""
        return done.stdout.split()

    assert passed(0.5) == ["0.5", "True", "0.75", "True"]
    (stored,) = tmp_path.glob("metaheur-*")
    stored.write_bytes(stored.read_bytes()[:-20])
    assert passed(0.5) == ["0.5", "True", "0.75", "True"]
    assert passed(0.875) == ["0.125", "False", "0.75", "True"]


RUN = """
import sys
from metaheur.runs import folder_run
from metaheur.cli import main
from tests.output.plants import front

class Found:
    def __init__(self, *_, **__):
        self.result = front

folder_run.Run = Found
try:
    main()
finally:
    print("matplotlib" in sys.modules)
"""


def test_a_run_leaves_matplotlib_to_another_process(write_study, tmp_path):
    out, cache = tmp_path / "out", str(tmp_path / "cache")
    done = python("-c", RUN, "run", write_study(), "--out", out, JAX_COMPILATION_CACHE_DIR=cache)
    assert done.stdout.split()[-1] == "False" and done.stderr == ""
    assert (out / "front.png").read_bytes().startswith(b"\x89PNG")
