"""The decoder, the unrolled links and the evaluator, against the checker's replay."""

from itertools import product

import jax
import numpy as np
import pytest

from metaheur import NetworkProblem
from metaheur.study import study_from_dict
from networks import evaluator, superstructure
from networks.batch import schedule
from networks.checker import check
from networks.design import Design
from networks.evaluator import genome
from tests.batch.plants import random_study, with_membrane

IN_TIME = {"horizon", "start", "after", "max_wait", "vessel"}


def schedules(seed, cyclic, count=40):
    plant = study_from_dict(random_study(seed, cyclic, free=True)).plant
    structure, names = superstructure.build(plant)
    timetable, rng = structure.layout.timetable, np.random.default_rng(seed)
    low, high = (bound[:, None] // 1800 for bound in timetable.bounds)
    wishes = 1800 * rng.integers(low, high + 1, (len(low), count)).astype(np.int32)
    return plant, structure, names, wishes, rng.random(wishes.shape) < 0.5


@pytest.mark.parametrize(("seed", "cyclic"), list(product(range(4), [False, True])))
def test_a_schedule_overruns_just_where_the_checker_faults_it(seed, cyclic):
    plant, structure, names, wishes, snaps = schedules(seed, cyclic)
    timetable = structure.layout.timetable
    starts = schedule.place(timetable, wishes, snaps)
    valid = schedule.overrun(timetable, starts) == 0
    assert valid.any()
    for times, is_valid in zip(starts.T.tolist(), valid, strict=True):
        audit = check(plant, Design({}, {}, dict(zip(names.batches, times, strict=True))))
        assert IN_TIME.isdisjoint(limit.key for limit in audit.violations) == is_valid
    again = schedule.place(timetable, starts, np.zeros_like(snaps))
    np.testing.assert_array_equal(again[:, valid], starts[:, valid])


def test_jax_places_a_population_as_numpy_does():
    _, structure, _, wishes, snaps = schedules(0, False)
    placed = jax.jit(schedule.place, static_argnums=0)(structure.layout.timetable, wishes, snaps)
    np.testing.assert_array_equal(placed, schedule.place(structure.layout.timetable, wishes, snaps))


@pytest.mark.parametrize(("seed", "cyclic"), list(product(range(6), [False, True])))
def test_unrolling_leaves_out_no_link_that_a_schedule_opens(seed, cyclic):
    plant, structure, names, wishes, snaps = schedules(seed, cyclic, 200)
    layout, tanks = structure.layout, plant.timing.tank_of
    starts = schedule.place(layout.timetable, wishes, snaps)
    starts = starts[:, schedule.overrun(layout.timetable, starts) == 0]
    is_open = schedule.passage(layout.timetable, starts).is_open & layout.timetable.is_timed[..., None]
    for o, i in np.argwhere(is_open.any(-1) & ~layout.allowed):
        outlet, inlet = names.outlets[o], names.inlets[i]
        assert outlet in tanks
        assert tanks[outlet] != tanks.get(inlet)
    for tank, (inlet, node) in product(layout.timetable.tanks, enumerate(names.inlets)):
        if node in names.batches:  # whenever a tank may hold water, the batch has a node to draw from
            has_water = (
                schedule.passage(layout.timetable, starts).is_open[:, tank.inlets]
                & layout.allowed[:, tank.inlets, None]
            )
            draws = (is_open[tank.outlets, inlet] & layout.allowed[tank.outlets, inlet, None]).any(0)
            simultaneous = (
                is_open[tank.outlets, inlet] & has_water[: layout.n_supplies + layout.n_operations].any(0)
            ).any(0)
            assert (draws | ~simultaneous).all()


PLANTS = {
    "fixed cycle": random_study(0, cyclic=True, free=False),
    "free": random_study(1, cyclic=False, free=True),
    "free cycle": random_study(2, cyclic=True, free=True),
    "membrane": with_membrane(False),
    "membrane in a cycle": with_membrane(
        True, model="nanofiltration", variant="black_box", removal={"salt": 0.9}
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("stated", PLANTS.values(), ids=PLANTS)
def test_the_replay_bears_out_the_evaluator(stated, float64):
    """Any genome is a network that could happen, at the cost and the tank levels that the evaluator gives."""
    problem = NetworkProblem(study_from_dict(stated))
    structure, plant = problem.structure, problem.study.plant
    genes = np.random.default_rng(0).random((problem.n_var, 64))
    found = jax.tree.map(np.asarray, evaluator.evaluate(structure, genes))
    sound = (found.margins["schedule"] == 0) & (found.margins["trapped"] > 0.99).all((0, 1))
    stored = 0
    for index in np.flatnonzero(sound):
        audit = check(plant, problem.names.design(found.flows[..., index], found.settings[:, index]))
        # Closing a trickle unbalances a node by as much, which shows in a tank that is all but dry.
        if errors := [abs(x.value - x.bound) for x in audit.violations if x.key == "water_balance"]:
            assert max(errors) < 1e-6 * structure.link_scale.max()
            continue
        broken = {limit.key for limit in audit.violations}
        assert broken.isdisjoint({*IN_TIME, "same_instant", "level", "mixing"}), audit.violations
        assert ("max_volume" in broken) == (found.margins["max_volume"][:, index].min() < -1e-6)
        assert audit.objectives["cost"] == pytest.approx(found.objectives.cost[index], rel=1e-6)
        stored += any(tank.volume > 0 for tank in audit.tanks.values())
    assert stored > 5

    flows, settings = found.flows[..., sound.argmax()], found.settings[:, sound.argmax()]
    again = evaluator.evaluate(structure, genome.encode(structure, flows, settings)[:, None].repeat(64, 1))
    np.testing.assert_allclose(again.settings[:, 0], settings, rtol=1e-9)
