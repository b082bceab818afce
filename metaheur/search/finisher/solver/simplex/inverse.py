"""The inverse of the basis, which says how the basic columns follow the active rows.

It is kept whole, and not as factors. It has only the active rows, a few hundred at 100 streams, so it stays
in the processor's cache, and every operation on it is a sum of whole rows.
"""

from metaheur.search.finisher.solver.kernels import Floats, part
from metaheur.search.finisher.solver.simplex.program import BASIC, Basis, LinearProgram, Scratch, Solution
from metaheur.search.finisher.solver.sparse import add_column, dot, entries

NEGLIGIBLE = 1e-14  # a smaller slope is round-off, and following it would fill the inverse
LEAST_RESIDUAL = 1e-12  # a hundredth of the tolerance on bounds; a smaller one is not worth mending
LEAST_NORM = 1e-12  # an update of a norm subtracts, and must leave it positive


@part
def find_row_slopes(program: LinearProgram, basis: Basis, leaving: int, scratch: Scratch) -> None:
    """Fill `row_slopes` and `slopes`: the leaving variable's row of the simplex tableau."""
    size, n_columns, by_row = basis.size[0], len(program.cost), program.by_row
    slopes, row_slopes = scratch.slopes, scratch.row_slopes
    for variable in range(len(slopes)):
        slopes[variable] = 0.0
    if leaving < n_columns:
        for slot in range(size):
            row_slopes[slot] = basis.inverse[slot, basis.slot[leaving]]
    else:
        for slot in range(size):
            row_slopes[slot] = 0.0
        for entry in entries(by_row, leaving - n_columns):
            column, value = by_row.rows[entry], by_row.values[entry]
            slopes[column] += value
            own = basis.slot[column]
            if own >= 0:
                for slot in range(size):
                    row_slopes[slot] += value * basis.inverse[slot, own]
    for slot in range(size):
        if abs(row_slopes[slot]) > NEGLIGIBLE:
            slopes[n_columns + basis.rows[slot]] = row_slopes[slot]
            add_column(by_row, basis.rows[slot], -row_slopes[slot], slopes)


@part
def find_column_slopes(program: LinearProgram, basis: Basis, entering: int, slopes: Floats) -> None:
    """Fill the (column's slot,) slopes in this variable: its column of the simplex tableau."""
    n_columns, matrix = len(program.cost), program.by_column
    for slot in range(basis.size[0]):
        slopes[slot] = 0.0
    if entering >= n_columns:
        _add_row(basis, basis.slot[entering], 1.0, slopes)
        return
    for entry in entries(matrix, entering):
        slot = basis.slot[n_columns + matrix.rows[entry]]
        if slot >= 0:
            _add_row(basis, slot, -matrix.values[entry], slopes)


@part
def exchange(program: LinearProgram, basis: Basis, leaving: int, entering: int, scratch: Scratch) -> None:
    """Pivot: make one variable basic in place of another, whose `find_row_slopes` has been called."""
    inverse, norms, n_columns = basis.inverse, basis.norms, len(program.cost)
    along, overlaps, pivot = scratch.column_slopes, scratch.overlaps, scratch.slopes[entering]
    find_column_slopes(program, basis, entering, along)
    height = width = basis.size[0]
    if entering < n_columns:  # it takes a new slot, in which it follows only itself
        basis.columns[width], basis.slot[entering] = entering, width
        along[width], norms[width] = 1.0, 0.0
        for slot in range(height):
            inverse[slot, width] = 0.0
        width += 1
    for column in range(width):
        along[column] /= pivot
        overlaps[column] = 0.0

    norm = 0.0
    for slot in range(height):
        slope = scratch.row_slopes[slot]
        if abs(slope) > NEGLIGIBLE:
            norm += slope * slope
            for column in range(width):
                overlaps[column] += slope * inverse[slot, column]
                inverse[slot, column] -= slope * along[column]
    if leaving >= n_columns:
        basis.rows[height], basis.slot[leaving] = leaving - n_columns, height
        for column in range(width):
            inverse[height, column] = along[column]
        norm += 1.0
        height += 1
    for column in range(width):  # Forrest and Goldfarb (1992)
        change = along[column] * (along[column] * norm - 2.0 * overlaps[column])
        norms[column] = max(norms[column] + change, LEAST_NORM)

    # The last slot of each list fills the one that has come free.
    if entering >= n_columns:
        free, height = basis.slot[entering], height - 1
        for column in range(width):
            inverse[free, column] = inverse[height, column]
        basis.rows[free] = basis.rows[height]
        basis.slot[n_columns + basis.rows[free]] = free
        basis.slot[entering] = -1
    if leaving < n_columns:
        free, width = basis.slot[leaving], width - 1
        for slot in range(height):
            inverse[slot, free] = inverse[slot, width]
        basis.columns[free], norms[free] = basis.columns[width], norms[width]
        basis.slot[basis.columns[free]] = free
        basis.slot[leaving] = -1
    basis.size[0] = height
    basis.status[entering] = BASIC


@part
def move(program: LinearProgram, solution: Solution, variable: int, value: float) -> None:
    """Give a variable a new value. The basic ones stay, until `follow`."""
    if variable < len(program.cost):
        add_column(program.by_column, variable, value - solution.values[variable], solution.activity)
    solution.values[variable] = value


@part
def follow(program: LinearProgram, basis: Basis, solution: Solution, changes: Floats) -> float:
    """Move the basic columns so that each active row has its value. Returns the largest residual before.

    Working from residuals makes every call a step of iterative refinement, so errors do not build up.
    """
    size, n_columns, worst = basis.size[0], len(program.cost), 0.0
    for slot in range(size):
        changes[slot] = 0.0
    for slot in range(size):
        row = basis.rows[slot]
        residual = solution.values[n_columns + row] - solution.activity[row]
        if abs(residual) > LEAST_RESIDUAL:
            worst = max(worst, abs(residual))
            _add_row(basis, slot, residual, changes)
    for slot in range(size):
        if changes[slot] != 0.0:
            solution.values[basis.columns[slot]] += changes[slot]
            add_column(program.by_column, basis.columns[slot], changes[slot], solution.activity)
    for row in range(len(solution.activity)):
        if basis.status[n_columns + row] == BASIC:
            solution.values[n_columns + row] = solution.activity[row]
    return worst


@part
def price(program: LinearProgram, basis: Basis, solution: Solution, costs: Floats) -> None:
    """Work out all reduced costs afresh."""
    size, n_columns, reduced_cost = basis.size[0], len(program.cost), solution.reduced_cost
    duals = reduced_cost[n_columns:]
    for row in range(len(duals)):
        duals[row] = 0.0
    for slot in range(size):
        costs[slot] = program.cost[basis.columns[slot]]
    for slot in range(size):
        dual = 0.0
        for column in range(size):
            dual += basis.inverse[slot, column] * costs[column]
        duals[basis.rows[slot]] = dual
    for column in range(n_columns):
        reduced_cost[column] = program.cost[column] - dot(program.by_column, column, duals)


@part
def _add_row(basis: Basis, slot: int, factor: float, sums: Floats) -> None:
    for column in range(basis.size[0]):
        sums[column] += factor * basis.inverse[slot, column]
