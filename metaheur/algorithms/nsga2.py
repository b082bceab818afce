"""NSGA-II (Deb et al., 2002) on the device. The population is kept in order, best first."""

import jax
import jax.numpy as jnp
from jax import Array

from metaheur.algorithms.base import DeviceAlgorithm
from metaheur.algorithms.loop import Members, Strategy
from metaheur.algorithms.noise import Noise, fraction
from metaheur.algorithms.ranking import standing


def _breed(parents: Members, rows: Array, noise: Noise) -> tuple[Array, Array]:
    """Simulated binary crossover and polynomial mutation, from one random word for each gene.

    Both draw a power of a uniform number, and a gene undergoes only one of them, so they share it. Children
    are clipped to the box rather than squeezed into it, because good networks sit exactly on bounds.
    """
    pop_size, n_var = parents.genes.shape
    drawn = noise.below(0, 4, pop_size)
    mother = parents.genes[jnp.minimum(drawn[:, 0], drawn[:, 1])]  # a binary tournament, given the order
    father = parents.genes[jnp.minimum(drawn[:, 2], drawn[:, 3])]

    word = noise.words(1, n_var)
    crosses, swaps, outward = ((word >> bit) & 1 == 1 for bit in range(3))
    mutates = fraction(word, 3, 14) < min(1 / n_var, 0.5)
    root = jnp.sqrt(jnp.sqrt(jnp.sqrt(jnp.sqrt(fraction(word, 17, 15)))))  # distribution index 15

    spread = jnp.where(outward, 1 / root, root) * jnp.where(swaps, -1, 1)
    crossed = mother + jnp.where(crosses, (1 - spread) / 2, 0) * (father - mother)
    mutated = mother + jnp.where(outward, 1 - root, root - 1)
    return jnp.where(mutates, mutated, crossed).clip(0, 1), parents.traits[rows]


def _survive(parents: Members, offspring: Members) -> Members:
    # Offspring come first and so win ties, which lets the population drift across plateaus.
    everyone = jax.tree.map(lambda new, old: jnp.concatenate([new, old]), offspring, parents)
    pop_size = len(parents.genes)
    best = standing(everyone.objectives, everyone.violation).order[:pop_size]
    # The genes are too many to copy into one array first.
    row = best % pop_size
    genes = jnp.where(best[:, None] < pop_size, offspring.genes[row], parents.genes[row])
    return Members(genes, everyone.objectives[best], everyone.violation[best], everyone.traits[best])


class DeviceNSGA2(DeviceAlgorithm):
    """NSGA-II for large populations, with feasibility first. See `DeviceAlgorithm` for the arguments.

    Example:
        `minimize(NetworkProblem(study), DeviceNSGA2(pop_size=10_000), ("n_gen", 100), seed=1)`
    """

    strategy = Strategy(_breed, _survive)
