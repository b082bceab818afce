"""Times the whole command on one plant: on one core, on all, and with a GPU."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from metaheur.output.document import read_document
from metaheur.search.space import Space
from metaheur.study import load_study
from networks.plant import Vector

LEVELS = 40  # of freshwater, at which fronts are compared


class Hardware(NamedTuple):
    cores: int
    device: str  # as `--device` takes it


class Timed(NamedTuple):
    jobs_per_s: float
    evaluations_per_s: float  # networks, by the chains' moves and the descents' steps
    front: Vector  # (design, 2) cost and freshwater


def machines(cores: int, has_gpu: bool) -> list[Hardware]:
    found = [Hardware(count, "cpu") for count in sorted({1, cores})]
    if has_gpu:
        found.append(Hardware(cores, "gpu"))
    return found


def compile_for(study: Path) -> None:
    """Into the compilation cache, so that the first run does not pay for all."""
    loaded = load_study(study)
    space = Space(loaded.plant, loaded.search)
    space.finisher(space.params).compile()


def timed(study: Path, machine: Hardware, seconds: float) -> Timed:
    with TemporaryDirectory() as folder:
        out = Path(folder, "run")
        options = {"out": out, "time-limit": seconds, "workers": machine.cores, "device": machine.device}
        command = [sys.executable, "-m", "metaheur", "run", str(study)]
        command += [f"--{name}={value}" for name, value in options.items()]
        ended = subprocess.run(command, capture_output=True, text=True, check=False)
        if ended.returncode:
            raise ChildProcessError(f"the search failed: {ended.stderr.strip()}")
        document = read_document(out)
    provenance, objectives = document["provenance"], [each["objectives"] for each in document["designs"]]
    spent = provenance["seconds"]["total"]
    front = np.array([(each["cost"], each["freshwater"]) for each in objectives])
    return Timed(provenance["finished"] / spent, provenance["evaluations"] / spent, front)


def least_cost(front: Vector, freshwater: Vector) -> Vector:
    """With no more than each of these amounts of freshwater; inf where the front has no such design."""
    is_dry_enough = front[:, 1] <= freshwater[:, None] * (1 + 1e-9)
    return np.where(is_dry_enough, front[:, 0], np.inf).min(1, initial=np.inf)


def savings(fronts: Sequence[Vector]) -> Vector:
    """(front,) the mean share by which each is cheaper than the first, over the freshwater that all reach."""
    levels = np.linspace(max(front[:, 1].min() for front in fronts), np.vstack(fronts)[:, 1].max(), LEVELS)
    costs = np.array([least_cost(front, levels) for front in fronts])
    return 1 - (costs / costs[0]).mean(1)
