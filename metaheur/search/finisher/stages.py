"""One job from start to end.

1. Perturb the network by the job's move.
2. Descend with the move held and the fixed charges smoothed, then release the move and sharpen them. Or else
   let chains fit the pipes to the move, and descend from their end.
3. Give up if the local optimum is infeasible, known already, or above the cutoff.
4. Close the pipes that carry a trickle, and branch until the discrete constraints are met.
5. Remove the last violation, and close the balances to round-off. The checker then has the last word.
"""

from threading import Event

import numpy as np

from metaheur.search.chains import End, Start
from metaheur.search.finisher.discrete import moves, period_rules, rules, timing
from metaheur.search.finisher.discrete.period_moves import PeriodPerturbation
from metaheur.search.finisher.discrete.perturbation import Perturbation
from metaheur.search.finisher.jobs import FINE, SHARP, Job, JobEffort, Outcome, Status, ruled_caps
from metaheur.search.finisher.solver import Descent, StepSolver, Work
from metaheur.search.finisher.solver.options import (
    NEARLY_FEASIBLE,
    PENALTY,
    QUICK,
    REGION,
    ROUND_OFF,
    THOROUGH,
)
from networks.local import FAILED, Iterate, Linearise, Network, Subproblem, subproblem_of
from networks.local.round_off import balanced
from networks.plant import Vector
from networks.rules import Relaxed

ROUGH = 2e-4  # the tolerance while the structure still changes
POSSIBLE_GAIN = 20 * ROUGH  # what a finer descent may yet gain on a rough one
POSSIBLE_REPIPING_GAIN = 0.03  # the most that repiping has been seen to gain on a good network
REPIPING_GAIN = 1e-3  # each repiping gains about half as much as the last, so after less none follows
SHARPENING = 30.0  # the second descent has so many times less smoothing than the first
OPENING = 1e-2  # the smoothing at which a branch may open the pipe that it needs
# Least weight of the objectives that a job does not aim at. It also ends a front that would run on for ever,
# as when ever more recycling saves ever less water.
TIE_BREAK = 1e-4
NOTICED = 10.0  # tolerances. A gain or a loss of fewer is lost in where a descent happens to stop
TRICKLE = 1e-4  # pipes with a smaller share of their typical flow are closed, where that costs nothing
CAP_MARGIN = 1e-4  # share of its scale by which a cap is eased beyond what the network reaches
EASED_VIOLATION = 0.05  # a network that breaks its limits by more is not saved by easing a cap
REROUTING = 12.0  # steps of a descent that take as long as one program on path flows
LOOSER = 3.0  # tolerances, for a descent that only compares branches


