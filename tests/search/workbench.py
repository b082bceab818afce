"""The finisher alone, on designs that a test states by name."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from metaheur.problem import NetworkProblem
from metaheur.search.finisher import Goal, Job
from metaheur.search.rounds import Search, Stages
from networks.design import Design


class Workbench:
    def __init__(self, study):
        self.search = Search(NetworkProblem(study), Stages())
        self.finisher = self.search.finisher

    def job(self, design, seed=0, caps=np.inf, **options):
        """Towards the study's first objective. `design` may be just the flows."""
        design = design if isinstance(design, Design) else Design(design, {})
        count = len(self.search.objectives)
        goal = Goal(0, np.full(count, caps, dtype=float), np.zeros(count))
        return Job(self.search.network_of(design), goal, seed, **options)

    def finish_all(self, jobs, threads=1):
        """(number of the job, outcome) in the order in which they end."""
        waiting = iter(enumerate(jobs))
        with ThreadPoolExecutor(threads) as pool:
            return list(self.finisher.finish(lambda: next(waiting, None), pool, lambda: False))

    def finish(self, design, **options):
        [(_, outcome)] = self.finish_all([self.job(design, **options)])
        return outcome

    def best(self, design, tries=24, **options):
        """The least first objective that so many seeds reach with a checked design."""
        outcomes = self.finish_all([self.job(design, seed, **options) for seed in range(tries)])
        return min((outcome.objectives[0] for _, outcome in outcomes if outcome.audit), default=np.inf)
