"""`DeviceNiches`: the host's side of the search over niches."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from metaheur.algorithms import explorer
from metaheur.algorithms.base import DeviceAlgorithm
from metaheur.algorithms.devices import bytes_per_member, check_fits, memory_bytes
from metaheur.algorithms.niches.grid import base_objective, make_grid
from metaheur.algorithms.niches.loop import EMPTY, NicheArchive, NicheState, advance_niches
from metaheur.algorithms.variation.sampling import sample
from metaheur.algorithms.variation.survey import Survey
from networks.superstructure.layout import Layout

CPU_POPULATION = 128  # a CPU's time grows with the population, and more generations then do more good
ACCELERATOR_POPULATION = 4096  # for each device; assumed, as no GPU has been timed
_PLACES = 16  # sets of units that a level keeps, at the least
_MEMBERS_PER_PLACE = 32  # beyond which a larger population keeps more sets
_MOST_PLACES = 128
_SURVEY_COPIES = 4  # as evaluated, by member, and for each of a child's parents


class Elites(NamedTuple):
    """The design in each filled niche, by level and then by rank. One design may fill several niches."""

    genes: NDArray  # (elite, gene)
    objectives: NDArray  # (elite, objective)
    violation: NDArray  # (elite,)
    flows: NDArray  # (elite, outlet, inlet) m3/h, in float32
    settings: NDArray  # (elite, variable) in float32
    units: NDArray  # (elite, unit) which are built, in the order of `problem.names.units`
    unit_set: NDArray  # (elite,) one number for all designs that build as many of each kind of unit
    price: NDArray  # (elite, objective) its level minimises `objectives @ price`; cost, or the first, has 1
    level: NDArray  # (elite,) 0 where the other objectives are free; with two objectives, the last is dearest
    rank: NDArray  # (elite,) in its level; 0 puts feasibility first, 1 is lenient, the rest go by merit


class DeviceNiches(DeviceAlgorithm):
    """MAP-Elites (Mouret and Clune, 2015) for a `NetworkProblem`, with any objectives.

    It starts from sparse plants, reroutes their water, opens and closes whole units, and crosses them by
    whole parts. A niche is a set of built units at one price of water, or of whatever the objectives are
    beside cost. Each price is a level, which keeps its best sets of units. One objective has one level.
    Only a level's first elite puts feasibility first: the others may break limits a little, at a charge.

    Use it in `minimize`, or drive it as an `Explorer`:

        niches = DeviceNiches().setup(problem, seed=0)
        niches.evolve(100)             # any number of generations; only the first call compiles
        starts = niches.elites()       # a copy on the host
        niches.inject(genes)           # up to `pop_size // 4` genomes join the next generation
        saved = niches.snapshot()      # plain arrays; after `setup`, `restore(saved)` goes on exactly

    Args:
        pop_size: Offspring in each generation. By default it suits the problem's devices.
        places: Sets of units that each level keeps. By default it grows with the population.
        **kwargs: Those of `DeviceAlgorithm`.
    """

    _state: Any

    def __init__(self, pop_size: int | None = None, *, places: int | None = None, **kwargs: Any) -> None:
        if places is not None and (not isinstance(places, int | np.integer) or places < 2):
            raise ValueError(f"places must be a whole number, 2 or more, not {places!r}")
        super().__init__(CPU_POPULATION if pop_size is None else pop_size, **kwargs)
        self._asked = pop_size, places

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if not hasattr(problem, "structure"):
            raise TypeError(f"DeviceNiches needs a metaheur.NetworkProblem, not {type(problem).__name__}")
        layout, dtype = problem.structure.layout, problem.dtype
        member_bytes = bytes_per_member(problem.n_var, dtype) + _SURVEY_COPIES * _blank(layout, 1)[1]
        pop_size, places = self._asked
        self.pop_size = pop_size or default_population(problem.devices, member_bytes)
        check_fits(self.pop_size, member_bytes, problem.devices)
        self.places = places or int(np.clip(self.pop_size // _MEMBERS_PER_PLACE, _PLACES, _MOST_PLACES))
        self._objectives = tuple(problem.study.search.objectives)
        self._grid = make_grid(problem.structure, self._objectives, self.places)

        niches = len(self._grid.weights) * self.places
        rng = np.random.default_rng(self.seed)
        first = sample(problem.study.plant, problem.structure, problem.names, self.pop_size, rng)
        self._start(
            {
                "genes": np.zeros((niches, problem.n_var), dtype),
                "objectives": np.full((niches, problem.n_obj), np.inf, dtype),
                "violation": np.full(niches, np.inf, dtype),
                "keys": np.full(niches, EMPTY, np.int64),
                **_blank(layout, niches)[0]._asdict(),
                "offspring": first.astype(dtype),
                "scales": np.ones(problem.n_obj, dtype),
                "key": np.random.SeedSequence(self.seed).generate_state(2),
                "generation": np.array(0),
                "guests": np.zeros((0, problem.n_var), dtype),
            }
        )

    def _load(self, arrays: Mapping[str, Any]) -> None:
        survey = Survey(*(arrays[name] for name in Survey._fields))
        archive = NicheArchive(
            arrays["genes"], arrays["objectives"], arrays["violation"], arrays["keys"], survey
        )
        generation = arrays["generation"].astype(np.int64)
        self._state = self._place(
            NicheState(archive, arrays["offspring"], arrays["scales"], arrays["key"], generation)
        )

    def _arrays(self) -> dict[str, Any]:
        arrays = self._state._asdict()
        arrays |= arrays.pop("archive")._asdict()
        arrays |= arrays.pop("survey")._asdict()
        return arrays

    def _call(self, generations: int) -> partial[Any]:
        state, problem = self._state, self.problem
        if len(self._waiting):
            with jax.enable_x64(True):  # on the device, as a large population is slow to fetch
                offspring = state.offspring.at[-len(self._waiting) :].set(self._waiting)
            state = state._replace(offspring=self._place(offspring))
        [structure] = problem.assess.args  # in the population's precision
        arguments: Any = state, np.int64(generations), structure, self._grid
        return partial(
            advance_niches,
            *arguments,
            objectives=self._objectives,
            chunk=problem.assess.func.chunk,
            devices=tuple(problem.devices),
        )

    def elites(self) -> Elites:
        """The design in each filled niche."""
        if not self._generation:
            raise RuntimeError("there is no population before the first generation")
        archive, layout = self._state.archive, self.problem.structure.layout
        [filled] = np.nonzero(np.asarray(archive.keys) != EMPTY)
        level, rank = np.divmod(filled, self.places)
        price = np.asarray(self._grid.weights)[level] / np.asarray(self._state.scales)
        return Elites(
            genes=np.asarray(archive.genes)[filled],
            objectives=np.asarray(archive.objectives)[filled],
            violation=np.asarray(archive.violation)[filled],
            flows=np.asarray(archive.survey.flows)[filled],
            settings=np.asarray(archive.survey.settings)[filled],
            units=np.asarray(archive.survey.intake)[filled, layout.unit_inlets] > 0,
            unit_set=np.asarray(archive.keys)[filled] // self._grid.variants,
            price=price / price[:, [base_objective(self._objectives)]],
            level=level,
            rank=rank,
        )

    def population(self) -> tuple[NDArray, NDArray, NDArray]:
        """The elites, each design once."""
        genes, objectives, violation, *_ = self.elites()
        distinct = np.sort(np.unique(np.column_stack([objectives, violation]), axis=0, return_index=True)[1])
        return genes[distinct], objectives[distinct], violation[distinct]

    def _label(self) -> np.ndarray:
        name = f"DeviceNiches in {np.dtype(self.problem.dtype)} with {self.places} places"
        return explorer.snapshot_label(name, self.pop_size, self.problem)


def default_population(devices: Sequence[Any], member_bytes: int) -> int:
    """The same on any CPU, so that a seed gives one result. An accelerator is filled to a quarter."""
    if devices[0].platform == "cpu":
        return CPU_POPULATION
    fits = memory_bytes(devices) / 4 / member_bytes
    return int(np.clip(fits, CPU_POPULATION, ACCELERATOR_POPULATION * len(devices)))


def _blank(layout: Layout, count: int) -> tuple[Survey, int]:
    """The surveys of so many networks with no water, and their size in bytes."""
    outlets, inlets, contaminants = layout.n_outlets, layout.n_inlets, layout.n_contaminants
    shapes = {
        "flows": (outlets, inlets),
        "settings": (len(layout.variable_units),),
        "concentration": (outlets, contaminants),
        "outflow": (outlets,),
        "drained": (outlets,),
        "intake": (inlets,),
        "breach": (inlets,),
        "room": (inlets,),
        "makeup": (inlets, contaminants),
        "headroom": (inlets, contaminants),
        "outlet_headroom": (layout.n_operations, contaminants),
    }
    fields: Any = {name: np.zeros((count, *shape), np.float32) for name, shape in shapes.items()}
    return Survey(**fields), sum(field.nbytes for field in fields.values())
