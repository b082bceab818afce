"""The replay of a schedule that was worked out on paper, and of each way to spoil it."""

import pytest

from networks.checker.production import check_production
from networks.design import Design
from networks.production.schedule import Hold, Lot, Match, Schedule
from tests.production.plants import example

SCHEDULE = Schedule(
    batches=(
        Lot("r1", "react", "reactor", 1, 3, 10, {"solvent": "solvent #1", "rinse": "rinse #1"}),
        Lot("r2", "react", "reactor", 4, 6, 10, {"solvent": "solvent #2", "rinse": "rinse #2"}),
        Lot("d1", "distil", "still", 4, 6, 10),
        Lot("d2", "distil", "still", 6, 8, 10),
    ),
    holds=(),
    matches=(Match("r2", "d1", 400),),
    capacities={"reactor": 10, "still": 12},
)
TONNES = {
    ("tap", "solvent #1"): 5,
    ("tap", "rinse #1"): 4,
    ("rinse #1", "solvent #2"): 4,
    ("tap", "solvent #2"): 1,
    ("tap", "rinse #2"): 4,
    ("rinse #2", "sewer"): 4,
}
STARTS_S = {"solvent #1": 3600, "rinse #1": 3 * 3600, "solvent #2": 4 * 3600, "rinse #2": 6 * 3600}
WATER = Design({pipe: amount / 8 for pipe, amount in TONNES.items()}, {}, STARTS_S)


def replay(schedule=SCHEDULE, overrides=None):
    return check_production(example(overrides).factory, schedule, WATER)


def with_lot(name, /, **changes):
    lots = (lot._replace(**changes) if lot.name == name else lot for lot in SCHEDULE.batches)
    return SCHEDULE._replace(batches=tuple(lots))


def test_the_accounts_of_a_horizon():
    audit = replay()
    assert audit.violations == ()
    # 16 t of product less 4 t of residue; then feed, heating, cooling, freshwater and effluent.
    assert audit.objectives["sales"] == pytest.approx(1000 * (1600 - 20))
    assert audit.objectives["cost"] == pytest.approx(1000 * (200 + 40 + 12 + 28 + 12))
    assert (audit.objectives["heating"], audit.objectives["cooling"]) == pytest.approx((400, 600))
    assert audit.production.stocks["crude"] == ((0, 0), (3, 10), (4, 0), (6, 0))


@pytest.mark.parametrize(
    ("schedule", "key"),
    [
        (with_lot("d2", size=11), "stock"),
        (with_lot("d2", size=5), "min_size"),
        (with_lot("d2", size=13), "max_size"),
        (with_lot("d2", end=7.5), "duration"),
        (with_lot("d2", start=6.5, end=8.5), "horizon"),
        (with_lot("d2", start=5, end=7), "vessel"),
        (with_lot("d2", vessel="reactor"), "vessels"),
        (with_lot("d2", name="d1"), "name"),
        (with_lot("d2", size=float("nan")), "size"),
        (SCHEDULE._replace(capacities={"reactor": 11, "still": 12}), "capacity"),
        (SCHEDULE._replace(holds=(Hold("still", "crude", 5, 3, 4),)), "holds"),
    ],
)
def test_a_broken_rule_is_named(schedule, key):
    assert key in {limit.key for limit in replay(schedule).violations}


@pytest.mark.parametrize(
    "matches",
    [
        [Match("r2", "d1", 401)],  # more than the still needs
        [Match("r1", "d1", 400)],  # they do not run together
        [Match("d1", "r2", 400)],  # from cold to hot
        [Match("r2", "d1", 200), Match("r2", "d2", 200)],
    ],
)
def test_an_impossible_match_fails(matches):
    assert not replay(SCHEDULE._replace(matches=tuple(matches))).is_feasible


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"materials.crude.max_stock": 9}, "max_stock"),
        ({"materials.crude.holding_time": 0.5}, "holding_time"),
        ({"materials.crude.demand": 1}, "demand"),
        ({"sinks.solvent.max_inlet.salt": 50}, "max_inlet"),
    ],
)
def test_a_tighter_study_refuses_the_schedule(overrides, key):
    assert [limit.key for limit in replay(overrides=overrides).violations] == [key]


def test_an_idle_vessel_stands_in_for_a_store():
    overrides = {"materials.crude.max_stock": 0, "vessels.still.holds": ["crude"]}
    assert not replay(overrides=overrides).is_feasible
    assert replay(SCHEDULE._replace(holds=(Hold("still", "crude", 10, 3, 4),)), overrides).is_feasible
