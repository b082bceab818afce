"""The dual simplex method, from any basis (Koberstein, 2005).

Every variable has two finite bounds. So any basis is dual feasible once each other variable stands at the
bound that its reduced cost favours, and the method needs no first phase. Then, until all bounds are met:

1. A basic variable that breaks a bound leaves, chosen by steepest edge (Forrest and Goldfarb, 1992).
2. The cheapest variables that can mend it go to their other bounds, until one has room enough and enters.
"""

from math import isfinite

from metaheur.search.finisher.solver.kernels import long_kernel, part
from metaheur.search.finisher.solver.simplex.inverse import exchange, find_row_slopes, follow, move, price
from metaheur.search.finisher.solver.simplex.program import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Basis,
    LinearProgram,
    Scratch,
    Solution,
)
from metaheur.search.finisher.solver.sparse import add_column, entries

OPTIMAL, CUT_OFF, UNSOLVED = range(3)
NONE = -1  # in place of a variable
NO_CUTOFF = 1e300
PRIMAL_TOLERANCE = 1e-10  # the checker holds balances to 1e-9
# The rest are the customary sizes, for a program whose variables and objective are scaled to about 1.
DUAL_TOLERANCE = 1e-9  # within which reduced costs tie
WRONG_SIGN = 1e-7  # a reduced cost that favours the other bound by less is left as it is
LEAST_PIVOT = 1e-9
LEAST_FIRST_PIVOT = 1e-6  # another program's basis is not worth keeping where it is so nearly singular
POOR_PIVOT = 1e-3  # share of an earlier candidate's pivot, below which that one enters instead
INACCURATE = 1e-7  # a residual that shows that the inverse has to be built again
ATTEMPTS = 3  # each with a new inverse, and the last from no active row at all
PIVOTS_PER_ROW, SPARE_PIVOTS = 10, 100  # in an attempt. Only one that cycles gets so far


@long_kernel
def solve(program: LinearProgram, basis: Basis, solution: Solution, scratch: Scratch) -> bool:
    """Says whether it found the optimum. The statuses in `basis` need not make a square or regular matrix."""
    for attempt in range(ATTEMPTS):
        _invert(program, basis, scratch, attempt < ATTEMPTS - 1)
        is_optimal = True
        for _ in range(2):  # the second time removes the round-off of the first, and seldom pivots
            price(program, basis, solution, scratch.overlaps)
            _to_favoured_bounds(program, basis, solution)
            is_optimal = improve(program, basis, solution, scratch, NO_CUTOFF) == OPTIMAL
            if not is_optimal:
                break
        is_accurate = is_optimal and follow(program, basis, solution, scratch.overlaps) < INACCURATE
        if is_accurate and isfinite(cost_of(program, solution)):
            return True
    return False


@part
def improve(program: LinearProgram, basis: Basis, solution: Solution, scratch: Scratch, cutoff: float) -> int:
    """Pivot from a dual feasible basis, until it is optimal or its cost is above the cutoff."""
    values, reduced_cost, slopes = solution.values, solution.reduced_cost, scratch.slopes
    for _ in range(SPARE_PIVOTS + PIVOTS_PER_ROW * len(solution.activity)):
        follow(program, basis, solution, scratch.overlaps)
        if cost_of(program, solution) > cutoff:
            return CUT_OFF
        leaving = _choose_leaving(program, basis, solution)
        if leaving == NONE:
            return OPTIMAL
        is_low = values[leaving] < program.low[leaving]
        bound = program.low[leaving] if is_low else program.high[leaving]
        find_row_slopes(program, basis, leaving, scratch)
        entering, n_flips = _choose_entering(program, basis, solution, scratch, bound - values[leaving])
        if entering == NONE:
            return UNSOLVED
        for flip in range(n_flips):
            variable = scratch.candidates[flip]
            set_status(program, basis, solution, variable, -basis.status[variable])

        has_wrong_sign = basis.status[entering] * reduced_cost[entering] < 0
        dual_step = 0.0 if has_wrong_sign else reduced_cost[entering] / slopes[entering]
        for variable in range(len(slopes)):
            reduced_cost[variable] -= dual_step * slopes[variable]
        reduced_cost[entering], reduced_cost[leaving] = 0.0, dual_step
        exchange(program, basis, leaving, entering, scratch)
        set_status(program, basis, solution, leaving, AT_LOWER if is_low else AT_UPPER)
    return UNSOLVED


@part
def set_status(program: LinearProgram, basis: Basis, solution: Solution, variable: int, status: int) -> None:
    """Put a variable at one of its bounds."""
    basis.status[variable] = status
    move(program, solution, variable, program.low[variable] if status == AT_LOWER else program.high[variable])


@part
def cost_of(program: LinearProgram, solution: Solution) -> float:
    total = 0.0
    for column in range(len(program.cost)):
        total += program.cost[column] * solution.values[column]
    return total


