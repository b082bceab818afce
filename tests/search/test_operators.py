"""Each way of making a job, on a plant or a front that needs it."""

from dataclasses import replace

import numpy as np
import pytest

import metaheur
from metaheur.search.driver import Run
from metaheur.search.finisher import Outcome, Status
from metaheur.search.finisher.jobs import JobEffort
from metaheur.search.operators import continuation, trials
from metaheur.search.params import Params
from metaheur.search.tally import Tally
from tests.search.test_archive import filled
from tests.search.test_finisher import TREATED, plant
from tests.search.test_run import rinse
from tests.search.workbench import Workbench


def test_the_work_goes_to_the_operator_that_gains_and_none_is_starved():
    tally, params, job = Tally(), Params(), Workbench(rinse()).job({})
    for _ in range(50):
        for operator, work, gain in ("lucky", 1.0, 0.01), ("idle", 1.0, 0.0), ("slow", 4.0, 0.0):
            outcome = Outcome(Status.PASSED, None, None, None, effort=JobEffort(work=work, seconds=np.nan))
            tally.count(job._replace(operator=operator), outcome, gain, params)
    lucky, idle, slow = tally.chances(dict.fromkeys(("lucky", "idle", "slow"), 1.0), params)
    assert lucky > 3 * idle > 0
    assert slow == pytest.approx(idle / 4, rel=0.1)  # as much work, in fewer jobs


def test_a_structure_is_not_carried_again_to_a_place_where_the_front_has_gained_a_trifle():
    search = Workbench(rinse({"designs": 3})).search

    def carried(points):
        search.archive = filled(points)
        jobs = continuation.jobs(search.planning(), is_final=False)
        return [job.goal.caps[1] for job in jobs if job.operator == "carry" and job.lineage == 0]

    front = [(100, 100), (200, 0), (104, 95)]
    assert carried(front) == [95]
    assert not carried([*front, (103.999, 94.999)])
    assert carried([*front, (102, 95)]) == [95]


def test_a_crossing_keeps_the_better_pipes_of_both_parents():
    source, sink = {"flow": 10, "concentration": {"A": 0}}, {"flow": 10, "max_inlet": {"A": 0}}
    existing = [["mains", "one"], ["mains", "two"], ["a", "discharge"], ["b", "discharge"]]
    bench = plant(
        sources={"a": source, "b": source},
        sinks={"one": sink, "two": sink},
        links={"cost": {"fixed": 4}, "existing": existing, "forbidden": [["a", "two"], ["b", "one"]]},
    )
    parents = [
        bench.finish({("a", "one"): 10, ("mains", "two"): 10, ("b", "outfall"): 10}, repipings=0),
        bench.finish({("b", "two"): 10, ("mains", "one"): 10, ("a", "outfall"): 10}, repipings=0),
    ]
    assert [parent.objectives[0] for parent in parents] == pytest.approx([14, 14])
    archive = bench.search.archive
    archive.optima = [bench.space.entry(number, parent) for number, parent in enumerate(parents, 1)]
    archive.front = archive.optima[:1]
    [child] = bench.finisher.finish([trials.crossing(bench.search.planning())._replace(repipings=0)])
    assert child.objectives[0] == pytest.approx(8)


def test_a_rival_set_of_units_gets_the_pipe_that_puts_it_ahead():
    """The filter saves 3, and the condensate's pipe saves 6, so the filter without the pipe looks worse."""
    existing = [["mains", "washer"], ["rinse", "filter"], ["filter", "washer"]]
    existing += [["rinse", "discharge"], ["condensate", "discharge"]]
    bench = plant(
        sources={
            "rinse": {"flow": 100, "concentration": {"A": 100}},
            "condensate": {"flow": 10, "concentration": {"A": 0}},
        },
        sinks={"washer": {"flow": 110, "max_inlet": {"A": 10}}},
        treatment={"filter": {"model": "fixed_removal", "removal": {"A": 0.9}, "cost": {"fixed": 97}}},
        links={"cost": {"fixed": 4}, "existing": existing, "forbidden": [["rinse", "washer"]]},
    )
    piped = {("mains", "washer"): 100, ("condensate", "washer"): 10, ("rinse", "outfall"): 100}
    filtered = TREATED | {("mains", "washer"): 10, ("condensate", "outfall"): 10}
    optima = [bench.finish(flows, repipings=0) for flows in (piped, filtered)]
    assert [optimum.objectives[0] for optimum in optima] == pytest.approx([104, 107])
    archive = bench.search.archive
    archive.optima = [bench.space.entry(number, optimum) for number, optimum in enumerate(optima, 1)]
    archive.front = archive.optima[:1]
    plan = bench.search.planning()
    jobs = [trials.rival(plan)._replace(repipings=0) for _ in range(24)]
    assert all(np.array_equal(job.network.flows, optima[1].network.flows) for job in jobs)
    costs = [outcome.objectives[0] for outcome in bench.finisher.finish(jobs) if outcome.audit]
    assert min(costs) == pytest.approx(101)


def test_a_run_for_cost_alone_works_down_to_the_floor_and_reports_one_design():
    run = Run(rinse({"objectives": ["cost"]}, cost={"fixed": 20, "linear": 2}))
    result = run.result()
    assert [design.objectives["cost"] for design in result.designs] == pytest.approx([80])
    assert {step.designs for step in result.history} == {1}
    assert run.search.archive.values[-1] == pytest.approx([20 + 2 * 80 / 0.9, 0], abs=0.1)


def test_a_capped_design_is_released():
    bench = Workbench(rinse({"objectives": ["cost"]}, cost={"fixed": 20, "linear": 2}))
    dry = bench.finish({("rinse", "filter"): 100, ("filter", "washer"): 100}, caps=[np.inf, 0])
    bench.search.archive.add([bench.space.entry(1, dry)])
    [job] = [
        job for job in continuation.jobs(bench.search.planning(), is_final=False) if job.operator == "release"
    ]
    assert bench.finisher.finish([job])[0].objectives[0] == pytest.approx(80)


def test_a_larger_population_gives_each_annealing_more_chains_and_takes_no_work_from_other_jobs():
    def replicas(population, **options):
        return trials.anneal(Run(rinse({"population": population}), **options).search.planning()).replicas

    assert replicas(512) == 4 * replicas(128) == 16
    assert replicas(100_000) == 32  # one core has to work through them
    assert replicas(512, algorithm=metaheur.DeviceNSGA2(pop_size=512)) == Params().replicas

    def provenance(population):
        """Polishing has one chain, whatever the population."""
        study = rinse({"population": population, "generations": 20})
        return Run(study, params=lambda params: replace(params, polish_depth=0)).result().provenance

    assert provenance(128)["evaluations"] > 2 * provenance(32)["evaluations"]


def test_an_operator_with_no_share_is_not_used():
    def without_crossing(params):
        return replace(params, shares=params.shares | {"crossing": 0})

    assert "crossing" in Run(rinse()).result().provenance["operators"]
    assert "crossing" not in Run(rinse(), params=without_crossing).result().provenance["operators"]
