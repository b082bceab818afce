"""Decides what the finisher does next: look for a better structure, or fill in the front."""

import numpy as np
from numpy.random import Generator

from metaheur.search.archive import Archive
from metaheur.search.continuation import Continuation
from metaheur.search.exploration import Elite
from metaheur.search.finisher import FINE, Job, Network, Outcome, moves
from metaheur.search.goals import Goals
from metaheur.search.tasks import Origin, Task, draw_seed, draw_smoothing
from metaheur.search.trials import COARSE, ELITE_SMOOTHING, Trials
from networks.layout import Layout
from networks.plant import Vector

FRONT_TOLERANCE = 2e-4  # only the ends of a front are worth the finisher's full precision
CONTINUING = 0.3  # the chance that a job goes along the front, if there is any such to do
SHARES = {Origin.ELITE: 3.0, Origin.PERTURBATION: 4.0, Origin.RIVAL: 1.5, Origin.CROSSING: 1.5}


class Planner:
    """Reads the archive. `floors` is the least scale of each of the finisher's objectives."""

    def __init__(self, archive: Archive, layout: Layout, floors: Vector, origins: frozenset[Origin]) -> None:
        self.archive, self.layout, self.floors = archive, layout, floors
        self.tolerance = FINE if archive.n_objectives == 1 else FRONT_TOLERANCE
        self.trials = Trials(archive, layout, self.tolerance)
        self.continuation = Continuation(archive, self.tolerance)
        self.shares = {origin: share for origin, share in SHARES.items() if origin in origins}
        if layout.timetable or not layout.splitting:  # two schedules or two trains do not blend
            self.shares.pop(Origin.CROSSING, None)
        self._goals = Goals(archive, floors)

    @property
    def goals(self) -> Goals:
        if self._goals.front is not self.archive.front:
            self._goals = Goals(self.archive, self.floors)
        return self._goals

    def explore(self, elites: list[Elite], rng: Generator, *, only_elites: bool) -> Task | None:
        """The next job while structures are sought. An elite that it uses leaves the list."""
        goals = self.goals
        continues = not only_elites and rng.random() < CONTINUING
        if continues and (task := self.continuation.next_task(goals, COARSE, rng, is_final=False)):
            return task
        has_parents = bool(self.archive.reserve) and not only_elites
        shares = {
            o: share for o, share in self.shares.items() if (elites if o is Origin.ELITE else has_parents)
        }
        if not shares:
            return None
        weights = np.array(list(shares.values()))
        match list(shares)[rng.choice(len(weights), p=weights / weights.sum())]:
            case Origin.ELITE:
                return self.trials.from_elite(goals, elites.pop(0), rng)
            case Origin.RIVAL:
                return self.trials.rival(goals, rng)
            case Origin.CROSSING:
                return self.trials.crossing(goals, rng)
            case _:
                return self.trials.perturbation(goals, rng)

    def fill(self, designs: int, rng: Generator) -> Task | None:
        """The next job towards a front of about so many designs, if any is left."""
        return self.continuation.next_task(self.goals, designs, rng, is_final=True)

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
