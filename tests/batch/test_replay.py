"""Designs worked by hand, and each way in which one can fail in time."""

import pytest

from metaheur.study import study_from_dict
from networks.checker import check
from networks.design import Design
from tests.batch.plants import study, wash, with_membrane

HORIZON = 10
STEPS = {
    "first": wash(0, 1, 10, 100, 0),  # leaves at 10 mg/L
    "second": wash(0, 2, 10, 300, 0),  # and at 30
    "third": wash(3, 1, 10, 100, 25),
    "fourth": wash(5, 1, 10, 100, 25),
}
STARTS = {"first": 0, "second": 0, "third": 3, "fourth": 5}
FRESH = {("tap", "first"): 10, ("tap", "second"): 10, ("third", "outfall"): 10, ("fourth", "outfall"): 10}
STORED = FRESH | {
    ("first", "buffer at 3:00"): 10,
    ("second", "buffer at 3:00"): 10,
    ("buffer at 3:00", "third"): 10,
    ("buffer at 3:00", "buffer at 5:00"): 10,
    ("buffer at 5:00", "fourth"): 10,
}


def audit(stated, amounts, starts, settings=None):
    horizon = stated["batch"]["horizon"]
    flows = {link: amount / horizon for link, amount in amounts.items()}
    seconds = {name: 3600 * hours for name, hours in starts.items()}
    return check(study_from_dict(stated).plant, Design(flows, settings or {}, seconds))


def broken(*given):
    return {(limit.node, limit.key) for limit in audit(*given).violations}


def with_tank(steps=STEPS, cyclic=False, **tank):
    return study(HORIZON, steps, cyclic, tanks={"buffer": tank})


def test_a_tank_mixes_and_is_paid_for_at_its_fullest():
    found = audit(with_tank(cost={"fixed": 7, "linear": 100}), STORED, STARTS)
    assert found.is_feasible
    assert found.inlets["fourth"].concentration == pytest.approx([20])
    levels = {time / 3600: HORIZON * level for time, level in found.tanks["buffer"].levels}
    assert levels == pytest.approx({0: 0, 1: 10, 2: 20, 3: 10, 5: 0, 10: 0})
    assert found.costs == pytest.approx({"Freshwater: tap": 20 * 8000 / HORIZON, "Tank: buffer": 2007})


def test_a_pipe_is_paid_for_once_however_many_batches_use_it():
    stated = study(
        HORIZON, {"wash": wash([0, 2], 1, 10, 100, 0)}, links={"cost": {"fixed": 50}, "max_new": 2}
    )
    amounts = {link: 10 for n in "12" for link in (("tap", f"wash #{n}"), (f"wash #{n}", "outfall"))}
    found = audit(stated, amounts, {"wash #1": 0, "wash #2": 2})
    assert found.is_feasible
    assert found.costs["Pipes"] == 100


@pytest.mark.parametrize("step", ["soak", "rinse"])
def test_a_vessels_pipe_exists_whichever_step_names_it(step):
    steps = {"soak": wash(0, 1, 10, 100, 0, vessel="pan"), "rinse": wash(2, 1, 10, 100, 0, vessel="pan")}
    stated = study(HORIZON, steps, links={"cost": {"fixed": 50}, "existing": [[step, "outfall"]]})
    amounts = {link: 10 for name in steps for link in (("tap", name), (name, "outfall"))}
    assert audit(stated, amounts, {"soak": 0, "rinse": 2}).costs["Pipes"] == 50


def test_the_least_transfer_does_not_apply_to_what_a_tank_keeps():
    amounts = STORED | {("buffer at 3:00", "buffer at 5:00"): 2, ("buffer at 3:00", "outfall"): 8}
    amounts |= {("buffer at 5:00", "fourth"): 2, ("tap", "fourth"): 8}
    faults = broken(with_tank() | {"links": {"min_flow": 5}}, amounts, STARTS)
    assert faults == {("buffer at 5:00 -> fourth", "min_flow")}


@pytest.mark.parametrize(
    ("tank", "key"),
    [({"max_volume": 19.9}, "max_volume"), ({"holding_time": 3.9}, "holding_time")],
)
def test_a_tank_keeps_to_its_limits(tank, key):
    assert broken(with_tank(**tank), STORED, STARTS) == {("buffer", key)}
    assert not broken(with_tank(max_volume=20, holding_time=4), STORED, STARTS)


def test_two_waters_cannot_wait_in_one_tank_unmixed():
    apart = FRESH | {
        ("first", "buffer at 3:00"): 10,
        ("second", "buffer at 5:00"): 10,
        ("buffer at 3:00", "third"): 10,
        ("buffer at 5:00", "fourth"): 10,
    }
    assert ("buffer", "mixing") in broken(with_tank(), apart, STARTS)


def test_a_vessel_stores_only_while_it_is_idle():
    steps = STEPS | {
        "third": wash(3, 1, 10, 100, 25, vessel="kettle"),
        "first": wash(0, 1, 10, 100, 0, vessel="pan"),
    }
    assert not broken(with_tank(steps, vessel="pan"), STORED, STARTS)
    assert ("buffer", "vessel") in broken(with_tank(steps, vessel="kettle"), STORED, STARTS)


FREE = {"giver": wash(None, 2, 10, 100, 0, vessel="pan"), "taker": wash(None, 1, 10, 100, 50)}
DIRECT = {("tap", "giver"): 10, ("giver", "taker"): 10, ("taker", "outfall"): 10}


