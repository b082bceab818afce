"""What each stage of the search is worth, at equal time.

    python benchmarks/ablation.py [--seconds 10] [--seeds 0 1 2] [--cases NAME ...] [--variants NAME ...]

Every variant runs in this process with its programs already compiled. It has the same time, does not stop on
a stall, and ends early only on coming within 0.1 % of the best known value. The table gives the seeds that
did, the mean seconds, and the mean gap if any is left. Variants without the finisher are taken on the
evaluator's word, in their favour.
"""

import argparse
import time
from functools import partial

import numpy as np
from metaheur.search.rounds import Stages
from metaheur.search.tasks import Origin
from optima import read_cases

import metaheur
from metaheur.algorithms import DeviceNiches, stock
from metaheur.output.document import Scales
from metaheur.search.driver import Run

CASES = ["wastewater13", "waterund25", "waterund27", "waterund32", "ro_pulp", "nf_custom", "batch_w8"]
NEAR = 1e-3
ELITES_ONLY = frozenset([Origin.ELITE])


def population_alone(make, study, seconds, enough):
    algorithm = make().setup(metaheur.NetworkProblem(study), seed=study.search.seed)
    algorithm.evolve(1)
    start, best = time.perf_counter(), np.inf
    while time.perf_counter() - start < seconds and best > enough:
        algorithm.evolve(5)
        _, objectives, violation = algorithm.population()
        best = objectives[violation <= 0].min(initial=np.inf)
    return best, time.perf_counter() - start


def search(stages, refine, study, seconds, enough):
    def best():
        return run.search.archive.values.min(initial=np.inf)

    study = study.with_overrides({"search.refine": refine, "search.generations": 10**6 if seconds else 31})
    run = Run(study, seconds or None, stages=stages, is_cancelled=lambda: best() <= enough)
    run.result()
    return best(), run.seconds


VARIANTS = {
    "Whole search": partial(search, Stages(), False),
    "With refinement": partial(search, Stages(), True),
    "No moves": partial(search, Stages(origins=ELITES_ONLY), False),
    "No population": partial(search, Stages(population=False), False),
    "Finisher from random starts": partial(search, Stages(population=False, origins=ELITES_ONLY), False),
    "No finisher": partial(population_alone, DeviceNiches),
    "Stock GA": partial(population_alone, lambda: stock("ga", 1, 100)),
}


def cell(gaps, seconds):
    left = f", {gaps.mean():.2%}" if np.isfinite(gaps).all() else ", not always feasible"
    return f"{(gaps <= NEAR).sum()} in {seconds.mean():.1f} s" + (left if gaps.max() > NEAR else "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=VARIANTS, metavar="NAME")
    arguments = parser.parse_args()
    cases = {case.name: case for case in read_cases()}

    print("| Case |", " | ".join(arguments.variants), "|\n|" + "---|" * (1 + len(arguments.variants)))
    for case in map(cases.__getitem__, arguments.cases):
        studies = [metaheur.load_study(case.study, {"search.seed": seed}) for seed in arguments.seeds]
        reference = case.reference / Scales.of(studies[0]).objective(studies[0].search.objectives[0])
        search(Stages(), "With refinement" in arguments.variants, studies[0], 0, -np.inf)  # compiles
        cells = []
        for variant in map(VARIANTS.__getitem__, arguments.variants):
            runs = np.array([variant(study, arguments.seconds, reference * (1 + NEAR)) for study in studies])
            cells.append(cell(runs[:, 0] / reference - 1, runs[:, 1]))
        print(f"| {case.name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
