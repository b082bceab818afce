"""The sampling, crossover and mutation of `DeviceNiches`, as operators for pymoo's own algorithms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling

from metaheur.algorithms.noise import Noise
from metaheur.algorithms.variation.crossover import from_father
from metaheur.algorithms.variation.mutation import mutate
from metaheur.algorithms.variation.odds import ODDS
from metaheur.algorithms.variation.sampling import sample
from metaheur.algorithms.variation.survey import Survey, survey
from metaheur.problem import GenomeProblem
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.xla import compiler

_BLOCK = 64  # children in one call. pymoo asks for any number, and each new shape would compile
_STREAM = 48  # of random numbers; the operators themselves use those below


class NetworkSampling(Sampling):
    """The plant with no reuse, and that plant with more and more of its outlets rerouted."""

    def _do(self, problem: Any, n_samples: int, *args: Any, random_state: Generator, **kwargs: Any) -> Vector:
        _check(self, problem)
        genes = sample(problem.study.plant, problem.structure, problem.names, n_samples, random_state)
        return genes.clip(problem.xl, problem.xu)


class NetworkCrossover(Crossover):
    """Gives one child: the first parent, with the settings and pipes of units that only the second builds.

    Some children also take one whole node from the second, with the water that reaches it and leaves it.
    """

    def __init__(self, prob: float = 1.0, **kwargs: Any) -> None:
        super().__init__(n_parents=2, n_offsprings=1, prob=prob, **kwargs)

    def _do(self, problem: Any, X: Vector, *args: Any, random_state: Generator, **kwargs: Any) -> Vector:
        _check(self, problem)
        return _children(_crossed, problem, X, random_state)[None]


class NetworkMutation(Mutation):
    """Reroutes some water to where it may suit, opens or closes a whole unit, or changes one setting."""

    def __init__(self, prob: float = 1.0, **kwargs: Any) -> None:
        if "prob_var" in kwargs:
            raise TypeError(
                "NetworkMutation changes pipes and units, not single genes, so it has no prob_var"
            )
        super().__init__(prob=prob, **kwargs)

    def _do(self, problem: Any, X: Vector, *args: Any, random_state: Generator, **kwargs: Any) -> Vector:
        _check(self, problem)
        return _children(_mutated, problem, X[None], random_state)


def _check(operator: Any, problem: Any) -> None:
    if not isinstance(problem, GenomeProblem):
        raise TypeError(
            f"{type(operator).__name__} needs a metaheur.NetworkProblem, not {type(problem).__name__}"
        )


def _children(vary: Callable[..., Array], problem: GenomeProblem, parents: Vector, rng: Generator) -> Vector:
    """(child, gene) genes from (parent, child, gene) genes. Each parent is evaluated, to see its network."""
    count, children = parents.shape[1], []
    with jax.enable_x64(True), jax.default_device(problem.devices[0]):
        structure = jax.tree.map(np.asarray, problem.structure)
        for start in range(0, count, _BLOCK):
            rows = np.arange(start, start + _BLOCK) % count
            genes = list(parents[:, rows].astype(float))
            surveys = [_surveyed(structure, each) for each in genes]
            noise = Noise(jax.device_put(rng.integers(2**32, size=_BLOCK, dtype=np.uint32)))
            children.append(np.asarray(vary(structure, genes, surveys, noise)))
    return np.concatenate(children)[:count].clip(problem.xl, problem.xu)


@compiler.jit
def _surveyed(structure: Superstructure, genes: Array) -> Survey:
    return survey(structure, genes, ("cost",), _BLOCK).survey


@compiler.jit
def _crossed(structure: Superstructure, genes: list[Array], surveys: list[Survey], noise: Noise) -> Array:
    crosses = noise.uniform(_STREAM, 1)[:, 0] < ODDS.cross
    is_fathers = jax.vmap(partial(from_father, structure.layout))(surveys[0], surveys[1], crosses, noise)
    return jnp.where(is_fathers, genes[1], genes[0])


@compiler.jit
def _mutated(structure: Superstructure, genes: list[Array], surveys: list[Survey], noise: Noise) -> Array:
    return jax.vmap(partial(mutate, structure))(genes[0], surveys[0], jnp.ones(_BLOCK, bool), noise)
