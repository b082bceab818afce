"""How near a run for cost alone comes to the best known design, with dear water or many units on offer.

    python benchmarks/cost_alone.py [site30] [site100] [power_zld] [--seeds 0 1 2 3 4]

Each run is the real command, and cold. On the sites each freshwater is dearer by 1 a m3,
and the best known design is the cheapest of these runs and, at those prices, of the site's known front.
`power_zld` is run as it is, and has only these runs to be judged by.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
from front import ROOT, Contender, measure
from gaps import known_designs, values

SURCHARGE = 1.0  # for each m3 of freshwater
CASES = {  # the study, and its limit in seconds
    "site30": (Path("configs", "sites", "site30.toml"), 60),
    "site100": (Path("configs", "sites", "site100.toml"), 90),
    "power_zld": (Path("benchmarks", "power_zld.toml"), 60),
}


def with_dear_water(study):
    """The options that make it so, and the costs of the known designs then."""
    stated = tomllib.loads((ROOT / study).read_text("utf-8"))
    options = ["--set", 'search.objectives=["cost"]']
    for name, water in stated["freshwater"].items():
        options += ["--set", f"freshwater.{name}.price={water['price'] + SURCHARGE}"]
    cost, freshwater = values(known_designs(study)).T
    return options, cost + SURCHARGE * stated["economics"]["hours_per_year"] * freshwater


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--seeds", nargs="+", default=list("01234"))
    arguments = parser.parse_args()

    print("| Study | Limit, s | Seconds | Best known cost | Above it by seed, % |\n" + "|---" * 5 + "|")
    for name in arguments.cases:
        study, limit = CASES[name]
        options, known = with_dear_water(study) if known_designs(study) else ([], [])
        options += ["--time-limit", str(limit)]
        runs = [
            measure(Contender(name, ROOT), study, [*options, "--seed", seed], "") for seed in arguments.seeds
        ]
        costs, seconds = np.array([(values(run.designs)[:, 0].min(), run.seconds) for run in runs]).T
        best = min([*costs, *known])
        gaps = ", ".join(f"{100 * (cost / best - 1):.1f}" for cost in costs)
        print(
            f"| {name} | {limit} | {seconds.min():.0f} to {seconds.max():.0f} | {best:,.0f} | {gaps} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
