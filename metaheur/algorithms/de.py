"""Differential evolution (Storn and Price, 1997) on the device, self-adapting as in Brest et al. (2006)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from metaheur.algorithms.base import DeviceAlgorithm
from metaheur.algorithms.loop import Members, Strategy
from metaheur.algorithms.noise import Noise

_TOURNAMENT = 8  # members from which each trial picks its elite; more is greedier
_REDRAW = 0.1  # chance that a trial tries a new scale, and likewise a new crossover rate


def _breed(parents: Members, rows: Array, noise: Noise) -> tuple[Array, Array]:
    """Current-to-elite/1/bin. A trial that wins passes on its scale and its crossover rate."""
    genes, own = parents.genes, parents.genes[rows]
    pop_size, n_var = genes.shape
    fresh = noise.uniform(0, 2) * jnp.array([0.9, 1.0], jnp.float32) + jnp.array([0.1, 0.0], jnp.float32)
    traits = jnp.where(noise.uniform(1, 2) < _REDRAW, fresh, parents.traits[rows])
    scale, crossover_rate = traits[:, :1], traits[:, 1:]

    pair = noise.below(2, 2, pop_size)
    elite = _winners(parents, noise.below(3, _TOURNAMENT, pop_size))
    donor = own + scale * (genes[elite] - own + genes[pair[:, 0]] - genes[pair[:, 1]])
    crosses = (noise.uniform(4, n_var) < crossover_rate) | (jnp.arange(n_var) == noise.below(5, 1, n_var))
    return jnp.where(crosses, donor.clip(0, 1), own), traits


def _winners(members: Members, entrants: Array) -> Array:
    """The best of each row of (pop, entrant) indices."""
    violation = members.violation[entrants]
    least = violation == violation.min(axis=1, keepdims=True)
    best = jnp.where(least, members.objectives[entrants, 0], jnp.inf).argmin(axis=1, keepdims=True)
    return jnp.take_along_axis(entrants, best, axis=1)[:, 0]


def _survive(parents: Members, trials: Members) -> Members:
    """Each trial meets only its own parent, so no one network takes over. It wins ties, to cross plateaus."""
    no_worse = trials.objectives[:, 0] <= parents.objectives[:, 0]
    wins = jnp.where(trials.violation == parents.violation, no_worse, trials.violation < parents.violation)
    return jax.tree.map(lambda new, old: jnp.where(wins, new.T, old.T).T, trials, parents)


class DeviceDE(DeviceAlgorithm):
    """Differential evolution for one objective, feasibility first. `DeviceAlgorithm` has the arguments."""

    strategy = Strategy(_breed, _survive, first_traits=(0.5, 0.9))

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if problem.n_obj != 1:
            raise ValueError(f"DeviceDE takes one objective, not {problem.n_obj}; use DeviceNSGA2")
        super()._setup(problem, **kwargs)
