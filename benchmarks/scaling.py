"""How time and memory grow with the plant, for generated plants of 10, 30 and 100 streams.

    python benchmarks/scaling.py [--streams 10 30 100] [--rounds 3]

The plants are those of `sites.py`. Each size has a process of its own, with no compilation cache, which times
the evaluator and then a search for least cost of so many rounds, twice: with compiling and without. Memory is
the peak of that process.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from algorithms import peak_bytes
from sites import site

import metaheur
from metaheur.search.exploration import Exploration

POPULATION = 2048


def measure(streams, rounds):
    study = site(streams).with_overrides({"search.objectives": ["cost"]})
    problem = metaheur.NetworkProblem(study)
    genes = np.random.default_rng(0).random((POPULATION, problem.n_var))

    def evaluation_s():
        start = time.perf_counter()
        problem.evaluate(genes)
        return time.perf_counter() - start

    each_us = 1e6 * min(evaluation_s() for _ in range(6)) / POPULATION
    study = study.with_overrides({"search.generations": rounds * Exploration(problem).per_round})
    cold, warm = metaheur.run(study), metaheur.run(study)
    assert warm.designs
    seconds = (result.provenance["seconds"]["total"] for result in (cold, warm))
    return len(study.plant.links), each_us, *seconds, peak_bytes() / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, nargs="+", default=[10, 30, 100])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()

    print("| Streams | Links | µs a candidate | ns a link | Cold search s | Warm s | ms a link | Peak GB |")
    print("|---" * 8 + "|")
    for streams in arguments.streams:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            links, each_us, cold_s, warm_s, peak_gb = pool.submit(measure, streams, arguments.rounds).result()
        print(
            f"| {streams} | {links:,} | {each_us:.1f} | {1e3 * each_us / links:.0f} | {cold_s:.1f} "
            f"| {warm_s:.1f} | {1e3 * warm_s / links:.1f} | {peak_gb:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
