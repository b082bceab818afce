"""Random genes, which learn nothing: the yardstick that any other algorithm has to beat."""

from typing import Any

from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.operators.sampling.rnd import FloatRandomSampling


class RandomOffspring(InfillCriterion):
    """In place of a genetic algorithm's mating. Its survival still keeps the best that were drawn."""

    def _do(self, problem: Any, pop: Population, n_offsprings: int, **kwargs: Any) -> Population:
        return FloatRandomSampling().do(problem, n_offsprings, random_state=kwargs["random_state"])
