"""A population of genomes, under the pymoo algorithm that a study or a caller names.

It takes in designs of the front, evolves, and gives the search its best members as starts.
"""

import moocore
import numpy as np
from pymoo.core.algorithm import Algorithm

from metaheur.algorithms import Explorer, PopulationTooLargeError, stock
from metaheur.algorithms.given import as_explorer
from metaheur.problem import NetworkProblem
from metaheur.search.archive import Entry
from metaheur.search.space import Space
from metaheur.study import StudyError
from networks.evaluator.genome import encode
from networks.local import Network, matrix

STOCK_POPULATION = 100  # pymoo's own default
ELITES = 32


class Exploration:
    def __init__(self, space: Space, problem: NetworkProblem, given: Algorithm | None) -> None:
        self.space, self.problem, search = space, problem, space.settings
        self.name = search.algorithm if given is None else type(given).__name__
        self.algorithm = self._stock() if given is None else as_explorer(given, problem)
        self.generations = 0

    def evolve(self, generations: int, front: list[Entry]) -> None:
        """Until it has had so many in all."""
        space = self.space
        if generations <= self.generations:
            return
        if self.generations and front:
            chosen = np.linspace(0, len(front) - 1, min(len(front), self.algorithm.pop_size // 4)).astype(int)
            networks = (front[index].outcome.network for index in chosen)
            self.algorithm.inject(
                [
                    encode(space.structure, matrix(space.layout, each.flows), each.settings)
                    for each in networks
                ]
            )
        self.algorithm.evolve(generations - self.generations)
        self.generations = generations

    def elites(self) -> list[Network]:
        """The best first: by violation, and then by Pareto rank."""
        if not self.generations:
            return []
        genes, objectives, violation = self.algorithm.population()
        rank = (
            moocore.pareto_rank(np.nan_to_num(objectives.astype(float)))
            if objectives.shape[1] > 1
            else objectives[:, 0]
        )
        ties = np.random.default_rng(self.generations).random(len(genes))
        best = np.lexsort((ties, rank, violation))[:ELITES]
        return list(map(self.space.network, *self.problem.networks(genes[best])))

    def _stock(self) -> Explorer:
        problem, search = self.problem, self.space.settings
        try:
            return stock(search.algorithm, problem.n_obj, search.population or STOCK_POPULATION).setup(
                problem, seed=search.seed
            )
        except PopulationTooLargeError as error:
            raise StudyError(f"search.population: {error}") from None
        except StudyError:
            raise
        except ValueError as error:
            raise StudyError(f"search.algorithm: {error}") from None
