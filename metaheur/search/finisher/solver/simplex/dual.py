"""The dual simplex method (Koberstein, 2005). Until all bounds are met:

1. The basic variable that breaks a bound by most for its weight leaves (Harris, 1973).
2. The cheapest variables that can mend it go to their other bounds, until one has room enough and enters.
"""

from metaheur.search.finisher.solver.simplex import factors
from metaheur.search.finisher.solver.simplex.factors import Elimination
from metaheur.search.finisher.solver.simplex.pivots import (
    LEAST_SLOPE,
    NONE,
    PRIMAL_TOLERANCE,
    bound_at,
    clear,
    cost_of,
    exchange,
    find_effects,
    find_slopes,
    most_pivots,
    move_basics,
    push,
)
from metaheur.search.finisher.solver.simplex.program import AT_LOWER, AT_UPPER, LinearProgram, State
from metaheur.search.kernels import integer, part

NO_CUTOFF = 1e300
DUAL_TOLERANCE = 1e-9  # within which reduced costs tie
POOR_PIVOT = 1e-3  # share of an earlier candidate's pivot, below which that one enters instead
LEAST_WEIGHT = 1e-4


@part
def meet_bounds(program: LinearProgram, state: State, left: Elimination, cutoff: float) -> bool:
    """From a dual feasible basis. Says whether it could, at a cost below the cutoff."""
    values, weights = state.values, state.weights
    for variable in range(len(weights)):
        weights[variable] = 1.0
    for _ in range(most_pivots(state)):
        if cutoff < NO_CUTOFF and cost_of(program, state) > cutoff:
            return False
        slot = _choose_leaving(program, state)
        if slot == NONE:
            return True
        leaving = state.basic[slot]
        status = integer(AT_LOWER if values[leaving] < program.low[leaving] else AT_UPPER)
        bound = bound_at(program, leaving, status)
        length = find_slopes(program, state, slot)
        entering, n_flips = _choose_entering(program, state, bound - values[leaving])
        if entering == NONE:
            return False
        if n_flips:
            _flip(program, state, n_flips)

        find_effects(program, state, entering)
        step = (bound - values[leaving]) / state.effects[slot]
        move_basics(state, step)
        values[entering] += step
        weights[entering] = max(length / state.effects[slot] ** 2, LEAST_WEIGHT)
        for other in range(len(state.basic)):
            basic = state.basic[other]
            weights[basic] = max(weights[basic], weights[entering] * state.effects[other] ** 2)
        if state.status[entering] * state.reduced_cost[entering] < 0:  # by round-off
            state.reduced_cost[entering] = 0.0
        exchange(program, state, left, slot, entering, status)
    return False


@part
def _flip(program: LinearProgram, state: State, count: int) -> None:
    """Send the first candidates to their other bounds."""
    clear(state.effects)
    for number in range(count):
        variable = state.candidates[number]
        state.status[variable] = -state.status[variable]
        bound = bound_at(program, variable, integer(state.status[variable]))
        push(program, variable, bound - state.values[variable], state.effects)
        state.values[variable] = bound
    factors.solve(state.factors, state.effects)
    move_basics(state, 1.0)


@part
def _choose_leaving(program: LinearProgram, state: State) -> int:
    best, steepest = NONE, 0.0
    for slot in range(len(state.basic)):
        variable = state.basic[slot]
        value = state.values[variable]
        excess = max(program.low[variable] - value, value - program.high[variable])
        if excess > PRIMAL_TOLERANCE and excess * excess > steepest * state.weights[variable]:
            best, steepest = slot, excess * excess / state.weights[variable]
    return best


@part
def _choose_entering(program: LinearProgram, state: State, needed: float) -> tuple[int, int]:
    """The ratio test, for a leaving variable that has to change by `needed`.

    Candidates are taken cheapest first, in groups that tie within the tolerance (Harris, 1973). Returns the
    one that enters, and how many at the head of `candidates` go to their other bound.
    """
    candidates, slopes, count = state.candidates, state.slopes, 0
    sign = 1.0 if needed > 0 else -1.0
    for variable in range(len(slopes)):
        candidates[count] = variable
        helps = sign * state.status[variable] * slopes[variable] > LEAST_SLOPE
        count += helps & (program.low[variable] < program.high[variable])

    left, n_passed = abs(needed), 0
    entering, n_flips, pivot = NONE, 0, 0.0
    while n_passed < count and left > PRIMAL_TOLERANCE / 2:
        ratio = NO_CUTOFF
        for index in range(n_passed, count):
            variable = candidates[index]
            dearness = state.status[variable] * state.reduced_cost[variable]
            ratio = min(ratio, (max(dearness, 0.0) + DUAL_TOLERANCE) / abs(slopes[variable]))
        first, largest, size = n_passed, NONE, 0.0
        for index in range(first, count):
            variable = candidates[index]
            slope = abs(slopes[variable])
            if not state.status[variable] * state.reduced_cost[variable] > ratio * slope * (1 + 1e-12):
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
