"""The whole search on batch plants."""

import pytest

import metaheur
from metaheur.search.driver import Run
from metaheur.search.space import Space
from metaheur.study import study_from_dict
from networks.design import Design
from tests.batch.plants import PUBLISHED, study, wash, with_membrane
from tests.output.plants import SHAPES
from tests.search.workbench import Workbench


def amounts(result, objective="freshwater"):
    return [result.study.units.to_flow(design.objectives[objective]) for design in result.designs]


def test_a_move_starts_a_batch_as_another_gives_its_water_back():
    steps = {"rinse": wash(2, 1, 12, 120, 0), "scrub": wash(None, 1, 12, 120, 10)}
    bench = Workbench(study_from_dict(study(6, steps, search={"objectives": ["freshwater"]})))
    flows = {pipe: 12 / 6 for name in steps for pipe in (("tap", name), (name, "outfall"))}  # mean m3/h
    apart = Design(flows, {}, starts={"scrub": 0})
    assert bench.finish(apart).objectives[0] == pytest.approx(24 / 6)
    assert bench.best(apart, move="shift_batch") == pytest.approx(12 / 6)


def test_a_free_schedule_finds_the_published_tie():
    result = metaheur.run(metaheur.load_study(PUBLISHED / "batch_w1_rescheduled.toml"))
    assert amounts(result) == pytest.approx([102.5])
    assert result.designs[0].design.starts == {"op_1": 1800, "op_2": 0, "op_3": 0}


@pytest.mark.slow
def test_the_front_trades_the_tank_against_freshwater():
    """Its ends are the published designs with no tank, and with the least tank."""
    changes = {
        "search.objectives": ["cost", "freshwater"],
        "freshwater.fresh.price": 0.01,
        "search.designs": 6,
    }
    result = metaheur.run(metaheur.load_study(PUBLISHED / "batch_w2_tank_free.toml", changes))
    cheapest, *between, driest = result.designs
    assert between
    assert amounts(result)[:: len(between) + 1] == pytest.approx([1767.84, 1285.49], rel=1e-5)
    assert not any(tank.volume for tank in cheapest.tanks.values())
    assert result.study.units.to_flow(driest.tanks["buffer"].volume) == pytest.approx(300, rel=1e-4)


@pytest.mark.slow
def test_a_tank_runs_empty_within_its_holding_time():
    """The tank could serve both takers, but the second would get water that is three hours old."""
    steps = {"giver": wash(0, 1, 20, 100, 0), "taker": wash([2, 4], 1, 10, 100, 10)}
    stated = study(
        5,
        steps,
        tanks={"buffer": {"holding_time": 2}},
        search={"objectives": ["freshwater"], "generations": 60},
    )
    stated["links"] = {"forbidden": [["taker", "buffer"]]}
    assert amounts(metaheur.run(study_from_dict(stated))) == pytest.approx([30])


def test_an_earlier_design_keeps_its_amounts_in_a_longer_horizon():
    earlier = SHAPES["batch"]()
    longer = earlier.study.with_overrides({"batch.horizon": 8})
    [jobs] = Run(longer, start_from=earlier).search.waiting
    space = Space(longer.plant, longer.search)
    assert [space.audit(job.network).is_feasible for job in jobs] == [True] * 3


@pytest.mark.slow
def test_a_membrane_between_tanks_saves_what_reuse_cannot():
    """Only 0.8 of what the membrane treats is left, at a tenth of the concentration: 20 mg/L or more."""
    search = {"objectives": ["freshwater"], "generations": 60}
    result = metaheur.run(study_from_dict(with_membrane(False) | {"search": search}))
    untreated = result.study.units.to_flow(result.reuse_only.objectives["freshwater"])
    assert untreated > 60
    assert 20 + 0.2 * 20 <= amounts(result)[0] < 40
    assert result.designs[0].costs["ro: treatment"] > 500
    assert [bool(design.units) for design in result.alternatives] == [
        True,
        False,
    ]  # whichever slots it runs in


@pytest.mark.slow
@pytest.mark.parametrize(("bleach_ends", "least"), [(4, 20), (2, 30)])
def test_one_tank_serves_two_products_if_their_turns_do_not_overlap(bleach_ends, least):
    steps = {
        "soap_rinse": wash(0, 1, 10, 100, 0, product="soap"),
        "soap_wash": wash(3, 0.5, 10, 100, 10, product="soap"),
        "bleach_rinse": wash(bleach_ends - 1, 1, 10, 100, 0, product="bleach"),
        "bleach_wash": wash(5, 1, 10, 100, 10, product="bleach"),
    }
    tanks, search = (
        {"buffer": {"product": ["soap", "bleach"]}},
        {"objectives": ["freshwater"], "generations": 20},
    )
    result = metaheur.run(study_from_dict(study(6, steps, tanks=tanks, search=search)))
    assert amounts(result) == pytest.approx([least])


@pytest.mark.slow
def test_a_membrane_serves_a_schedule_that_the_search_chooses():
    result = metaheur.run(metaheur.load_study(PUBLISHED / "batch_free_membrane.toml"))
    untreated = (20 * 20 - 16 * 20) / (200 - 0.8 * 20)  # that the second wash can take beside the permeate
    assert amounts(result) == pytest.approx([40 - untreated - 0.8 * (20 - untreated)])
    assert result.designs[0].design.starts == {"wash #1": 0, "wash #2": 7200}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "objective", "least"),
    [("batch_w10_one_tank", "wastewater", 0.7 / 36), ("batch_w10_residue", "cost", 200 * (9.15 - 3 * 2))],
)
def test_all_but_the_last_wash_of_each_product_goes_into_a_later_batch(name, objective, least):
    [design] = metaheur.run(metaheur.load_study(PUBLISHED / f"{name}.toml")).designs
    assert design.objectives[objective] == pytest.approx(least, rel=1e-5)
