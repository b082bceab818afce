"""The compiled call that linearises a population of networks, on the search's device."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.record import Record, static
from metaheur.search.finisher.model.columns import Columns
from metaheur.search.finisher.model.constraints import blocks_of
from metaheur.search.finisher.model.iterate import Iterate, Network, Subproblem
from metaheur.search.finisher.model.linearisation import Form, Pattern, linearise
from metaheur.search.finisher.model.packing import Packing
from metaheur.search.finisher.model.problem import Linearise, LocalProblem, packed, subproblem_of
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.xla import compiler
from networks.xla.compiler import Effort, Packed


class PackedIterates(Record):
    """A population's iterates in one array, as fetching an array costs more than working it out."""

    values: Array  # (network, value)
    packing: Packing = static()


def linearise_population(
    plant: Packed, requests: Array, packing: Packing, form: Form
) -> tuple[PackedIterates, Pattern]:
    """`linearise` for (value, network) packed requests. The population is the last axis throughout."""

    def one(request: Array) -> tuple[Iterate, Pattern]:
        flows, quality, settings, *goal, solve_balances = packing.unpack(request)
        network, subproblem = Network(flows, quality, settings), Subproblem._make([*goal, None, None])
        return linearise(plant.unpack(), network, subproblem, solve_balances > 0, form)

    iterates, pattern = jax.vmap(one, in_axes=-1, out_axes=(-1, None))(requests)
    fields: Any = iterates
    values = jnp.concatenate([field.reshape(-1, requests.shape[1]) for field in fields], dtype=float)
    return PackedIterates(
        values=values.T, packing=Packing(tuple(field.shape[:-1] for field in fields))
    ), pattern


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
        n_sizes = len(structure.equipment.scale) if structure.equipment else 0
        columns = Columns(structure.layout, len(objectives), n_sizes)
        self.form, self.lanes = Form(columns, objectives, blocks_of(structure)), lanes
        request = _any_request(structure, columns)
        requests, packing = self._in_lanes([request]), Packing(tuple(map(np.shape, request.fields)))
        with jax.enable_x64(True):
            self._plant = Packed.of(structure, device)
            program = compiler.program(linearise_population, effort, "packing", "form")
            self._program = program.compiled(self._plant, requests, packing, self.form)
            first, pattern = self._program(self._plant, requests)
        self.problem = LocalProblem(structure, self.form, Pattern(*map(np.asarray, pattern)))
        self._packing = first.packing

    def __call__(self, requests: Sequence[Linearise]) -> list[Iterate]:
        """Answer up to `lanes` requests."""
        with jax.enable_x64(True):
            linearised, _ = self._program(self._plant, self._in_lanes(requests))
        rows = np.asarray(linearised.values)[: len(requests)].copy()  # kernels take no read-only array
        return [Iterate._make(self._packing.unpack(row)) for row in rows]

    def _in_lanes(self, requests: Sequence[Linearise]) -> Vector:
        """(value, lane). Spare lanes repeat the first requests."""
        return packed(list(islice(cycle(requests), self.lanes))).T.copy()


def _any_request(structure: Superstructure, columns: Columns) -> Linearise:
    ones = np.ones(columns.n_objectives)
    flows = np.asarray(structure.link_scale)[structure.layout.ends]
    network = Network(flows, np.ones(columns.quality.shape), np.asarray(structure.low))
    return Linearise(network, subproblem_of(structure, ones, ones, np.inf * ones, smoothing=1.0))
