"""What a run says of itself: whether it has settled, the sets of units that it tried, and its jobs."""

import logging

import numpy as np
import pytest

import metaheur
from metaheur.output import verify
from metaheur.output.document import to_document
from metaheur.output.views.findings import findings
from metaheur.search.archive import Entry
from metaheur.search.driver import Run
from metaheur.search.tasks import Origin
from metaheur.study import study_from_dict
from tests.search.test_run import rinse
from tests.search.workbench import Workbench


def two_filters(**search):
    """The washer needs 90 m3/h of mains water, or either filter on all of the rinse water."""
    unit = {"model": "fixed_removal", "removal": {"A": 0.9}}
    return study_from_dict(
        {
            "format": 1,
            "contaminants": ["A"],
            "economics": {"hours_per_year": 1},
            "freshwater": {"mains": {"price": 1}},
            "sources": {"rinse": {"flow": 100, "concentration": {"A": 100}}},
            "sinks": {"washer": {"flow": 100, "max_inlet": {"A": 10}}},
            "treatment": {"dear": unit | {"cost": {"fixed": 30}}, "cheap": unit | {"cost": {"fixed": 20}}},
            "search": {"objectives": ["cost"], **search},
        }
    )


@pytest.fixture(scope="module")
def result():
    return metaheur.run(two_filters())


def test_the_best_design_of_each_set_of_units_is_listed(result):
    costs = {tuple(design.units): design.objectives["cost"] for design in result.alternatives}
    assert next(iter(costs)) == ("cheap",)
    assert [costs[units] for units in (("cheap",), ("dear",), ())] == pytest.approx([20, 30, 90])


def test_both_are_saved_and_verified(result, tmp_path):
    metaheur.save_result(result, tmp_path / "run")
    loaded = metaheur.load_result(tmp_path / "run")
    assert loaded.settled is True
    assert [list(a.units) for a in loaded.alternatives] == [list(a.units) for a in result.alternatives]
    assert verify(tmp_path / "run") == []


def test_a_run_that_is_cut_short_says_that_it_has_not_settled(result):
    run = Run(two_filters(), is_cancelled=lambda: run.search.tally.jobs > 5)
    hurried = run.result()
    assert (result.settled, hurried.settled) == (True, False)
    assert "It has not settled, so better designs may well exist." in findings(to_document(hurried))


def test_each_unit_is_barred_and_added_before_the_search_settles():
    bench, rng = Workbench(two_filters()), np.random.default_rng(0)
    search, planner = bench.search, bench.search.planner
    dear = bench.finish({("rinse", "dear"): 100, ("dear", "washer"): 100})
    search.admit_checked(dear.network, dear.audit, lineage=1)
    search.tally.rounds, search.tally.trials = 9, 10**6
    assert not search.has_stalled

    tasks = list(iter(lambda: planner.unit_trials.next_task(planner.goals, rng), None))
    outcomes = [outcome for _, outcome in bench.finish_all([task.job for task in tasks])]
    assert min(outcome.objectives[0] for outcome in outcomes) == pytest.approx(20)
    assert sorted(task.job.barred is None for task in tasks) == [False] * 2 + [True] * 3
    assert search.has_stalled


def test_every_job_is_logged_and_counted_by_its_status(caplog):
    with caplog.at_level(logging.DEBUG, "metaheur.search"):
        provenance = metaheur.run(two_filters(generations=20)).provenance
    lines = [record.getMessage() for record in caplog.records if record.getMessage().startswith("job ")]
    assert len(lines) == provenance["finished"] == sum(provenance["statuses"].values())
    assert sum(": passed after" in line for line in lines) == provenance["statuses"]["passed"] > 0


@pytest.mark.parametrize("is_narrow", [True, False])
def test_only_on_a_narrow_front_do_random_trials_bar_a_unit_of_the_best_design(is_narrow):
    bench, rng = Workbench(rinse(cost={"fixed": 20})), np.random.default_rng(0)
    search = bench.search
    treated = bench.finish({("rinse", "filter"): 100, ("filter", "washer"): 100})
    search.archive.front = search.archive.reserve = [
        Entry(number, number, treated._replace(objectives=np.array(values)), search.unit_set(treated.network))
        for number, values in enumerate([(100.0, 1000.0), (120.0, 999.0 if is_narrow else 500.0)])
    ]
    tasks = [search.planner.explore([], rng, only_elites=False) for _ in range(100)]
    barred = [task.job.barred for task in tasks if task.origin is Origin.PERTURBATION]
    assert any(units is not None and units.any() for units in barred) == is_narrow
