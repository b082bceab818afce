"""Chooses which pipes to build.

A pipe costs something however little it carries. A descent sees only slopes, so it never closes a small pipe
to save that charge, nor pays it to open a better one. Repiping weighs the charges exactly, on one linear
program: it picks the closed links that are worth a thought, and `PipeSearch` chooses among them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.model import Iterate
from metaheur.search.finisher.solver.highs import LinearProgram, Optimum
from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.pipe_search import Charges, Pipes, PipeSearch
from metaheur.search.finisher.solver.steps import Solve, Step, StepSolver
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask


class Repipe(NamedTuple):
    """A request for a `Step` that weighs the charges for pipes."""

    solve: Solve  # linearised without those charges
    weight: float  # of one unit of money in the scaled objective
    rng: Generator


class Repiper:
    def __init__(self, solver: StepSolver) -> None:
        self.solver, self.layout = solver, solver.problem.layout
        law = solver.problem.structure.link_cost
        self.fixed, self.scale, self.exponent = (
            np.zeros(len(self.layout.links)) if term is None else np.asarray(term)[..., 0][self.layout.ends]
            for term in (law.fixed, law.scale, law.exponent)
        )

    def repipe(self, requests: Sequence[Repipe]) -> list[Step | None]:
        return list(map(self._repipe, requests))

    def _repipe(self, request: Repipe) -> Step | None:
        solve, iterate = request.solve, request.solve.iterate
        [priced] = self.solver.solve([solve._replace(offered=iterate.flows > 0)])
        if priced is None:
            return None
        charges = Charges(request.weight * self.fixed, request.weight * self.scale, self.exponent)
        room = self._room(iterate)
        cost_if_full = priced.reduced_cost / iterate.scale[: len(room)] * room + charges(room)
        may_open = solve.offered & (room > 0) & (iterate.flows <= 0)
        is_there = may_open & (charges(room) == 0)  # an existing pipe that stands dry
        offered = self._candidates(cost_if_full, may_open) | is_there

        def search(program: LinearProgram, variables: Index) -> Optimum | None:
            [columns] = np.nonzero(variables < len(room))
            links = variables[columns]
            pipes = Pipes(columns, iterate.flows[links], iterate.scale[links], room[links], charges.of(links))
            return PipeSearch(program, pipes, request.rng).run()

        return self.solver.solve([solve._replace(offered=offered, basis=priced.basis)], search)[0]

    def _room(self, iterate: Iterate) -> Vector:
        """(link,) m3/h: the lesser of what its outlet gives and its inlet takes."""
        layout, (outlets, inlets) = self.layout, self.layout.ends
        given, taken = np.bincount(outlets, iterate.flows, layout.n_outlets), iterate.inflow.copy()
        given[: layout.n_freshwater] = taken[layout.discharge_inlets] = np.inf
        return np.nan_to_num(np.minimum(given[outlets], taken[inlets]), posinf=0.0)

    def _candidates(self, cost: Vector, may_open: Mask) -> Mask:
        """(link,) the cheapest of each outlet and of each inlet."""
        dense = np.full(self.layout.allowed.shape, np.inf)
        dense[self.layout.ends] = np.where(may_open, cost, np.inf)
        rank = np.minimum(dense.argsort(0).argsort(0), dense.argsort(1).argsort(1))
        return (rank < REPIPING.candidates)[self.layout.ends] & may_open
