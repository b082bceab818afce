"""What the search chooses to do next, and how it saves work on a large plant."""

import numpy as np
import pytest

from metaheur.search import pace
from metaheur.search.continuation import Continuation
from metaheur.search.driver import Run
from metaheur.search.finisher.solver import pricing
from metaheur.search.goals import Goals
from metaheur.search.tasks import HASTY_TOLERANCE, Kind
from metaheur.study import study_from_dict
from networks.superstructure import build
from tests.search.test_archive import filled
from tests.search.test_run import rinse
from tests.search.workbench import Workbench


def test_a_corner_of_the_hull_is_tried_where_the_front_bulges_most():
    goals = Goals(filled([(100, 100), (130, 80), (190, 60), (195, 30), (200, 0)]), np.zeros(2))
    ends_done = {(Kind.END, 0, -1), (Kind.END, 4, -2)}
    task = Continuation(ends_done, 1e-4).next_task(goals, 10, np.random.default_rng(0), is_final=False)
    assert task.lineage == 0
    assert task.job.goal.caps[1] == 60
    assert task.job.cutoff == pytest.approx(190, rel=1e-3)


def test_a_structure_is_not_sent_again_to_a_place_where_the_front_has_gained_a_trifle():
    def spreads(points):
        goals, rng = Goals(filled(points), np.zeros(2)), np.random.default_rng(0)
        before = set(attempts)
        while Continuation(attempts, 1e-4).next_task(goals, 2, rng, is_final=False):
            pass
        return [attempt for attempt in attempts - before if attempt[:2] == (Kind.SPREAD, 0)]

    attempts, front = set(), [(100, 100), (200, 0), (140, 50)]
    assert spreads(front)
    assert not spreads([*front, (139.999, 49.999)])
    assert spreads([*front, (130, 49.999)])


def test_a_program_keeps_the_closed_links_that_are_nearest_to_opening(monkeypatch):
    closed, reduced_cost = np.array([1, 1, 0, 1, 1], bool), np.array([4.0, 1.0, -9.0, 3.0, 2.0])
    assert (pricing.thinned(closed, reduced_cost) == closed).all()
    monkeypatch.setattr(pricing, "MOST_CLOSED", 2)
    assert np.flatnonzero(pricing.thinned(closed, reduced_cost)).tolist() == [1, 4]


def test_pricing_finds_the_links_that_a_program_lacks(monkeypatch):
    monkeypatch.setattr(pricing, "FEW_LINKS", 0)
    bench = Workbench(rinse({"objectives": ["cost"]}, cost={"fixed": 20}))
    outcome = bench.finish({("mains", "washer"): 100, ("rinse", "outfall"): 100})
    assert outcome.audit.design.flows["rinse", "washer"] == pytest.approx(20)


@pytest.mark.parametrize("huge", [0, pace.HUGE])
def test_only_a_huge_plant_begins_in_haste_and_its_front_is_filled_with_care(huge, monkeypatch):
    monkeypatch.setattr(pace, "HUGE", huge)
    run, tolerances = Run(rinse({"generations": 4, "designs": 5})), []
    admit = run.search._admit
    run.search._admit = lambda task, outcome: (tolerances.append(task.job.tolerance), admit(task, outcome))
    run.result()
    assert (tolerances[0] == HASTY_TOLERANCE) == (huge == 0)
    assert tolerances[-1] < HASTY_TOLERANCE


def test_on_a_front_that_is_steep_throughout_trials_also_aim_at_cost():
    goals, rng = (
        Goals(filled([(100, 1000.5), (110, 1000.1), (120, 1000)]), np.zeros(2)),
        np.random.default_rng(0),
    )
    assert goals.at(goals.values[0]).goal.objective == 1
    for_cost = [
        target
        for target in (goals.near(goals.values[0], rng) for _ in range(20))
        if not target.goal.objective
    ]
    assert 5 < len(for_cost) < 20
    assert all(target.goal.caps[1] > 1005 and target.cutoff == 100 for target in for_cost)


def test_a_narrow_front_takes_longer_to_settle():
    def patience(driest):
        search = Workbench(rinse()).search
        search.archive.front = filled([(100, 1000), (120, driest)]).front
        return search.patience

    assert patience(driest=999) > patience(driest=500)


def test_a_choice_of_order_or_of_pipes_takes_longer_to_settle():
    def patience(study):
        return pace.Pace(build(study.plant)[0].layout, is_front=False).patience(0, is_wide=False)

    def washes(**start):
        wash = {"duration": 1, "max_flow": 10, "load": {"A": 1}, "max_outlet": {"A": 200}, **start}
        plant = {"freshwater": {"mains": {"price": 1}}, "operations": {"first": wash, "second": wash}}
        return study_from_dict({"format": 1, "contaminants": ["A"], "batch": {"horizon": 4}, **plant})

    assert patience(washes()) > 2 * patience(washes(start=0))
    assert patience(rinse(links={"splitting": False})) > 2 * patience(rinse())
    assert patience(rinse(links={"min_flow": 1})) > 2 * patience(rinse())
