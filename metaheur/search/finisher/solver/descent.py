"""Successive linear programming with a trust region, from any network to a local optimum.

It minimises objective + penalty x violation (Zhang, Kim and Lasdon, 1985):

1. Linearise the balances and limits, and solve the elastic linear program within the trust region.
2. Work out the concentrations that the new flows give.
3. If the step gains too little, a thorough descent corrects it: it solves for the best flows with
   concentrations and settings fixed. The balances are then linear, so this removes the error of step 1.
4. Accept the step if the merit fell, and resize the region.

Its methods are generators that yield each linearisation as a request, so that one compiled call can answer
those of several descents.
"""

from collections.abc import Callable, Generator
from statistics import fmean
from threading import Event
from typing import Any, TypeVar

import numpy as np

from metaheur.search.finisher.solver.merit import Merit, SettingLimits
from metaheur.search.finisher.solver.options import (
    FEASIBLE,
    NEARLY_FEASIBLE,
    PENALTY,
    REGION,
    REPIPING,
    RESTORATION,
    ROUND_OFF,
    STOPPING,
    Care,
)
from metaheur.search.finisher.solver.pipes import Repiper
from metaheur.search.finisher.solver.pricing import WorkingPipes, WorkingSet
from metaheur.search.finisher.solver.steps import Step, StepRequest, StepSolver
from metaheur.search.kernels import Statuses
from networks.local import FAILED, Iterate, Linearise, Network, Subproblem
from networks.plant import Vector

T = TypeVar("T")
# Yields requests, is sent their answers, and returns a T.
Work = Generator[Any, Any, T]


