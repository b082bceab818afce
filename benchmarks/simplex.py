"""The finisher's simplex method beside HiGHS, on the linear programs of a real search.

    python benchmarks/simplex.py [STUDY] [--jobs 40]

Each program goes to both in turn, from the same statuses. HiGHS keeps one instance, and runs its dual simplex
method without presolve. Its time includes taking the program, but not converting it. An optimum differs if
ours is dearer than HiGHS's by over 1e-6, against an objective of size 1.
"""

import argparse
import time
from pathlib import Path
from unittest.mock import patch

import highspy
import numpy as np

import metaheur
from metaheur.search.driver import Run
from metaheur.search.finisher.solver import StepSolver, simplex

MILL = Path(__file__).resolve().parents[1] / "configs" / "pulp_mill.toml"
STATUSES = {
    simplex.AT_LOWER: highspy.HighsBasisStatus.kLower,
    simplex.BASIC: highspy.HighsBasisStatus.kBasic,
    simplex.AT_UPPER: highspy.HighsBasisStatus.kUpper,
}


solve, new_state = simplex.solve_alone, simplex.new_state_alone


def programs_of_a_search(study, jobs):
    """Each with the statuses that it started from."""
    found, solve_step = [], StepSolver.solve

    def noting(solver, request, method=None):
        def note_and_solve(program, state, places):
            found.append((program, state.status.copy()))
            return solve(program, state, solver.elimination)

        return solve_step(solver, request, method or note_and_solve)

    with patch.object(StepSolver, "solve", noting):
        run = Run(study, is_cancelled=lambda: run.search.tally.jobs >= jobs)
        run.result()
    return found.copy()


def by_ours(elimination, program, statuses):
    """The seconds, and the optimum or NaN."""
    state = new_state(program, statuses.copy())
    start = time.perf_counter()
    is_solved = solve(program, state, elimination)
    seconds = time.perf_counter() - start
    return seconds, program.cost @ state.values[: len(program.cost)] if is_solved else np.nan


def by_highs(highs, program, statuses):
    n_columns, (starts, rows, values) = len(program.cost), program.by_column
    model, basis = highspy.HighsLp(), highspy.HighsBasis()
    model.num_col_, model.num_row_, model.col_cost_ = n_columns, len(statuses) - n_columns, program.cost
    model.col_lower_, model.row_lower_ = np.split(program.low, [n_columns])
    model.col_upper_, model.row_upper_ = np.split(program.high, [n_columns])
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = starts, rows[: starts[-1]], values[: starts[-1]]
    named = [STATUSES[status] for status in statuses.tolist()]
    basis.col_status, basis.row_status, basis.alien = named[:n_columns], named[n_columns:], True

    start = time.perf_counter()
    highs.passModel(model)
    highs.setBasis(basis)
    highs.run()
    seconds = time.perf_counter() - start
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds, highs.getObjectiveValue() if is_solved else np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=MILL)
    parser.add_argument("--jobs", type=int, default=40)
    arguments = parser.parse_args()

    highs = highspy.Highs()
    options = {"output_flag": False, "presolve": "off", "threads": 1, "primal_feasibility_tolerance": 1e-10}
    programs = programs_of_a_search(metaheur.load_study(arguments.study), arguments.jobs)
    highs.resetGlobalScheduler(True)  # the search's floor has used HiGHS with its own number of threads
    for name, value in options.items():
        highs.setOptionValue(name, value)
    elimination = simplex.new_elimination(max(len(program.low) for program, _ in programs))
    runs = np.array([(*by_ours(elimination, *each), *by_highs(highs, *each)) for each in programs])
    our_s, ours, their_s, theirs = runs.T
    print(
        f"{len(programs)} programs: {1e3 * our_s.mean():.2f} ms each, and HiGHS {1e3 * their_s.mean():.2f} ms"
    )
    print(f"Ratio {their_s.sum() / our_s.sum():.1f}")
    print(f"Unsolved: {np.isnan(ours).sum()}, and by HiGHS {np.isnan(theirs).sum()}")
    print(f"Optima that differ: {(ours - theirs > 1e-6 * np.maximum(np.abs(theirs), 1)).sum()}")


if __name__ == "__main__":
    main()
