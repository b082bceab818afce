"""Builds the linear program on which pipes are exchanged."""

from typing import Any

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.pipes.estimates import DRY, Pipes
from metaheur.search.finisher.solver.pipes.search import search_pipes
from metaheur.search.finisher.solver.simplex import LinearProgram, State
from metaheur.search.finisher.solver.steps import Step, StepRequest, StepSolver
from metaheur.search.kernels import Integers
from networks.local import Iterate
from networks.local.periods.columns import flows_and_levels
from networks.plant import Vector
from networks.superstructure.layout import Mask
from networks.superstructure.structure import Items


class Repiper:
    """A pipe is closed by its flow's bound or, with periods, by that of its size."""

    def __init__(self, solver: StepSolver) -> None:
        self.solver, self.layout = solver, solver.problem.layout
        columns, layout = solver.problem.columns, self.layout
        self.places = columns.sizes[Items.places(layout).pipes] if layout.n_periods else columns.flows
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
        iterate, layout = request.iterate, self.layout
        flows, typical = iterate.position[self.places], iterate.scale[self.places]
        priced = self.solver.solve(request._replace(offered=self._in_each_period(flows > 0)))
        if priced is None:
            return None
        capacities = self._capacities(iterate)
        capacity, reduced_costs = capacities.max(0), self._by_period(priced.reduced_costs)
        charge_if_full = weight * (self.fixed + self.scale * capacity**self.exponent) * (capacity > 0)
        if layout.n_periods:  # it runs only where that gains, and its size has a price of its own
            price = request.subproblem.weights @ iterate.gradient[:, self.places]
            cost_if_full = ((reduced_costs.clip(max=0.0) * capacities).sum(0) + price * capacity) / typical
        else:
            cost_if_full = reduced_costs[0] * capacity / typical
        may_open = self._by_period(request.offered).any(0) & (capacity > 0) & (flows <= 0)
        is_there = may_open & (charge_if_full == 0)  # an existing pipe that stands dry
        offered = self._candidates(cost_if_full + charge_if_full, may_open) | is_there | (flows > 0)
        is_held = self._by_period(request.subproblem.min_flow).any(0)

        def search(program: LinearProgram, state: State, places: Integers) -> bool:
            columns = np.flatnonzero(np.isin(places, self.places[offered]))
            links = places[columns] - self.places[0]
            before, exponent = (flows / typical)[links], self.exponent[links]
            pipes = Pipes(
                columns=columns,
                before=before,
                capacity=(capacity / typical)[links],
                high=np.minimum(program.high[columns], request.reach * before.clip(1.0)),
                stays_open=is_held[links]
                | (before + program.low[columns] > DRY)
                | (charge_if_full[links] == 0),
                fixed=weight * self.fixed[links],
                scale=weight * self.scale[links] * typical[links] ** exponent,
                exponent=exponent,
            )
            return search_pipes(program, state, self.solver.elimination, pipes, rng)

        chosen = request._replace(offered=self._in_each_period(offered), basis=priced.basis)
        return self.solver.solve(chosen, search)

    def _by_period(self, values: Any) -> Any:
        """(period, link) of what is laid out as a network's flows. A steady plant has one period."""
        return flows_and_levels(self.layout, values)[0] if self.layout.n_periods else values[None]

    def _in_each_period(self, links: Mask) -> Mask:
        count = self.layout.n_periods
        return np.r_[np.tile(links, count or 1), np.ones(count * self.layout.n_tanks, bool)]

    def _capacities(self, iterate: Iterate) -> Vector:
        """(period, link) m3/h: the lesser of what its outlet gives and its inlet takes."""
        layout, (outlets, inlets) = self.layout, self.layout.ends
        given = np.array(
            [np.bincount(outlets, own, layout.n_outlets) for own in self._by_period(iterate.flows)], float
        )
        taken = iterate.inflow.reshape(len(given), -1).copy()
        given[:, : layout.n_freshwater] = taken[:, layout.discharge_inlets] = np.inf
        return np.nan_to_num(np.minimum(given[:, outlets], taken[:, inlets]), posinf=0.0)

    def _candidates(self, cost: Vector, may_open: Mask) -> Mask:
        """(link,) the cheapest of each outlet and of each inlet."""
        dense = np.full(self.layout.allowed.shape, np.inf)
        dense[self.layout.ends] = np.where(may_open, cost, np.inf)
        rank = np.minimum(dense.argsort(0).argsort(0), dense.argsort(1).argsort(1))
        most = REPIPING.period_candidates if self.layout.n_periods else REPIPING.candidates
        return (rank < most)[self.layout.ends] & may_open
