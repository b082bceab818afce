"""What a run says of itself: whether it has settled, the sets of units that it tried, and its jobs."""

import logging
from pathlib import Path

import pytest

import metaheur
from metaheur.output import verify
from metaheur.output.document import to_document
from metaheur.output.views.findings import findings
from metaheur.search.driver import Run
from metaheur.search.operators import unit_list
from metaheur.study import load_study, study_from_dict
from metaheur.study.shipped import examples_folder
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
    bench = Workbench(two_filters())
    search, dear = bench.search, bench.finish({("rinse", "dear"): 100, ("dear", "washer"): 100})
    search.archive.add([bench.space.entry(1, dear)])
    search.tally.trials = 10**6
    assert not search.has_stalled

    plan = search.planning()
    outcomes = bench.finisher.finish(list(iter(lambda: unit_list.next_job(plan), None)))
    assert min(outcome.objectives[0] for outcome in outcomes) == pytest.approx(20)
    assert any(outcome.objectives[0] == pytest.approx(90) for outcome in outcomes)  # with neither filter
    assert search.has_stalled


def test_every_job_is_logged_and_counted_by_its_status(caplog):
    with caplog.at_level(logging.DEBUG, "metaheur.search"):
        provenance = metaheur.run(two_filters(generations=20)).provenance
    lines = [record.getMessage() for record in caplog.records if record.getMessage().startswith("job ")]
    assert len(lines) == provenance["finished"] == sum(provenance["statuses"].values())
    assert sum(": passed after" in line for line in lines) == provenance["statuses"]["passed"] > 0
    operators = provenance["operators"]
    assert sum(account["tries"] for account in operators.values()) == len(lines)
    assert operators.keys() >= {"fresh", "anneal", "crossing", "open_unit"}
    assert all(account["seconds"] > 0 for account in operators.values())
    assert 0 < sum(account["gains"] for account in operators.values()) < len(lines)


@pytest.mark.slow
def test_a_narrow_front_is_searched_until_it_has_the_loop_through_both_membranes():
    """Most descents end at 3,177,000, with a concentrator. A softener in a loop makes that needless."""
    study = metaheur.load_study(Path(__file__).parents[2] / "benchmarks" / "power_zld.toml")
    cheapest = metaheur.run(study).designs[0]
    assert cheapest.objectives["cost"] < 3.0e6 and "concentrator" not in cheapest.units


def test_only_a_run_against_the_clock_has_more_jobs_under_way_for_more_cores():
    site = load_study(examples_folder() / "sites" / "site100.toml")

    def first_window(cores, time_limit, **search):
        changes = {f"search.{key}": value for key, value in {"workers": cores, **search}.items()}
        return Run(site.with_overrides(changes), time_limit).params.window(0)

    assert first_window(16, 60) == 48
    assert first_window(16, None) == first_window(16, 60, generations=9) == first_window(2, 60) == 2
