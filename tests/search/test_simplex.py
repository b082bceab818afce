"""The simplex method, against HiGHS and the conditions of optimality."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from metaheur.search.finisher.solver import StepSolver, simplex
from metaheur.search.finisher.solver.simplex import AT_LOWER, AT_UPPER, BASIC, LinearProgram
from metaheur.search.finisher.solver.sparse import Sparse
from metaheur.study import study_from_dict
from tests.networks.planted import planted
from tests.search.workbench import Workbench

solve, new_state = simplex.solve_alone, simplex.new_state_alone


def program_of(matrix, cost, low, high):
    def by_column(dense):
        stored = csc_array(np.array(dense, float))
        return Sparse(stored.indptr.astype(np.uint32), stored.indices.astype(np.uint32), stored.data)

    return LinearProgram(
        by_column(matrix), by_column(np.transpose(matrix)), *map(np.float64, (cost, low, high))
    )


def matrix_of(program):
    starts, rows, values = program.by_column
    shape = len(program.low) - len(program.cost), len(program.cost)
    return csc_array((values[: starts[-1]], rows[: starts[-1]], starts), shape).toarray()


def solved(program, status=None):
    n_columns = len(program.cost)
    no_active_row = np.where(np.arange(len(program.low)) < n_columns, AT_LOWER, BASIC)
    state = new_state(program, np.int8(no_active_row if status is None else status))
    return state if solve(program, state, simplex.new_elimination(len(program.low))) else None


def assert_optimal(program, solution):
    matrix, n_columns = matrix_of(program), len(program.cost)
    columns, duals = solution.values[:n_columns], solution.reduced_cost[n_columns:]
    values = np.concatenate([columns, matrix @ columns])
    assert (values >= program.low - 1e-8).all() and (values <= program.high + 1e-8).all()

    # Any dual values give a lower bound. Only the right ones give the optimum itself.
    cost, reduced_cost = program.cost @ columns, np.concatenate([program.cost - duals @ matrix, duals])
    bound = np.minimum(reduced_cost * program.low, reduced_cost * program.high).sum()
    assert cost == pytest.approx(bound, rel=1e-6, abs=1e-6)

    rows = LinearConstraint(matrix, program.low[n_columns:], program.high[n_columns:])
    highs = milp(
        program.cost, constraints=rows, bounds=Bounds(program.low[:n_columns], program.high[:n_columns])
    )
    assert cost == pytest.approx(highs.fun, rel=1e-5, abs=1e-5)


def test_a_program_that_is_solved_by_hand():
    """Most of 3x + 2y with x + y <= 4, x + 3y <= 9 and x <= 3."""
    solution = solved(program_of([[1, 1], [1, 3]], [-3, -2], [0, 0, 0, 0], [3, 10, 4, 9]))
    assert solution.values == pytest.approx([3, 1, 4, 6])
    assert solution.reduced_cost == pytest.approx([-1, 0, -2, 0])


def test_a_program_with_no_solution_is_reported():
    assert solved(program_of([[1, 1]], [1, 1], [0, 0, 3], [1, 1, 4])) is None


def test_a_program_may_have_no_rows():
    assert solved(program_of(np.zeros((0, 2)), [1, -1], [-2, -2], [5, 5])).values.tolist() == [-2, 5]


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_programs_are_solved_from_any_statuses(seed):
    rng = np.random.default_rng(seed)
    n_rows, n_columns = rng.integers(2, 40), rng.integers(2, 60)
    matrix = rng.integers(-2, 3, (n_rows, n_columns)) * (rng.random((n_rows, n_columns)) < 0.3)
    matrix[-1] = matrix[0]  # so that a basis can be singular
    matrix = matrix * 10.0 ** rng.integers(-2, 3, (n_rows, 1))
    point = rng.integers(-1, 2, n_columns)
    values = np.concatenate([point, matrix @ point])
    below, above = rng.integers(0, 3, (2, len(values)))
    program = program_of(matrix, rng.integers(-2, 3, n_columns), values - below, values + above)
    assert_optimal(program, solved(program))
    assert_optimal(program, solved(program, rng.choice([AT_LOWER, BASIC, AT_UPPER], len(values))))


def test_every_program_of_a_descent_is_solved(monkeypatch):
    data, design = planted(3)
    bench, step, checked = Workbench(study_from_dict(data)), StepSolver.solve, []

    def checking(program, state, _):
        assert solve(program, state, bench.finisher.solver.elimination)
        checked.append(assert_optimal(program, state))
        return True

    monkeypatch.setattr(
        StepSolver, "solve", lambda solver, request, method=checking: step(solver, request, method)
    )
    assert bench.finish(design, smoothing=0.1).audit
    assert len(checked) > 2
