"""pymoo's own algorithms as `Explorer`s: repeatable from a seed, and resumable without pickle."""

import json
from collections.abc import Mapping
from math import comb
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from metaheur.algorithms import explorer
from metaheur.algorithms.devices import bytes_per_member, check_fits

_SINGLE, _MULTIPLE = ("ga", "de", "random"), ("nsga2", "nsga3", "smsemoa", "random")
_BYTES_PER_INDIVIDUAL = 6000  # Python objects of a parent, a child and the copies made in mating
_MARKS = ("rank", "crowding")  # what survival writes on members for the next mating to read
_NICHE_MEMORY = ("ideal_point", "worst_point", "extreme_points")  # what NSGA-III carries between generations


def stock(name: str, n_obj: int, pop_size: int) -> "Stock":
    """pymoo's "ga" or "de" for one objective, or its "nsga2", "nsga3" or "smsemoa" for several.

    "random" serves both.
    """
    suitable = _SINGLE if n_obj == 1 else _MULTIPLE
    if name not in suitable:
        count = "one objective" if n_obj == 1 else f"{n_obj} objectives"
        raise ValueError(f"with {count} the algorithm must be one of {', '.join(suitable)}, not {name!r}")
    return Stock(name, explorer.check_pop_size(pop_size))


def stock_algorithm(name: str, n_obj: int, pop_size: int) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.selection.tournament import TournamentSelection

    from metaheur.algorithms.random_search import RandomOffspring

    if name == "de":
        return DE(pop_size)
    # Removing duplicates takes quadratic memory and may leave fewer offspring, a new shape to compile for.
    options = {"pop_size": pop_size, "eliminate_duplicates": False}
    if name == "random":
        return (GA if n_obj == 1 else NSGA2)(mating=RandomOffspring(), **options)
    if name == "nsga3":
        return NSGA3(_directions(n_obj, pop_size), selection=TournamentSelection(_less_violated), **options)
    return {"ga": GA, "nsga2": NSGA2, "smsemoa": SMSEMOA}[name](**options)


def _directions(n_obj: int, pop_size: int) -> NDArray:
    """The finest Das-Dennis lattice with no more directions than members."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 0
    while comb(partitions + n_obj, n_obj - 1) <= min(pop_size, 1000):  # niching is members x directions
        partitions += 1
    return get_reference_directions("das-dennis", n_obj, n_partitions=partitions)


def _less_violated(pop: Population, pairs: NDArray, **_: Any) -> NDArray:
    """NSGA-III's tournament. pymoo's breaks ties without the seed; pairs come in random order anyway."""
    return np.take_along_axis(pairs, pop.get("CV")[pairs, 0].argmin(axis=1, keepdims=True), axis=1)


class Stock:
    """An `Explorer` that drives one of pymoo's algorithms by ask and tell."""

    def __init__(self, name: str, pop_size: int) -> None:
        self.name, self.pop_size = name, pop_size

    def setup(self, problem: Any, *, seed: int | None = None) -> Self:
        import jax

        member_bytes = 2 * bytes_per_member(problem.n_var, float) + _BYTES_PER_INDIVIDUAL
        check_fits(self.pop_size, member_bytes, jax.devices("cpu")[:1])
        self._problem, self._generation = problem, 0
        self._waiting = np.zeros((0, problem.n_var))
        self._algorithm = stock_algorithm(self.name, problem.n_obj, self.pop_size)
        self._algorithm.setup(problem, seed=seed, termination=NoTermination())
        return self

    @property
    def evaluations(self) -> int:
        return self._generation * self.pop_size

    def evolve(self, generations: int) -> None:
        for _ in range(generations):
            offspring = self._algorithm.ask()
            if count := len(self._waiting):
                places = explorer.worst_first(*self.population()[1:]) if self._generation else slice(None)
                offspring[places][:count].set("X", self._waiting)
            objectives, violation = self._problem.evaluate(offspring.get("X"), return_values_of=["F", "G"])
            # One NaN would spoil pymoo's sorting and scaling. It never compares the objectives of the
            # infeasible, so any finite value does for those.
            sound = np.isfinite(np.hstack([objectives, violation])).all(axis=1, keepdims=True)
            filler = objectives[sound[:, 0]].max(axis=0) if sound.any() else 0.0
            offspring.set(F=np.where(sound, objectives, filler), G=np.where(sound, violation, np.inf))
            self._algorithm.tell(offspring)
            self._generation, self._waiting = self._generation + 1, self._waiting[:0]

    def inject(self, genes: ArrayLike) -> None:
        self._waiting = explorer.admit(self._waiting, genes, self.pop_size)

    def population(self) -> tuple[NDArray, NDArray, NDArray]:
        if not self._generation:
            raise RuntimeError("there is no population before the first generation")
        genes, objectives, violation = self._algorithm.pop.get("X", "F", "CV")
        return genes, np.where(np.isfinite(violation), objectives, np.inf), violation[:, 0]

    def snapshot(self) -> explorer.Snapshot:
        arrays = {
            "label": self._label(),
            "generation": np.array(self._generation),
            "guests": self._waiting.copy(),
            "random_state": np.array(json.dumps(self._algorithm.random_state.bit_generator.state)),
        }
        if self._generation:
            arrays |= {name: self._algorithm.pop.get(name).astype(float) for name in ("X", "F", "G", *_MARKS)}
        if self.name == "nsga3":
            memory = {name: getattr(self._algorithm.survival.norm, name) for name in _NICHE_MEMORY}
            arrays |= {name: value.copy() for name, value in memory.items() if value is not None}
        return arrays

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        explorer.check_label(snapshot, self._label())
        algorithm = self.setup(self._problem)._algorithm
        self._generation, self._waiting = int(snapshot["generation"]), np.array(snapshot["guests"])
        algorithm.random_state.bit_generator.state = json.loads(str(snapshot["random_state"]))
        if self._generation:
            algorithm.pop = Population.new(**{name: snapshot[name] for name in ("X", "F", "G", *_MARKS)})
            algorithm.is_initialized, algorithm.n_iter = True, self._generation + 1
        for name in _NICHE_MEMORY:
            if name in snapshot:
                setattr(algorithm.survival.norm, name, np.array(snapshot[name]))

    def _label(self) -> np.ndarray:
        return explorer.snapshot_label(self.name, self.pop_size, self._problem)
