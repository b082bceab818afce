"""What a pymoo user may ask of an algorithm, and a compiled loop cannot do. Each is refused by name."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from metaheur.problem import GenomeProblem

KEYWORDS = frozenset(
    {
        "archive",
        "callback",
        "display",
        "output",
        "pop_size",
        "progress",
        "return_least_infeasible",
        "sampling",
        "save_history",
        "seed",
        "stride",
        "termination",
        "verbose",
    }
)
# Parts of pymoo's genetic algorithms, which a callback may set between generations.
_PARTS = ("selection", "crossover", "mutation", "survival", "mating", "repair", "n_offsprings")
_EVALUATING = ("evaluate", "do", "_evaluate_vectorized", "_evaluate")


def refuse(algorithm: Any, what: str, remedy: str = "") -> NoReturn:
    raise TypeError(
        f"{type(algorithm).__name__} runs whole generations on the device, so it cannot honour {what}; "
        f"{remedy}{', or ' if remedy else ''}use one of pymoo's own algorithms"
    )


def check_keywords(algorithm: Any, given: Iterable[str]) -> None:
    if unknown := sorted(set(given) - KEYWORDS):
        refuse(algorithm, ", ".join(f"{name}=" for name in unknown))


def check_problem(algorithm: Any, problem: Any) -> None:
    """The loop sees only the problem's `assess`, and genes in [0, 1]."""
    if overrides := _overrides(problem):
        refuse(algorithm, overrides[0], "state the limit or the price in the study")
    for name, bound in ("xl", 0), ("xu", 1):
        given = getattr(problem, name)
        if given is not None and np.any(np.asarray(given) != bound):
            refuse(algorithm, f"an {name} other than {bound}", "narrow the study's ranges and links")
    if problem.callback is not None:
        refuse(algorithm, "the problem's callback", "give the callback to the algorithm")


def _overrides(problem: Any) -> list[str]:
    """The methods by which pymoo would get other values than `assess` gives."""
    is_ours = isinstance(problem, GenomeProblem)
    plain = GenomeProblem if is_ours else Problem
    names = _EVALUATING if is_ours else _EVALUATING[:-1]  # another's `_evaluate` is its own twin of `assess`
    own = [f"the {name} that was set on the problem" for name in names if name in vars(problem)]
    classes = (each for each in type(problem).__mro__ if each not in plain.__mro__)
    return [f"{each.__name__}.{name}" for each in classes for name in names if name in vars(each)] + own


def check_parts(algorithm: Any, pop_size: int) -> None:
    """Nothing has been set on the algorithm since `setup`, when it had `pop_size` members."""
    for name in _PARTS:
        if name in vars(algorithm):
            refuse(algorithm, f"the {name} that was set on it")
    if algorithm.pop_size != pop_size:
        refuse(algorithm, "a change of pop_size after setup")


def check_population(algorithm: Any, shown: Population | None, members: tuple[NDArray, ...]) -> None:
    """The `pop` that was shown still has the genes, objectives and violation of the `members`."""
    genes, objectives, violation = members
    expected = {"X": genes, "F": objectives, "G": violation[:, None], "CV": violation[:, None]}
    if shown is None or not all(np.array_equal(shown.get(name), kept) for name, kept in expected.items()):
        refuse(algorithm, "a change to pop", "enter new genomes with inject(genes)")


def first_genes(sampling: Any, problem: Any, pop_size: int, rng: Generator | None) -> NDArray:
    """(member, gene) genes of what pymoo takes as `sampling`: an array, a `Population` or an operator."""
    if callable(sampling):
        sampling = sampling(problem, pop_size, random_state=rng)
    if isinstance(sampling, Population):
        sampling = sampling.get("X")
    genes, n_var = np.atleast_2d(np.asarray(sampling, float)), problem.n_var
    if genes.shape[1:] != (n_var,) or len(genes) > pop_size:
        raise ValueError(f"sampling must give up to {pop_size} rows of {n_var} genes, not {genes.shape}")
    if not ((genes >= 0) & (genes <= 1)).all():
        raise ValueError("sampling must give genes from 0 to 1")
    return genes
