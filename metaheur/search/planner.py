"""Decides what the finisher does next: look for a better structure, or fill in the front."""

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import Archive, Entry, UnitSet
from metaheur.search.continuation import Continuation
from metaheur.search.exploration import Elite
from metaheur.search.finisher import FINE, Job, Network, Outcome, moves
from metaheur.search.goals import Goals
from metaheur.search.tasks import Attempt, Kind, Origin, Task, draw_seed, draw_smoothing
from metaheur.search.trials import COARSE, ELITE_SMOOTHING, Trials
from metaheur.search.unit_trials import UnitTrials
from networks.plant import Vector
from networks.superstructure.layout import Index, Layout

FRONT_TOLERANCE = 2e-4  # only the ends of a front are worth the finisher's full precision
CONTINUING = 0.3  # the chance that a job goes along the front, if there is any such to do
# Of the trials. On large sites crossings gain most often and rivals least, but each finds its own designs.
SHARES = {
    Origin.ELITE: 1.5,
    Origin.PERTURBATION: 3.0,
    Origin.RIVAL: 0.8,
    Origin.CROSSING: 3.5,
    Origin.UNITS: 4.0,
}
# A narrow front has few structures to lend, so more trials start away from it. These numbers and the next
# were tuned on a power station with no liquid discharge.
AWAY = {Origin.ELITE: 2.0, Origin.RIVAL: 5.0}  # factors on their shares
# The chance that such a trial must do without a unit of the best design, which it would else fall back to.
BARRED = {Origin.ELITE: 0.6, Origin.RIVAL: 0.8, Origin.PERTURBATION: 0.3}
ALTERNATIVES = 8  # sets of units that are reported


class Planner:
    """Reads the archive. `least_scales` is the least scale of each of the finisher's objectives."""

    def __init__(
        self, archive: Archive, layout: Layout, kinds: Index, least_scales: Vector, origins: frozenset[Origin]
    ) -> None:
        self.archive, self.layout, self.least_scales = archive, layout, least_scales
        self.tolerance = FINE if archive.n_objectives == 1 else FRONT_TOLERANCE
        self.attempts: set[Attempt] = set()
        self.trials = Trials(archive, layout, self.tolerance)
        self.continuation = Continuation(self.attempts, self.tolerance)
        self.unit_trials = UnitTrials(layout, kinds, self.attempts, self.tolerance)
        self.shares = {origin: share for origin, share in SHARES.items() if origin in origins}
        if not moves.repertoire(layout).has_free_units:
            self.shares.pop(Origin.CROSSING, None)
        self._goals = Goals(archive, least_scales)

    @property
    def goals(self) -> Goals:
        if self._goals.front is not self.archive.front:
            self._goals = Goals(self.archive, self.least_scales)
        return self._goals

    def explore(self, elites: list[Elite], rng: Generator, *, only_elites: bool) -> Task | None:
        """The next job while structures are sought. An elite that it uses leaves the list."""
        goals = self.goals
        continues = not only_elites and rng.random() < CONTINUING
        if continues and (task := self.continuation.next_task(goals, COARSE, rng, is_final=False)):
            return task
        has_parents = bool(self.archive.reserve) and not only_elites
        can_start = {
            origin: bool(elites) if origin is Origin.ELITE else has_parents for origin in self.shares
        }
        shares = {origin: share for origin, share in self.shares.items() if can_start[origin]}
        if not shares:
            return None
        is_narrow = goals.n_objectives > 1 and not goals.is_wide
        factors = AWAY if is_narrow else {}
        weights = np.array([share * factors.get(origin, 1.0) for origin, share in shares.items()])
        task = self._trial(list(shares)[rng.choice(len(weights), p=weights / weights.sum())], elites, rng)
        if is_narrow and rng.random() < BARRED.get(task.origin, 0.0):
            return self.unit_trials.with_unit_barred(task, goals, rng)
        return task

    def _trial(self, origin: Origin, elites: list[Elite], rng: Generator) -> Task:
        goals = self.goals
        match origin:
            case Origin.ELITE:
                return self.trials.from_elite(goals, elites.pop(0), rng)
            case Origin.RIVAL:
                return self.trials.rival(goals, rng)
            case Origin.UNITS:
                return self.unit_trials.next_task(goals, rng) or self.trials.rearrangement(goals, rng)
            case Origin.CROSSING:
                return self.trials.crossing(goals, rng)
            case _:
                return self.trials.perturbation(goals, rng)

    def fill(self, designs: int, rng: Generator) -> Task | None:
        """The next job towards a front of about so many designs, if any is left."""
        return self.continuation.next_task(self.goals, designs, rng, is_final=True) or self._alternative(rng)

    @property
    def has_tried_units(self) -> bool:
        return Origin.UNITS not in self.shares or self.unit_trials.is_done(self.goals)

    def _alternative(self, rng: Generator) -> Task | None:
        """A set of units that was cut off has no checked design to report, until one is finished."""
        archive, goals = self.archive, self.goals
        if not archive.front:
            return None
        leading: dict[UnitSet, Entry] = {}
        for entry in archive.best_first([entry for entries in archive.rivals.values() for entry in entries]):
            leading.setdefault(entry.units, entry)
        for entry in list(leading.values())[:ALTERNATIVES]:
            attempt = Kind.ALTERNATIVE, hash(entry.units) % 2**31, 0
            if entry.units not in archive.alternatives and attempt not in self.attempts:
                self.attempts.add(attempt)
                network, objectives = entry.outcome.network, entry.outcome.objectives
                goal, _ = goals.at(objectives)
                is_dry = network.inflow(self.layout) <= 0
                job = Job(network, goal, draw_seed(rng), barred=is_dry & self.layout.treats, repipings=0)
                return Task(Origin.CONTINUATION, job._replace(tolerance=FRONT_TOLERANCE), entry.lineage)
        return None

    def untreated(self, start: Network, best: Outcome | None, cost: int, rng: Generator) -> Task:
        """A try at the cheapest design that builds no unit."""
        job = Job(
            best.network if best else start,
            self.goals.goal(cost),
            draw_seed(rng),
            moves.perturb,
            draw_smoothing(rng, ELITE_SMOOTHING),
            cutoff=best.objectives[cost] if best else np.inf,
            barred=self.layout.treats,
            tolerance=self.tolerance,
        )
        return Task(Origin.UNTREATED, job)
