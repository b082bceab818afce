"""Reroutes a plant whose inner nodes only mix, by linear programs on the flow along each path.

A path runs from a supply to an outfall, directly or through one pool. On path flows every limit is linear,
and only "a pool has one composition" is not (Alfaki and Haugland, 2013). That holds once each pool keeps
either its recipe or its splits. So each program is exact, and has no row for a concentration.

Only linear costs and limits count here. The descent that follows sees to the rest.
"""

from functools import cached_property
from threading import Event

import numpy as np
from numpy.random import Generator
from scipy import sparse

from metaheur.search.finisher.solver import simplex
from metaheur.search.finisher.solver.sparse import Sparse
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Mask

HEAT = 3e-3  # the first temperature of a job, as a share of the relaxation's cost
MOST_FLOW = 1e3  # typical flows, where a study states no limit
NEAR = 2e-3  # typical flows. A limit with more room is left out of the next program
TRACE = 1e-9  # of a flow


class Paths:
    def __init__(self, structure: Superstructure) -> None:
        self.structure, self.layout = structure, structure.layout
        allowed, supplies, pools = self.layout.allowed, self.layout.n_supplies, self.layout.n_units
        pooled = np.argwhere(allowed[:supplies, :pools, None] & allowed[supplies:, pools:])
        direct = np.insert(np.argwhere(allowed[:supplies, pools:]), 1, -1, axis=1)
        self.supply, self.pool, outfall = np.vstack([pooled, direct]).T
        self.outfall, self.is_pooled = pools + outfall, self.pool >= 0

        numbers = np.zeros(allowed.shape, int)
        numbers[self.layout.ends] = np.arange(len(self.layout.links))
        self.first_link = numbers[self.supply, np.where(self.is_pooled, self.pool, self.outfall)]
        self.last_link = numbers[np.where(self.is_pooled, supplies + self.pool, self.supply), self.outfall]
        n_links = len(self.layout.links)
        self.links = _members(self.first_link, n_links).maximum(_members(self.last_link, n_links))
        leaves = _members(self.supply, supplies)
        enters = _members(self.layout.ends[1], self.layout.n_inlets) @ self.links

        self.cost = self._link_costs() @ self.links
        if (per_g := structure.cost_rates.loads) is not None:
            per_m3 = np.asarray(structure.supply_concentration @ per_g.T)  # (supply, inlet)
            self.cost += structure.hours_per_year * per_m3[self.supply, self.outfall]
        limits, allowances = self._limits(enters.tocsr())
        self.rows = sparse.vstack([leaves, enters, limits]).tocsc()
        least_intake = np.asarray(structure.min_flow) * ~self.layout.treats
        no_freshwater = np.zeros(self.layout.n_freshwater)
        # The simplex method wants finite bounds, and numbers of about 1.
        self.typical_flow = float(np.mean(structure.outlet_scale))
        low = np.r_[no_freshwater, structure.source_flow, least_intake, np.full(len(allowances), -np.inf)]
        high = np.r_[structure.freshwater_max, structure.source_flow, structure.max_flow, allowances]
        self.low, self.high = (np.array([low, high]) / self.typical_flow).clip(-MOST_FLOW, MOST_FLOW)
        self.is_balance = np.arange(len(low)) < supplies + self.layout.n_inlets

    def _link_costs(self) -> Vector:
        """(link,) a year, for each m3/h."""
        structure, layout = self.structure, self.layout
        costs = np.zeros(layout.allowed.shape)
        rates = structure.cost_rates
        costs[: layout.n_freshwater] += np.asarray(rates.drawn)[:, None]
        if rates.taken is not None:
            costs += rates.taken
        costs *= structure.hours_per_year
        if structure.link_cost.linear is not None:
            costs += np.asarray(structure.link_cost.linear)[..., 0]
        if structure.unit_cost.linear is not None:
            costs[:, layout.unit_inlets] += np.asarray(structure.unit_cost.linear)[:, 0]
        return costs[layout.ends]

    def _limits(self, enters: sparse.csr_array) -> tuple[sparse.csr_array, Vector]:
        """(limit, path) rows for the concentrations and totals that some supply breaks, and their bounds."""
        structure = self.structure
        water, max_inlet = np.asarray(structure.supply_concentration), np.asarray(structure.max_inlet)
        limits = [
            (inlet, water[:, contaminant], max_inlet[inlet, contaminant], 0.0)
            for inlet, contaminant in np.argwhere(np.isfinite(max_inlet))
        ]
        if gauges := structure.gauges:
            limits += [
                (place, water[:, columns[: len(weights)]] @ weights, slack, allowance)
                for place, kind, columns, weights, slack, allowance in zip(
                    gauges.places,
                    gauges.kinds,
                    gauges.columns,
                    *map(np.asarray, (gauges.weights, gauges.slack, gauges.allowance)),
                    strict=True,
                )
                if kind == "total" and place < self.layout.n_inlets
            ]
        rows, allowances = [], []
        for inlet, reading, most, allowance in limits:
            excess = enters[[inlet]].multiply((reading - most)[self.supply]).tocsr()
            if (size := abs(excess).max()) and excess.max() > 0:
                rows.append(excess / size)
                allowances.append(allowance / size)
        return sparse.vstack(rows or [enters[:0]]), np.array(allowances)

    @cached_property
    def relaxed(self) -> Vector | None:
        """(path,) flows if a pool could keep its waters apart."""
        return _Programs(self, len(self.cost)).solve(sparse.eye_array(len(self.cost), format="csc"))

    def reroute(self, flows: Vector, steps: int, rng: Generator, hurry: Event) -> Vector:
        """Better (link,) flows, by annealing from these or, if all are 0, from the relaxation."""
        if self.relaxed is None:
            return flows
        pools, programs = self.layout.n_units, _Programs(self, len(flows))
        pool_of = self.layout.ends[0] - self.layout.n_supplies  # negative for a link that leaves no pool
        exits = [np.flatnonzero(pool_of == pool) for pool in range(pools)]
        wished = self.links @ self.relaxed
        is_relaxed = not flows.any()
        redirected = np.full(pools, is_relaxed)
        flows = best = wished if is_relaxed else flows
        heat = HEAT * abs(self.cost @ self.relaxed) * (1.0 if is_relaxed else rng.random())
        cost = least_cost = np.inf
        for step in range(steps):
            if hurry.is_set() and step:
                break
            keeps_recipe, trial = rng.random(pools) < 0.5, flows.copy()
            for pool, links in enumerate(exits):
                if len(links) and (redirected[pool] or flows[links].sum() < TRACE):
                    chosen = links[wished[links].argmax()] if is_relaxed and not step else rng.choice(links)
                    trial[links], trial[chosen], keeps_recipe[pool] = 0.0, 1.0, False
            found = programs.solve(self._patterns(trial, keeps_recipe))
            redirected = np.arange(pools) == rng.integers(2 * pools)  # one pool, in every other step
            if found is None:
                continue
            temperature = heat * (1 - step / steps)
            if self.cost @ found < cost - temperature * np.log(rng.random()):
                flows, cost = self.links @ found, self.cost @ found
            if cost < least_cost:
                best, least_cost = flows, cost
        return np.where(best > TRACE, best, 0.0)

    def _patterns(self, flows: Vector, keeps_recipe: Mask) -> sparse.csc_array:
        """(path, link) A pool that keeps its recipe uses its exits' columns, and any other its feeds'."""
        outlets, inlets = self.layout.ends
        recipe = flows / np.bincount(inlets, flows)[inlets].clip(TRACE)
        split = flows / np.bincount(outlets, flows)[outlets].clip(TRACE)
        has_recipe = self.is_pooled & keeps_recipe[self.pool]
        share = np.where(
            has_recipe, recipe[self.first_link], np.where(self.is_pooled, split[self.last_link], 1.0)
        )
        [paths] = np.nonzero(share)
        free_links = np.where(has_recipe, self.last_link, self.first_link)[paths]
        return sparse.csc_array((share[paths], (paths, free_links)), (len(share), len(flows)))


