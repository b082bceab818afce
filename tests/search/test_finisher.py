"""Each part of the finisher, on a plant that is solved by hand and that needs the part."""

from pathlib import Path

import numpy as np
import pytest

from metaheur import load_study
from metaheur.search.finisher import Status
from metaheur.search.finisher.solver import StepSolver, descent, pricing
from metaheur.study import study_from_dict
from tests.search.test_run import rinse
from tests.search.workbench import Workbench

FOR_COST = {"objectives": ["cost"]}
NO_REUSE = {("mains", "washer"): 100, ("rinse", "outfall"): 100}
TREATED = {("rinse", "filter"): 100, ("filter", "washer"): 100}
LEAST_FEED = 80 / 0.9  # of the filter, if the washer is to take no freshwater


def filtered(fixed):
    return Workbench(rinse(FOR_COST, cost={"fixed": fixed, "linear": 0.1}))


def plant(**tables):
    common = {"format": 1, "contaminants": ["A"], "economics": {"hours_per_year": 1}, "search": FOR_COST}
    return Workbench(study_from_dict(common | {"freshwater": {"mains": {"price": 1}}} | tables))


def piped(charge):
    """10 m3/h of clean water can replace mains water, which saves 10, if a pipe is paid for."""
    return plant(
        sources={"condensate": {"flow": 10, "concentration": {"A": 0}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 20}}},
        links={"cost": {"fixed": charge}, "existing": [["mains", "washer"], ["condensate", "discharge"]]},
    )


UNPIPED = {("mains", "washer"): 100, ("condensate", "outfall"): 10}
PIPED = {("mains", "washer"): 90, ("condensate", "washer"): 10}


def test_a_descent_reuses_all_that_the_limit_allows():
    outcome = filtered(fixed=20).finish(NO_REUSE)
    assert outcome.status is Status.PASSED
    assert outcome.objectives[0] == pytest.approx(80)  # and no slope leads it to pay for the filter


@pytest.mark.parametrize("move", ["open_unit", "perturb"])
def test_a_move_builds_a_unit_that_pays(move):
    assert filtered(fixed=20).best(NO_REUSE, move=move) == pytest.approx(20 + 0.1 * LEAST_FEED)


def test_a_move_drops_a_unit_that_does_not_pay():
    bench = filtered(fixed=100)
    assert bench.finish(TREATED).objectives[0] == pytest.approx(100 + 0.1 * LEAST_FEED)
    assert bench.best(TREATED, move="close_unit") == pytest.approx(80)


def test_a_swap_hands_the_work_to_a_cheaper_unit():
    unit = {"model": "fixed_removal", "removal": {"A": 0.9}}
    bench = plant(
        sources={"rinse": {"flow": 100, "concentration": {"A": 100}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 10}}},
        treatment={"filter": unit | {"cost": {"fixed": 30}}, "screen": unit | {"cost": {"fixed": 20}}},
    )
    assert bench.finish(TREATED).objectives[0] == pytest.approx(30)
    assert bench.best(TREATED, move="swap_nodes") == pytest.approx(20)


@pytest.mark.parametrize(
    ("charge", "start", "move", "stuck_at", "least"),
    [(4, UNPIPED, "open_pipe", 100, 94), (15, PIPED, "close_pipe", 105, 100)],
)
def test_a_move_and_repiping_each_weigh_the_charge_for_a_pipe(charge, start, move, stuck_at, least):
    bench = piped(charge)
    assert bench.finish(start, repipings=0).objectives[0] == pytest.approx(stuck_at)
    assert bench.best(start, move=move, repipings=0) == pytest.approx(least)
    assert bench.finish(start).objectives[0] == pytest.approx(least)


def test_repiping_exchanges_a_long_pipe_for_a_short_one():
    source = {"flow": 12, "concentration": {"A": 0}}
    bench = plant(
        sources={"far": source, "near": source},
        sinks={"washer": {"flow": 10, "max_inlet": {"A": 20}}},
        links={
            "cost_per_metre": {"fixed": 0.01},
            "distances": {"far": {"washer": 600}, "near": {"washer": 200}},
            "existing": [["mains", "washer"], ["far", "discharge"], ["near", "discharge"]],
        },
    )
    start = {("far", "washer"): 10, ("far", "outfall"): 2, ("near", "outfall"): 12}
    assert bench.finish(start, repipings=0).objectives[0] == pytest.approx(6)
    assert bench.finish(start).objectives[0] == pytest.approx(2)


