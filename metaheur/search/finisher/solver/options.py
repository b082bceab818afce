"""The tuned numbers of a descent. Unless a comment says otherwise they are assumed: they reach the best known
values of the public networks, and no wider study stands behind them. *Replayed* means that the number was
chosen for the gain of each linear program, on the jobs of a search of the mill and of 30 streams.

Radii are shares of each variable's typical size. Violations are sums over rows, each relative to its limit.
"""

from typing import NamedTuple

NEARLY_FEASIBLE = 1e-5  # a descent ends within this, and a few short steps then remove the rest
FEASIBLE = 1e-10  # a tenth of the checker's tolerance on balances
ROUND_OFF = 1e-8  # a violation that resists at this size is the solver's, and well inside any limit


class TrustRegion(NamedTuple):
    """How the radius follows the ratio of actual to predicted reduction (Nocedal and Wright, 2006, ch. 4)."""

    first: float = 0.3  # for a network that a move has just changed
    resumed: float = 0.1  # for one that was at an optimum of a similar subproblem
    polishing: float = 0.05
    least: float = 1e-7  # below this the finite differences are no longer accurate
    greatest: float = 1.0
    poor_ratio: float = 0.2  # at or below this the region shrinks
    good_ratio: float = 0.6  # above this it grows
    correction_ratio: float = 0.3  # below this a step is worth a correction; replayed
    shrink: float = 0.35
    shrink_curved: float = 0.7  # milder, as the curved variables get move limits of their own
    grow: float = 2.0
    # Flows enter the rows linearly, so they may move by more radii than concentrations and settings.
    flow_reach: float = 4.0
    correction_reach: float = 8.0  # a correction must be able to undo the step, and go as far again


class MoveLimits(NamedTuple):
    """Each setting's own share of the radius, so that one which swings about its best holds up no other."""

    reversed: float = 0.5  # factor when its step turns back
    continued: float = 1.5
    curved: float = 0.3  # when a unit's split bent along it, and the step failed
    least: float = 1e-5
    bend: float = 3.0  # a bend counts from so many times the square of the step, which a smooth model gives
    leading: float = 0.3  # and from this share of the largest bend


class Penalty(NamedTuple):
    """The price of a whole violation, against an objective of size 1."""

    first: float = 30.0  # replayed. It is low, so that a descent can cross a limit to a better network
    after_chains: float = 3.0
    growth: float = 30.0
    last: float = 1e6  # beyond this the objective is lost in the solver's tolerance
    stuck: float = 0.7  # a violation that keeps this share under two penalties in a row will not go
    # In the merit function each row weighs a little more than its dual value (Powell, 1978).
    above_dual: float = 1.5
    memory: float = 0.5  # share of its last weight that a row keeps
    least_share: float = 0.01  # of the penalty, for a row whose dual value is zero
    restorable: float = 0.1  # a linear model that leaves less of the violation shows that it can be removed


class Restoration(NamedTuple):
    """Removing a small violation, by steps so short that their own error is negligible."""

    penalty: float = 1e3
    steps: int = 10
    first_reach: float = 3.0  # the radius, as a multiple of the worst violation
    last_reach: float = 1e5
    grow: float = 10.0  # when the linear model cannot mend enough
    shrink: float = 3.0  # when it can, but the step makes things worse
    enough: float = 0.5  # share of the violation that a useful step leaves, at most
    correction_share: float = 0.3  # a step that leaves more is worth a correction


class Stopping(NamedTuple):
    iterations: int = 40  # at one penalty
    hurried: int = 5  # the same, once the job's budget of linear programs is spent
    window: int = 6  # steps, over which a descent must gain twice its tolerance each
    behind: float = 0.02  # share of its distance from the cut-off that a step must promise to make up
    after_failure: float = 5.0  # replayed. After a step fails, the next must promise so many times as much
    creeping: float = 0.1  # replayed. Share of the penalty on what no step can mend, that a gain must reach
    pricing_rounds: int = 3  # further solves of one program, with the links that its prices call for
    missed_gain: float = 1e-3  # links that promise less are not worth such a solve
    # Replayed. The few jobs that take several times the usual pivots hold up all others, and seldom gain.
    pivots: int = 4  # for each program of its budget and each concentration, after which a job gives up
    few_states: int = 80  # a plant with fewer concentrations counts as having so many


class Care(NamedTuple):
    """What one descent may spend."""

    budget: int  # linear programs after which it hurries
    corrects: bool  # whether a poor step is corrected, or only shortened


class Repiping(NamedTuple):
    """Tuned for the gain in a given time, on generated sites of 30 streams."""

    radius: float = 0.3  # wide, as a new pipe changes concentrations. The descent after it mends the error
    reach: float = 1.0  # any pipe may fill or run dry
    candidates: int = 10  # closed links of each outlet and each inlet
    period_candidates: int = 2  # the same with periods, where each brings a column and a row for every one
    solves: int = 8  # that take about as long as one repiping
    passes: int = 3  # each with fresh estimates
    misses: int = 20  # exchanges in a row that gain nothing, after which a pass ends
    least_gain: float = 1e-5  # of the objective, for an estimate to be worth a solve
    blur: float = 0.3  # an estimate counts for between this share and the whole
    fillings: tuple[float, ...] = 1.0, 0.4, 0.15, 0.05  # shares of its room at which a new pipe is estimated
    overfill: float = 1.5  # a pipe's room is only a guess, as other flows may grow


REGION, MOVE_LIMITS, PENALTY = TrustRegion(), MoveLimits(), Penalty()
RESTORATION, STOPPING, REPIPING = Restoration(), Stopping(), Repiping()
THOROUGH = Care(budget=200, corrects=True)  # for a design that is to be reported as the best
# Replayed. At 30 and 100 streams, corrections take a quarter of a front's time and find no more gains.
QUICK = Care(budget=40, corrects=False)
