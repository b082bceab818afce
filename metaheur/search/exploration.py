"""The pymoo population: it evolves, hands its elites to the finisher, and takes finished designs back."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator
from pymoo.core.algorithm import Algorithm

from metaheur.algorithms import DeviceDE, DeviceNiches, DeviceNSGA2, Explorer, PopulationTooLargeError, stock
from metaheur.algorithms.given import as_explorer
from metaheur.algorithms.niches.grid import level_weights
from metaheur.problem import NetworkProblem
from metaheur.search import elites
from metaheur.search.finisher import Network, matrix
from metaheur.search.pace import SHORT_ROUND, Pace
from metaheur.study import StudyError
from networks.evaluator.genome import encode
from networks.plant import Vector
from networks.superstructure.layout import Index
from networks.xla import compiler
from networks.xla.compiler import Effort

POPULATION = 256  # a larger one runs long enough to repay a fully optimised program
STOCK_POPULATION = 100  # pymoo's own default
RANDOM_PIPES = 0.5, 3.0  # range of the pipes for each outlet; finished designs have one to two
REFINED = 32  # genomes in a round, which take about as long as its generations


class Elite(NamedTuple):
    network: Network
    prices: Vector | None  # (objective,) of the sum that it minimised, if it had one


class Exploration:
    def __init__(self, problem: NetworkProblem, pace: Pace, given: Algorithm | None = None) -> None:
        self.problem = problem
        self.algorithm = _algorithm(problem) if given is None else as_explorer(given, problem)
        self.name = problem.study.search.algorithm if given is None else type(given).__name__
        has_niches = isinstance(self.algorithm, DeviceNiches)
        self.effort = pace.effort if has_niches and self.algorithm.pop_size <= POPULATION else Effort.FULL
        self.per_round = (
            pace.generations(bool(problem.study.search.generations)) if has_niches else SHORT_ROUND[0]
        )
        self.generations = 0
        self.tried = np.zeros((0, problem.n_var), dtype=bool)

    def elites(self, count: int, rng: Generator) -> list[Elite]:
        """Members to finish: good ones, unlike each other and unlike those that were finished before."""
        if isinstance(self.algorithm, DeviceNiches):
            niches = self.algorithm.elites()
            chosen = self._choose(
                niches.genes, np.lexsort((rng.random(len(niches.rank)), niches.rank)), count
            )
            networks = map(self.network, niches.flows[chosen], niches.settings[chosen])
            return list(map(Elite, networks, niches.price[chosen]))
        genes, objectives, violation = self.algorithm.population()
        chosen = self._choose(genes, elites.ranked(objectives, violation, rng), count)
        return [Elite(network, None) for network in map(self.network, *self.problem.networks(genes[chosen]))]

    def random_starts(
        self, count: int, plain: Network | None, sizes: Vector | None, rng: Generator
    ) -> list[Elite]:
        """Stand-ins for elites, while the population's program compiles: networks with pipes laid at random.

        Args:
            plain: The plant with no reuse, which each also gets a part of.
            sizes: Its (objective,) values, from which each gets prices as a niche would.
        """
        structure = self.problem.structure
        allowed, low, high = structure.layout.allowed, np.asarray(structure.low), np.asarray(structure.high)
        levels = level_weights(tuple(self.problem.study.search.objectives))
        found = []
        for number, pipes_per_outlet in enumerate(rng.uniform(*RANDOM_PIPES, count)):
            is_laid = rng.random(allowed.shape) < pipes_per_outlet / allowed.sum(1, keepdims=True).clip(1)
            flows = np.asarray(structure.link_scale) * rng.random(allowed.shape) * is_laid
            network = self.network(flows, rng.uniform(low, high))
            if plain:
                network = network._replace(flows=network.flows + rng.random() * plain.flows)
            has_prices = sizes is not None and sizes.all()
            found.append(Elite(network, levels[number % len(levels)] / sizes if has_prices else None))
        return found

    def _choose(self, genes: Vector, best_first: Index, count: int) -> Index:
        chosen = best_first[elites.choose(genes[best_first], self.tried, count)]
        self.tried = elites.remember(self.tried, genes[chosen])
        return chosen

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on with the algorithm that took the snapshot. Format 1 had other defaults."""
        label, search = str(snapshot["label"]), self.problem.study.search
        for former in DeviceDE, DeviceNSGA2:
            if label.startswith(former.__name__):
                self.algorithm = former(len(snapshot["genes"])).setup(self.problem, seed=search.seed)
        self.algorithm.restore(snapshot)

    def network(self, flows: Vector, settings: Vector) -> Network:
        """From (outlet, inlet) flows. The finisher works out the concentrations."""
        structure = self.problem.structure
        typical = np.tile(structure.concentration_scale, (structure.layout.n_inner, 1))
        within_bounds = settings.astype(float).clip(structure.low, structure.high)
        return Network(np.nan_to_num(flows[structure.layout.ends]).astype(float), typical, within_bounds)

    def genomes(self, networks: list[Network]) -> Vector:
        structure = self.problem.structure
        genes = [
            encode(structure, matrix(structure.layout, flows), settings) for flows, _, settings in networks
        ]
        return np.reshape(genes, (len(networks), self.problem.n_var))

    def refined(self, rng: Generator) -> Vector:
        """Some of the population after gradient descent, each towards its own mix of the objectives."""
        from metaheur.search.refine import refine  # optax is slow to import

        problem = self.problem
        genes, objectives, _ = self.algorithm.population()
        chosen = rng.integers(len(genes), size=REFINED)
        sizes = np.median(np.abs(np.nan_to_num(objectives)), axis=0)
        weights = rng.dirichlet(np.ones(problem.n_obj), len(chosen)) / np.where(sizes > 0, sizes, 1.0)
        with jax.enable_x64(True), jax.default_device(problem.devices[0]):
            names = tuple(problem.study.search.objectives)
            start = jnp.asarray(genes[chosen], float)
            return np.asarray(refine(problem.structure, start, jnp.asarray(weights), names))

    def evolve(self, generations: int, immigrants: Vector) -> None:
        """Advance, with (immigrant, gene) genomes among the first offspring."""
        if len(immigrants):
            self.algorithm.inject(immigrants[-(self.algorithm.pop_size // 4) :])
            self.tried = elites.remember(self.tried, immigrants)  # they lead, but are finished already
        with compiler.using(self.effort):
            self.algorithm.evolve(generations)
        self.generations += generations


def _algorithm(problem: NetworkProblem) -> Explorer:
    search = problem.study.search
    algorithm: Explorer
    try:
        if search.algorithm == "auto":
            algorithm = DeviceNiches(search.population)
        else:
            algorithm = stock(search.algorithm, problem.n_obj, search.population or STOCK_POPULATION)
        return algorithm.setup(problem, seed=search.seed)
    except PopulationTooLargeError as error:
        raise StudyError(f"search.population: {error}") from None
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(f"search.algorithm: {error}") from None
