"""A study as a pymoo problem, with the ways from its genomes to checked designs and back."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from metaheur.output.notebook import ShownDesign
from metaheur.problem import GenomeProblem, assess_all
from metaheur.search.finisher import Finisher
from metaheur.search.loop import Search
from metaheur.search.operators.baselines import finishing
from metaheur.search.space import Space
from metaheur.study.best_known import best_known_front
from networks.baseline import appraised, no_reuse, today
from networks.design import Audit, Design
from networks.evaluator.genome import encode
from networks.local import matrix
from networks.plant import Vector


class NetworkProblem(GenomeProblem):
    """An ordinary vectorised pymoo problem, with genes in [0, 1] and the study's objectives.

    Flows are in m3/h. The one constraint is the sum of all violations, and 0 where there are none.
    Modules are not yet whole numbers, so only `finish` gives designs that can be set beside a front.

    Args:
        penalty: Pose no constraint, for algorithms that take none. Each objective of an infeasible candidate
            is then 1e18 x (1 + violation), so that any feasible candidate dominates it.
    """

    def finish(self, genes: ArrayLike) -> list[Audit]:
        """Checked designs, from one genome or (pop, gene) many. One that leads to none is left out."""
        genomes = np.atleast_2d(np.asarray(genes, float))
        if genomes.shape[1:] != (self.n_var,) or not np.isfinite(genomes).all():
            raise ValueError(f"expected finite genomes of {self.n_var} genes, not the shape {genomes.shape}")
        if not len(genomes):
            return []
        study, space, genomes = self.study, self._space, genomes.clip(0.0, 1.0)
        plan, networks = Search(space, space.params).planning(), map(space.network, *self.networks(genomes))
        jobs = [
            finishing(plan, "population", network, dict(zip(study.search.objectives, values, strict=True)))
            for network, values in zip(networks, assess_all(self, genomes)[0], strict=True)
        ]
        baselines = today(study.baseline, study.current) if study.current else None, no_reuse(study.baseline)
        audits = (outcome.audit for outcome in self._finisher.finish(jobs) if outcome)
        return [ShownDesign.of(appraised(audit, study.plant, *baselines), study) for audit in audits if audit]

    def genes(self, design: Audit | Design) -> Vector:
        """(gene,) of the genome that stands for a design."""
        [network] = self._space.networks_of([design])
        return np.asarray(
            encode(self.structure, matrix(self.structure.layout, network.flows), network.settings)
        )

    def _calc_pareto_front(self, *args: object, **kwargs: object) -> Vector | None:
        return best_known_front(self.study)

    @cached_property
    def _space(self) -> Space:
        return Space(self.study.plant, self.study.search)

    @cached_property
    def _finisher(self) -> Finisher:
        return self._space.finisher(self._space.params)