class _Programs:
    """One after another, each from the last one's basis. They have only the limits that are nearly met."""

    def __init__(self, paths: Paths, n_columns: int) -> None:
        self.paths, self.elimination = paths, simplex.new_elimination(len(paths.low))
        self.basis = np.repeat(
            np.array([simplex.AT_LOWER, simplex.BASIC], np.int8), [n_columns, len(paths.low)]
        )
        self.is_held = paths.is_balance.copy()

    def solve(self, patterns: sparse.csc_array) -> Vector | None:
        """(path,) flows of the cheapest mix of (path, column) patterns."""
        paths, is_used = self.paths, np.diff(patterns.indptr) > 0
        patterns = patterns[:, is_used]
        rows, cost = (paths.rows @ patterns).tocsr(), paths.cost @ patterns
        cost /= np.abs(cost).max() or 1.0
        while True:
            held, variables = rows[self.is_held], np.r_[is_used, self.is_held]
            low = np.r_[np.zeros(len(cost)), paths.low[self.is_held]]
            high = np.r_[np.full(len(cost), MOST_FLOW), paths.high[self.is_held]]
            program = simplex.LinearProgram(_sparse(held.tocsc()), _sparse(held), cost, low, high)
            state = simplex.new_state_alone(program, self.basis[variables])
            if not simplex.solve_alone(program, state, self.elimination):
                return None
            self.basis[variables], mix = state.status, state.values[: len(cost)].clip(0)
            room = paths.high - rows @ mix
            is_broken = (room < -TRACE) & ~self.is_held
            if not is_broken.any():
                self.is_held &= paths.is_balance | (room < NEAR)
                return paths.typical_flow * (patterns @ mix)
            self.is_held |= is_broken


def _sparse(matrix: sparse.csc_array | sparse.csr_array) -> Sparse:
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def _members(groups: np.ndarray, count: int) -> sparse.csr_array:
    """(group, member) ones."""
    members = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), (groups, members)), (count, len(groups)))
