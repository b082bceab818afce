"""The primal simplex method. Until no variable would gain by leaving its bound:

1. The one that gains most for its weight enters (Harris, 1973).
2. It moves until a basic variable meets a bound and leaves, or until it meets its own other bound.
"""

from metaheur.search.finisher.solver.simplex.factors import Elimination
from metaheur.search.finisher.solver.simplex.pivots import (
    LEAST_SLOPE,
    NONE,
    PRIMAL_TOLERANCE,
    WRONG_SIGN,
    exchange,
    find_effects,
    find_slopes,
    most_pivots,
    move_basics,
)
from metaheur.search.finisher.solver.simplex.program import AT_LOWER, AT_UPPER, LinearProgram, State
from metaheur.search.kernels import inlined, integer, part


@part
def lower_cost(program: LinearProgram, state: State, left: Elimination) -> None:
    """From a basis that meets all bounds."""
    weights = state.weights
    for variable in range(len(weights)):
        weights[variable] = 1.0
    for _ in range(most_pivots(state)):
        entering = _choose_entering(program, state)
        if entering == NONE:
            return
        direction = integer(state.status[entering])
        find_effects(program, state, entering)
        slot, step = _choose_leaving(
            program, state, direction, program.high[entering] - program.low[entering]
        )
        move_basics(state, direction * step)
        state.values[entering] += direction * step
        if slot == NONE:
            state.status[entering] = -direction
            continue

        pivot, length = state.effects[slot], 1.0
        for effect in state.effects:
            length += effect * effect
        find_slopes(program, state, slot)
        weight = length / pivot**2
        for variable in range(len(weights)):
            weights[variable] = max(weights[variable], weight * state.slopes[variable] ** 2)
        weights[state.basic[slot]] = max(weight, 1.0)
        exchange(
            program, state, left, slot, entering, integer(AT_UPPER if direction * pivot > 0 else AT_LOWER)
        )


@part
def _choose_entering(program: LinearProgram, state: State) -> int:
    best, steepest = NONE, 0.0
    for variable in range(len(state.status)):
        gain = -state.status[variable] * state.reduced_cost[variable]
        can_move = program.low[variable] < program.high[variable]
        if gain > WRONG_SIGN and can_move and gain * gain > steepest * state.weights[variable]:
            best, steepest = variable, gain * gain / state.weights[variable]
    return best


@part
def _choose_leaving(
    program: LinearProgram, state: State, direction: int, longest: float
) -> tuple[int, float]:
    """The slot and the step. Of those that meet a bound at about the same step, the fastest leaves."""
    for slot in range(len(state.basic)):
        speed = direction * state.effects[slot]
        if abs(speed) > LEAST_SLOPE:
            longest = min(longest, (_room(program, state, slot, speed) + PRIMAL_TOLERANCE / 2) / abs(speed))
    best, fastest, step = NONE, LEAST_SLOPE, longest
    for slot in range(len(state.basic)):
        speed = direction * state.effects[slot]
        if abs(speed) > fastest and _room(program, state, slot, speed) <= longest * abs(speed):
            best, fastest, step = slot, abs(speed), _room(program, state, slot, speed) / abs(speed)
    return best, step


@inlined
def _room(program: LinearProgram, state: State, slot: int, speed: float) -> float:
    variable = state.basic[slot]
    value = state.values[variable]
    return max(program.high[variable] - value if speed > 0 else value - program.low[variable], 0.0)
