"""Solves the relaxation by column generation (Dantzig and Wolfe, 1960), as few of its pipes ever flow.

In the relaxation a pipe carries any flow, at any concentrations within the range of its outlet. That is a sum
of flows that have each contaminant at one end of its range, and of bare loads where a range has no upper end.
Those are the columns. The duals of the nodes' balances show which would lower the objective; when none would,
the optimum is that of the whole relaxation.
"""

from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import NDArray

from networks.bounds.linear_program import GaveUp, WarmProgram
from networks.bounds.relaxation import Relaxation
from networks.plant import Plant, Vector

_WORTH_ADDING = -1e-9  # reduced cost; a hundredth of what HiGHS itself takes for zero
_NOTHING = 1e-9  # of the scaled flows and loads, whose typical size is 30
_ROUND_OFF = 1e-6  # by which a range may be upside down: leaving its pipes out would raise the floor
_MOST_ROUNDS = 1000  # a site of 100 streams takes under 20


def least_over_pipes(plant: Plant, must_stop: Callable[[], bool]) -> float:
    """The relaxation's least freshwater in m3/h, or `inf`. Raises `Stopped` or `GaveUp`."""
    relaxation = Relaxation(plant, pipes=False)
    program = WarmProgram(relaxation.rows, relaxation.upper, must_stop)
    pipes = _Pipes(plant, relaxation)

    # Phase one: each balance has an artificial variable in place of its pipes, until they can do without.
    balances = np.array([*relaxation.leaving.values(), *relaxation.entering.values()], np.int32).reshape(
        -1, 1
    )
    artificial = program.add_columns(balances, np.full(balances.shape, -1.0))
    program.minimise_sum_of(artificial)
    shortfall = _generate(program, pipes, is_feasible=False)
    if shortfall == inf:
        return inf
    program.close(artificial)
    program.minimise_sum_of(relaxation.freshwater)
    return _generate(program, pipes, is_feasible=shortfall == 0) * relaxation.flow_unit


def _generate(program: WarmProgram, pipes: "_Pipes", *, is_feasible: bool) -> float:
    """Add columns until none would lower the objective, and return that."""
    least = program.solve(is_feasible=is_feasible)
    for _ in range(_MOST_ROUNDS):
        if least == inf:
            return inf
        if least <= _NOTHING:
            return 0.0
        rows, factors = pipes.new_columns(program.duals())
        if not len(rows):
            return least
        program.add_columns(rows, factors)
        least = program.solve(is_feasible=True)
        if least == inf:  # only round-off can have lost the last solution
            break
    raise GaveUp


class _Pipes:
    """The links that may flow. Arrays are (link, 1 + contaminant), flow first, in the relaxation's units."""

    def __init__(self, plant: Plant, relaxation: Relaxation) -> None:
        links = [link for link, most in zip(plant.links, relaxation.capacities, strict=True) if most > 0]
        shape = len(links), 1 + len(plant.contaminants)
        self._leaving = np.array([relaxation.leaving[link.outlet] for link in links], np.int32).reshape(shape)
        self._entering = np.array([relaxation.entering[link.inlet] for link in links], np.int32).reshape(
            shape
        )
        self._least, self._most = np.ones(shape), np.ones(shape)
        for carried, by_outlet in (self._least, relaxation.least), (self._most, relaxation.most):
            concentrations = np.reshape([by_outlet[link.outlet] for link in links], carried[:, 1:].shape)
            carried[:, 1:] = concentrations / relaxation.concentration_unit
        self._can_flow = np.all(self._least <= self._most * (1 + _ROUND_OFF), axis=1, keepdims=True)
        self._added: set[tuple[int, bytes]] = set()

    def new_columns(self, duals: Vector) -> tuple[NDArray[np.int32], Vector]:
        """Rows and factors of the best column, not yet added, for each outlet and each inlet."""
        price = duals[self._leaving] + duals[self._entering]  # the reduced cost of a unit carried
        is_bounded = np.isfinite(self._most)
        flowing = np.where((price < 0) & is_bounded, self._most, self._least) * self._can_flow
        kinds: list[Vector] = [flowing]
        for contaminant in np.flatnonzero(~is_bounded.all(axis=0)):
            bare_load = np.zeros_like(flowing)
            bare_load[:, contaminant] = ~is_bounded[:, contaminant]
            kinds.append(bare_load)

        links, columns = [], []
        for carried in kinds:
            for link in self._best((price * carried).sum(axis=1), carried):
                links.append(link)
                columns.append(carried[link])
        rows = np.hstack([self._leaving[links], self._entering[links]])
        return rows, -np.tile(np.reshape(columns, (len(links), price.shape[1])), 2)

    def _best(self, reduced_cost: Vector, carried: Vector) -> list[int]:
        """The links of least reduced cost at their outlet or their inlet. Notes them as added."""
        gaining = np.flatnonzero(reduced_cost < _WORTH_ADDING)
        gaining = gaining[np.argsort(reduced_cost[gaining], kind="stable")]
        best, served = [], set()
        for link, outlet, inlet in zip(
            gaining.tolist(),
            self._leaving[gaining, 0].tolist(),
            self._entering[gaining, 0].tolist(),
            strict=True,
        ):
            if outlet in served and inlet in served:
                continue
            column = link, carried[link].tobytes()
            if column not in self._added:
                self._added.add(column)
                served |= {outlet, inlet}
                best.append(link)
        return best
