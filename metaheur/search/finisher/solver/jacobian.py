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

from metaheur.search.finisher.solver import sparse
from metaheur.search.finisher.solver.sparse import Places, Sparse, append, dot, entries, open_column
from metaheur.search.kernels import Floats, Indices, Integers, Table, builder, integer, part
from networks.local import Iterate, LocalProblem


class Linearised(NamedTuple):
    """The fields of an `Iterate` that kernels read."""

    position: Floats  # which begins with the flows
    scale: Floats
    gradient: Table
    jacobian: Floats
    concentration: Table
    concentration_slopes: Floats  # flattened
    is_forbidden: Floats
    room: Table

    @classmethod
    def of(cls, iterate: Iterate) -> "Linearised":
        return cls(
            iterate.position,
            iterate.scale,
            iterate.gradient,
            iterate.jacobian,
            iterate.concentration,
            iterate.concentration_slopes.ravel(),
            iterate.is_forbidden,
            iterate.room,
        )


class ChainRule(NamedTuple):
    """Where the entries of J, K and D lie. All the networks of a plant share it."""

    n_rows: int
    stated: Places  # of J
    # Of the outlets' concentrations: `concentration_slopes`, then 1 for those that are variables.
    concentrations: Places
    links_of_outlet: Integers  # (outlet + 1,) where those of each begin
    outlet: Indices  # (link,)
    # The columns of the totals that each link adds to.
    outflow: Indices  # (link,)
    inflow: Indices  # (link,)
    first_load: Indices  # (link,) those of its inlet's other contaminants follow
    first_objective: int

    @classmethod
    def of(cls, problem: LocalProblem) -> "ChainRule":
        layout, columns, pattern = problem.layout, problem.columns, problem.pattern
        outlets, inlets = columns.ends
        links_of_outlet = np.searchsorted(outlets, np.arange(len(columns.outflow) + 1))
        loads_start = int(columns.load.flat[0]) if layout.n_contaminants else 0
        first_loads = loads_start + layout.n_contaminants * inlets

        treated, inputs, own, variables = columns.outlet_causes
        rows, causes = np.concatenate([treated, own], None), np.concatenate([inputs, variables], None)
        return cls(
            n_rows=len(pattern.weight),
            stated=sparse.places(pattern.entry_rows, pattern.entry_columns, columns.count),
            concentrations=sparse.places(rows, causes, columns.count),
            links_of_outlet=links_of_outlet,
            outlet=outlets.astype(np.uint32),
            outflow=columns.outflow[outlets].astype(np.uint32),
            inflow=columns.inflow[inlets].astype(np.uint32),
            first_load=first_loads.astype(np.uint32),
            first_objective=int(columns.objectives[0]),
        )


@builder
def in_totals(chain: ChainRule, point: Linearised) -> Sparse:
    """J (I + K)"""
    n_columns, n_outlets = len(chain.stated.starts) - 1, len(point.concentration)
    pipes, most = sparse.blank(n_outlets, len(chain.outlet)), 0  # the flows, with a column for each outlet
    for outlet in range(n_outlets):
        open_column(pipes, outlet)
        for link in range(chain.links_of_outlet[outlet], chain.links_of_outlet[outlet + 1]):
            append(pipes, outlet, integer(chain.first_load[link]), point.position[link])
        most = max(most, integer(len(entries(pipes, outlet))))
    with_loads = sparse.blank(n_columns, n_columns + len(chain.concentrations.rows) * most)
    _loads_downstream(chain, point, pipes, with_loads)
    return sparse.product(sparse.filled(chain.stated, point.jacobian), with_loads, chain.n_rows)


@builder
def in_variables(chain: ChainRule, point: Linearised, of_totals: Sparse, variables: Integers) -> Sparse:
    """The slopes for a step of 1 in each of these variables, from those `in_totals`."""
    per_variable = 3 + point.concentration.shape[1] + len(point.gradient)
    totals = sparse.blank(len(variables), per_variable * len(variables))
    _totals_of_variables(chain, point, variables, totals)
    return sparse.product(of_totals, totals, chain.n_rows)


@part
def price_links(
    chain: ChainRule, point: Linearised, of_totals: Sparse, duals: Floats, prices: Floats
) -> None:
    """Fills the (column,) prices at (row,) dual values. Each link's is for a step of 1, totals included."""
    for column in range(len(prices)):
        prices[column] = dot(of_totals, column, duals)
    for link in range(len(chain.outlet)):
        price = prices[link] + prices[chain.outflow[link]] + prices[chain.inflow[link]]
        for contaminant in range(point.concentration.shape[1]):
            load = point.concentration[chain.outlet[link], contaminant]
            price += load * prices[chain.first_load[link] + contaminant]
        price *= point.scale[link]
        for objective in range(len(point.gradient)):
            price += point.gradient[objective, link] * prices[chain.first_objective + objective]
        prices[link] = price


@part
def _loads_downstream(chain: ChainRule, point: Linearised, pipes: Sparse, result: Sparse) -> None:
    """I + K"""
    places, slopes = chain.concentrations, point.concentration_slopes
    for column in range(len(result.starts) - 1):
        open_column(result, column)
        if chain.stated.starts[column] < chain.stated.starts[column + 1]:
            append(result, column, column, 1.0)
        for entry in range(places.starts[column], places.starts[column + 1]):
            slope = slopes[places.sources[entry]] if places.sources[entry] < len(slopes) else 1.0
            outlet, contaminant = divmod(integer(places.rows[entry]), point.concentration.shape[1])
            for pipe in entries(pipes, outlet):
                append(result, column, pipes.rows[pipe] + contaminant, pipes.values[pipe] * slope)


@part
def _totals_of_variables(chain: ChainRule, point: Linearised, variables: Integers, result: Sparse) -> None:
    """D"""
    for column in range(len(variables)):
        variable = variables[column]
        size = point.scale[variable]
        open_column(result, column)
        append(result, column, variable, size)
        for objective in range(len(point.gradient)):
            append(result, column, chain.first_objective + objective, point.gradient[objective, variable])
        if variable < len(chain.outlet):
            append(result, column, integer(chain.outflow[variable]), size)
            append(result, column, integer(chain.inflow[variable]), size)
            for contaminant in range(point.concentration.shape[1]):
                load = size * point.concentration[chain.outlet[variable], contaminant]
                append(result, column, chain.first_load[variable] + contaminant, load)
