"""The Jacobians of many networks as one sparse, block-diagonal matrix, expanded for the variables in use.

The compiled program states slopes in totals: a node's inflow, outflow and loads. By the chain rule, the
slopes in the variables are

    J (I + K) D

where D says how the totals follow the variables at fixed outlet concentrations, and K how the loads follow
those concentrations along the open pipes. Neither has an entry for a link that is not in use, so the work
follows the pipes. All matrices are held transposed, which gives HiGHS its columns.
"""

import numpy as np
from scipy.sparse import csr_array

from metaheur.search.finisher.model import Iterate, LocalProblem
from networks.plant import Vector
from networks.superstructure.layout import Index


class Jacobians:
    """Of iterates whose fields are stacked along a first axis, of lanes."""

    def __init__(self, problem: LocalProblem) -> None:
        self.layout, self.columns, pattern = problem.layout, problem.columns, problem.pattern
        self.n_rows = len(pattern.weight)
        self._by_column = np.argsort(pattern.entry_columns, kind="stable")
        lanes = np.arange(problem.lanes)[:, None]
        self._entry_rows = (
            (pattern.entry_rows[self._by_column] + self.n_rows * lanes).ravel().astype(np.int32)
        )
        counts = np.bincount(pattern.entry_columns, minlength=self.columns.count)
        self._starts = np.r_[0, np.tile(counts, problem.lanes).cumsum()].astype(np.int32)
        self._totals = self._totals_of_variables()
        self._concentration_of = self._concentration_rows()

    def in_totals(self, iterates: Iterate) -> csr_array:
        """(lane x column, lane x row): J (I + K), transposed."""
        n_lanes = len(iterates.flows)
        entries, size = iterates.jacobian[:, self._by_column].ravel(), n_lanes * self.columns.count
        stated = csr_array(
            (entries, self._entry_rows[: len(entries)], self._starts[: size + 1]),
            shape=(size, n_lanes * self.n_rows),
        )
        return stated + self._loads_downstream(iterates) @ stated if self.layout.n_inner else stated

    def in_variables(
        self, iterates: Iterate, in_totals: csr_array, lanes: Index, variables: Index
    ) -> csr_array:
        """(chosen variable, lane x row) slopes for a step of 1 in each of the (lane, variable) chosen."""
        columns = self.columns
        is_flow = (variables < columns.n_links)[:, None]
        carried = iterates.concentration[lanes, self._concentration_of[variables]]
        ones = np.ones((len(lanes), 1))
        per_unit = np.hstack([ones, is_flow, is_flow, is_flow * carried])
        entries = np.hstack(
            [per_unit * iterates.scale[lanes, variables, None], iterates.gradient[lanes, :, variables]]
        )
        places = self._totals[variables] + (columns.count * lanes[:, None]).astype(np.int32)
        starts = np.arange(0, entries.size + 1, entries.shape[1], dtype=np.int32)
        totals = csr_array((entries.ravel(), places.ravel(), starts), shape=(len(lanes), in_totals.shape[0]))
        return totals @ in_totals

    def link_prices(self, iterates: Iterate, in_totals: csr_array, duals: Vector) -> Vector:
        """(lane, link) what a step of 1 in each link, in use or not, is worth at (lane, row) dual values."""
        columns, (outlets, inlets) = self.columns, self.layout.ends
        prices = (in_totals @ duals.ravel()).reshape(len(duals), columns.count)
        per_flow = iterates.concentration @ prices[:, columns.load].transpose(0, 2, 1)
        per_flow += prices[:, columns.outflow, None] + prices[:, None, columns.inflow]
        links = slice(columns.n_links)
        on_objectives = (prices[:, None, columns.objectives] @ iterates.gradient[:, :, links])[:, 0]
        return (per_flow[:, outlets, inlets] + prices[:, links]) * iterates.scale[:, links] + on_objectives

    def _loads_downstream(self, iterates: Iterate) -> csr_array:
        """K, transposed: the slopes of each inlet's loads in what sets the concentrations that reach it."""
        layout, columns = self.layout, self.columns
        lanes, links = np.nonzero(iterates.flows > 0)
        flows, first = iterates.flows[lanes, links], columns.count * lanes
        outlets, inlets = layout.ends[0][links] - layout.n_supplies, layout.ends[1][links]
        loads = columns.load[inlets] + first[:, None]  # (pipe, contaminant)

        used = (outlets >= 0) & (outlets < layout.n_operations)
        quality = columns.quality[outlets[used]] + first[used, None]
        by_quality = flows[used].repeat(layout.n_contaminants)

        treated = outlets >= layout.n_operations
        unit_outlets = outlets[treated] - layout.n_operations
        by_input = flows[treated, None, None] * iterates.concentration_slopes[lanes[treated], unit_outlets]
        inputs = columns.unit_inputs[layout.owners[unit_outlets]] + first[treated, None]
        pipes, contaminants, slots = np.nonzero(by_input)

        entries = np.concatenate([by_quality, by_input[pipes, contaminants, slots]])
        causes = np.concatenate([quality.ravel(), inputs[pipes, slots]])
        effects = np.concatenate([loads[used].ravel(), loads[treated][pipes, contaminants]])
        size, order = len(iterates.flows) * columns.count, np.argsort(causes, kind="stable")
        starts = np.searchsorted(causes[order], np.arange(size + 1)).astype(np.int32)
        return csr_array((entries[order], effects[order].astype(np.int32), starts), shape=(size, size))

    def _totals_of_variables(self) -> Index:
        """(variable, entry) the pattern of D: its own column, outflow, inflow, loads, objectives."""
        columns, (outlets, inlets) = self.columns, self.layout.ends
        own = np.arange(columns.n_variables)
        of_links = np.column_stack([columns.outflow[outlets], columns.inflow[inlets], columns.load[inlets]])
        others = np.full((len(own) - columns.n_links, of_links.shape[1]), columns.unused)
        objectives = np.tile(columns.objectives, (len(own), 1))
        return np.column_stack([own, np.vstack([of_links, others]), objectives]).astype(np.int32)

    def _concentration_rows(self) -> Index:
        """(variable,) the outlet whose water a flow carries. For other variables any will do."""
        return np.pad(self.layout.ends[0], (0, self.columns.n_variables - self.columns.n_links))
