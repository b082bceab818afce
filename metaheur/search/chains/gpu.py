"""The same chains on an NVIDIA GPU. A generation is one call of the JAX models, and then one kernel.

Each chain has a warp to itself, as its moves branch.
"""

from typing import Any

import jax
import numba.cuda
import numpy as np

from metaheur.search.chains.arrays import Chain, Cooling, Wiring
from metaheur.search.chains.generation import advance
from metaheur.search.chains.population import Annealer, OnCore
from metaheur.search.kernels import named_by_source
from networks.plant import Vector
from networks.superstructure.layout import Index

vars(np).setdefault("row_stack", np.vstack)  # numba-cuda 0.30 fails without it, and NumPy 2.5 has removed it

cuda: Any = numba.cuda  # whose annotations do not fit a kernel
COPYING_THREADS = 128  # for each chain


def advance_all(
    wiring: Wiring, chains: Chain, offers: Any, answers: Any, requests: Any, cooling: Cooling, done: float
) -> None:
    advance(wiring, chains, cuda.blockIdx.x, offers, answers, requests, cooling, done)


def copy_rows(table: Any, parents: Any) -> None:
    """No row is both read and written, as a survivor keeps its place."""
    row = cuda.blockIdx.x
    if parents[row] != row:
        for place in range(cuda.threadIdx.x, table.shape[1], cuda.blockDim.x):
            table[row, place] = table[parents[row], place]


_advance_all, _copy_rows = (cuda.jit(named_by_source(each), cache=True) for each in (advance_all, copy_rows))


def use(device: jax.Device) -> None:
    """For the rest of this thread's life."""
    cuda.select_device(device.local_hardware_id)


class OnGpu(OnCore):
    """The annealer's lineariser is on the same GPU, and has a lane for each chain."""

    def __init__(self, annealer: Annealer, chains: Chain, offers: Index, requests: Vector) -> None:
        self.annealer, self.count = annealer, len(requests)
        self.wiring = Wiring._make(
            cuda.to_device(part) if isinstance(part, np.ndarray) else part for part in annealer.wiring
        )
        self.chains, self.offers = Chain._make(map(cuda.to_device, chains)), cuda.to_device(offers)
        self._requests: Any = cuda.to_device(
            np.resize(requests, (annealer.lineariser.lanes, requests.shape[1]))
        )

    def advance(self, done: float) -> None:
        answers = self.annealer.lineariser.on_device(self.requests()).block_until_ready()
        arguments = self.offers, cuda.as_cuda_array(answers), self._requests, self.annealer.cooling, done
        _advance_all[self.count, 1](self.wiring, self.chains, *arguments)
        cuda.synchronize()  # before JAX frees the answers

    def merits(self) -> Vector:
        return self.chains.head.copy_to_host()["merit"][:, 0]

    def requests(self) -> Vector:
        return self._requests.copy_to_host()

    def replace(self, parents: Index, seeds: Index) -> None:
        heads, on_gpu = self.chains.head.copy_to_host()[parents], cuda.to_device(parents)
        heads["seed"][:, 0] = seeds
        self.chains.head.copy_to_device(heads)
        for array in *self.chains[1:], self._requests:
            if array.size:
                _copy_rows[self.count, COPYING_THREADS](
                    array.reshape(array.shape[0], array.size // array.shape[0]), on_gpu
                )
