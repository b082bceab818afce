"""One network's Jacobian, expanded for the variables in use.

The compiled program states slopes in *totals*: a node's inflow, outflow and loads. By the chain rule, the
slopes in the variables are

    J (I + K) D

where D says how the totals follow the variables at fixed outlet concentrations, and K how the loads follow
those concentrations along the open pipes. Neither has an entry for a link that is not in use, so the work
follows the pipes.
"""

from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.model import Iterate, LocalProblem
from metaheur.search.finisher.solver import sparse
from metaheur.search.finisher.solver.kernels import Floats, Indices, Integers, Table, kernel
from metaheur.search.finisher.solver.sparse import Sparse, append, dot, entries, open_column


class _Totals(NamedTuple):
    """The columns of the totals that each link adds to."""

    outlet: Indices  # (link,)
    outflow: Indices  # (link,)
    inflow: Indices  # (link,)
    first_load: Indices  # (link,) those of its inlet's other contaminants follow
    first_objective: int


class Jacobian:
    def __init__(self, problem: LocalProblem) -> None:
        layout, columns, pattern = problem.layout, problem.columns, problem.pattern
        self.n_rows, self.n_columns = len(pattern.weight), columns.count
        self._stated, self._stated_order = sparse.pattern(
            pattern.entry_rows, pattern.entry_columns, columns.count
        )
        outlets, inlets = layout.ends
        first_loads = columns.load.ravel()[:1].sum() + layout.n_contaminants * inlets
        places = outlets, columns.outflow[outlets], columns.inflow[inlets], first_loads
        self._totals = _Totals(*(np.uint32(each) for each in places), int(columns.objectives[0]))  # type: ignore[arg-type]
        self._links_of_outlet = np.searchsorted(outlets, np.arange(layout.n_outlets + 1))
        self._most_pipes = int(np.diff(self._links_of_outlet).max())

        # An operation's outlet has its own variables. That of a unit follows the unit's inputs.
        cells = np.arange(layout.n_outlets * layout.n_contaminants).reshape(layout.n_outlets, -1)
        of_units = np.broadcast_arrays(
            cells[layout.unit_outlets, :, None], columns.unit_inputs[layout.owners, None]
        )
        of_operations = cells[layout.operation_outlets], columns.quality[layout.operation_inlets]
        rows, causes = (np.concatenate(pair, axis=None) for pair in zip(of_operations, of_units, strict=True))
        self._concentrations, self._concentration_order = sparse.pattern(rows, causes, columns.count)
        self._of_operations = np.ones(of_operations[0].size)

    def in_totals(self, iterate: Iterate) -> Sparse:
        """J (I + K)"""
        slopes = np.concatenate([self._of_operations, iterate.concentration_slopes], axis=None)
        concentrations = Sparse(*self._concentrations, slopes[self._concentration_order])
        with_loads = sparse.blank(self.n_columns, self.n_columns + len(slopes) * self._most_pipes)
        n_contaminants = iterate.concentration.shape[1]
        _loads_downstream(
            concentrations, n_contaminants, self._links_of_outlet, self._totals, iterate.flows, with_loads
        )
        return sparse.product(
            Sparse(*self._stated, iterate.jacobian[self._stated_order]), with_loads, self.n_rows
        )

    def in_variables(self, iterate: Iterate, in_totals: Sparse, variables: Integers) -> Sparse:
        """The slopes for a step of 1 in each of these variables."""
        per_variable = 3 + iterate.concentration.shape[1] + len(iterate.gradient)
        totals = sparse.blank(len(variables), per_variable * len(variables))
        _totals_of_variables(
            variables, self._totals, iterate.scale, iterate.concentration, iterate.gradient, totals
        )
        return sparse.product(in_totals, totals, self.n_rows)

    def link_prices(self, iterate: Iterate, in_totals: Sparse, duals: Floats) -> Floats:
        """(link,) what a step of 1 in each link, in use or not, is worth at (row,) dual values."""
        prices = np.empty(self.n_columns)
        _link_prices(
            in_totals, duals, self._totals, iterate.scale, iterate.concentration, iterate.gradient, prices
        )
        return prices[: len(iterate.flows)]


@kernel
def _loads_downstream(
    concentrations: Sparse,
    n_contaminants: int,
    links_of_outlet: Integers,
    totals: _Totals,
    flows: Floats,
    result: Sparse,
) -> None:
    """I + K, from the slopes of the (outlet x contaminant) concentrations in each column."""
    for column in range(len(result.starts) - 1):
        open_column(result, column)
        append(result, column, column, 1.0)
        for entry in entries(concentrations, column):
            slope, cell = concentrations.values[entry], concentrations.rows[entry]
            if slope != 0.0:
                outlet, contaminant = cell // n_contaminants, cell % n_contaminants
                for link in range(links_of_outlet[outlet], links_of_outlet[outlet + 1]):
                    append(result, column, totals.first_load[link] + contaminant, flows[link] * slope)


@kernel
def _totals_of_variables(
    variables: Integers, totals: _Totals, scale: Floats, concentration: Table, gradient: Table, result: Sparse
) -> None:
    """D"""
    for column in range(len(variables)):
        variable = variables[column]
        size = scale[variable]
        open_column(result, column)
        append(result, column, variable, size)
        for objective in range(len(gradient)):
            append(result, column, totals.first_objective + objective, gradient[objective, variable])
        if variable < len(totals.outlet):
            append(result, column, np.int64(totals.outflow[variable]), size)
            append(result, column, np.int64(totals.inflow[variable]), size)
            for contaminant in range(concentration.shape[1]):
                load = size * concentration[totals.outlet[variable], contaminant]
                append(result, column, totals.first_load[variable] + contaminant, load)


@kernel
def _link_prices(
    in_totals: Sparse,
    duals: Floats,
    totals: _Totals,
    scale: Floats,
    concentration: Table,
    gradient: Table,
    prices: Floats,
) -> None:
    """Fills the (column,) prices, and then adds to each link's those of its totals."""
    for column in range(len(prices)):
        prices[column] = dot(in_totals, column, duals)
    for link in range(len(totals.outlet)):
        price = prices[link] + prices[totals.outflow[link]] + prices[totals.inflow[link]]
        for contaminant in range(concentration.shape[1]):
            price += (
                concentration[totals.outlet[link], contaminant]
                * prices[totals.first_load[link] + contaminant]
            )
        price *= scale[link]
        for objective in range(len(gradient)):
            price += gradient[objective, link] * prices[totals.first_objective + objective]
        prices[link] = price
