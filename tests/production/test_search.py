import numpy as np
import pytest

import metaheur
from metaheur.analysis.certify import certify_schedule
from metaheur.production import frames
from metaheur.production.decoder import ScheduleProblem
from metaheur.production.plan import ScheduleGoal, design_of
from metaheur.production.program import ScheduleProgram
from metaheur.production.scheduler import Scheduler
from networks.checker.production import check_production
from tests.production.plants import CONFIGS, ONE_ROUND, REFERENCES, example, shipped


@pytest.mark.parametrize(
    "name",
    [
        *("p0", "p1_zero_wait", "p1_waiting", "p1_idle_vessels", "p1_unlimited", "p1_least_storage_idle"),
        *("batch1", "k1", "h2", "h3_store"),
    ],
)
def test_a_proven_value_is_reached_and_not_beaten(name):
    study = shipped(name)
    result = metaheur.run(study)
    assert result.designs[0].objectives[study.search.objectives[0]] == pytest.approx(
        REFERENCES[name]["value"], rel=1e-5
    )
    assert result.settled


def test_every_shipped_case_loads_and_has_a_reference():
    names = {path.stem for path in (CONFIGS / "production").glob("*.toml")}
    assert names == set(REFERENCES)
    assert [name for name in names if shipped(name).warnings] == []


def test_durations_that_grow_with_size_need_the_population():
    result = metaheur.run(shipped("s1", ONE_ROUND))
    assert result.designs[0].objectives["profit"] == pytest.approx(71.4734, rel=1e-5)
    assert result.provenance["evaluations"] > 0


def test_any_list_of_batches_is_finished_into_a_schedule_that_passes_and_earns_no_less():
    factory = shipped("f8").factory
    problem, scheduler = (
        ScheduleProblem(factory, ScheduleGoal()),
        Scheduler(factory, ScheduleGoal(), None, bool),
    )
    genomes = np.random.default_rng(0).random((40, problem.n_var))
    values = problem.evaluate(genomes)[:, 0]
    assert values.min() < 0
    for plan, value in zip(problem.plans(genomes), values, strict=True):
        audit = check_production(factory, *design_of(factory, scheduler.finished(plan)))
        assert audit.violations == ()
        assert audit.objectives["profit"] >= -value - 0.01


def test_a_finished_plan_is_valued_at_the_true_cost_of_its_vessels():
    factory, goal = shipped("p2", {"materials.product.demand": 130}).factory, ScheduleGoal(sales=0.0)
    rough, _ = ScheduleProgram(factory, frames.grid(factory, 1.5), goal, {}).solve(nodes=1)
    plan = Scheduler(factory, goal, None, bool).finished(rough)
    audit = check_production(factory, *design_of(factory, plan))
    assert audit.violations == ()
    assert plan.value == pytest.approx(audit.objectives["cost"], rel=1e-6)


def test_a_front_runs_from_the_most_profit_to_no_water():
    result = metaheur.run(
        example(ONE_ROUND | {"search.objectives": ["profit", "freshwater"], "search.designs": 4})
    )
    profits, waters = (
        [design.objectives[name] for design in result.designs] for name in ("profit", "freshwater")
    )
    assert (profits[0], profits[-1], waters[-1]) == pytest.approx((1_288_000, 0, 0))
    assert len(profits) > 2
    assert np.all(np.diff(profits) < 0)
    assert np.all(np.diff(waters) < 0)


def test_the_bound_lies_on_the_optimum():
    found = certify_schedule(shipped("h2").factory, "profit", 300, None, {})
    assert -found.bound == pytest.approx(1267.765, rel=1e-5)
