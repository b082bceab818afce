"""What is lost when one rule of the search is turned off.

    python benchmarks/ablation.py STUDY ... [--seeds 0 1 2 3] [--time-limit 60] [--variants NAME ...]

Each variant changes `Params`. Each run has one core, with its programs compiled, and ends when it settles or
at the time limit. Runs share the machine's cores. A cell has the mean and the worst of the seeds' gaps, in
per cent, and the mean seconds. `gaps.py` defines a front's gap. With one objective it is to the best run.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from gaps import gap, pooled

import metaheur
from metaheur.machine import usable_cores
from metaheur.runs.compilation_cache import use_compilation_cache
from metaheur.search.driver import Run
from metaheur.search.params import SHARES
from networks.xla import devices

VARIANTS = {
    "All rules": {},
    "No chains": {"depth": 0, "polish_depth": 0},
    "No list of units": {"shares": SHARES | {"unit_list": 0.0}},
    "No crossing": {"shares": SHARES | {"crossing": 0.0}},
    "No rivals": {"shares": SHARES | {"rival": 0.0}, "anneal_rivals": 0.0},
    "No sharing by gain": {"by_gain": 0.0},
    "No steep end": {"steep_end": 0.0, "soaring": np.inf},
    "No bulges": {"bulge": np.inf, "stretches": 0},
    "No narrow fronts": {"narrow": 0.0},
    "No patience for order": {"order_patience": 0},
    "No paths": {"reroutings": 0},
}


def start_process():
    devices.keep_to_calling_threads()
    use_compilation_cache()


def search(path, seed, changes, time_limit):
    study = metaheur.load_study(path, {"search.seed": seed, "search.workers": 1, "search.device": "cpu"})

    def prepared():
        return Run(study, time_limit, params=lambda params: replace(params, **changes))

    prepared().finisher.compile()
    began = time.perf_counter()
    designs = prepared().result().designs
    names = sorted(study.search.objectives)  # so cost comes before freshwater
    front = [[design.objectives[name] for name in names] for design in designs]
    return np.reshape(front, (-1, len(names))), time.perf_counter() - began


def gaps_of(path, fronts):
    if fronts[0].shape[1] == 2:
        pool = pooled(path, fronts)
        return [gap(front, pool) for front in fronts]
    best = np.array([front.min(initial=np.inf) for front in fronts])
    return best / best.min() - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(4))
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="SECONDS")
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=VARIANTS, metavar="NAME")
    arguments = parser.parse_args()
    for path in arguments.studies:
        objectives = sorted(metaheur.load_study(path).search.objectives)
        if len(objectives) > 1 and objectives != ["cost", "freshwater"]:
            parser.error(f"{path}: a front's gap needs the objectives cost and freshwater")

    print("| Plant |", " | ".join(arguments.variants), "|\n|" + "---|" * (1 + len(arguments.variants)))
    with ProcessPoolExecutor(usable_cores(), get_context("spawn"), start_process) as processes:
        for path in arguments.studies:
            runs = [
                processes.submit(search, path, seed, VARIANTS[name], arguments.time_limit)
                for name in arguments.variants
                for seed in arguments.seeds
            ]
            fronts, seconds = zip(*(run.result() for run in runs), strict=True)
            table = np.reshape([gaps_of(path, fronts), seconds], (2, len(arguments.variants), -1))
            cells = [
                f"{100 * gaps.mean():.1f} ({100 * gaps.max():.1f}) in {spent.mean():.0f} s"
                for gaps, spent in zip(*table, strict=True)
            ]
            print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
