"""What the search asks of a population algorithm, and the parts of that which all of them share."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Snapshot = dict[str, np.ndarray]
SNAPSHOT_FORMAT = 1


class Explorer(Protocol):
    """A population that evolves on request. Results do not depend on how generations are cut into calls."""

    pop_size: int

    @property
    def evaluations(self) -> int:
        """Candidates evaluated so far, those before a `restore` included."""

    def setup(self, problem: Any, *, seed: int | None = None) -> Any: ...

    def evolve(self, generations: int) -> None:
        """Run some generations. The first one evaluates a random population."""

    def inject(self, genes: ArrayLike) -> None:
        """Enter (immigrant, gene) genomes as offspring in the next generation, at most a quarter of them."""

    def population(self) -> tuple[NDArray, NDArray, NDArray]:
        """Genes (pop, gene), objectives (pop, objective) and violation (pop,), inf where not finite."""

    def snapshot(self) -> Snapshot:
        """All that `restore` needs, as plain arrays."""

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """After `setup`, carry on exactly as the algorithm that took the snapshot would have."""


def check_pop_size(pop_size: int) -> int:
    if not isinstance(pop_size, int | np.integer) or pop_size < 4:
        raise ValueError(f"pop_size must be a whole number, 4 or more, not {pop_size!r}")
    return int(pop_size)


def most_immigrants(pop_size: int) -> int:
    return pop_size // 4


def admit(waiting: NDArray, genes: ArrayLike, pop_size: int) -> NDArray:
    """The (immigrant, gene) genomes that wait for the next generation, with `genes` added."""
    genes = np.atleast_2d(np.asarray(genes, waiting.dtype))
    if not len(genes):
        return waiting
    if genes.shape[1:] != waiting.shape[1:]:
        raise ValueError(f"injected genomes must have {waiting.shape[1]} genes, not the shape {genes.shape}")
    if not np.isfinite(genes).all():
        raise ValueError("injected genes must be finite")
    if len(waiting) + len(genes) > most_immigrants(pop_size):
        raise ValueError(
            f"a population of {pop_size} takes {most_immigrants(pop_size)} injected genomes in a generation, "
            f"not {len(waiting) + len(genes)}"
        )
    return np.concatenate([waiting, genes.clip(0.0, 1.0)])


def worst_first(objectives: NDArray, violation: NDArray) -> NDArray:
    """Whose places immigrants take: in one-to-one replacement they then challenge the weakest members."""
    return np.lexsort((objectives[:, 0], violation))[::-1]


def snapshot_label(algorithm: str, pop_size: int, problem: Any) -> np.ndarray:
    """What a snapshot must share with the algorithm that restores it."""
    return np.array(
        f"{algorithm}, {pop_size} members, {problem.n_var} genes, {problem.n_obj} objectives, "
        f"format {SNAPSHOT_FORMAT}"
    )


def check_label(snapshot: Mapping[str, np.ndarray], label: np.ndarray) -> None:
    found = str(snapshot.get("label", "unlabelled"))
    if found != str(label):
        raise ValueError(f"the snapshot ({found}) does not fit this algorithm ({label})")
