"""From any basis to the optimum.

A basis of another program may break bounds, and may have variables that would gain by leaving theirs. The
dual method mends the first at costs that hide the second, and the primal method then takes the true costs.
Sending those variables to their other bounds instead takes half as many pivots again.
"""

from math import isfinite

from metaheur.search.finisher.solver.simplex.dual import NO_CUTOFF, meet_bounds
from metaheur.search.finisher.solver.simplex.factors import Elimination, factorise
from metaheur.search.finisher.solver.simplex.pivots import WRONG_SIGN, bound_at, cost_of, follow, price
from metaheur.search.finisher.solver.simplex.primal import lower_cost
from metaheur.search.finisher.solver.simplex.program import AT_LOWER, BASIC, LinearProgram, State
from metaheur.search.kernels import integer, part

INACCURATE = 1e-7  # a residual that shows that the basis has to be factorised again
ATTEMPTS = 3  # each with new factors, and the last from no basic column at all
HIDING = -0.1  # factor on a reduced cost of the wrong sign. At zero they would all tie, and the method stall


@part
def solve(program: LinearProgram, state: State, left: Elimination) -> bool:
    """Says whether it found the optimum. The statuses need not make a square or a regular basis."""
    for attempt in range(ATTEMPTS):
        for variable in range(len(state.status) if attempt == ATTEMPTS - 1 else 0):
            state.status[variable] = AT_LOWER if variable < len(program.cost) else BASIC
        factorise(program, state, left)
        if attempt == 0 and _by_dual_method(program, state, left, HIDING):
            price(program, state)
            lower_cost(program, state, left)
        # This removes the round-off of the two, and seldom pivots.
        is_optimal = _by_dual_method(program, state, left, 0.0)
        if is_optimal and follow(program, state) < INACCURATE and isfinite(cost_of(program, state)):
            return True
    return False


@part
def _by_dual_method(program: LinearProgram, state: State, left: Elimination, hiding: float) -> bool:
    """With no `hiding`, a variable whose reduced cost has the wrong sign goes to its other bound."""
    price(program, state)
    for variable in range(len(state.status)):
        if state.status[variable] * state.reduced_cost[variable] < -WRONG_SIGN:
            if hiding and program.low[variable] < program.high[variable]:
                state.reduced_cost[variable] *= hiding
            else:
                state.status[variable] = -state.status[variable]
        if state.status[variable] != BASIC:
            state.values[variable] = bound_at(program, variable, integer(state.status[variable]))
    follow(program, state)
    return meet_bounds(program, state, left, NO_CUTOFF)
