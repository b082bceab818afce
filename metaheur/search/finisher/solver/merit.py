"""What a descent keeps from step to step: the weights that it judges steps by, and its move limits."""

import numpy as np

from metaheur.search.finisher.solver.options import MOVE_LIMITS, PENALTY
from metaheur.search.finisher.solver.steps import Step
from metaheur.search.kernels import Floats, kernel
from networks.local import Iterate, LocalProblem


class Merit:
    """The objective, plus each row's violation at about its true price (Powell, 1978).

    At the full penalty, the slight error of following a curved limit would outweigh the gain of doing so.
    """

    def __init__(self, problem: LocalProblem, penalty: float) -> None:
        self.penalty, self.highest = penalty, penalty * problem.pattern.weight
        self.prices = np.zeros(len(self.highest))

    def __call__(self, iterate: Iterate) -> float:
        priced = _priced(self.prices, iterate.violations)
        return iterate.objective + priced + self.penalty * iterate.forbidden_flow

    def reprice(self, step: Step) -> None:
        _reprice(self.prices, step.duals, PENALTY.least_share * self.penalty, self.highest)

    def predicted(self, step: Step) -> float:
        """The merit after a step, if the linear model were true."""
        return step.objective + _priced(self.prices, step.violations)


@kernel
def _priced(prices: Floats, violations: Floats) -> float:
    """NumPy's product would hand Python's lock to another thread, which takes far longer than this."""
    total = 0.0
    for row in range(len(prices)):
        total += prices[row] * violations[row]
    return total


@kernel
def _reprice(prices: Floats, duals: Floats, lowest: float, highest: Floats) -> None:
    for row in range(len(prices)):
        wanted = max(PENALTY.above_dual * abs(duals[row]), PENALTY.memory * prices[row])
        prices[row] = min(max(wanted, lowest), highest[row])


class SettingLimits:
    """Move limits: the share of the trust region's radius that each concentration and setting may use."""

    def __init__(self, problem: LocalProblem) -> None:
        self.problem, columns = problem, problem.columns
        self.shares = np.ones(columns.quality.size + columns.settings.size)  # (state,)
        self._of_settings = self.shares[columns.quality.size :]  # a view; concentrations follow the flows
        self._heading = np.zeros(columns.settings.size)

    def follow(self, before: Iterate, after: Iterate) -> None:
        """After an accepted step: a setting that swings back and forth is near its best."""
        move = (after.settings - before.settings)[self.problem.columns.free]
        factor = np.where(move * self._heading < 0, MOVE_LIMITS.reversed, MOVE_LIMITS.continued)
        self._of_settings[:] = np.minimum(np.maximum(factor * self._of_settings, MOVE_LIMITS.least), 1.0)
        self._heading = move

    def restrain_curved(self, before: Iterate, after: Iterate) -> bool:
        """After a poor step: blame the settings along which a unit's split bent. Says if there were any."""
        columns = self.problem.columns
        moved = np.abs(after.settings - before.settings)[columns.free]
        bend = np.abs(after.passage_slopes - before.passage_slopes).max(1, initial=0.0) * moved
        bend *= before.inflow[columns.free_inlets] > 0
        length = (moved / before.scale[columns.settings]).max(initial=0.0)
        is_curved = bend > max(MOVE_LIMITS.bend * length**2, MOVE_LIMITS.leading * bend.max(initial=0.0))
        self._of_settings[is_curved] *= MOVE_LIMITS.curved
        return bool(is_curved.any())
