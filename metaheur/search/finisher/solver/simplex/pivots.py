"""The steps that the dual and the primal method share."""

from metaheur.search.finisher.solver.simplex import factors
from metaheur.search.finisher.solver.simplex.factors import NEGLIGIBLE, Elimination
from metaheur.search.finisher.solver.simplex.program import (
    AT_LOWER,
    BASIC,
    UPDATED,
    UPDATES,
    LinearProgram,
    State,
)
from metaheur.search.finisher.solver.sparse import add_column, dot
from metaheur.search.kernels import Floats, part

NONE = -1  # in place of a variable or a slot
PRIMAL_TOLERANCE = 1e-10  # the checker holds balances to 1e-9
# The rest are the customary sizes, for a program whose variables and objective are scaled to about 1.
WRONG_SIGN = 1e-7  # a reduced cost that favours the other bound by less is left as it is
LEAST_SLOPE = 1e-9  # of a pivot


@part
def most_pivots(state: State) -> int:
    """Only a method that cycles gets so far."""
    return 100 + 10 * len(state.basic)


@part
def cost_of(program: LinearProgram, state: State) -> float:
    total = 0.0
    for column in range(len(program.cost)):
        total += program.cost[column] * state.values[column]
    return total


@part
def follow(program: LinearProgram, state: State) -> float:
    """Move the basic variables so that each row has its value. Returns the largest residual before.

    Working from residuals makes every call a step of iterative refinement, so errors do not build up.
    """
    residuals, n_columns, worst = state.effects, len(program.cost), 0.0
    for row in range(len(residuals)):
        residuals[row] = state.values[n_columns + row] - dot(program.by_row, row, state.values)
        worst = max(worst, abs(residuals[row]))
    factors.solve(state.factors, residuals)
    move_basics(state, 1.0)
    return worst


@part
def move_basics(state: State, step: float) -> None:
    for slot in range(len(state.basic)):
        state.values[state.basic[slot]] += step * state.effects[slot]


@part
def price(program: LinearProgram, state: State) -> None:
    """Work out all reduced costs afresh."""
    duals, n_columns = state.effects, len(program.cost)
    for slot in range(len(duals)):
        duals[slot] = program.cost[state.basic[slot]] if state.basic[slot] < n_columns else 0.0
    factors.solve_transposed(state.factors, duals)
    for column in range(n_columns):
        state.reduced_cost[column] = program.cost[column] - dot(program.by_column, column, duals)
    for row in range(len(duals)):
        state.reduced_cost[n_columns + row] = duals[row]


@part
def find_slopes(program: LinearProgram, state: State, slot: int) -> float:
    """Fill `slopes`, for this slot's variable. Returns the square of the length of its row of the inverse."""
    by_row, n_columns, length = state.inverse_row, len(program.cost), 0.0
    clear(by_row)
    clear(state.slopes)
    by_row[slot] = 1.0
    factors.solve_transposed(state.factors, by_row)
    for row in range(len(by_row)):
        if abs(by_row[row]) > NEGLIGIBLE:
            state.slopes[n_columns + row] = by_row[row]
            length += by_row[row] * by_row[row]
            add_column(program.by_row, row, -by_row[row], state.slopes)
    return length


@part
def find_effects(program: LinearProgram, state: State, variable: int) -> None:
    """Fill `effects`, for a rise of 1 in this variable."""
    clear(state.effects)
    push(program, variable, 1.0, state.effects)
    factors.solve(state.factors, state.effects)


@part
def push(program: LinearProgram, variable: int, change: float, by_row: Floats) -> None:
    """Add what the basic variables must make up in each row, when this one changes."""
    if variable < len(program.cost):
        add_column(program.by_column, variable, -change, by_row)
    else:
        by_row[variable - len(program.cost)] += change


@part
def bound_at(program: LinearProgram, variable: int, status: int) -> float:
    return program.low[variable] if status == AT_LOWER else program.high[variable]


@part
def exchange(
    program: LinearProgram, state: State, left: Elimination, slot: int, entering: int, status: int
) -> None:
    """Pivot, once `slopes` and `effects` are filled. The variable in the slot leaves with this status."""
    leaving, reduced_cost = state.basic[slot], state.reduced_cost
    dual_step = reduced_cost[entering] / state.slopes[entering]
    for variable in range(len(reduced_cost)):
        reduced_cost[variable] -= dual_step * state.slopes[variable]
    reduced_cost[entering], reduced_cost[leaving] = 0.0, dual_step
    state.status[entering], state.basic[slot], state.slot[entering] = BASIC, entering, slot
    state.status[leaving], state.values[leaving] = status, bound_at(program, leaving, status)
    state.pivots[0] += 1
    factors.update(state.factors, slot, state.effects)
    if state.factors.counts[UPDATED] == UPDATES:
        factors.factorise(program, state, left)
        follow(program, state)


@part
def clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0