def test_a_trickle_that_saves_next_to_nothing_is_closed():
    bench = plant(
        sources={"sludge": {"flow": 100, "concentration": {"A": 1e5}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 0.5}}},  # room for 0.0005 m3/h of it
    )
    outcome = bench.finish({("mains", "washer"): 100, ("sludge", "outfall"): 100})
    assert ("sludge", "washer") not in outcome.audit.design.flows
    assert outcome.relaxed[0] == pytest.approx(100 - 0.0005, abs=1e-6)


def test_corrections_save_linear_programs_where_streams_mix(monkeypatch):
    bench = Workbench(load_study(Path(__file__).parents[2] / "configs/benchmarks/waterund27.toml"))
    names, layout = bench.space.names, bench.space.layout
    start = {(names.outlets[outlet], names.inlets[inlet]): 10.0 for outlet, inlet in layout.links}
    jobs = [bench.job(start, seed, move="perturb", smoothing=0.1) for seed in range(12)]

    def solves():
        return sum(outcome.effort.solves for outcome in bench.finisher.finish(jobs))

    corrected = solves()
    monkeypatch.setattr(descent, "REGION", descent.REGION._replace(correction_ratio=-np.inf))
    assert corrected < solves()


def test_a_job_ends_though_the_solver_fails_on_every_program(monkeypatch):
    bench = plant(
        sources={"rinse": {"flow": 100, "concentration": {"A": 100}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 96}}},
        links={"min_flow": 20},
    )
    calls = []
    monkeypatch.setattr(StepSolver, "solve", lambda *_: calls.append(1))
    too_small = {("rinse", "washer"): 95, ("mains", "washer"): 5, ("rinse", "outfall"): 5}
    assert bench.finish(too_small).audit is None
    assert 0 < len(calls) < 100


def test_a_cap_that_cannot_be_met_still_gives_a_design():
    bench = Workbench(rinse())
    outcome = bench.finish(NO_REUSE, caps=[np.inf, 79], barred=bench.space.layout.treats)
    assert outcome.status is Status.PASSED
    assert 80 <= outcome.objectives[1] <= 81


def test_a_job_says_why_it_gave_no_design():
    bench = filtered(fixed=20)
    assert bench.finish(NO_REUSE, cutoff=79).status is Status.CUT_OFF
    assert bench.finish(NO_REUSE, parent_value=80).status is Status.RETURNED
    strict = plant(
        sources={"rinse": {"flow": 100, "concentration": {"A": 100}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 20}}},
        discharge={"river": {"max_inlet": {"A": 50}}},
    )
    outcome = strict.finish({("mains", "washer"): 100, ("rinse", "river"): 100})
    assert outcome.status is Status.INFEASIBLE and outcome.violation > 0 and outcome.audit is None


def test_a_job_ends_alike_whatever_others_share_its_batch():
    bench = filtered(fixed=20)
    jobs = [bench.job(NO_REUSE, seed, move="perturb", smoothing=0.1) for seed in range(30)]

    def ends(outcomes):
        return [(outcome.effort.solves, outcome.network.flows.tolist()) for outcome in outcomes]

    assert ends(bench.finisher.finish(jobs)) == ends(bench.finisher.finish([job])[0] for job in jobs)


def test_in_a_hurry_a_job_hands_in_the_first_feasible_network(monkeypatch):
    bench, solve = filtered(fixed=20), StepSolver.solve
    bench.finisher.lanes = 1
    monkeypatch.setattr(StepSolver, "solve", lambda *given: bench.finisher.hurry.set() or solve(*given))
    begun, waiting = bench.finisher.finish([bench.job(TREATED)] * 2)
    assert begun.audit.is_feasible and begun.effort.solves <= 2
    assert waiting is None


def test_pricing_finds_the_links_that_a_program_lacks(monkeypatch):
    monkeypatch.setattr(pricing, "FEW_LINKS", 0)
    assert filtered(fixed=20).finish(NO_REUSE).audit.design.flows["rinse", "washer"] == pytest.approx(20)


def test_a_program_keeps_the_closed_links_that_are_nearest_to_opening():
    closed, reduced_cost = np.array([1, 1, 0, 1, 1], bool), np.array([4.0, 1.0, -9.0, 3.0, 2.0])
    assert (pricing.thinned(closed, reduced_cost) == closed).all()
    assert np.flatnonzero(pricing.thinned(closed, reduced_cost, 2)).tolist() == [1, 4]


