"""The finisher alone, on designs that a test states by name."""

from functools import cached_property

import numpy as np

from metaheur.search.finisher import Goal, Job
from metaheur.search.loop import Search
from metaheur.search.space import Space
from networks.design import Design


class Workbench:
    def __init__(self, study):
        self.space = Space(study.plant, study.search)
        self.params = self.space.params
        self.search = Search(self.space, self.params)

    @cached_property
    def finisher(self):
        finisher = self.space.finisher(self.params)
        finisher.compile()
        return finisher

    def job(self, design, seed=0, caps=np.inf, **options):
        """Towards the study's first objective. `design` may be just the flows."""
        design = design if isinstance(design, Design) else Design(design, {})
        count = len(self.space.objectives)
        goal = Goal(0, np.full(count, caps, dtype=float), np.zeros(count))
        return Job("test", self.space.network_of(design), goal, seed, **options)

    def finish(self, design, **options):
        [outcome] = self.finisher.finish([self.job(design, **options)])
        return outcome

    def best(self, design, tries=24, **options):
        """The least first objective that so many seeds reach with a checked design."""
        outcomes = self.finisher.finish([self.job(design, seed, **options) for seed in range(tries)])
        return min((outcome.objectives[0] for outcome in outcomes if outcome.audit), default=np.inf)