@part
def _invert(program: LinearProgram, basis: Basis, scratch: Scratch, keeps_rows: bool) -> None:
    """Build the inverse a row at a time. Rows and columns that find no partner change their status."""
    n_columns, status, waiting = len(program.cost), basis.status, scratch.candidates
    basis.size[0] = n_waiting = 0
    for variable in range(len(status)):
        basis.slot[variable] = -1
        if variable < n_columns and status[variable] == BASIC:
            status[variable], waiting[n_waiting] = AT_LOWER, variable
            n_waiting += 1
    for row in range(len(status) - 1, n_columns - 1, -1):
        if status[row] == BASIC or not keeps_rows:
            status[row] = BASIC
            continue
        find_row_slopes(program, basis, row, scratch)
        best, pivot = NONE, LEAST_FIRST_PIVOT
        for index in range(n_waiting):
            if abs(scratch.slopes[waiting[index]]) > pivot:
                best, pivot = index, abs(scratch.slopes[waiting[index]])
        if best == NONE:
            status[row] = BASIC
        else:
            exchange(program, basis, row, waiting[best], scratch)
            n_waiting -= 1
            waiting[best] = waiting[n_waiting]


@part
def _to_favoured_bounds(program: LinearProgram, basis: Basis, solution: Solution) -> None:
    """Put each variable that is not basic at the bound that its reduced cost favours, and add up the rows."""
    status, values = basis.status, solution.values
    for row in range(len(solution.activity)):
        solution.activity[row] = 0.0
    for variable in range(len(status)):
        if status[variable] * solution.reduced_cost[variable] < -WRONG_SIGN:
            status[variable] = -status[variable]
        if status[variable] != BASIC:
            values[variable] = (
                program.low[variable] if status[variable] == AT_LOWER else program.high[variable]
            )
        if variable < len(program.cost) and values[variable] != 0.0:
            add_column(program.by_column, variable, values[variable], solution.activity)


@part
def _choose_leaving(program: LinearProgram, basis: Basis, solution: Solution) -> int:
    """The basic variable that breaks a bound by most, for the length of its row of the inverse."""
    n_columns, by_row, best, steepest = len(program.cost), program.by_row, NONE, 0.0
    for index in range(basis.size[0] + len(solution.activity)):
        is_column = index < basis.size[0]
        variable = basis.columns[index] if is_column else n_columns + index - basis.size[0]
        value = solution.values[variable]
        excess = max(program.low[variable] - value, value - program.high[variable])
        if excess <= PRIMAL_TOLERANCE:
            continue
        norm = basis.norms[index] if is_column else 1.0
        if not is_column and excess * excess > steepest:  # an estimate, as if its columns were independent
            for entry in entries(by_row, variable - n_columns):
                slot = basis.slot[by_row.rows[entry]]
                if slot >= 0:
                    norm += by_row.values[entry] * by_row.values[entry] * basis.norms[slot]
        if excess * excess > steepest * norm:
            best, steepest = variable, excess * excess / norm
    return best


@part
def _choose_entering(
    program: LinearProgram, basis: Basis, solution: Solution, scratch: Scratch, needed: float
) -> tuple[int, int]:
    """The ratio test, for a leaving variable that has to change by `needed`.

    Candidates are taken cheapest first, in groups that tie within the tolerance (Harris, 1973). Returns the
    one that enters, and how many at the head of `candidates` go to their other bound.
    """
    candidates, slopes, count = scratch.candidates, scratch.slopes, 0
    sign = 1.0 if needed > 0 else -1.0
    for variable in range(len(slopes)):
        candidates[count] = variable
        helps = sign * basis.status[variable] * slopes[variable] > LEAST_PIVOT
        count += helps & (program.low[variable] < program.high[variable])

    left, n_passed = abs(needed), 0
    entering, n_flips, pivot = NONE, 0, 0.0
    while n_passed < count and left > PRIMAL_TOLERANCE / 2:
        ratio = NO_CUTOFF
        for index in range(n_passed, count):
            variable = candidates[index]
            dearness = basis.status[variable] * solution.reduced_cost[variable]
            ratio = min(ratio, (max(dearness, 0.0) + DUAL_TOLERANCE) / abs(slopes[variable]))
        first, largest, size = n_passed, NONE, 0.0
        for index in range(first, count):
            variable = candidates[index]
            slope = abs(slopes[variable])
            if not basis.status[variable] * solution.reduced_cost[variable] > ratio * slope * (1 + 1e-12):
                candidates[index], candidates[n_passed] = candidates[n_passed], variable
                n_passed += 1
                left -= slope * (program.high[variable] - program.low[variable])
                if slope > size:
                    largest, size = variable, slope
        if n_passed == first:  # only after an overflow
            break
        if size >= POOR_PIVOT * min(pivot, 1.0):
            entering, n_flips, pivot = largest, first, size
    return entering if left <= PRIMAL_TOLERANCE else NONE, n_flips
