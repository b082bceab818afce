import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

from metaheur import NetworkProblem
from metaheur.study import study_from_dict
from tests.output.plants import laundry


def problems():
    study = study_from_dict(laundry(freshwater={"river": {"price": 0.1, "max_flow": 60}}))
    return NetworkProblem(study), NetworkProblem(study, penalty=True)


def test_a_penalty_ranks_every_feasible_candidate_first_and_the_rest_by_violation():
    constrained, penalised = problems()
    genes = np.random.default_rng(0).random((64, constrained.n_var))
    objectives, violation = constrained.evaluate(genes)
    found, is_feasible = penalised.evaluate(genes), violation[:, 0] == 0

    assert 0 < is_feasible.sum() < len(genes)
    assert (found[is_feasible] == objectives[is_feasible]).all()
    assert found[is_feasible].max() < found[~is_feasible].min()
    by_violation = found[~is_feasible][np.argsort(violation[~is_feasible, 0])]
    assert (np.diff(by_violation, axis=0) >= 0).all()
    assert (by_violation[0] < by_violation[-1]).all()


def test_an_algorithm_that_takes_no_constraints_ends_feasible():
    constrained, penalised = problems()
    directions = get_reference_directions("uniform", 2, n_partitions=15)
    result = minimize(penalised, MOEAD(directions, n_neighbors=5), ("n_gen", 10), seed=1)
    assert not constrained.evaluate(result.X)[1].any()
