"""A user's own pymoo algorithm as an `Explorer`, so that a run finishes and checks what it finds."""

import copy
from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.variable import get

from metaheur.algorithms import explorer
from metaheur.algorithms.base import DeviceAlgorithm
from metaheur.problem import GenomeProblem, assess_all

_MOST_GENERATIONS = 1000  # where neither the algorithm nor the study sets any; pymoo's own default
_LEAST_SIZE = 4  # of an `Explorer`


def as_explorer(algorithm: Any, problem: GenomeProblem) -> explorer.Explorer:
    """A copy of the algorithm, set up on the problem. Its own seed comes before the study's."""
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"algorithm must be a pymoo algorithm, such as NSGA2(pop_size=100), not {algorithm!r}"
        )
    name = type(algorithm).__name__
    if algorithm.problem is not None:
        raise ValueError(f"algorithm: this {name} is set up on a problem already; give a new one")
    seed = problem.study.search.seed if algorithm.seed is None else algorithm.seed
    if not isinstance(algorithm, DeviceAlgorithm):
        is_unseeded = seed == 0 and "cmaes" in type(algorithm).__module__  # cma then seeds from the clock
        return Given(algorithm).setup(problem, seed=2**31 if is_unseeded else seed)
    if algorithm.termination is not None or type(algorithm.callback) is not Callback:
        raise TypeError(
            f"algorithm: a run cannot honour the termination or the callback of {name}; "
            "use search.generations, time_limit and on_progress"
        )
    return copy.deepcopy(algorithm).setup(problem, seed=seed)


class Given:
    """Drives any pymoo algorithm by ask and tell. Once that has terminated, its population stays as it is."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._unused = algorithm

    def setup(self, problem: Any, *, seed: int | None = None) -> Self:
        try:
            self._algorithm = self._set_up(problem, seed, constraints=1)
        except AssertionError:  # how pymoo's algorithms refuse constraints; any other cause comes again
            self._algorithm = self._set_up(problem, seed, constraints=0)
        self.pop_size = max(get(getattr(self._algorithm, "pop_size", None)) or 0, _LEAST_SIZE)
        self._problem, self._waiting = problem, np.zeros((0, problem.n_var))
        self._members: tuple[NDArray, NDArray, NDArray] | None = None
        return self

    def _set_up(self, problem: GenomeProblem, seed: int | None, constraints: int) -> Any:
        """With no constraint the problem is that of `penalty=True`."""
        posed, algorithm = copy.copy(problem), copy.deepcopy(self._unused)
        posed.n_ieq_constr = constraints
        if algorithm.termination is None:  # some, as RVEA, pace themselves by the generations to come
            algorithm.termination = "n_gen", problem.study.search.generations or _MOST_GENERATIONS
        return algorithm.setup(posed, seed=seed, verbose=algorithm.verbose)

    @property
    def evaluations(self) -> int:
        return self._algorithm.evaluator.n_eval

    def evolve(self, generations: int) -> None:
        algorithm = self._algorithm
        last = (algorithm.n_iter if algorithm.is_initialized else 1) + generations
        # A step is a generation or, as in MOEA/D, one individual of it.
        while not algorithm.is_initialized or (algorithm.n_iter < last and algorithm.has_next()):
            try:
                self._step()
            except Exception as error:
                if self._problem.n_obj > 1 and ".soo." in type(algorithm).__module__:
                    name = type(algorithm).__name__
                    error.add_note(f"{name} is for one objective, and search.objectives names several")
                raise
        # Assessed afresh, as an algorithm may hold penalised or scaled values.
        genes = np.unique(Population.merge(algorithm.pop, algorithm.opt).get("X").astype(float), axis=0)
        self._members = genes, *assess_all(self._problem, genes)

    def _step(self) -> None:
        algorithm = self._algorithm
        offspring = algorithm.ask()
        if offspring is not None:
            self._place_immigrants(offspring)
            algorithm.evaluator.eval(algorithm.problem, offspring, algorithm=algorithm)
        algorithm.tell(offspring)

    def _place_immigrants(self, offspring: Population | Individual) -> None:
        """Only a genetic algorithm takes them. Others, as CMA-ES, count on the points that they asked for."""
        if isinstance(self._algorithm, GeneticAlgorithm) and self._algorithm.is_initialized:
            places = [offspring] if isinstance(offspring, Individual) else offspring
            for place, genes in zip(places, self._waiting, strict=False):
                place.X = genes
            self._waiting = self._waiting[len(places) :]

    def inject(self, genes: ArrayLike) -> None:
        """They replace any that are still waiting."""
        self._waiting = explorer.admit(self._waiting[:0], genes, self.pop_size)

    def population(self) -> tuple[NDArray, NDArray, NDArray]:
        """The members and the optimum, each genome once."""
        if self._members is None:
            raise RuntimeError("there is no population before the first generation")
        return self._members

    def snapshot(self) -> NoReturn:
        raise TypeError(f"a run of your own {type(self._unused).__name__} cannot be checkpointed")

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> NoReturn:
        raise TypeError(f"a run of your own {type(self._unused).__name__} cannot be resumed")
