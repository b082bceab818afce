"""Solves one small linear program with HiGHS's dual simplex, which runs outside Python's lock."""

import threading
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from networks.plant import Vector
from networks.superstructure.layout import Index

Statuses = NDArray[np.int8]
AT_LOWER, BASIC, AT_UPPER = range(3)
_STATUSES = np.array(
    [highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper],
    dtype=object,
)
_COLUMN_WISE, _MINIMISE = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",  # it would discard the basis that a solve starts from
    "threads": 1,  # HiGHS fixes this for a thread at its first solve, so the finisher has threads of its own
    "primal_feasibility_tolerance": 1e-10,  # the least allowed; the checker holds balances to 1e-9
    "simplex_iteration_limit": 20_000,  # only a solve that cycles gets so far
}
# A small program takes few pivots, so it is not scaled again, and is priced by devex, which needs no set-up.
# A large one repays both scaling and steepest edge: at 100 streams they save a third of the time.
_SMALL = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
_LARGE = {"simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": 2}
MANY_ROWS = 400  # about 45 streams. At 30 the two take the same time
_of_thread = threading.local()


class LinearProgram(NamedTuple):
    """Minimise cost @ x, with low <= x <= high and row_low <= A x <= row_high. A is stored by columns."""

    cost: Vector  # (column,)
    low: Vector
    high: Vector
    row_low: Vector  # (row,)
    row_high: Vector
    starts: NDArray[np.int32]  # (column,) where its entries begin
    entry_rows: NDArray[np.int32]  # (entry,)
    entries: Vector
    column_statuses: Statuses  # the basis to start from. It need not be square or regular
    row_statuses: Statuses


class Optimum(NamedTuple):
    values: Vector  # (column,)
    duals: Vector  # (row,)
    basic: NDArray[np.int32]  # (row,) the basic columns; a row's own slack counts as -1 - row


def solve(program: LinearProgram) -> Optimum | None:
    """`None` if HiGHS fails both from the given basis and from none."""
    n_columns, n_rows = len(program.cost), len(program.row_low)
    if not (n_rows and n_columns):
        values = np.where(program.cost < 0, program.high, program.low)
        return Optimum(values, np.zeros(n_rows), -1 - np.arange(n_rows, dtype=np.int32))
    highs = _highs()
    for name, value in (_LARGE if n_rows > MANY_ROWS else _SMALL).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        n_columns, n_rows, len(program.entries), _COLUMN_WISE, _MINIMISE, 0.0,
        program.cost, program.low, program.high, program.row_low, program.row_high,
        program.starts, program.entry_rows, program.entries, np.zeros(n_columns, dtype=np.int32),
    )  # fmt: skip
    highs.setBasis(_basis(program))
    for _ in range(2):
        highs.run()
        if optimum := _optimum(highs):
            return optimum
        highs.clearSolver()
    return None


def solve_again(columns: Index, low: Vector, high: Vector, cutoff: float) -> Optimum | None:
    """The last program that this thread solved, with new bounds on some columns.

    `None` if the optimum is above the cutoff.
    """
    highs = _highs()
    highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)
    highs.setOptionValue("objective_bound", cutoff)
    highs.run()
    highs.setOptionValue("objective_bound", np.inf)
    return _optimum(highs)


def _optimum(highs: highspy.Highs) -> Optimum | None:
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    basic = highs.getBasicVariables()[1]  # type: ignore[attr-defined]
    return Optimum(np.array(solution.col_value), np.array(solution.row_dual), basic)


def _basis(program: LinearProgram) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status = _STATUSES[program.column_statuses].tolist()
    basis.row_status = _STATUSES[program.row_statuses].tolist()
    n_basic = program.column_statuses.tobytes().count(BASIC) + program.row_statuses.tobytes().count(BASIC)
    basis.alien = n_basic != len(program.row_low)  # HiGHS then completes it, at the cost of a factorisation
    return basis


def _highs() -> highspy.Highs:
    if not hasattr(_of_thread, "highs"):
        _of_thread.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            _of_thread.highs.setOptionValue(name, value)
    highs: highspy.Highs = _of_thread.highs
    return highs