def test_small_pipes_are_settled_together():
    """Each washer has room for 1.5 m3/h of the rinse water, and no pipe is built for under 2."""
    washers = [f"washer_{number}" for number in range(12)]
    bench = plant(
        sources={f"rinse_{number}": {"flow": 50, "concentration": {"A": 100}} for number in range(6)},
        sinks={name: {"flow": 100, "max_inlet": {"A": 1.5}} for name in washers},
        links={"min_flow": 2},
    )
    outcome = bench.finish({("mains", name): 100 for name in washers}, tolerance=1e-3)
    assert outcome.relaxed[0] == pytest.approx(12 * 98.5)
    assert outcome.objectives[0] == pytest.approx(1200)
    assert outcome.effort.solves < 10  # if new pipes could open, each washer would try each source


def brine(**more_units):
    """A first stage recovers 60 of 100 m3/h, and its reject is dear to be rid of."""
    stage = {"model": "fixed_removal", "removal": {"A": 1.0}, "recovery": 0.6}
    return plant(
        sources={"rinse": {"flow": 100, "concentration": {"A": 100}}},
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 0}}},
        discharge={"well": {"price": 2}},
        treatment={"first": stage | {"max_inlet": {"A": 100}}}
        | {name: stage | {"cost": {"fixed": fixed}, "max_flow": 40} for name, fixed in more_units.items()},
    )


ONE_STAGE = {("rinse", "first"): 100, ("first.permeate", "washer"): 60, ("mains", "washer"): 40}


def test_a_move_puts_a_second_stage_on_a_reject():
    bench, start = brine(second=30), ONE_STAGE | {("first.reject", "well"): 40}
    assert bench.finish(start).objectives[0] == pytest.approx(3 * 40)
    assert bench.best(start, tries=4, move="treat_reject") == pytest.approx(30 + 3 * 16)


def test_a_move_treats_the_trickle_that_uses_up_the_permit():
    """The sewer has 1 kg/h to spare. So 99 % of the regenerant is hauled, unless it is treated."""
    rinses = {f"rinse_{n}": {"flow": 25, "concentration": {"A": 100}} for n in range(4)}
    bench = plant(
        sources=rinses | {"regenerant": {"flow": 1, "concentration": {"A": 100_000}}},
        discharge={"sewer": {"price": 0, "max_inlet": {"A": 110}}, "haulier": {"price": 100}},
        treatment={
            "still": {"model": "fixed_removal", "removal": {"A": 1.0}, "cost": {"fixed": 30}, "max_flow": 1}
        },
    )
    start = {(name, "sewer"): 25 for name in rinses} | {("regenerant", "haulier"): 1}
    assert bench.finish(start).objectives[0] == pytest.approx(99, rel=1e-3)
    assert bench.best(start, tries=1, move="treat_strongest") == pytest.approx(30)


def test_a_move_replaces_a_unit_by_a_cheaper_one():
    bench = brine(dear=60, cheap=50)
    start = ONE_STAGE | {("first.reject", "dear"): 40, ("dear.permeate", "washer"): 24}
    start |= {("mains", "washer"): 16, ("dear.reject", "well"): 16}
    assert bench.finish(start).objectives[0] == pytest.approx(60 + 3 * 16)
    assert bench.best(start, tries=8, move="replace_unit") == pytest.approx(50 + 3 * 16)


def test_a_move_gives_a_built_unit_better_work():
    existing = [["mains", "washer"], ["filter", "washer"], ["small", "discharge"], ["large", "discharge"]]
    bench = plant(
        sources={
            "small": {"flow": 10, "concentration": {"A": 100}},
            "large": {"flow": 100, "concentration": {"A": 100}},
        },
        sinks={"washer": {"flow": 100, "max_inlet": {"A": 0}}},
        treatment={"filter": {"model": "fixed_removal", "removal": {"A": 1}, "cost": {"fixed": 5}}},
        links={"cost": {"fixed": 1}, "existing": existing},
    )
    start = {("small", "filter"): 10, ("filter", "washer"): 10}
    start |= {("mains", "washer"): 90, ("large", "outfall"): 100}
    assert bench.finish(start, repipings=0).objectives[0] == pytest.approx(90 + 5 + 1)
    assert bench.best(start, move="move_unit", repipings=0) == pytest.approx(5 + 1)
