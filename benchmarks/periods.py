"""The time, memory and accuracy of `metaheur run` on plants with periods.

    python benchmarks/periods.py [optima] [mill] [site] [weeks] [limit] [--seeds 0 1 2 3 4]

Each run is the real command, from start to exit, with an empty compilation cache.

optima  The cannery and the pond, against optima that SCIP proved.
mill    The mill's twelve months, in turns with the steady mill, on two seeds. Gaps are to the best of both.
site    `site30` through four seasons, for 240 s, beside its steady self. The seasons are assumed.
weeks   The pond's year as 52 weeks. Its optimum is no dearer than that of its four seasons.
limit   One period more than a study may have, which is refused.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import moocore
import numpy as np
import tomli_w
from front import ROOT, Contender, measure
from gaps import gap, mean_gap, values

from metaheur.study.keys.limits import MOST_PERIODS

CONFIGS = ROOT / "configs"
OPTIMA = [
    ("cannery", [], 412_653.92),
    ("cannery", ["--set", "economics.max_investment=700000"], 450_330.22),
    ("pond", [], 376_558.31),
    ("pond", ["--set", "tanks.pond.max_volume=0"], 597_400.0),
]
SEASONS = {
    "winter": (12, 0.9),
    "spring": (20, 1.0),
    "summer": (30, 1.15),
    "autumn": (22, 0.95),
}  # C, of flows


def run(study, *options):
    return measure(Contender("", ROOT), study, list(map(str, options)), "")


def read(name):
    return tomllib.loads((CONFIGS / name).read_text("utf-8"))


def written(study, folder):
    (path := folder / "study.toml").write_text(tomli_w.dumps(study), "utf-8")
    return path


def optima(seeds, _):
    for name, options, optimum in OPTIMA:
        runs = [run(CONFIGS / f"{name}.toml", *options, "--seed", seed) for seed in seeds]
        worst = max(own.designs[0]["cost"] for own in runs) / optimum - 1
        print(
            name, *options, f"at worst {100 * worst:.3f} % above, in {max(own.seconds for own in runs):.1f} s"
        )


def mill(seeds, _):
    fronts = []
    for seed in seeds[:2]:
        steady, year = (
            run(CONFIGS / name, "--seed", seed) for name in ("pulp_mill.toml", "pulp_mill_year.toml")
        )
        ratio = year.seconds / steady.seconds
        print(f"mill, seed {seed}: {year.seconds:.0f} s, {ratio:.1f} times the steady, {year.peak_gb:.1f} GB")
        fronts.append(values(year.designs))
    pool = moocore.filter_dominated(np.vstack(fronts))
    for front in fronts:
        worst, mean = 100 * gap(front, pool), 100 * mean_gap(front, pool)
        print(f"  {len(front)} designs, gap {worst:.1f} %, mean gap {mean:.1f} %")


def site(seeds, folder):
    study = read("sites/site30.toml")
    study["periods"] = {
        name: {"hours": 2000, "temperature": temperature}
        | {
            group: {node: {"flow": share * table["flow"]} for node, table in study[group].items()}
            for group in ("sources", "sinks")
        }
        for name, (temperature, share) in SEASONS.items()
    }
    own = run(written(study, folder), "--time-limit", 240, "--seed", seeds[0])
    steady = values(run(CONFIGS / "sites" / "site30.toml", "--time-limit", 60, "--seed", seeds[0]).designs)
    front = values(own.designs)
    print(f"site: {len(front)} designs in {own.seconds:.0f} s and {own.peak_gb:.1f} GB,", end=" ")
    print(f"{100 * mean_gap(front, steady):.1f} % dearer than the steady site's at equal freshwater")


def by_the_week(n_weeks):
    study = read("pond.toml")
    study["periods"] = {
        f"{name} {week + 1}": season | {"hours": season["hours"] / n_weeks[index]}
        for index, (name, season) in enumerate(study["periods"].items())
        for week in range(n_weeks[index])
    }
    return study


def weeks(seeds, folder):
    own = run(written(by_the_week([13] * 4), folder), "--seed", seeds[0])
    above = own.designs[0]["cost"] / OPTIMA[2][2] - 1
    print(f"weeks: {own.seconds:.1f} s, {own.peak_gb:.2f} GB, {100 * above:.3f} % above")


def limit(_, folder):
    path, began = written(by_the_week([MOST_PERIODS - 2, 1, 1, 1]), folder), time.perf_counter()
    command = [sys.executable, "-m", "metaheur", "run", path, "--out", folder / "out"]
    status = subprocess.run(command, capture_output=True, check=False).returncode
    print(f"limit: status {status} after {time.perf_counter() - began:.1f} s")


def main():
    parts = {part.__name__: part for part in (optima, mill, site, weeks, limit)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](arguments.seeds, Path(scratch))


if __name__ == "__main__":
    main()
