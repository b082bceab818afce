"""The finisher's hand-assembled slopes."""

from pathlib import Path

import jax
import numba
import numpy as np
import pytest
from scipy.sparse import csr_array

from metaheur import load_study
from metaheur.search.finisher.solver import jacobian
from metaheur.study import study_from_dict
from networks.local import Linearise, Network, subproblem_of
from networks.local.point import work_out
from tests.networks.planted import planted
from tests.search.workbench import Workbench

pytestmark = pytest.mark.usefixtures("float64")
CONFIGS = Path(__file__).parents[2] / "configs"
STUDIES = {
    "operations": lambda: study_from_dict(planted(3)[0]),
    "membranes": lambda: load_study(CONFIGS / "published" / "ro_pulp.toml"),
    "batches": lambda: load_study(CONFIGS / "published" / "batch_w4_tank.toml"),
}


def capped(problem):
    ones = np.ones(problem.columns.n_objectives)
    return subproblem_of(problem.structure, ones, ones, caps=ones, smoothing=0.3)


@numba.njit
def expanded(chain, point, variables, duals, prices):
    of_totals = jacobian.in_totals(chain, point)
    jacobian.price_links(chain, point, of_totals, duals, prices)
    return jacobian.in_variables(chain, point, of_totals, variables)


def test_a_feasible_design_meets_every_balance_and_limit():
    data, design = planted(3)
    bench = Workbench(study_from_dict(data))
    lineariser = bench.finisher.lineariser
    problem = lineariser.problem
    uncapped = capped(problem)._replace(caps=np.full(problem.columns.n_objectives, np.inf))
    network = bench.space.network_of(design)
    spilled = network._replace(flows=1.01 * network.flows)
    feasible, infeasible = lineariser([Linearise(network, uncapped), Linearise(spilled, uncapped)])
    assert feasible.violation < 1e-9 and infeasible.violation > 1e-3


@pytest.mark.parametrize("name", STUDIES)
def test_the_slopes_of_every_row_match_differences(name):
    bench, rng = Workbench(STUDIES[name]()), np.random.default_rng(0)
    lineariser = bench.finisher.lineariser
    problem, chain = lineariser.problem, bench.finisher.solver.chain
    structure, columns, subproblem = bench.space.structure, problem.columns, capped(problem)
    settings = structure.low + rng.uniform(0.4, 0.6, len(structure.low)) * (structure.high - structure.low)
    quality = structure.concentration_scale * rng.uniform(0.1, 0.5, columns.quality.shape)
    here = Network(problem.link_scale * rng.uniform(0.1, 0.3, columns.n_links), quality, settings)
    there = Network(*(part * (1 + 1e-6 * rng.normal(size=part.shape)) for part in here))
    is_free = np.isin(np.arange(len(settings)), columns.free)
    there = there._replace(settings=np.where(is_free, there.settings, settings))

    @jax.jit
    def rows(structure, network):
        point = work_out(structure, columns, lineariser.form.objectives, network, subproblem, False)
        blocks = [block(point) for block in lineariser.form.blocks]
        scales = [jax.numpy.broadcast_to(block.scale, block.values.shape).ravel() for block in blocks]
        return jax.numpy.concatenate([block.values.ravel() for block in blocks]), jax.numpy.concatenate(
            scales
        )

    before, after = lineariser([Linearise(n, subproblem, solve_balances=False) for n in (here, there)])
    duals, prices = rng.normal(size=chain.n_rows), np.empty(columns.count)
    starts, entry_rows, entries = expanded(
        chain, jacobian.Linearised.of(before), np.arange(columns.n_variables), duals, prices
    )
    by_variable = entries[: starts[-1]], entry_rows[: starts[-1]], starts
    slopes = csr_array(by_variable, (columns.n_variables, chain.n_rows)).toarray()
    links = slice(columns.n_links)
    assert (np.abs(prices[links] - slopes[links] @ duals) <= 1e-12 * np.abs(slopes[links]).sum(1)).all()
    step = (after.position - before.position) / before.scale
    (values, scales), (moved, _) = rows(structure, here), rows(structure, there)
    error = np.abs((moved - values) / scales - step @ slopes)
    assert np.abs(step @ slopes).max() > 1e-8
    assert (error <= 1e-3 * (np.abs(step) @ np.abs(slopes)) + 1e-13).all()
    np.testing.assert_allclose(after.objectives - before.objectives, before.gradient @ step, rtol=1e-3)
