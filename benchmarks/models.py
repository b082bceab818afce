"""CPU time for a candidate, and to compile, of each unit model, beside the hollow-fibre RO's.

    python benchmarks/models.py [--population 8192] [--chunk 128] [--repeats 20] [NAME ...]

Each model, on its defaults, splits and sizes one brackish water in float64, a chunk at a time and with the
evaluator's compiler options. It takes turns with the hollow-fibre RO on one core, and each one's best turn
counts. What the split and the size share is worked out once, as in the finisher. In the evaluator, a model
that depends on its feed is split again in every sweep of the network; the last column is the cost of each.
A NAME keeps the models whose label holds it.
"""

import argparse
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from membranes import Feed, Settings, Site, Unit
from membranes.registry import built_in
from membranes.water.species import lookup_all
from networks.xla.compiler import options

WATER = {"Na": 460.0, "Ca": 120.0, "Cl": 780.0, "SO4": 192.0, "TSS": 2.0, "TCE": 1.0}  # g/m3
PEER = "reverse_osmosis hollow_fibre"


class Timing(NamedTuple):
    candidate_s: Callable[[], float]  # measures it once more
    compile_s: float  # tracing included


def split(unit: Unit, settings: Settings, feed: Feed) -> Any:
    return unit.split(settings, feed)


def split_and_size(unit: Unit, settings: Settings, feed: Feed) -> Any:
    """All that the evaluator reads, so that none of it is optimised away."""
    size = unit.size(settings, feed)
    sized = dict(size.costs), dict(size.margins), size.power_kw, size.feed_bar, size.reject_bar
    return unit.split(settings, feed), sized


def measure(model: type[Unit], shape: tuple[int, int], work: Callable[..., Any] = split_and_size) -> Timing:
    """`shape` is (chunk, candidate)."""

    def evaluate(unit: Unit, *candidates: Any) -> Any:
        # XLA would hoist the unit's constants out of this loop twice, and no longer see what is shared.
        return jax.lax.map(lambda chunk: work(*jax.lax.optimization_barrier((unit, *chunk))), candidates)

    unit = model(site=Site(species=lookup_all(list(WATER)))).resolve()
    rng = np.random.default_rng(0)
    settings = {name: rng.uniform(*bounds, shape) for name, bounds in unit.variables().items()}
    strength = rng.uniform(0.1, 3.0, shape)[:, None]
    feed = Feed(rng.uniform(1.0, 500.0, shape), np.array(list(WATER.values()))[:, None] * strength)
    inputs, flags = jax.device_put((unit, settings, feed)), options()

    start = time.process_time()
    compiled = jax.jit(evaluate).lower(*inputs).compile(flags)
    compile_s = time.process_time() - start

    def run_s() -> float:
        jax.block_until_ready(compiled(*inputs))  # a short turn would otherwise pay for the other's caches
        start = time.process_time()
        jax.block_until_ready(compiled(*inputs))
        return (time.process_time() - start) / feed.flow.size

    return Timing(run_s, compile_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--population", type=int, default=8192)
    parser.add_argument("--chunk", type=int, default=128)
    parser.add_argument("--repeats", type=int, default=20)
    args = parser.parse_args()
    shape = max(args.population // args.chunk, 1), args.chunk
    if hasattr(os, "sched_setaffinity"):  # XLA's idle threads would spin on the others, and be counted
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    models = {
        f"{model} {variant}".strip(): cls
        for model, variants in sorted(built_in().items())
        for variant, cls in sorted(variants.items())
    }
    with jax.enable_x64(True):
        measure(models["fixed_removal"], shape)  # the first compilation also starts the compiler
        peer = measure(models[PEER], shape)
        print(f"{'model':32}{'ns/candidate':>13}{'ratio':>9}{'compile s':>11}{'ratio':>7}  ns/sweep")
        for label, model in models.items():
            if label == PEER or any(name in label for name in args.names or [""]):
                own = peer if label == PEER else measure(model, shape)
                turns = [(own.candidate_s(), peer.candidate_s()) for _ in range(args.repeats)]
                own_s, peer_s = np.min(turns, axis=0)
                sweep = ""
                if model.feed_dependent:
                    again = measure(model, shape, split)
                    sweep = f"{1e9 * min(again.candidate_s() for _ in range(args.repeats)):10,.0f}"
                print(
                    f"{label:32}{1e9 * own_s:13,.0f}{own_s / peer_s:9.1f}"
                    f"{own.compile_s:11.2f}{own.compile_s / peer.compile_s:7.1f}{sweep}"
                )


if __name__ == "__main__":
    main()
