"""Evaluates the genomes of a study for pymoo, on the devices that suit it."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import NDArray
from pymoo.core.problem import Problem

from metaheur.machine import usable_cores
from metaheur.study import Study, StudyError
from networks import evaluator, rules, superstructure
from networks.design import Design
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.xla import compiler
from networks.xla.devices import Choice, DeviceError, choose, cpu

CPU_SLICE, SLICE = 2**14, 2**18  # most candidates in one call, on a CPU and on an accelerator
WORTH_A_CORE = 2**11  # candidates
USUAL_POPULATION = 256  # where a study states none
INFEASIBLE = 1e18  # beyond any objective of a real plant, in any currency
_DEAREST = INFEASIBLE / 2  # holds even an absurd feasible candidate below the infeasible ones


class GenomeProblem(Problem):
    """All of a `NetworkProblem` that the algorithms need: the evaluation of genomes."""

    def __init__(self, study: Study, *, penalty: bool = False) -> None:
        if study.factory:
            raise StudyError(
                "a study with tasks has no one network; give `metaheur.run` your algorithm instead"
            )
        if study.plant.periods:
            raise StudyError(
                "a genome holds one steady network, so a study with periods takes only the default algorithm"
            )
        self.study = study
        needed = rules.with_capped(study.search.objectives, study.plant.rules)
        self.structure, self.names = superstructure.build(study.plant, needed)
        self.dtype = np.dtype(study.search.precision)
        objectives = tuple(study.search.objectives)
        self._chunk = evaluator.chunk_size(self.structure.layout, self.dtype, self.devices[0])
        # From (pop, gene) genes to (pop, objective) values and a (pop,) violation, for use under `jit`.
        self.assess = Partial(_Assess(objectives, self._chunk), _cast(self.structure, self.dtype))
        n_genes, n_constraints = self.structure.layout.n_genes, 0 if penalty else 1
        super().__init__(n_var=n_genes, n_obj=len(objectives), n_ieq_constr=n_constraints, xl=0.0, xu=1.0)

    @property
    def devices(self) -> list[jax.Device]:
        return choose_devices(self.study).devices

    @property
    def device_choice(self) -> str:
        """A sentence that says where the search runs, and why."""
        return choose_devices(self.study).reason

    def design(self, genes: Vector) -> Design:
        """The network that one genome stands for."""
        flows, settings = self.networks(np.asarray(genes)[None])
        return self.names.design(flows[0], settings[0])

    def networks(self, genes: Vector) -> tuple[Vector, Vector]:
        """(pop, outlet, inlet) flows and (pop, variable) settings of (pop, gene) genes, in float64."""
        # Whole chunks, as the search evaluates them, so that the two share a trace.
        size, found = min(self._chunk, 128), []
        for start in range(0, len(genes), size):
            chunk = np.resize(genes[start : start + size].astype(float), (size, self.n_var))
            with (
                jax.enable_x64(True),
                jax.default_device(self.devices[0]),
                compiler.using(compiler.Effort.NONE),
            ):
                found.append(_networks(_cast(self.structure, np.dtype(float)), chunk.T))
        flows, settings = (np.concatenate(parts, -1)[..., : len(genes)] for parts in zip(*found, strict=True))
        return np.moveaxis(flows, -1, 0), settings.T

    def _evaluate(self, x: Vector, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, violation = assess_all(self, x)
        objectives, violation = objectives.astype(float), violation.astype(float)[:, None]
        if self.n_ieq_constr:
            out["F"], out["G"] = objectives, violation
        else:
            out["F"] = _penalised(objectives, violation)


def _penalised(objectives: Vector, violation: Vector) -> Vector:
    is_sound = np.isfinite(objectives).all(axis=1, keepdims=True) & np.isfinite(violation)
    violation = np.where(is_sound, violation.clip(max=INFEASIBLE), INFEASIBLE)
    return np.where(violation > 0, INFEASIBLE * (1 + violation), objectives.clip(max=_DEAREST))


def search_work(study: Study) -> int:
    """The pipe flows that one generation works out, which is what `device = "auto"` goes by."""
    return (study.search.population or USUAL_POPULATION) * len(study.plant.outlets) * len(study.plant.inlets)


def run_work(study: Study) -> int:
    """The same for a run. The default search has none, as a GPU has not bettered its fronts."""
    return 0 if study.factory or study.search.algorithm == "auto" else search_work(study)


def _suits_a_gpu(study: Study) -> bool:
    """A population of genomes does, and so do chains, which trains, batch plants and periods lack."""
    has_chains = study.plant.splitting and not (study.plant.timing or study.plant.periods)
    return not study.factory and (has_chains or study.search.algorithm != "auto")


def choose_devices(study: Study) -> Choice:
    """For a population of genomes."""
    return _choose(study, search_work(study))


def choose_run_devices(study: Study) -> Choice:
    choice = _choose(study, run_work(study))
    if study.search.device == "auto" and study.search.algorithm == "auto":
        return Choice(choice.devices, "Using the CPU, as the default search takes a GPU only when asked.")
    if choice.devices[0].platform == "cpu" or _suits_a_gpu(study):
        return choice
    return Choice([cpu()], "Using the CPU, as the search of this kind of plant has no work for a GPU.")


def _choose(study: Study, work: int) -> Choice:
    try:
        return choose(study.search.device, work)
    except DeviceError as error:
        raise StudyError(f"search.device: {error}") from None


def assess_all(problem: GenomeProblem, genes: NDArray[np.floating]) -> tuple[Vector, Vector]:
    """`problem.assess` for any number of genomes on the host. A CPU's cores take slices side by side."""
    device = problem.devices[0]
    # pymoo's batches vary in size, and each new shape would compile. Slices also bound the memory.
    cores, most = (usable_cores(), CPU_SLICE) if device.platform == "cpu" else (1, SLICE)
    share = min(max(-(-len(genes) // cores), WORTH_A_CORE), len(genes))
    size = min(max(64, 1 << (share - 1).bit_length()), most)

    def one(start: int) -> tuple[Vector, Vector]:
        part = np.asarray(genes[start : start + size], problem.dtype)
        padded = np.pad(part, ((0, size - len(part)), (0, 0))) if len(part) < size else part
        with jax.enable_x64(True), jax.default_device(device):
            objectives, violation = problem.assess(padded)
        return np.asarray(objectives)[: len(part)], np.asarray(violation)[: len(part)]

    if len(genes) <= size:
        return one(0)
    with ThreadPoolExecutor(cores) as pool:
        objectives, violation = zip(*pool.map(one, range(0, len(genes), size)), strict=True)
    return np.concatenate(objectives), np.concatenate(violation)


class _Assess(NamedTuple):
    """Equal ones are one function to JAX, so problems of one shape share compiled programs."""

    objectives: tuple[str, ...]
    chunk: int

    def __call__(self, structure: Superstructure, genes: Array) -> tuple[Array, Array]:
        return evaluator.assess(structure, genes, objectives=self.objectives, chunk=self.chunk)


@compiler.jit
def _networks(structure: Superstructure, genes: Vector) -> tuple[Array, Array]:
    evaluation = evaluator.evaluate(structure, genes)
    return evaluation.flows, evaluation.settings


def _cast(structure: Superstructure, dtype: np.dtype) -> Superstructure:
    return jax.tree.map(
        lambda leaf: np.asarray(leaf, bool if np.asarray(leaf).dtype == bool else dtype), structure
    )
