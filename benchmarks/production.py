"""The production cases against their best known values, by the whole command, cold.

    python benchmarks/production.py [CASE ...] [--seeds 0 1 2 3 4] [--time-limit 60] [--highs] [--first-hit]

`--highs` also gives HiGHS alone the same time, on the whole grid. Where durations grow with size, that grid
has half-hour steps, and a linear program then finishes its answer. The exit status is 1 if a case falls short
by 0.1 %, or beats a proven value. `--first-hit` ends each search with its first checked design that is near
enough, and writes no files.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE, PRINTED = 1e-3, 1e-5  # the second is the rounding of the references


FIRST_HIT = """
import os, sys, metaheur
study = metaheur.load_study(sys.argv[1], {"search.seed": int(sys.argv[2])})
name, best = study.search.objectives[0], float(sys.argv[4])
def end(value):
    print(name, value, flush=True)
    os._exit(0)
def look(progress):
    sign = -1 if name == "profit" else 1
    if progress.best and sign * (progress.best[0] / best - 1) <= float(sys.argv[5]):
        end(progress.best[0])
designs = metaheur.run(study, time_limit=float(sys.argv[3]) - 3, on_progress=look).designs
end(designs[0].objectives[name] if designs else "nan")
"""


def first_hit(study, seed, time_limit, best):
    began, arguments = time.perf_counter(), map(str, (study, seed, time_limit, best, TOLERANCE))
    printed = subprocess.check_output([sys.executable, "-c", FIRST_HIT, *arguments], cwd=ROOT, text=True)
    name, value = printed.split()
    return name, float(value), time.perf_counter() - began


def whole_command(study, seed, time_limit):
    """The objective's name and value, and the seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--out", f"{scratch}/out", "--seed", str(seed), "--time-limit", str(time_limit)]
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "metaheur", "run", study, *options],
            env=os.environ | {"PYTHONPATH": str(ROOT), "JAX_COMPILATION_CACHE_DIR": scratch},
            stdout=subprocess.DEVNULL,
        )
        seconds = time.perf_counter() - began
        result = json.loads(Path(scratch, "out", "result.json").read_text("utf-8"))
    name = result["objectives"][0]
    return name, next((design["objectives"][name] for design in result["designs"]), float("nan")), seconds


def highs_alone(path, seconds):
    import metaheur
    from metaheur.production import frames
    from metaheur.production.plan import ScheduleGoal
    from metaheur.production.program import ScheduleProgram
    from metaheur.production.scheduler import Scheduler

    factory, end = metaheur.load_study(path).factory, time.perf_counter() + seconds
    program = ScheduleProgram(
        factory, frames.grid(factory, frames.exact_step(factory) or 0.5), ScheduleGoal(), {}
    )
    plan, _ = program.solve(must_stop=lambda: time.perf_counter() > end)
    return -Scheduler(factory, ScheduleGoal(), None, bool).finished(plan).value * factory.horizons_per_year


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS")
    parser.add_argument("--highs", action="store_true")
    parser.add_argument("--first-hit", action="store_true")
    arguments = parser.parse_args()

    references = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["cases"]
    print("| Case | Best known | Short by seed, % | Most seconds | HiGHS alone, % |\n" + "|---" * 5 + "|")
    has_failed = False
    for case in arguments.cases or references:
        study, best = ROOT / "configs" / "production" / f"{case}.toml", references[case]["value"]
        search = partial(first_hit, best=best) if arguments.first_hit else whole_command
        runs = [search(study, seed, arguments.time_limit) for seed in arguments.seeds]
        shorts = [(value - best) / best * (-1 if name == "profit" else 1) for name, value, _ in runs]
        slowest = max(seconds for *_, seconds in runs)
        peer = f"{100 * (1 - highs_alone(study, slowest) / best):.3f}" if arguments.highs else ""
        by_seed = ", ".join(f"{100 * short:.3f}" for short in shorts)
        print(f"| {case} | {best:,} | {by_seed} | {slowest:.1f} | {peer} |", flush=True)
        least = -PRINTED if references[case]["status"] == "proven" else -float("inf")
        has_failed |= not all(least <= short <= TOLERANCE for short in shorts)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
