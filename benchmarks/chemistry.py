"""What alkalinity, and with it a pH in every stream, adds to the whole command on a fixed budget.

    python benchmarks/chemistry.py [STUDY] [--generations 40] [--seeds 0 1]

The study lists calcium and no HCO3. It is run cold, in turns as it is and with bicarbonate in each water.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from copy import deepcopy
from pathlib import Path

import tomli_w

ROOT = Path(__file__).resolve().parents[1]
PER_CALCIUM = 1.5  # g of HCO3, so that half of the calcium is carbonate hardness


def with_alkalinity(study):
    study = deepcopy(study)
    study["contaminants"].append("HCO3")
    for water in (*study["freshwater"].values(), *study["sources"].values()):
        water["concentration"]["HCO3"] = PER_CALCIUM * water["concentration"].get("Ca", 0.0)
    return study


def whole_command(study, generations, seed):
    """Its seconds, and the finisher's jobs."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "study.toml")).write_text(tomli_w.dumps(study), "utf-8")
        options = [
            "--out",
            f"{scratch}/out",
            "--seed",
            str(seed),
            "--set",
            f"search.generations={generations}",
        ]
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "metaheur", "run", path, *options, "--set", "search.designs=4"],
            env=os.environ | {"PYTHONPATH": str(ROOT), "JAX_COMPILATION_CACHE_DIR": scratch},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        seconds = time.perf_counter() - began
        return seconds, json.loads(Path(scratch, "out", "result.json").read_text("utf-8"))["provenance"][
            "finished"
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=ROOT / "configs" / "site_30.toml")
    parser.add_argument("--generations", type=int, default=40)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    arguments = parser.parse_args()
    plain = tomllib.loads(arguments.study.read_text("utf-8"))
    for seed in arguments.seeds:
        (before, jobs), (after, more_jobs) = (
            whole_command(study, arguments.generations, seed) for study in (plain, with_alkalinity(plain))
        )
        print(f"Seed {seed}: {before:.1f} s, {jobs} jobs. With alkalinity: {after:.1f} s, {more_jobs} jobs.")


if __name__ == "__main__":
    main()