class JobRun:
    """The state of one job. `run` is a generator, which the `Finisher` drives.

    `descent.subproblem` holds the bounds in force. From step 4 on, each step leaves it as narrow as it needs.
    """

    def __init__(self, solver: StepSolver, module_steps: Vector, job: Job, hurry: Event) -> None:
        self.problem, self.module_steps, self.job = solver.problem, module_steps, job
        self._moves = 0
        self.rng = np.random.default_rng(job.seed)
        self._counts_pipes = np.array(self.problem.objectives) == "pipes"
        self._most_pipes = float(job.goal.caps[self._counts_pipes].min(initial=np.inf))
        self._ruled_caps = ruled_caps(self.problem)
        care = THOROUGH if job.tolerance <= FINE else QUICK
        self.descent = Descent(solver, self._subproblem(job.goal.scales), care, self._behind, hurry)

    def run(self) -> Work[Outcome]:
        job, descent = self.job, self.descent
        given = yield from descent.linearise(job.network)
        perturbed = yield from self._perturb(given)
        if late := timing.overrun(self.problem.layout, perturbed.settings):
            values = given.objectives, given.objectives
            return Outcome(Status.LATE, perturbed.network, *values, late, effort=self._effort)
        if job.is_annealed:
            descent.subproblem = self._free(perturbed, given.objectives)
            relaxed = yield from self._settle(job.network)
        elif job.moves:
            start = yield from self._start_of_chains(perturbed, given)
            if start is None or job.hands_over:
                return self._unfinished(Status.HANDED_OVER if start else Status.FAILED)._replace(start=start)
            end: End = yield start
            self._moves += job.moves
            relaxed = yield from self._settle(end.network)
        else:
            relaxed = yield from self._relax(perturbed, given.objectives)
        relaxed = yield from self._repipe(relaxed, self.job.repipings)
        if status := self._reason_to_stop(relaxed, possible_gain=0.0):
            return self._outcome(status, relaxed, relaxed)

        best = yield from self._close_trickles(relaxed)
        branched = yield from self._branch(best)
        best = yield from self._ease_caps(branched)
        if best is not branched and best.violation <= NEARLY_FEASIBLE:  # the cap had ended the branching
            best = yield from self._branch(best)
        if not np.isnan(self.descent.subproblem.modules).all():  # whole modules may leave a pipe to spare
            best = yield from self._branch((yield from self._repipe(best, 1)))
        if self._is_cut_off(best, 0.0) and best.violation <= NEARLY_FEASIBLE:
            return self._outcome(Status.CUT_OFF, best, relaxed)
        best = yield from self._restore(best)
        return self._rounded_off(best, relaxed)

    def _perturb(self, given: Iterate) -> Work[Perturbation]:
        job, layout = self.job, self.problem.layout
        barred = np.zeros(layout.n_inlets, dtype=bool) if job.barred is None else job.barred.copy()
        barred[layout.unit_inlets] &= ~layout.is_required
        kind = PeriodPerturbation if layout.n_periods else Perturbation
        perturbed = kind.of(self.problem.structure, given, barred, self.rng)
        if job.is_annealed:  # the move has been made
            return perturbed
        moves.make(job.move, job.further_moves, perturbed, self.rng)
        repertoire = moves.repertoire(layout)
        if repertoire.ready_dry_nodes and job.smoothing > SHARP:
            if repertoire.needs_new_qualities:
                moved = yield from self.descent.linearise(perturbed.network)
                perturbed.quality, perturbed.concentration = moved.quality, moved.concentration
            repertoire.ready_dry_nodes(perturbed, self.rng)
        return perturbed

    def _free(self, perturbed: Perturbation, objectives: Vector) -> Subproblem:
        """With no trace of the move."""
        return self.problem.with_required(self._subproblem(objectives).without(perturbed.closed_links))

    def _holding(self, perturbed: Perturbation, objectives: Vector) -> Subproblem:
        """With smoothed charges, and bounds that keep a descent from undoing the move."""
        free = self._free(perturbed, objectives)
        held = free._replace(
            smoothing=self.job.smoothing,
            min_flow=np.minimum(perturbed.held_flows, free.max_flow),
            min_inflow=perturbed.held_inflows.clip(free.min_inflow, self.problem.max_inflow),
        )
        return self.problem.with_required(held.without(perturbed.shut_links))

    @property
    def _stays(self) -> bool:
        """Whether it goes on from its network as it is."""
        return self.job.move == "stay" and self.job.smoothing <= SHARP

    def _relax(self, perturbed: Perturbation, objectives: Vector) -> Work[Iterate]:
        """Descend with no regard to the discrete constraints."""
        job, descent = self.job, self.descent
        descent.subproblem = self._holding(perturbed, objectives)
        if self._stays:
            best = yield from descent.linearise(perturbed.network)
            best = yield from descent.descend(best, job.tolerance, REGION.resumed)
            return (yield from self._ease_caps(best))

        best = yield from descent.start(perturbed.network)
        rough = max(ROUGH, LOOSER * job.tolerance)
        best, _ = yield from descent.minimise(best, rough, REGION.first)
        free = self._free(perturbed, best.objectives)
        best = yield from descent.restate(
            best, free._replace(smoothing=max(job.smoothing / SHARPENING, SHARP))
        )
        best = yield from descent.descend(best, rough, REGION.resumed)
        best = yield from descent.restate(best, free)
        best = yield from self._ease_caps(best)
        if self._reason_to_stop(best, POSSIBLE_GAIN):
            return best
        best = yield from descent.descend(best, job.tolerance, REGION.polishing)
        return (yield from self._ease_caps(best))

    def _start_of_chains(self, perturbed: Perturbation, given: Iterate) -> Work[Start | None]:
        """One linear program balances the water after a move, and another prices the limits."""
        job, descent, balanced = self.job, self.descent, given
        if not self._stays:
            descent.subproblem = self._holding(perturbed, given.objectives)
            balanced = yield from descent.start(perturbed.network)
        descent.subproblem = self._free(perturbed, given.objectives)
        uncharged = descent.subproblem._replace(pipe_charges=0.0)
        iterate = yield Linearise(balanced.network, uncharged, solve_balances=False)
        duals = descent.duals(iterate, uncharged)
        if duals is None or not iterate.flows.any():
            return None
        network = Network(*map(np.array, iterate.network))  # not views, which would keep the whole iterate
        cutoff = job.cutoff / uncharged.scales[job.goal.objective]
        seed = int(self.rng.integers(2**62))
        return Start(network, uncharged, duals, self._money, cutoff, seed, job.moves, job.replicas)

    def _settle(self, network: Network) -> Work[Iterate]:
        """The limits of chains are soft, so a descent on the pipes that they chose has to follow."""
        job, descent, free = self.job, self.descent, self.descent.subproblem
        descent.subproblem = self.problem.with_required(free.without(network.flows <= 0))
        descent.penalty = PENALTY.after_chains
        annealed = yield from descent.linearise(network)
        annealed, _ = yield from descent.minimise(annealed, ROUGH, REGION.polishing)
        descent.subproblem, descent.penalty = free, PENALTY.first
        annealed = yield from descent.descend(annealed, max(ROUGH, job.tolerance), REGION.polishing)
        return (yield from self._ease_caps(annealed))

    @property
    def _money(self) -> float:
        """The scaled objective of one unit of money."""
        subproblem, cost = self.descent.subproblem, self.problem.objectives.index("cost")
        return float(subproblem.weights[cost] / subproblem.scales[cost])

    @property
    def _effort(self) -> JobEffort:
        """The seconds of each part are about those of one core of 2023."""
        layout, descent = self.problem.layout, self.descent
        count = layout.n_periods or 1
        per_solve = count * (4e-4 + 5e-8 * len(layout.links) * layout.n_contaminants)
        per_pivot = count * (3e-6 + 1.5e-7 * layout.n_inner * layout.n_contaminants)
        work = (
            (1 + descent.solves + REROUTING * self.job.reroutings) * per_solve
            + descent.pivots * per_pivot
            + self._moves * 1e-6
        )
        return JobEffort(descent.solves, self._moves, work)

    def _repipe(self, best: Iterate, most: int) -> Work[Iterate]:
        descent, cost = self.descent, self.problem.objectives.index("cost")
        is_about_cost = (
            self.job.goal.objective == cost
            or np.broadcast_to(self.job.goal.prices, len(best.objectives))[cost] > 0
        )
        for _ in range(
            min(most, self.job.repipings) if self.problem.has_pipe_charges and is_about_cost else 0
        ):
            if (
                best.violation > NEARLY_FEASIBLE
                or descent.hurry.is_set()
                or self._reason_to_stop(best, POSSIBLE_REPIPING_GAIN) is Status.CUT_OFF
            ):
                break
            descent.penalty = PENALTY.first
            trial = yield from descent.repipe(best, self._money, self.rng)
            if trial is None:
                break
            trial = yield from descent.descend(trial, max(ROUGH, self.job.tolerance), REGION.polishing)
            gain = best.objective - trial.objective
            if trial.violation > NEARLY_FEASIBLE or gain <= 0:
                break
            best = trial
            if gain < REPIPING_GAIN or self._is_cut_off(best, possible_gain=2 * gain):
                break
        return best

    def _ease_caps(self, best: Iterate) -> Work[Iterate]:
        """A cap is only a wish. A network that cannot meet it may still have a place on the front."""
        subproblem = self.descent.subproblem
        margin = CAP_MARGIN * subproblem.scales
        is_at_cap = (best.objectives > subproblem.caps - margin).any()
        others = best.violation - self.problem.pattern.weight @ (best.violations * self.problem.cap_rows)
        if best.violation <= NEARLY_FEASIBLE or not is_at_cap or others > EASED_VIOLATION:
            return best
        # To meet the cap, the descent may have broken a limit instead, and by about as much.
        caps = np.maximum(subproblem.caps, best.objectives + margin + 2 * others * subproblem.scales)
        caps = np.minimum(caps, self._ruled_caps)
        best = yield from self.descent.restate(best, subproblem._replace(caps=caps))
        return (yield from self.descent.restore(best, NEARLY_FEASIBLE))

    def _close_trickles(self, best: Iterate) -> Work[Iterate]:
        subproblem, is_small = self.descent.subproblem, best.flows < TRICKLE * self.problem.link_scale
        if not best.flows[is_small].any():
            return best
        pruned = yield from self._descend_within(subproblem.without(is_small), best)
        if self._is_as_good(pruned, best, self.job.tolerance):
            return pruned
        self.descent.subproblem = subproblem
        return best

    def _branch(self, best: Iterate) -> Work[Iterate]:
        """Mend one discrete constraint at a time, by its best branch. Each narrows the bounds."""
        structure, descent = self.problem.structure, self.descent
        while ways := rules.branches(
            Relaxed(structure, self.module_steps, best, descent.subproblem, self._most_pipes), self.rng
        ):
            tried: list[tuple[Iterate, Subproblem]] = []
            for subproblem in ways:
                narrowed = yield from self._descend_within(subproblem, best)
                tried.append((narrowed, subproblem))
                if self._is_as_good(narrowed, best, LOOSER * self.job.tolerance):
                    break
            is_stuck = all(way[0].violation > NEARLY_FEASIBLE for way in tried)
            if (
                is_stuck
                and structure.periods
                and (mixed := period_rules.best_of_each(self.problem, tried, NEARLY_FEASIBLE))
            ):
                tried.append(((yield from self._descend_within(mixed, best)), mixed))
            if self.problem.has_pipe_charges and all(way[0].violation > NEARLY_FEASIBLE for way in tried):
                tried.append(((yield from self._with_new_pipes(ways[-1], tried[-1][0])), ways[-1]))
            best, descent.subproblem = min(tried, key=lambda way: _standing(way[0]))
            if best.violation > NEARLY_FEASIBLE or self._is_cut_off(best, POSSIBLE_GAIN):
                break
        return best

    def _with_new_pipes(self, subproblem: Subproblem, stuck: Iterate) -> Work[Iterate]:
        """A sharp fixed charge is steeper than any penalty, so a limit opens a pipe only on a smooth one."""
        opened = yield from self._descend_within(subproblem._replace(smoothing=OPENING), stuck)
        if opened.violation > NEARLY_FEASIBLE:
            return stuck
        return (yield from self._descend_within(subproblem, opened))

    def _restore(self, best: Iterate) -> Work[Iterate]:
        """Remove the last violation. A trickle would do that too, but would count as a pipe."""
        descent, problem = self.descent, self.problem
        subproblem = descent.subproblem
        if problem.layout.counts_pipes or problem.has_pipe_charges:
            least = np.maximum(subproblem.min_flow, np.minimum(problem.least_flow, best.flows))
            descent.subproblem = subproblem._replace(min_flow=least).without(best.flows <= 0)
            restored = yield from descent.restore(best)
            descent.subproblem = subproblem
            if restored.violation <= ROUND_OFF:
                return restored
        restored = yield from descent.restore(best)
        if not problem.layout.counts_pipes:
            return restored
        return (yield from descent.restore((yield from self._branch(restored))))

    def _descend_within(self, subproblem: Subproblem, best: Iterate) -> Work[Iterate]:
        descent = self.descent
        descent.subproblem, descent.penalty = subproblem, PENALTY.first
        if (subproblem.max_flow < self.problem.required_flow).any():
            return best._replace(violation=FAILED)
        is_within = ((best.flows >= subproblem.min_flow) & (best.flows <= subproblem.max_flow)).all()
        # With the closed pipes dry, so that a unit starts from the quality of the feeds that it keeps.
        closed = best.network._replace(flows=np.minimum(best.flows, subproblem.max_flow))
        start = yield from descent.restate(best, subproblem) if is_within else descent.start(closed)
        narrowed = yield from descent.descend(start, LOOSER * self.job.tolerance, REGION.polishing)
        if not is_within and np.array_equal(narrowed.flows, best.flows):
            # No program could be solved. The same branch would be tried for ever.
            return narrowed._replace(violation=FAILED)
        return narrowed

    def _rounded_off(self, best: Iterate, relaxed: Iterate) -> Outcome:
        if best.objective >= FAILED:
            return self._outcome(Status.FAILED, best, relaxed)
        try:
            best = best._replace(flows=balanced(self.problem.structure, best))
        except np.linalg.LinAlgError:
            return self._outcome(Status.FAILED, best._replace(violation=FAILED), relaxed)
        return self._outcome(Status.UNCHECKED, best, relaxed)

    def _unfinished(self, status: Status) -> Outcome:
        """With no local optimum, and so nothing for the archive."""
        unknown = np.full(len(self.problem.objectives), np.inf)
        return Outcome(status, self.job.network, unknown, unknown, np.inf, effort=self._effort)

    def _outcome(self, status: Status, best: Iterate, relaxed: Iterate) -> Outcome:
        violation = float(best.violation) if best.violation > NEARLY_FEASIBLE else 0.0
        # Copies, as each is a view of a whole iterate.
        network = Network(*map(np.array, best.network))
        objectives = best.objectives.copy(), relaxed.objectives.copy()
        return Outcome(status, network, *objectives, violation, effort=self._effort)

    def _subproblem(self, objectives: Vector) -> Subproblem:
        """The job's goal, scaled for a network with these objectives."""
        goal = self.job.goal._replace(caps=np.minimum(self.job.goal.caps, self._ruled_caps))
        is_aim, is_capped = np.arange(len(goal.caps)) == goal.objective, np.isfinite(goal.caps)
        sizes = np.maximum(np.abs(np.where(is_capped, goal.caps, np.nan_to_num(objectives))), goal.scales)
        scales = np.where(is_aim | is_capped | (goal.scales <= 0), sizes, goal.scales)
        scales = np.where(scales > 0, scales, 1.0)
        priced = goal.prices * scales / scales[goal.objective]
        weights = np.where(is_aim, 1.0, np.maximum(priced, max(TIE_BREAK, NOTICED * self.job.tolerance)))
        caps = np.where(self._counts_pipes, np.inf, goal.caps)  # a count has no slope, so a rule holds it
        return subproblem_of(self.problem.structure, weights, scales, caps, SHARP)

    def _reason_to_stop(self, best: Iterate, possible_gain: float) -> Status | None:
        if best.violation > NEARLY_FEASIBLE:
            return Status.FAILED if best.objective >= FAILED else Status.INFEASIBLE
        change, margin = (
            self.job.goal.value(best.objectives) - self.job.parent_value,
            ROUGH * abs(self.job.parent_value),
        )
        if -margin / NOTICED <= change <= margin:
            return Status.RETURNED
        return Status.CUT_OFF if self._is_cut_off(best, possible_gain) else None

    def _is_cut_off(self, best: Iterate, possible_gain: float) -> bool:
        value = self.job.goal.value(best.objectives)
        return value - possible_gain * abs(value) >= self.job.cutoff

    def _behind(self, best: Iterate) -> float:
        goal = self.job.goal
        return (goal.value(best.objectives) - self.job.cutoff) / self.descent.subproblem.scales[
            goal.objective
        ]

    def _is_as_good(self, new: Iterate, old: Iterate, tolerance: float) -> bool:
        return new.violation <= NEARLY_FEASIBLE and new.objective <= old.objective + NOTICED * tolerance


def _standing(iterate: Iterate) -> tuple[float, float]:
    return max(iterate.violation, NEARLY_FEASIBLE), iterate.objective
