"""The compiled call that linearises a population of networks, on the search's device."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.record import Record, static
from networks.local.columns import Columns
from networks.local.constraints import blocks_of
from networks.local.iterate import Iterate, Network, Subproblem
from networks.local.linearisation import Form, Pattern, linearise
from networks.local.packing import Packing
from networks.local.periods import linearisation as periods
from networks.local.periods.columns import PeriodColumns
from networks.local.problem import Linearise, LocalProblem, link_scales, subproblem_of
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.xla import compiler
from networks.xla.compiler import Effort, Packed


class Answers(Record):
    """A population's iterates in one array, as fetching an array costs more than working it out."""

    values: Array  # (network, value)
    packing: Packing = static()
    pattern: tuple[bytes, ...] = static()  # the fields of the `Pattern`, as float64


def linearise_population(plant: Packed, requests: Array, packing: Packing, form: Form) -> Answers:
    """`linearise` for (network, value) packed requests. The population is the last axis in between."""
    patterns = []

    def one(request: Array) -> Iterate:
        flows, quality, settings, *goal, solve_balances = packing.unpack(request)
        network, subproblem = Network(flows, quality, settings), Subproblem._make([*goal, None, None])
        method = periods.linearise if form.columns.layout.n_periods else linearise
        iterate, pattern = method(plant.unpack(), network, subproblem, solve_balances > 0, form)
        patterns.append(tuple(np.asarray(field, float).tobytes() for field in pattern))
        return iterate

    fields: Any = jax.vmap(one, in_axes=-1, out_axes=-1)(requests.T)
    values = jnp.concatenate([field.reshape(-1, len(requests)) for field in fields], dtype=float)
    return Answers(
        values=values.T, packing=Packing(tuple(field.shape[:-1] for field in fields)), pattern=patterns[0]
    )


class Lineariser:
    """Compiles the program for `lanes` networks a call. Threads may share it."""

    def __init__(
        self,
        structure: Superstructure,
        objectives: tuple[str, ...],
        device: jax.Device,
        lanes: int,
        effort: Effort,
    ) -> None:
        shared = structure.equipment or structure.periods
        kind = PeriodColumns if structure.periods else Columns
        columns = kind(structure.layout, len(objectives), len(shared.scale) if shared else 0)
        self.form, self.lanes = Form(columns, objectives, blocks_of(structure)), lanes
        request = _any_request(structure, columns)
        self._requests = Packing(tuple(map(np.shape, request.fields)))
        requests = self.packed([request] * lanes)
        with jax.enable_x64(True):
            self._plant = Packed.of(structure, device)
            program = compiler.program(linearise_population, effort, "packing", "form")
            self._program = program.compiled(self._plant, requests, self._requests, self.form)
            first = self._program(self._plant, requests)
        *whole, weight, sets_quality = map(np.frombuffer, first.pattern)
        pattern = Pattern._make([*(field.astype(np.intp) for field in whole), weight, sets_quality > 0])
        self.problem, self._iterates = LocalProblem(structure, self.form, pattern), first.packing
        self.places = dict(zip(Iterate._fields, first.packing.starts, strict=True))  # in a packed iterate
        self.is_bounded = np.isfinite(self([request])[0].room)  # (side, row)

    def __call__(self, requests: Sequence[Linearise]) -> list[Iterate]:
        return [Iterate._make(self._iterates.unpack(row)) for row in self.answer(self.packed(requests))]

    def packed(self, requests: Sequence[Linearise]) -> Vector:
        """(request, value)"""
        fields = [field for request in requests for field in request.fields]
        return np.concatenate(fields, axis=None, dtype=float).reshape(len(requests), -1)

    def network_in(self, request: Vector) -> Network:
        return Network(*self._requests.unpack(request)[:3])

    def answer(self, requests: Vector) -> Vector:
        """(network, value) packed iterates, for any number of packed requests."""
        answers = np.empty((len(requests), self._iterates.size))
        for first in range(0, len(requests), self.lanes):
            own = requests[first : first + self.lanes]
            in_lanes = own if len(own) == self.lanes else own[np.arange(self.lanes) % len(own)]
            answers[first : first + self.lanes] = np.asarray(self.on_device(in_lanes))[: len(own)]
        return answers

    def on_device(self, requests: Vector | Array) -> Array:
        """The same for exactly `lanes` requests, left where they were worked out."""
        with jax.enable_x64(True):
            return self._program(self._plant, requests).values


def _any_request(structure: Superstructure, columns: Columns) -> Linearise:
    ones = np.ones(columns.n_objectives)
    settings = np.tile(structure.low, structure.layout.n_periods or 1)
    network = Network(link_scales(structure), np.ones(columns.quality.shape), settings)
    return Linearise(network, subproblem_of(structure, ones, ones, np.inf * ones, smoothing=1.0))
