"""A population of genomes, under the pymoo algorithm that a study or a caller names.

It takes in designs of the front, evolves, and gives the search its best members as starts.
"""

from math import ceil

import moocore
import numpy as np
from pymoo.core.algorithm import Algorithm

from metaheur.algorithms import Explorer, PopulationTooLargeError, stock
from metaheur.algorithms.given import as_explorer
from metaheur.problem import GenomeProblem
from metaheur.search.archive import Entry
from metaheur.search.finisher import Job
from metaheur.search.operators.baselines import finishing
from metaheur.search.operators.plan import Plan
from metaheur.search.space import Space
from metaheur.study import StudyError
from networks.evaluator.genome import encode
from networks.local import Network, matrix
from networks.plant import Vector

STOCK_POPULATION = 100  # pymoo's own default
ELITES = 32
FINISHED = 100  # last members, where the algorithm works alone


class Exploration:
    def __init__(self, space: Space, problem: GenomeProblem, given: Algorithm | None) -> None:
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
        return [network for network, _ in self._best(ELITES)]

    def last_jobs(self, plan: Plan) -> list[Job]:
        """One for each of its best members."""
        names = self.space.settings.objectives
        return [
            finishing(plan, "population", network, dict(zip(names, values, strict=True)))
            for network, values in self._best(max(FINISHED, self.space.settings.designs))
        ]

    def front(self) -> Vector:
        """(member, objective) of its feasible members that no other beats. They have not been checked."""
        _, objectives, violation = self.algorithm.population()
        values = np.unique(objectives[violation <= 0].astype(float), axis=0)
        values = moocore.filter_dominated(values) if len(values) and values.shape[1] > 1 else values[:1]
        return values[:: ceil(len(values) / self.space.settings.designs) or 1]

    def _best(self, count: int) -> list[tuple[Network, Vector]]:
        """With their objectives. The best first: by violation, and then by Pareto rank."""
        if not self.generations:
            return []
        genes, objectives, violation = self.algorithm.population()
        rank = (
            moocore.pareto_rank(np.nan_to_num(objectives.astype(float)))
            if objectives.shape[1] > 1
            else objectives[:, 0]
        )
        ties = np.random.default_rng(self.generations).random(len(genes))
        best = np.lexsort((ties, rank, violation))[:count]
        networks = map(self.space.network, *self.problem.networks(genes[best]))
        return list(zip(networks, objectives[best], strict=True))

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