@pytest.mark.parametrize(
    ("taker", "starts", "faults"),
    [
        ({}, (1, 3), set()),
        ({}, (1, 3 + 1 / 3600), {("giver -> taker", "same_instant")}),
        ({}, (7.5, 9.5), {("taker", "horizon")}),
        ({}, (-1, 1), {("giver", "horizon")}),
        ({}, (1, float("nan")), {("taker", "start")}),
        ({"start": 4}, (1, 3), {("taker", "start")}),
        ({"vessel": "pan"}, (1, 2), {("taker", "vessel"), ("giver -> taker", "same_instant")}),
        ({"after": "giver"}, (1, 2), {("taker", "after"), ("giver -> taker", "same_instant")}),
        (
            {"after": "giver", "max_wait": 1},
            (1, 5),
            {("taker", "max_wait"), ("giver -> taker", "same_instant")},
        ),
    ],
)
def test_a_schedule_keeps_to_its_recipe(taker, starts, faults):
    stated = study(HORIZON, FREE | {"taker": FREE["taker"] | taker})
    assert broken(stated, DIRECT, dict(zip(FREE, starts, strict=True))) == faults


def test_only_a_cycle_keeps_water_for_its_next_run():
    steps = {"early": wash(1, 1, 10, 100, 50), "late": wash(6, 1, 10, 100, 0)}
    amounts = {("tap", "late"): 10, ("late", "buffer at 1:00"): 10, ("buffer at 1:00", "early"): 10}
    given = amounts | {("early", "outfall"): 10}, {"early": 1, "late": 6}
    found = audit(with_tank(steps, cyclic=True, holding_time=4), *given)
    assert found.is_feasible
    assert found.tanks["buffer"].levels[0] == (0, pytest.approx(10 / HORIZON))
    assert broken(with_tank(steps, cyclic=True, holding_time=3.5), *given) >= {("buffer", "holding_time")}
    assert broken(with_tank(steps), *given)


def test_a_membrane_is_sized_for_its_fastest_slot():
    """It treats 5 m3 from 1:00 to 2:00, and 15 m3 from 3:00 to 5:00."""
    amounts = {("tap", "early #1"): 20, ("tap", "early #2"): 20, ("tap", "late"): 14, ("late", "outfall"): 30}
    amounts |= {("early #1", "used at 1:00"): 20, ("early #2", "outfall"): 20, ("clean at 5:00", "late"): 16}
    amounts |= {("used at 1:00", "used at 2:00"): 15, ("used at 2:00", "used at 3:00"): 15}
    amounts |= {("clean at 2:00", "clean at 3:00"): 4, ("clean at 3:00", "clean at 5:00"): 4}
    settings = {}
    for start, end, feed in ("1:00", "2:00", 5), ("3:00", "5:00", 15):
        slot = f"ro from {start}"
        amounts |= {(f"used at {start}", slot): feed, (f"{slot}.reject", "outfall"): 0.2 * feed}
        amounts[f"{slot}.permeate", f"clean at {end}"] = 0.8 * feed
        settings[slot] = {"recovery": 0.8}
    found = audit(with_membrane(False), amounts, {"early #1": 0, "early #2": 2, "late": 5}, settings)
    assert found.is_feasible
    assert found.costs["ro: treatment"] == pytest.approx(500 + 100 * 7.5)
    assert found.inlets["late"].concentration == pytest.approx([20 * 16 / 30])
    stated = with_membrane(False, model="reverse_osmosis", chemicals_price=0.03, replacement=0.2, flux=15)
    settings = {slot: own | {"flux": 15} for slot, own in settings.items()}
    costs = audit(stated, amounts, {"early #1": 0, "early #2": 2, "late": 5}, settings).costs
    assert costs["ro: chemicals"] == pytest.approx(0.03 * 20 * 8000 / 6)
    assert costs["ro: replacement"] == pytest.approx(0.2 * 30 * 1000 * 0.8 * 7.5 / 15)
    levels = {
        name: [(time / 3600, round(6 * x, 9)) for time, x in tank.levels]
        for name, tank in found.tanks.items()
    }
    assert list(dict.fromkeys(levels["used"])) == [(0, 0), (1, 0), (1, 20), (2, 15), (3, 15), (5, 0), (6, 0)]
    assert list(dict.fromkeys(levels["clean"])) == [(0, 0), (1, 0), (2, 4), (3, 4), (5, 16), (5, 0), (6, 0)]


def test_a_tank_changes_product_only_once_it_is_empty():
    products = dict(zip(STEPS, ["soap", "bleach", "soap", "bleach"], strict=True))
    steps = {name: step | {"product": products[name]} for name, step in STEPS.items()}
    steps["fourth"] |= {"max_inlet": {"salt": 30}}
    assert broken(with_tank(steps, product=["soap", "bleach"]), STORED, STARTS) == {("buffer", "product")}

    steps["second"] |= {"start": 2}  # so that it ends after the soap has left
    in_turn = FRESH | {
        ("first", "buffer at 2:00"): 10,
        ("buffer at 2:00", "buffer at 3:00"): 10,
        ("buffer at 3:00", "third"): 10,
        ("second", "buffer at 5:00"): 10,
        ("buffer at 5:00", "fourth"): 10,
    }
    for listed in ["soap", "bleach"], "soap, bleach":
        assert not broken(with_tank(steps, product=listed), in_turn, STARTS | {"second": 2})
