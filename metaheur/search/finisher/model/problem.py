"""The host's side of the compiled linearisation: it stacks networks, calls it, and hands back rows."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from metaheur.search.finisher.model.columns import Columns
from metaheur.search.finisher.model.constraints import blocks_of, objective_caps
from metaheur.search.finisher.model.iterate import Iterate, Network, Subproblem
from metaheur.search.finisher.model.linearisation import Form, Pattern, linearise
from networks import compiler
from networks.compiler import Packed
from networks.layout import Mask
from networks.plant import Vector
from networks.programs import Program
from networks.superstructure import Superstructure


class Linearise(NamedTuple):
    """A request for an `Iterate`."""

    network: Network
    subproblem: Subproblem
    solve_balances: bool = True  # or else take the network's concentrations as stated


def linearise_population(
    plant: Packed, networks: Network, subproblems: Subproblem, solve_balances: Array, form: Form
) -> tuple[Iterate, Pattern]:
    """`linearise` for a population, which is the last axis of every array but those of the pattern."""
    one = partial(linearise, plant.unpack(), form=form)
    return jax.vmap(one, in_axes=-1, out_axes=(-1, None))(networks, subproblems, solve_balances)


def _lightly_optimised(device: jax.Device) -> dict[str, Any]:
    options = compiler.options(True, device)
    return options and options | {"xla_backend_optimization_level": 1}


_OPTIMISED = Program(linearise_population, ("form",), _lightly_optimised)


class LocalProblem:
    """A plant's local problem, compiled for `lanes` networks a call. Threads may share it."""

    def __init__(
        self, structure: Superstructure, objectives: tuple[str, ...], device: jax.Device, lanes: int
    ) -> None:
        self.structure, self.layout, self.lanes = structure, structure.layout, lanes
        n_sizes = len(structure.equipment.scale) if structure.equipment else 0
        self.columns = Columns(structure.layout, len(objectives), n_sizes)
        self.form = Form(self.columns, objectives, blocks_of(structure))
        self.link_scale: Vector = np.asarray(structure.link_scale)[self.layout.ends]  # (link,) m3/h
        with jax.enable_x64(True):
            self._plant = Packed.of(structure, device)

    def subproblem(self, weights: Vector, scales: Vector, caps: Vector, smoothing: float) -> Subproblem:
        """With the plant's own bounds. A unit's least feed is left out, as it holds only if that is built."""
        min_inflow = np.array(self.structure.min_flow)
        min_inflow[self.layout.unit_inlets] = 0.0
        return Subproblem(
            weights,
            scales,
            caps,
            smoothing,
            min_inflow=min_inflow,
            modules=np.full(self.layout.n_units, np.nan),
            min_flow=np.zeros(self.columns.n_links),
            max_flow=np.asarray(self.structure.max_flow)[self.layout.ends[1]],
        )

    def linearise(self, requests: Sequence[Linearise]) -> list[Iterate]:
        """Answer up to `lanes` requests with one call."""
        iterates, _ = self._call(requests)
        fields = [np.moveaxis(np.asarray(field), -1, 0) for field in iterates]
        # Copies, or one long descent would keep the memory of every call that it took part in.
        return [Iterate(*(field[lane].copy() for field in fields)) for lane in range(len(requests))]

    @cached_property
    def pattern(self) -> Pattern:
        """The first look at it compiles the program."""
        return Pattern(*map(np.asarray, self._call([self._any_request()])[1]))

    @cached_property
    def cap_rows(self) -> Mask:
        """(row,) the caps on the objectives."""
        return self.pattern.block == self.form.blocks.index(objective_caps)

    def arguments(self, requests: Sequence[Linearise]) -> tuple[Any, ...]:
        """The arrays that the program takes. Spare lanes repeat the first request."""
        padded = [*requests, *[requests[0]] * (self.lanes - len(requests))]
        networks, subproblems, solve_balances = zip(*padded, strict=True)
        without_bounds = (subproblem[:-2] for subproblem in subproblems)  # those on flows are the solver's
        return (
            self._plant,
            Network(*map(_population_last, zip(*networks, strict=True))),
            Subproblem(*map(_population_last, zip(*without_bounds, strict=True)), None, None),  # type: ignore[arg-type, call-arg]
            np.array(solve_balances),
        )

    @cached_property
    def _program(self) -> Callable[..., tuple[Iterate, Pattern]]:
        program = _OPTIMISED
        return program.compiled(*self.arguments([self._any_request()]), self.form)

    def _call(self, requests: Sequence[Linearise]) -> tuple[Iterate, Pattern]:
        with jax.enable_x64(True):
            return self._program(*self.arguments(requests))

    def _any_request(self) -> Linearise:
        ones = np.ones(self.columns.n_objectives)
        quality = np.ones(self.columns.quality.shape)
        network = Network(self.link_scale, quality, np.asarray(self.structure.low))
        return Linearise(network, self.subproblem(ones, ones, np.inf * ones, smoothing=1.0))


def _population_last(arrays: Sequence[Vector | float]) -> Vector:
    return np.ascontiguousarray(np.moveaxis(np.array(arrays, dtype=float), 0, -1))
