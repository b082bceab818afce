"""The pymoo side of a device algorithm: it keeps the state on the device and calls the compiled loop."""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, NoReturn, Self

import jax
import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from metaheur.algorithms import conventions, explorer
from metaheur.algorithms.cores import advance_on_cores, is_worth_sharing
from metaheur.algorithms.devices import bytes_per_member, check_fits, on_each
from metaheur.algorithms.loop import Immigrants, Members, PopulationState, Strategy, advance

_CANDIDATES_PER_CALL = 250_000  # Ctrl-C is only heard between calls
_ON_DEVICE = ("_state", "_no_immigrants")


class DeviceAlgorithm(Algorithm):
    """A pymoo algorithm, and an `Explorer`, whose generations run in one XLA program.

    The problem gives `assess`, `dtype` and `devices`, as `GenomeProblem` does. `pop` and `opt` are built
    only when they are read. Whatever else of pymoo's it cannot honour raises `TypeError`: operators, bounds,
    a subclass's `_evaluate`, or a callback's changes to the population.

    Args:
        pop_size: Members of the population, and offspring in each generation.
        stride: Generations between two looks by the termination, the callback and the display. By default
            they see every generation, unless all that looks is a limit on generations or evaluations.
            Such a limit is met exactly at any stride, and the stride never changes the population.
        sampling: The first generation, as an array, a `Population` or a `Sampling`. Members that it lacks
            are drawn as usual.
        **kwargs: Those of `pymoo.core.algorithm.Algorithm`, but for `evaluator`.
    """

    strategy: ClassVar[Strategy]
    problem: Any
    output: Any
    archive: Any

    def __init__(
        self, pop_size: int = 1024, *, stride: int | None = None, sampling: Any = None, **kwargs: Any
    ) -> None:
        conventions.check_keywords(self, kwargs)
        if stride is not None and stride < 1:
            raise ValueError(f"stride must be 1 or more, not {stride}")
        self._views: dict[str, Population | None] = {}
        self._generation = self._sampled = 0
        super().__init__(**kwargs)
        self.pop_size, self.stride = explorer.check_pop_size(pop_size), stride
        self.sampling = sampling

    def setup(self, problem: Any, *args: Any, **kwargs: Any) -> Self:
        conventions.check_keywords(self, kwargs)
        if not all(hasattr(problem, name) for name in ("assess", "dtype", "devices")):
            raise TypeError(
                f"{type(self).__name__} needs a problem written in JAX, such as metaheur.NetworkProblem; "
                f"{type(problem).__name__} lacks `assess`, `dtype` or `devices`"
            )
        conventions.check_problem(self, problem)
        self._sampled = 0
        if self.output is None:
            self.output = MultiObjectiveOutput() if problem.n_obj > 1 else SingleObjectiveOutput()
        super().setup(problem, *args, **kwargs)
        if kwargs.get("pop_size", self.pop_size) != self.pop_size:
            conventions.refuse(self, "pop_size= at setup", "give it to the constructor")
        self._size = self.pop_size
        if self.sampling is not None:
            self._begin_with(
                conventions.first_genes(self.sampling, problem, self.pop_size, self.random_state)
            )
        return self

    def _begin_with(self, genes: NDArray) -> None:
        arrays = self.snapshot()
        # An algorithm that breeds at the end of a generation keeps its next offspring apart.
        arrays["offspring" if "offspring" in arrays else "genes"][: len(genes)] = genes
        self._sampled = len(genes)
        self._start(arrays)

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        size, dtype = self.pop_size, problem.dtype
        check_fits(size, bytes_per_member(problem.n_var, dtype), problem.devices)
        self._start(
            {
                "genes": np.zeros((size, problem.n_var), dtype),
                "objectives": np.full((size, problem.n_obj), np.inf, dtype),
                "violation": np.full(size, np.inf, dtype),
                "traits": np.tile(np.array(self.strategy.first_traits, np.float32), (size, 1)),
                "key": np.random.SeedSequence(self.seed).generate_state(2),
                "generation": np.array(0),
                "guests": np.zeros((0, problem.n_var), dtype),
            }
        )

    def _start(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._initialize()
        self._waiting = np.array(arrays["guests"])
        self._load(arrays)
        self._count(int(arrays["generation"]))

    def _load(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Put the state on the devices."""
        members: Any = (arrays[name] for name in Members._fields)
        state = PopulationState(Members(*members), arrays["key"], arrays["generation"].astype(np.int64))  # type: ignore[arg-type]
        self._state = self._place(state)
        self._no_immigrants = self._immigrants(self._waiting[:0])

    def _arrays(self) -> dict[str, Any]:
        """The state, as `_load` takes it."""
        members, key, generation = self._state
        return {**members._asdict(), "key": key, "generation": generation}

    def _count(self, generation: int) -> None:
        self._generation, self._views = generation, {}
        self.is_initialized = generation > 0
        self.n_iter = generation + 1  # between generations, pymoo counts the one to come
        self.evaluator.n_eval = self.evaluations

    def _place(self, arrays: Any) -> Any:
        with jax.enable_x64(True):
            return jax.device_put(arrays, on_each(self.problem.devices))

    def _immigrants(self, waiting: NDArray) -> Immigrants:
        genes = np.zeros((explorer.most_immigrants(self.pop_size), waiting.shape[1]), waiting.dtype)
        places = np.full(self.pop_size, -1, np.int32)
        if count := len(waiting):
            members = self._state.members
            worst = explorer.worst_first(np.asarray(members.objectives), np.asarray(members.violation))
            genes[:count], places[worst[:count]] = waiting, np.arange(count)
        return self._place(Immigrants(genes, places, np.int32(self._sampled)))  # type: ignore[arg-type]

    def _program(self, generations: int) -> partial[PopulationState]:
        """The call of the compiled loop that runs the next generations."""
        if self.problem is None:
            raise RuntimeError("call setup(problem) first")
        self._check_changes()
        return self._call(generations)

    def _check_changes(self) -> None:
        """Those that a callback, or the code between two steps, may have made."""
        conventions.check_problem(self, self.problem)
        conventions.check_parts(self, self._size)
        if self._generation and "pop" in self._views:
            conventions.check_population(self, self._views["pop"], self.population())
        elif self._views.get("pop") is not None:
            conventions.refuse(self, "a pop that was set before the first generation", "give it as sampling=")

    def _call(self, generations: int) -> partial[PopulationState]:
        immigrants = self._immigrants(self._waiting) if len(self._waiting) else self._no_immigrants
        arguments: Any = self._state, immigrants, np.int64(generations), self.problem.assess
        devices = tuple(self.problem.devices)
        loop = advance_on_cores if is_worth_sharing(self.pop_size, devices) else advance
        return partial(loop, *arguments, strategy=self.strategy, devices=devices)

    # The `Explorer` protocol

    @property
    def evaluations(self) -> int:
        return self._generation * self.pop_size

    def evolve(self, generations: int) -> None:
        if generations > 0:
            program = self._program(generations)
            with jax.enable_x64(True), jax.default_device(self.problem.devices[0]):
                state = jax.block_until_ready(program())
            self._state, self._waiting = state, self._waiting[:0]
            self._count(self._generation + generations)

    def inject(self, genes: ArrayLike) -> None:
        self._waiting = explorer.admit(self._waiting, genes, self.pop_size)

    def population(self) -> tuple[NDArray, NDArray, NDArray]:
        if not self._generation:
            raise RuntimeError("there is no population before the first generation")
        genes, objectives, violation, _ = self._state.members
        return np.array(genes), np.array(objectives), np.array(violation)

    def snapshot(self) -> explorer.Snapshot:
        arrays = self._arrays() | {"guests": self._waiting}  # the stored name of the immigrants
        return {"label": self._label(), **{name: np.array(value) for name, value in arrays.items()}}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        explorer.check_label(snapshot, self._label())
        self._start(snapshot)

    def _label(self) -> np.ndarray:
        name = f"{type(self).__name__} in {np.dtype(self.problem.dtype)}"
        return explorer.snapshot_label(name, self.pop_size, self.problem)

    # pymoo's protocol

    def next(self) -> None:
        self.evolve(self._generations_unseen())
        self.n_iter = self._generation
        if self.archive is not None:
            self.archive = self.archive.add(self.opt)
        self._post_advance()
        if not self.has_next():
            self._check_changes()
            self.finalize()

    def _generations_unseen(self) -> int:
        limit = _generation_limit(self.termination, self.pop_size)
        watched = (
            type(self.termination) not in (MaximumGenerationTermination, MaximumFunctionCallTermination)
            or type(self.callback) is not Callback
            or self.save_history
            or self.archive is not None
            or getattr(self.display, "verbose", True)
        )
        stride = self.stride or (1 if watched else _CANDIDATES_PER_CALL // self.pop_size)
        return max(1, math.ceil(min(stride, limit - self._generation)))

    def infill(self) -> NoReturn:
        raise TypeError(
            f"{type(self).__name__} evaluates on the device, so use next() instead of ask and tell"
        )

    def _set_optimum(self) -> None:
        """Left to `opt`."""

    @property
    def pop(self) -> Population | None:
        if "pop" not in self._views and self._generation:
            self._views["pop"] = _individuals(*self.population())
        return self._views.get("pop")

    @pop.setter
    def pop(self, value: Population | None) -> None:
        self._views["pop"] = value

    @property
    def opt(self) -> Population | None:
        """The distinct feasible members that nothing dominates, or else the least infeasible one."""
        if "opt" not in self._views and self._generation:
            genes, objectives, violation = self.population()
            best = _leaders(objectives, violation)
            self._views["opt"] = _individuals(genes[best], objectives[best], violation[best])
        return self._views.get("opt")

    @opt.setter
    def opt(self, value: Population | None) -> None:
        self._views["opt"] = value

    def result(self) -> Result:
        self._views["pop"] = None  # or pymoo would build every member just to store it
        result = super().result()
        del self._views["pop"]
        return _LazyResult(result, partial(_individuals, *self.population())) if self._generation else result

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds a snapshot, as JAX would load its own arrays in 32 bits."""
        on_host = {name: value for name, value in vars(self).items() if name not in _ON_DEVICE}
        return on_host | {"_snapshot": self.snapshot() if "_state" in vars(self) else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if snapshot := self.__dict__.pop("_snapshot", None):
            explorer.check_label(snapshot, self._label())
            self._load(snapshot)

    def __deepcopy__(self, memo: dict[int, Any]) -> "DeviceAlgorithm":
        """pymoo's history copies the algorithm. Devices cannot be copied, and their arrays need not be."""
        shared = {name: vars(self)[name] for name in ("problem", *_ON_DEVICE) if name in vars(self)}
        memo.update({id(value): value for value in shared.values()})
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin


class _LazyResult(Result):
    """A result whose `pop` is built when it is first read."""

    def __init__(self, result: Result, build: Callable[[], Population]) -> None:
        self.__dict__.update({name: value for name, value in vars(result).items() if name != "pop"})
        self._build = build

    @cached_property
    def pop(self) -> Population:
        return self._build()


def _generation_limit(termination: Any, pop_size: int) -> float:
    """The generation at which a limit on generations or evaluations is reached, or inf."""
    if isinstance(termination, MaximumGenerationTermination):
        return termination.n_max_gen or math.inf
    if isinstance(termination, MaximumFunctionCallTermination):
        return (termination.n_max_evals or math.inf) / pop_size
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    limits = [_generation_limit(part, pop_size) for part in parts]
    return min(limits, default=math.inf)


def _leaders(objectives: NDArray, violation: NDArray) -> NDArray:
    feasible = np.flatnonzero(violation <= 0)
    if len(feasible) and objectives.shape[1] > 1:
        return feasible[moocore.is_nondominated(objectives[feasible])]
    return explorer.worst_first(objectives, violation)[-1:]


def _individuals(genes: NDArray, objectives: NDArray, violation: NDArray) -> Population:
    config = Individual.default_config()
    members = [
        Individual(config, X=x, F=f, G=g, CV=g, evaluated={"F", "G", "H"})
        for x, f, g in zip(genes, objectives, violation[:, None], strict=True)
    ]
    return Population(members)
