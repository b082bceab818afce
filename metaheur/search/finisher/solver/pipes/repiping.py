"""Builds the linear program on which pipes are exchanged."""

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.pipes.estimates import DRY, Pipes
from metaheur.search.finisher.solver.pipes.search import search_pipes
from metaheur.search.finisher.solver.simplex import LinearProgram, State
from metaheur.search.finisher.solver.steps import Step, StepRequest, StepSolver
from metaheur.search.kernels import Integers
from networks.local import Iterate
from networks.plant import Vector
from networks.superstructure.layout import Mask


class Repiper:
    def __init__(self, solver: StepSolver) -> None:
        self.solver, self.layout = solver, solver.problem.layout
        law = solver.problem.structure.link_cost
        self.fixed, self.scale, self.exponent = (
            np.zeros(len(self.layout.links)) if term is None else np.asarray(term)[..., 0][self.layout.ends]
            for term in (law.fixed, law.scale, law.exponent)
        )

    def repipe(self, request: StepRequest, weight: float, rng: Generator) -> Step | None:
        """A step that weighs the charges for pipes.

        Args:
            request: With an iterate that was linearised without those charges.
            weight: Of one unit of money in the scaled objective.
        """
        iterate = request.iterate
        priced = self.solver.solve(request._replace(offered=iterate.flows > 0))
        if priced is None:
            return None
        capacity, typical = self._capacity(iterate), self.solver.problem.link_scale
        charge_if_full = weight * (self.fixed + self.scale * capacity**self.exponent) * (capacity > 0)
        cost_if_full = priced.reduced_costs * capacity / typical + charge_if_full
        may_open = request.offered & (capacity > 0) & (iterate.flows <= 0)
        is_there = may_open & (charge_if_full == 0)  # an existing pipe that stands dry
        offered = self._candidates(cost_if_full, may_open) | is_there

        def search(program: LinearProgram, state: State, places: Integers) -> bool:
            columns = np.flatnonzero(places < len(capacity))
            links = places[columns]
            before, exponent = (iterate.flows / typical)[links], self.exponent[links]
            pipes = Pipes(
                columns=columns,
                before=before,
                capacity=(capacity / typical)[links],
                high=program.high[columns],
                stays_open=(before + program.low[columns] > DRY) | (charge_if_full[links] == 0),
                fixed=weight * self.fixed[links],
                scale=weight * self.scale[links] * typical[links] ** exponent,
                exponent=exponent,
            )
            return search_pipes(program, state, self.solver.elimination, pipes, rng)

        return self.solver.solve(request._replace(offered=offered, basis=priced.basis), search)

    def _capacity(self, iterate: Iterate) -> Vector:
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
