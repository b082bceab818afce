"""Anneals a population of chains: several starts, and replicas of each.

In each generation one call of the JAX models renews the units of all the chains, and each chain then makes
some thousands of moves. Now and then pymoo keeps the better half of each start's replicas, and copies it.
"""

from collections.abc import Sequence
from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from metaheur.search.chains.arrays import Chain, Cooling, Wiring
from metaheur.search.chains.generation import advance
from metaheur.search.chains.wiring import Start, first_chain, offers_of, wire
from metaheur.search.kernels import long_kernel
from networks.local import Linearise, Lineariser, Network
from networks.plant import Vector
from networks.superstructure.layout import Index

SELECTIONS = 16  # in an annealing
MOVES_PER_INLET = 150  # in a generation, so that renewing the models takes about a fifth of the time
FEWEST_GENERATIONS = 6

advance_on_core = long_kernel(advance)


class End(NamedTuple):
    """Of the best chain of a start. Its water balances, but its limits are soft."""

    network: Network
    behind: float  # about how far its scaled objective would be above the cutoff, within its limits


class OnCore:
    """The chains of one annealing, which one core advances in turn. `gpu.OnGpu` has the same methods."""

    def __init__(self, annealer: "Annealer", chains: Chain, offers: Index, requests: Vector) -> None:
        self.annealer, self.chains, self.offers, self._requests = annealer, chains, offers, requests

    def advance(self, done: float) -> None:
        annealer, requests = self.annealer, self._requests
        answers = annealer.lineariser.answer(requests)
        for number in range(len(requests)):
            advance_on_core(
                annealer.wiring, self.chains, number, self.offers, answers, requests, annealer.cooling, done
            )

    def merits(self) -> Vector:
        return self.chains.head["merit"][:, 0]

    def requests(self) -> Vector:
        """(chain, value) the network of each, as the lineariser takes it."""
        return self._requests

    def replace(self, parents: Index, seeds: Index) -> None:
        for array in *self.chains, self._requests:
            array[:] = array[parents]
        self.chains.head["seed"][:, 0] = seeds


class Annealer:
    """Threads may share it."""

    def __init__(self, lineariser: Lineariser, cooling: Cooling, placed: type[OnCore] = OnCore) -> None:
        self.lineariser, self.cooling, self.placed = lineariser, cooling, placed

    @cached_property
    def wiring(self) -> Wiring:
        return wire(self.lineariser)

    def anneal(self, starts: Sequence[Start], hurry: Event) -> list[End]:
        rng = np.random.default_rng([start.seed for start in starts])
        start_of = np.repeat(np.arange(len(starts)), [start.replicas for start in starts])
        per_generation = MOVES_PER_INLET * self.lineariser.problem.layout.n_inlets
        generations = max(max(start.moves for start in starts) // per_generation, FEWEST_GENERATIONS)
        population = self.population(starts, start_of, generations, rng.integers(2**63, size=len(start_of)))
        for generation in range(generations):
            if hurry.is_set():
                break
            population.advance(generation / generations)
            if len(start_of) > len(starts) and (generation + 1) % max(generations // SELECTIONS, 1) == 0:
                population.replace(
                    survivors(population.merits(), start_of), rng.integers(2**63, size=len(start_of))
                )
        merits = population.merits()
        best = np.lexsort((merits, start_of))[np.searchsorted(start_of, range(len(starts)))]
        networks = map(self.lineariser.network_in, population.requests()[best])
        behind = merits[best] - [start.cutoff for start in starts]
        return list(map(End, networks, behind.tolist()))

    def population(self, starts: Sequence[Start], start_of: Index, generations: int, seeds: Index) -> OnCore:
        firsts = [first_chain(self.wiring, self.lineariser.problem, start, self.cooling) for start in starts]
        chains = Chain(*(np.stack(arrays)[start_of] for arrays in zip(*firsts, strict=True)))
        heads = chains.head[:, 0]
        heads["start"], heads["seed"] = start_of, seeds
        heads["moves"] = np.array([start.moves // generations for start in starts])[start_of]
        requests = self.lineariser.packed([Linearise(start.network, start.subproblem) for start in starts])
        offers = np.stack([offers_of(self.wiring, start) for start in starts])
        return self.placed(self, chains, offers, requests[start_of])


def survivors(merits: Vector, start_of: Index) -> Index:
    """(chain,) the one that takes each one's place. A survivor keeps its own."""
    from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival  # slow to import

    everyone = Population.new(F=merits[:, None])
    best_first = FitnessSurvival().do(Problem(), everyone, n_survive=len(merits), return_indices=True)
    ranked = np.array(best_first)[np.argsort(start_of[best_first], kind="stable")]  # start by start
    first, survive = np.searchsorted(start_of, start_of), np.maximum(np.bincount(start_of)[start_of] // 2, 1)
    parents = np.empty_like(ranked)
    parents[ranked] = ranked[first + (np.arange(len(ranked)) - first) % survive]
    return parents
