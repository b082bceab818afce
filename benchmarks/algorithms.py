"""Candidates a second, by the clock, of DeviceNSGA2 beside pymoo's NSGA-II on the pulp mill.

    python benchmarks/algorithms.py [STUDY] [--populations 1000 10000 100000] [--generations 50] [--turns 3]
                                    [--device cpu]

Both go through `minimize`, with duplicate removal off in pymoo's, after a first run that compiles. They take
turns, and each one's best counts. pymoo's runs for 5 generations and up to a population of 10,000. Each size
has a process of its own, so that peak memory is that size's: it is counted above what the process held once
the evaluator was compiled.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize

from metaheur import DeviceNSGA2, NetworkProblem, load_study

MILL = Path(__file__).resolve().parents[1] / "configs" / "pulp_mill.toml"
STOCK_GENERATIONS, STOCK_LARGEST = 5, 10_000


class Rate(NamedTuple):
    """Candidates a second."""

    clock: float
    cpu: float


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def rate(problem: NetworkProblem, algorithm: Algorithm, generations: int) -> Rate:
    clock, cpu = time.perf_counter(), time.process_time()
    candidates = minimize(problem, algorithm, ("n_gen", generations), seed=1).algorithm.evaluator.n_eval
    return Rate(candidates / (time.perf_counter() - clock), candidates / (time.process_time() - cpu))


def measure(study: Path, device: str, pop_size: int, generations: int, turns: int) -> str:
    problem = NetworkProblem(load_study(study, {"search.device": device}))
    rate(problem, DeviceNSGA2(128), 1)
    before = peak_bytes()
    rate(problem, DeviceNSGA2(pop_size), 2)
    member_kb = (peak_bytes() - before) / pop_size / 1e3

    runs: list[tuple[Algorithm, int]] = [(DeviceNSGA2(pop_size), generations)]
    if pop_size <= STOCK_LARGEST:
        runs.append((NSGA2(pop_size, eliminate_duplicates=False), STOCK_GENERATIONS))
        rate(problem, runs[-1][0], 1)
    rates = [[rate(problem, *run) for run in runs] for _ in range(turns)]
    ours, *peers = map(max, zip(*rates, strict=True))
    line = f"{pop_size:>10,} {ours.clock:>12,.0f} {ours.cpu / 1e3:>9.0f} {member_kb:>12.1f}"
    return line + "".join(f" {peer.clock:>10,.0f} {ours.clock / peer.clock:>6.1f}" for peer in peers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", type=Path, default=MILL)
    parser.add_argument("--populations", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--generations", type=int, default=50)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    arguments = parser.parse_args()
    print("population  DeviceNSGA2  a CPU ms  kB a member    NSGA-II  ratio")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for pop_size in arguments.populations:
            line = fresh.submit(
                measure, arguments.study, arguments.device, pop_size, arguments.generations, arguments.turns
            )
            print(line.result(), flush=True)


if __name__ == "__main__":
    main()
