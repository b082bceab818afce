"""Builds a mixed-integer linear program a row at a time, and has HiGHS solve it.

highspy's own `addConstr` builds a schedule's program several times as slowly, and a search builds hundreds.
"""

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from networks.plant import Vector

Terms = list[tuple[int, float]]  # (variable, factor); a variable may come more than once
GAP = 1e-7  # relative, within which a solution counts as the best
TOLERANCE = 1e-8  # on rows and whole numbers, well inside the checker's


class Answer(NamedTuple):
    values: Vector | None  # `None` if no solution was found
    objective: float
    bound: float  # no solution is below it; `inf` if there is none


def times(factor: float, terms: Iterable[tuple[int, float]]) -> Terms:
    return [(variable, factor * own) for variable, own in terms]


def each(variables: Iterable[int], factor: float = 1.0) -> Terms:
    return [(variable, factor) for variable in variables]


class MixedIntegerProgram:
    """A minimisation."""

    def __init__(self) -> None:
        self.low: list[float] = []
        self.high: list[float] = []
        self._whole: list[int] = []
        self._rows: list[tuple[float, float]] = []
        self._starts, self._columns, self._entries = [0], list[int](), list[float]()

    def variable(self, high: float = inf, low: float = 0.0) -> int:
        self.low.append(low)
        self.high.append(high)
        return len(self.low) - 1

    def switch(self, is_forced: bool = False) -> int:
        """0 or 1. One that is forced is 1, and leaves the program linear."""
        if not is_forced:
            self._whole.append(len(self.low))
        return self.variable(1.0, float(is_forced))

    def require(self, terms: Terms, low: float = -inf, high: float = inf) -> None:
        summed: dict[int, float] = {}
        for variable, factor in terms:
            summed[variable] = summed.get(variable, 0.0) + factor
        self._columns += summed
        self._entries += summed.values()
        self._starts.append(len(self._columns))
        self._rows.append((low, high))

    def solve(
        self,
        objective: Terms,
        *,
        nodes: int = 2**31 - 1,
        gap: float = GAP,
        seed: int = 0,
        fixed: Mapping[int, float] = {},
        start: Mapping[int, float] = {},
        must_stop: Callable[[], bool] = lambda: False,
        seconds: float = inf,
    ) -> Answer:
        """A limit on the `nodes` of branch and bound gives the same answer on every run, as a time would not.

        Args:
            fixed: Values that some variables must take.
            start: Values of some variables, from which HiGHS tries to complete a first solution.
            seconds: HiGHS may go a long time without asking whether it `must_stop`, but heeds this.
        """
        low, high, cost = np.array(self.low), np.array(self.high), np.zeros(len(self.low))
        for variable, factor in objective:
            cost[variable] += factor
        low[list(fixed)] = high[list(fixed)] = list(fixed.values())
        highs = self._passed(cost, low, high, self._whole)
        options = {"mip_max_nodes": nodes, "mip_rel_gap": gap, "random_seed": seed, "time_limit": seconds}
        for option, value in options.items():
            highs.setOptionValue(option, value)
        if self._whole:
            if start:
                highs.setSolution(
                    len(start), np.array(list(start), np.int32), np.array(list(start.values()), float)
                )
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt() if must_stop() else None)
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        bound = info.mip_dual_bound if self._whole else info.objective_function_value if is_optimal else -inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(None, inf, inf if status == highspy.HighsModelStatus.kInfeasible else bound)
        values = np.array(highs.getSolution().col_value)
        if self._whole:  # a switch that is nearly off would still let something through
            low[self._whole] = high[self._whole] = values[self._whole].round()
            exact = self._passed(cost, low, high, [])
            exact.run()
            if exact.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                values = np.array(exact.getSolution().col_value)
        return Answer(values.clip(low, high), float(cost @ values), bound)

    def _passed(self, cost: Vector, low: Vector, high: Vector, whole: list[int]) -> Any:
        highs, kinds = highspy.Highs(), np.zeros(len(cost), np.int32)
        highs.silent()
        highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        highs.setOptionValue("mip_feasibility_tolerance", TOLERANCE)
        kinds[whole] = 1
        row_low, row_high = np.reshape(self._rows, (-1, 2)).T.copy()
        matrix = (
            np.array(self._starts[:-1], np.int32),
            np.array(self._columns, np.int32),
            np.array(self._entries, float),
        )
        by_row, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        highs.passModel(
            len(cost), len(row_low), len(self._entries), by_row, minimise, 0.0,
            cost, low, high, row_low, row_high, *matrix, kinds,
        )  # fmt: skip
        return highs