class Descent:
    """One network on its way down.

    Args:
        behind: How far an iterate's scaled objective is above the value that it has to beat.
        hurry: Set when time is up. Any feasible iterate will then do.
    """

    def __init__(
        self,
        solver: StepSolver,
        subproblem: Subproblem,
        care: Care,
        behind: Callable[[Iterate], float],
        hurry: Event,
    ) -> None:
        self.solver, self.problem, self.subproblem = solver, solver.problem, subproblem
        self.care, self.behind, self.hurry = care, behind, hurry
        self.penalty = PENALTY.first
        self.solves = self.pivots = 0
        layout = self.problem.layout
        states = (
            max(layout.n_inner * layout.n_contaminants, STOPPING.few_states) * (layout.n_periods or 1) ** 0.5
        )
        self._most_pivots = STOPPING.pivots * care.budget * states
        self.links = (WorkingPipes if layout.n_periods else WorkingSet)(self.problem)
        self._bases: dict[bool, Statuses] = {}  # of the last step and the last correction

    def linearise(self, network: Network) -> Work[Iterate]:
        """The network with its required pipes, at the concentrations that its flows give."""
        flows = np.maximum(network.flows, self.problem.required_flow)
        return (yield Linearise(Network(flows, network.quality, network.settings), self.subproblem))

    def restate(self, iterate: Iterate, subproblem: Subproblem) -> Work[Iterate]:
        """Go on with another subproblem. Returns the same network as that one sees it."""
        if subproblem.smoothing < self.subproblem.smoothing:
            self.links.forget()
        self.subproblem = subproblem
        return (yield Linearise(iterate.network, subproblem, solve_balances=False))

    def start(self, network: Network) -> Work[Iterate]:
        """The best flows at the concentrations that this network has, or needs to be within its limits."""
        given = within_limits = yield from self.linearise(network)
        limits = self.problem.max_quality
        if (given.quality > limits).any():
            wished = given.network._replace(quality=np.minimum(given.quality, limits))
            within_limits = yield Linearise(wished, self.subproblem, solve_balances=False)
        return (yield from self._correct(within_limits, REGION.correction_reach, must_gain=np.inf)) or given

    def descend(self, best: Iterate, tolerance: float, radius: float) -> Work[Iterate]:
        """Go down until a step promises less than `tolerance`, and raise the penalty until limits are met."""
        times_stuck = 0
        while True:
            before = best.violation
            best, is_restorable = yield from self.minimise(best, tolerance, radius)
            if is_restorable:
                best = yield from self.restore(best, NEARLY_FEASIBLE)
            times_stuck = times_stuck + 1 if best.violation > PENALTY.stuck * before else 0
            if best.violation <= NEARLY_FEASIBLE or self.penalty >= PENALTY.last or times_stuck > 1:
                return best
            self.penalty = min(PENALTY.growth * self.penalty, PENALTY.last)

    def minimise(self, best: Iterate, tolerance: float, radius: float) -> Work[tuple[Iterate, bool]]:
        """Steps 1 to 4 at the present penalty.

        Returns the best iterate, and whether the last linear program removed most of the violation.
        """
        merit, limits = Merit(self.problem, self.penalty), SettingLimits(self.problem)
        gains: list[float] = []
        is_restorable = has_failed = False
        iterations = min(max((self.care.budget - self.solves) // 2, STOPPING.hurried), STOPPING.iterations)
        for _ in range(iterations):
            if self.hurry.is_set() and best.violation <= NEARLY_FEASIBLE:
                break
            if self.pivots > self._most_pivots:
                break
            worthwhile = tolerance * max(1.0, abs(best.objective))
            step = self._solve(best, REGION.flow_reach * radius, radius * limits.shares, worthwhile)
            if step is None:
                break
            merit.reprice(step)
            before = merit(best)
            predicted = before - merit.predicted(step)
            is_restorable = step.violation <= PENALTY.restorable * best.violation
            worthwhile = max(worthwhile, STOPPING.creeping * self.penalty * step.violation)
            if is_restorable or not best.violation:
                worthwhile = max(worthwhile, STOPPING.behind * self.behind(best))
            if predicted <= worthwhile * (STOPPING.after_failure if has_failed else 1.0):
                break

            trial = stepped = yield from self._take(best, step)
            if self.care.corrects and before - merit(trial) < REGION.correction_ratio * predicted:
                corrected = yield from self._correct(trial, REGION.correction_reach * radius)
                trial = min(trial, corrected or trial, key=merit)
            actual = before - merit(trial)
            if actual <= REGION.poor_ratio * predicted:
                has_curved = limits.restrain_curved(best, stepped)
                radius *= REGION.shrink_curved if has_curved else REGION.shrink
            elif actual > REGION.good_ratio * predicted:
                radius = min(REGION.grow * radius, REGION.greatest)
            has_failed = actual <= 0
            if not has_failed:
                limits.follow(best, trial)
                best = trial
                gains.append(actual)
            recent = gains[-STOPPING.window :]
            if radius < REGION.least or (len(recent) == STOPPING.window and fmean(recent) < 2 * worthwhile):
                break
        return best, is_restorable

    def restore(self, best: Iterate, enough: float = FEASIBLE) -> Work[Iterate]:
        """Bring a small violation down to `enough`, by steps of about its own size."""
        reach, failures, usual_penalty = RESTORATION.first_reach, 0, self.penalty
        self.penalty = max(usual_penalty, RESTORATION.penalty)
        states = self.problem.columns.states
        for _ in range(RESTORATION.steps):
            only_round_off = failures > 1 and best.violation < ROUND_OFF
            if best.violation <= enough or reach > RESTORATION.last_reach or only_round_off:
                break
            worst = max(best.violations.max(initial=0.0), best.forbidden_flow)
            radius = min(reach * worst, REGION.first)
            step = self._solve(best, REGION.flow_reach * radius, np.full(states.stop - states.start, radius))
            if step is None or step.violation > RESTORATION.enough * best.violation:
                reach, failures = RESTORATION.grow * reach, failures + 1
                continue
            trial = yield from self._take(best, step)
            if trial.violation > RESTORATION.correction_share * best.violation:
                corrected = yield from self._correct(trial, REGION.correction_reach * radius)
                trial = min(trial, corrected or trial, key=lambda iterate: iterate.violation)
            failures += trial.violation > RESTORATION.enough * best.violation
            if trial.violation < best.violation:
                best = trial
            else:
                reach /= RESTORATION.shrink
        self.penalty = usual_penalty
        return best

    def duals(self, iterate: Iterate, subproblem: Subproblem) -> Vector | None:
        """(row,) the price of each limit, with the pipes that are built."""
        states = self.problem.columns.states
        radii = np.full(states.stop - states.start, REGION.polishing)
        reach, built = REGION.flow_reach * REGION.polishing, iterate.flows > 0
        request = StepRequest(iterate, subproblem, reach, radii, PENALTY.first, built, self._bases.get(False))
        if iterate.objective >= FAILED or (step := self.solver.solve(request)) is None:
            return None
        self._bases[False], self.solves, self.pivots = step.basis, self.solves + 1, self.pivots + step.pivots
        return step.duals

    def repipe(self, best: Iterate, weight: float, rng: np.random.Generator) -> Work[Iterate | None]:
        """The network after a change of pipes, or `None` if the linear model knows no better ones."""
        uncharged = self.subproblem._replace(pipe_charges=0.0)
        iterate = yield Linearise(best.network, uncharged, solve_balances=False)
        states = self.problem.columns.states
        radii = np.full(states.stop - states.start, REPIPING.radius)
        offered, basis = uncharged.max_flow > 0, self._bases.get(False)
        request = StepRequest(iterate, uncharged, REPIPING.reach, radii, PENALTY.first, offered, basis)
        step = Repiper(self.solver).repipe(request, weight, rng)
        if step is None or np.array_equal(step.position[: len(best.flows)] > 0, best.flows > 0):
            return None
        self._bases[False] = step.basis
        self.solves, self.pivots = self.solves + REPIPING.solves, self.pivots + step.pivots
        return (yield from self._take(iterate, step))

    def _take(self, iterate: Iterate, step: Step) -> Work[Iterate]:
        columns = self.problem.columns
        settings = iterate.settings.copy()
        settings[columns.free] = step.position[columns.settings]
        quality = step.position[columns.quality]  # only a first guess, but a dry node keeps it
        return self.linearise(Network(step.position[: columns.n_links], quality, settings))

    def _correct(self, iterate: Iterate, reach: float, must_gain: float = 0.0) -> Work[Iterate | None]:
        step = self._solve(iterate, reach, None, must_gain)
        return (yield from self._take(iterate, step)) if step else None

    def _solve(
        self, iterate: Iterate, reach: float, radii: Vector | None, must_gain: float = 0.0
    ) -> Step | None:
        """Solve, and again with more links while the step gains less than it must and they could help."""
        if iterate.objective >= FAILED:
            return None
        fixes_states, penalised = radii is None, iterate.objective + self.penalty * iterate.violation
        for _ in range(1 + STOPPING.pricing_rounds):
            self.solves += 1
            basis = self._bases.pop(fixes_states, None)
            request = StepRequest(
                iterate, self.subproblem, reach, radii, self.penalty, self.links.offered, basis
            )
            step = self.solver.solve(request)
            if step is None:
                return None
            self._bases[fixes_states] = step.basis
            self.pivots += step.pivots
            missed_gain = self.links.update(request, step) * min(reach, 1.0)
            if missed_gain <= min(must_gain, STOPPING.missed_gain):
                break
            if penalised - step.objective - self.penalty * step.violation >= must_gain:
                break
        return step
