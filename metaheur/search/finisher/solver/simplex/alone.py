"""The method for Python to call. Elsewhere it is a part of a larger kernel."""

from metaheur.search.finisher.solver.simplex.factors import Elimination
from metaheur.search.finisher.solver.simplex.method import solve
from metaheur.search.finisher.solver.simplex.program import LinearProgram, State, new_state
from metaheur.search.kernels import Statuses, kernel, long_kernel


@kernel
def new_state_alone(program: LinearProgram, status: Statuses) -> State:
    return new_state(program, status)


@long_kernel
def solve_alone(program: LinearProgram, state: State, left: Elimination) -> bool:
    return solve(program, state, left)
