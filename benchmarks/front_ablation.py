"""What the population, the refinement and the finisher each add to the front of a large site.

    python benchmarks/front_ablation.py [STUDY] [--seeds 0 1 2] [--jobs 256] [--variants NAME ...]

Each search ends after the same number of the finisher's jobs, so the population's own time is not counted
against it, as if it had a device to itself. The population alone gets the generations of the whole search,
and is taken on the evaluator's word. `gaps.py` defines the mean gap.
"""

import argparse
from pathlib import Path

import numpy as np
from gaps import mean_gap, pooled
from metaheur.search.rounds import Stages

import metaheur
from metaheur.algorithms.niches.algorithm import CPU_POPULATION
from metaheur.search.driver import Run

SITE = Path(__file__).resolve().parents[1] / "configs" / "site_30.toml"
WHOLE, ALONE = "Whole search", "No finisher"
SEARCHES = {
    WHOLE: (Stages(), {}),
    "No population": (Stages(population=False), {}),
    "With refinement": (Stages(), {"search.refine": True}),
    "Ten times the population": (Stages(), {"search.population": 10 * CPU_POPULATION}),
}


def search(study, stages, jobs):
    run = Run(study, stages=stages, is_cancelled=lambda: run.search.tally.jobs >= jobs)
    result = run.result()
    return run.search.archive.values, result.provenance["generations"]


def population_alone(study, generations):
    algorithm = metaheur.DeviceNiches().setup(metaheur.NetworkProblem(study), seed=study.search.seed)
    algorithm.evolve(generations)
    _, objectives, violation = algorithm.population()
    return objectives[violation <= 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=SITE)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--jobs", type=int, default=256)
    parser.add_argument("--variants", nargs="+", default=list(SEARCHES), choices=SEARCHES, metavar="NAME")
    arguments = parser.parse_args()

    checked, alone = {name: [] for name in arguments.variants}, []
    for seed in arguments.seeds:
        study = metaheur.load_study(arguments.study, {"search.seed": seed})
        in_own_units = np.array([1.0, study.units.to_flow(1.0)])
        for name in arguments.variants:
            stages, overrides = SEARCHES[name]
            front, generations = search(study.with_overrides(overrides), stages, arguments.jobs)
            checked[name].append(front * in_own_units)
            if name == WHOLE:
                alone.append(population_alone(study, generations) * in_own_units)

    pool = pooled(arguments.study, [front for fronts in checked.values() for front in fronts])
    print("| Variant | Mean gap by seed, % |\n|---|---|")
    for name, fronts in (checked | {ALONE: alone}).items():
        print(f"| {name} |", ", ".join(f"{100 * mean_gap(front, pool):.1f}" for front in fronts), "|")


if __name__ == "__main__":
    main()
