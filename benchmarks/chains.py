"""What more chains buy, at the same depth.

    python benchmarks/chains.py [STUDY] [--replicas 2 8 32] [--seeds 0 1 2 3 4] [--places 6]

A short search gives a rough front. At a few places on it, one job anneals the design with each number of
chains, and finishes the best of them. A row has the gaps of those jobs to the best known designs (`gaps.py`),
as means over the seeds. Chains cannot choose units, so a start with the wrong ones keeps most of its gap.
A job that ends with no checked design counts with the one that it began with.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from gaps import judged_range, least_cost, pooled

import metaheur
from metaheur.machine import usable_cores
from metaheur.runs.compilation_cache import use_compilation_cache
from metaheur.search.driver import Run
from networks.xla import devices

SITE = Path(__file__).resolve().parents[1] / "configs" / "sites" / "site100.toml"
ROUGH_SEARCH = {"search.generations": 8, "search.designs": 8, "search.device": "cpu"}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=SITE)
    parser.add_argument("--replicas", type=int, nargs="+", default=[2, 8, 32])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--places", type=int, default=6)
    arguments = parser.parse_args()

    devices.keep_to_calling_threads()
    use_compilation_cache()
    run = Run(metaheur.load_study(arguments.study, ROUGH_SEARCH))
    run.result()
    plan, pool = run.search.planning(), pooled(arguments.study, [run.search.archive.values])
    judged = [each for each in plan.front.entries if each.outcome.objectives[1] >= judged_range(pool)[0]]
    starts = [judged[place] for place in np.linspace(0, len(judged) - 1, arguments.places).astype(int)]
    moves = run.params.depth * run.space.layout.n_inlets

    def gap_of(outcome):
        cost, freshwater = outcome.objectives
        return 100 * (cost / least_cost(pool, np.array([freshwater]))[0] - 1)

    def annealed(start, replicas, seed):
        job = plan.job("anneal", start, plan.front.at(start.outcome.objectives), moves=moves)
        [outcome] = run.space.finisher(run.params).finish([job._replace(replicas=replicas, seed=seed)])
        return gap_of(outcome if outcome.audit else start.outcome), outcome.effort.seconds

    print(f"The starts' gaps are {', '.join(f'{gap_of(start.outcome):.1f}' for start in starts)} %.\n")
    print("| Chains | Gap by place, % | Mean gap, % | Seconds a job |\n" + "|---" * 4 + "|")
    with ThreadPoolExecutor(usable_cores()) as threads:
        for replicas in arguments.replicas:
            jobs = [
                [threads.submit(annealed, each, replicas, seed) for each in starts]
                for seed in arguments.seeds
            ]
            gaps, seconds = np.moveaxis([[job.result() for job in row] for row in jobs], -1, 0)
            by_place = ", ".join(f"{gap:.2f}" for gap in gaps.mean(0))
            print(f"| {replicas} | {by_place} | {gaps.mean():.2f} | {seconds.mean():.1f} |", flush=True)


if __name__ == "__main__":
    main()
