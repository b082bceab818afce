"""The time, memory and gap of `metaheur run` on a front of cost and freshwater, over several seeds.

    python benchmarks/front.py [STUDY] [--seeds 0 1 2 3 4] [--time-limit SECONDS] [--warm]
    python benchmarks/front.py --checkout DIR                       beside another checkout, in turns
    python benchmarks/front.py --one-core --warm --set search.generations=120     beside itself on one core

Each run is the real command, from start to exit. Its compilation cache is empty, or with `--warm` filled by a
run before. The default study is the pulp mill, as each checkout has it. `gaps.py` defines the gap, and with
`--keep` better designs join the best known. The share outside jobs is that of the workers' time, once they
have compiled, that went to planning or to waiting. Memory is the most that all the run's processes hold at
once. `--one-core` needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
import psutil
from gaps import gap, keep, mean_gap, pooled, values

import metaheur

ROOT = Path(__file__).resolve().parents[1]
MILL = Path("configs", "pulp_mill.toml")


class Contender(NamedTuple):
    name: str
    checkout: Path
    one_core: bool = False


class Measured(NamedTuple):
    designs: list[dict]
    seconds: float
    jobs_per_s: float
    outside_share: float
    peak_gb: float


def peak_bytes(process):
    """Waits for the process to end."""
    peak = 0
    while True:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
            return peak


def measure(contender, study, options, cache, out=None):
    """The run's files are kept only if there is a folder `out` for them."""
    pinning = ["taskset", "--cpu-list", "0"] if contender.one_core else []
    with tempfile.TemporaryDirectory() as scratch:
        out = out or Path(scratch, "out")
        start = time.perf_counter()
        process = psutil.Popen(
            [*pinning, sys.executable, "-m", "metaheur", "run", study, "--out", out, *options],
            cwd=contender.checkout,
            env=os.environ
            | {"PYTHONPATH": str(contender.checkout), "JAX_COMPILATION_CACHE_DIR": cache or scratch},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        peak = peak_bytes(process)
        seconds = time.perf_counter() - start
        result = metaheur.load_result(out)
    provenance = result.provenance
    spent = provenance["seconds"]
    searching = (spent["total"] - spent.get("compile", 0.0)) * provenance.get("workers", np.nan)
    outside = 1 - spent.get("finish", np.nan) / searching
    return Measured(
        list(map(brief, result.designs)), seconds, provenance["finished"] / seconds, outside, peak / 1e9
    )


def brief(audit):
    """In m3/h, whatever the study's units."""
    return {
        "cost": audit.objectives["cost"],
        "freshwater": audit.objectives["freshwater"],
        "flows": [[*pipe, flow] for pipe, flow in audit.design.flows.items()],
        "settings": audit.design.settings,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=lambda path: Path(path).resolve(), default=MILL)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--time-limit", metavar="SECONDS")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("--warm", action="store_true")
    parser.add_argument("--checkout", type=Path, metavar="DIR")
    parser.add_argument("--one-core", action="store_true")
    arguments = parser.parse_args()

    contenders = [Contender("This checkout", ROOT)]
    if arguments.one_core:
        contenders.append(Contender("On one core", ROOT, one_core=True))
    if arguments.checkout:
        contenders.append(Contender("The other", arguments.checkout.resolve()))
    options = [part for change in arguments.set for part in ("--set", change)]
    limit = ["--time-limit", arguments.time_limit] if arguments.time_limit else []

    runs = {contender: [] for contender in contenders}
    with tempfile.TemporaryDirectory() as kept:
        cache = kept if arguments.warm else ""
        for contender in contenders if arguments.warm else ():
            measure(
                contender,
                arguments.study,
                [*options, "--set", "search.generations=1", "--set", "search.designs=2"],
                cache,
            )
        for seed in arguments.seeds:
            for contender in contenders:
                runs[contender].append(
                    measure(contender, arguments.study, [*options, *limit, "--seed", str(seed)], cache)
                )

    our_pool = pooled(ROOT / arguments.study, [values(run.designs) for run in runs[contenders[0]]])
    if arguments.keep:
        keep(arguments.study, [design for run in runs[contenders[0]] for design in run.designs])
    print("| Run | Seconds | Designs | Gap by seed, % | Mean gap, % | Jobs a second | Outside jobs, % | GB |")
    print("|---" * 8 + "|")
    for contender, own in runs.items():
        designs, seconds, rates, outside, peaks = zip(*own, strict=True)
        fronts = list(map(values, designs))
        # Another checkout may have other models. Its designs are not known to pass ours.
        pool = moocore.filter_dominated(np.vstack([our_pool, *fronts]))
        cells = [
            contender.name,
            f"{np.mean(seconds):.1f} ({min(seconds):.1f} to {max(seconds):.1f})",
            f"{min(map(len, fronts))} to {max(map(len, fronts))}",
            ", ".join(f"{100 * gap(front, pool):.2f}" for front in fronts),
            f"{100 * np.mean([mean_gap(front, pool) for front in fronts]):.2f}",
            f"{np.mean(rates):.2f}",
            f"{100 * np.mean(outside):.1f}",
            f"{max(peaks):.2f}",
        ]
        print("|", " | ".join(cells), "|")
    if arguments.one_core:
        pairs = zip(runs[contenders[0]], runs[contenders[1]], strict=True)
        is_same = all(ours.designs == theirs.designs for ours, theirs in pairs)
        print(f"\nThe fronts on one core {'are the same' if is_same else 'differ'}.")


if __name__ == "__main__":
    main()
