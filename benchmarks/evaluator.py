"""The evaluator's speed beside its two baselines, its memory, and its compile time on a large plant.

    python benchmarks/evaluator.py [--population 32768] [--candidates 1000000] [--units 20]

Speed is given by the wall clock, as `metaheur bench` gives it, and by CPU time. Memory is the growth of the
process's peak while `NetworkProblem.evaluate` takes all the candidates at once, compilation included.
"""

import argparse
import time

import jax
import numpy as np
from algorithms import peak_bytes

from metaheur import NetworkProblem
from metaheur.analysis.bench.timing import compare, mill
from metaheur.study import study_from_dict
from networks.xla import compiler

CONTAMINANTS = {"Cl": 400, "Na": 250, "Ca": 60, "Mg": 30, "SO4": 200, "COD": 150}
MODELS = [
    {"model": "reverse_osmosis"},
    {"model": "nanofiltration"},
    {"model": "electrodialysis"},
    {"model": "fixed_removal", "removal": {"COD": 0.9}},
]


def large_plant(units: int) -> NetworkProblem:
    """Four sources, four sinks, and the default of each membrane model beside a filter, all linked."""

    def water(strength: float) -> dict[str, float]:
        return {name: strength * value for name, value in CONTAMINANTS.items()}

    study = {
        "contaminants": list(CONTAMINANTS),
        "freshwater": {"river": {"price": 0.5}},
        "sources": {f"source {n}": {"flow": 50, "concentration": water(n)} for n in range(1, 5)},
        "sinks": {f"sink {n}": {"flow": 50, "max_inlet": water(n / 10)} for n in range(1, 5)},
        "treatment": {unit["model"]: unit | {"count": units // len(MODELS)} for unit in MODELS},
    }
    return NetworkProblem(study_from_dict(study))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--population", type=int, default=32768)
    parser.add_argument("--candidates", type=int, default=1_000_000)
    parser.add_argument("--units", type=int, default=20)
    arguments = parser.parse_args()

    problem = mill()
    genes = np.random.default_rng(0).random((arguments.candidates, problem.n_var))
    before = peak_bytes()
    problem.evaluate(genes)
    print(f"{len(genes):,} candidates: {(peak_bytes() - before) / 1e9:.2f} GB beyond the genes (target 2)")
    del genes

    for name, clock in (("wall", time.perf_counter), ("CPU", time.process_time)):
        size, ours, vmap, numpy = compare(problem, arguments.population, clock=clock)
        print(
            f"population {size:,}: {ours.per_second:,.0f} per {name} second, "
            f"{ours.per_second / numpy.per_second:.0f} times NumPy (target 100), "
            f"{ours.per_second / vmap.per_second:.1f} times jit(vmap) (target 5)"
        )

    large = large_plant(arguments.units)
    for quick, name in ((False, "optimised"), (True, "as the default search compiles it")):
        jax.clear_caches()
        start = time.perf_counter()
        with compiler.using(compiler.Effort.NONE if quick else compiler.Effort.FULL):
            large.evaluate(np.full((1, large.n_var), 0.6))
        print(
            f"{len(large.names.units)} units, {len(CONTAMINANTS)} contaminants, {name}: "
            f"{time.perf_counter() - start:.1f} s to compile (target 20)"
        )


if __name__ == "__main__":
    main()
