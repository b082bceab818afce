"""Designs with periods, rated against sums by hand and against the differential equation of a tank."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import metaheur
from networks.checker.storage import content_of, spans_of
from networks.local.periods.tanks import Passing, contents
from tests.periods.plants import pipes, shipped, study

WASHER = ("river", "washer", 32), ("rinse", "washer", 8), ("rinse", "sewer", 12)
POND = {
    "spring": pipes(*WASHER, ("river", "tower", 10)),
    "summer": pipes(*WASHER, ("river", "tower", 5), ("tanker", "tower", 7), ("pond", "tower", 38)),
    "autumn": pipes(*WASHER, ("flume", "pond", 26 / 1.5), ("flume", "sewer", 60 - 26 / 1.5)),
    "winter": pipes(*WASHER, ("runoff", "pond", 20)),
}


def broken(audit):
    return {(limit.node, limit.key, limit.period) for limit in audit.violations}


def test_the_pond_costs_what_it_does_by_hand():
    audit = metaheur.rate(shipped("pond"), POND)
    assert audit.is_feasible
    expected = {"cost": 376_558.31, "investment": 972_000, "running_cost": 263_000, "freshwater": 37.5}
    assert {name: audit.objectives[name] for name in expected} == pytest.approx(expected)
    assert audit.objectives["peak_freshwater"] == pytest.approx(44)
    assert [level for _, level in audit.tanks["pond"].levels] == pytest.approx([76e3, 76e3, 0, 26e3, 76e3])
    assert audit.periods["winter"].stored["pond"].concentration == pytest.approx([115.79], abs=0.005)
    assert audit.periods["summer"].objectives["running_cost"] == pytest.approx(2000 * (37 * 0.5 + 28 + 4.8))
    assert audit.design.flows["river", "tower"] == 10


def test_today_is_priced_period_by_period():
    today = metaheur.run(shipped("cannery", search__generations=1)).current
    costs = [own.objectives["running_cost"] for own in today.periods.values()]
    assert costs == pytest.approx([168_000, 470_400, 141_600]) and today.is_feasible


@pytest.mark.parametrize(
    ("overrides", "change", "levels", "limit"),
    [
        ({}, {("pond", "tower"): 40, ("tanker", "tower"): 5}, None, ("pond", "cycle", "winter")),
        ({}, {}, {"pond": 70_000}, ("pond", "level", "summer")),
        ({"tanks__pond__max_volume": "75 ML"}, {}, None, ("pond", "max_volume", None)),
        ({"tanks__pond__max_inlet": {"Cl": 110}}, {}, None, ("pond", "max_inlet", "summer")),
        ({"freshwater__river__max_volume": "280000 m3/year"}, {}, None, ("river", "max_volume", None)),
        ({"links__min_flow": 6}, {}, None, ("river -> tower", "min_flow", "summer")),
        ({"links__max_new": 8}, {}, None, ("links", "max_new", None)),
    ],
)
def test_each_limit_is_held(overrides, change, levels, limit):
    flows = POND | {"summer": POND["summer"] | change}
    assert limit in broken(metaheur.rate(shipped("pond", **overrides), flows, levels=levels))


def buffered(limit, **tank):
    return study(
        sources={"dirty": {"flow": 0, "concentration": {"Cl": 300}}, "clean": {"flow": 0}},
        sinks={"use": {"flow": 0, "max_inlet": {"Cl": limit}}},
        tanks={"pond": tank},
        periods={
            "a": {"hours": 1000, "sources": {"dirty": {"flow": 10}}},
            "b": {"hours": 1000, "sources": {"clean": {"flow": 18}}, "sinks": {"use": {"flow": 28}}},
        },
    )


def test_a_pond_that_is_filled_and_drawn_gives_its_first_water_unmixed():
    """Mixed with all of the period's inflow first, it would give 107 mg/L."""
    flows = {"a": pipes(("dirty", "pond", 10)), "b": pipes(("clean", "pond", 18), ("pond", "use", 28))}
    audit = metaheur.rate(buffered(200), flows)
    [limit] = audit.violations
    assert (limit.node, limit.period, limit.value) == ("use", "b", pytest.approx(300))
    assert metaheur.rate(buffered(300), flows).is_feasible


def test_a_pond_that_only_evaporates_traps_its_salt():
    plant = study(
        sources={"brine": {"flow": 1, "concentration": {"Cl": 300}}},
        tanks={"pond": {"loss": 1}},
        periods={"all": {"hours": 8000}},
    )
    for level in 0, 500:
        audit = metaheur.rate(plant, {"all": pipes(("brine", "pond", 1))}, levels={"pond": level})
        assert ("pond", "load_balance", None) in broken(audit)


@pytest.mark.parametrize("seed", range(6))
def test_a_tank_follows_its_differential_equation(seed, float64):
    rng = np.random.default_rng(seed)
    filled, drawn = rng.uniform(20, 100, (2, 4)) * (
        rng.random((2, 4)) > [[0, 0.4, 0.4, 0.4], [0.4, 0.4, 0.4, 0]]
    )
    lost = rng.uniform(0, 2, 4)
    drawn *= (filled.sum() - lost.sum()) / drawn.sum()
    loads = filled[:, None] * rng.uniform(10, 500, (4, 1))
    start = np.cumsum(drawn + lost - filled).max().clip(0) + rng.uniform(1, 50)
    spans = spans_of("abcd", start, filled, drawn, lost)
    last = content_of(spans, loads).last[:, 0]

    def rates(_, state, span, load):
        volume, mass = state
        return [span.filled - span.drawn - span.evaporated, load - span.drawn * mass / volume]

    for at, span in enumerate(spans):
        state = [span.before, span.before * last[at - 1]]
        volume, mass = solve_ivp(rates, (0, 1), state, args=(span, loads[at, 0]), rtol=1e-10, atol=1e-9).y[
            :, -1
        ]
        assert last[at] == pytest.approx(mass / volume, rel=1e-4)

    passing = Passing(*(np.array([[getattr(span, key)] for span in spans]) for key in Passing._fields))
    _, of_the_search = contents(passing, lost[:, None], np.ones(1), loads[:, None], np.ones((4, 1, 1)), 4)
    assert np.ravel(of_the_search) == pytest.approx(last, rel=1e-9)


def desalting(periods=None, **unit):
    ro = {"model": "reverse_osmosis", "element": "brackish", "scaling": False, "whole_modules": False} | unit
    return study(
        contaminants=["NaCl"],
        sources={"well": {"flow": 200, "concentration": {"NaCl": 3000}}},
        treatment={"ro": ro | {"price": 0.05, "investment": {"linear": 500}}},
        discharge={"product": {}, "drain": {"price": 0.1}},
        **({"periods": periods} if periods else {}),
    )


def through(feed, recovery=0.5):
    flows = ("well", "ro", feed), ("ro.permeate", "product", recovery * feed)
    return pipes(*flows, ("ro.reject", "drain", (1 - recovery) * feed), ("well", "drain", 200 - feed))


def test_identical_periods_cost_what_the_steady_plant_does():
    settings = {"ro": {"recovery": 0.5, "flux": 20}}
    steady = metaheur.rate(desalting(), through(200), settings)
    periods = {"a": {"hours": 5000}, "b": {"hours": 3000}}
    year = metaheur.rate(desalting(periods), dict.fromkeys(periods, through(200)), settings)
    assert {machine.kind for machine in year.machines} == {"pump", "turbine"}
    assert {name: year.objectives[name] for name in steady.objectives} == pytest.approx(steady.objectives)
    assert sum(own.objectives["running_cost"] for own in year.periods.values()) == pytest.approx(
        steady.objectives["running_cost"]
    )


def test_a_unit_is_built_for_its_greatest_feed_and_its_greatest_area_though_they_never_meet():
    plant = desalting({"busy": {"hours": 4000}, "gentle": {"hours": 4000}}, cleanings=0)
    runs = {"busy": {"ro": {"recovery": 0.5, "flux": 25}}, "gentle": {"ro": {"recovery": 0.5, "flux": 12.5}}}
    year = metaheur.rate(plant, {"busy": through(200), "gentle": through(150)}, runs)
    # 150 m3/h at 12.5 L/m2/h take the 6,000 m2 that 200 m3/h do at 16.7.
    both = metaheur.rate(desalting(cleanings=0), through(200), {"ro": {"recovery": 0.5, "flux": 50 / 3}})
    assert year.investments["ro"] == pytest.approx(both.investments["ro"])
    assert year.costs["Treatment: ro"] == pytest.approx(0.05 * 4000 * 350)


def test_a_recovery_device_has_to_pay_over_the_year():
    settings = {"ro": {"recovery": 0.5, "flux": 20}}
    plant = desalting({"on": {"hours": 100}, "off": {"hours": 7900}})
    year = metaheur.rate(plant, {"on": through(200), "off": through(0)}, settings)
    assert [machine.kind for machine in year.machines] == ["pump"] and not year.periods["off"].units


def test_cold_water_takes_more_pressure():
    plant = desalting(
        {"winter": {"hours": 4000, "temperature": 8}, "summer": {"hours": 4000, "temperature": 30}}
    )
    flows = dict.fromkeys(["winter", "summer"], through(200))
    year = metaheur.rate(plant, flows, {"ro": {"recovery": 0.5, "flux": 20}})
    winter, summer = (own.units["ro"].feed_bar for own in year.periods.values())
    assert year.units["ro"].feed_bar == winter > 1.3 * summer


def test_hardware_cannot_change_with_the_season():
    plant = study(
        contaminants=["NaCl"],
        sources={"brine": {"flow": 10, "concentration": {"NaCl": 20_000}}},
        treatment={"mvc": {"model": "evaporator", "recovery": 0.5}},
        periods={"a": {"hours": 4000}, "b": {"hours": 4000}},
    )
    first, second = plant.plant.treatment[0].outlets
    flows = dict.fromkeys("ab", pipes(("brine", "mvc", 10), (first, "outfall", 5), (second, "outfall", 5)))
    audit = metaheur.rate(plant, flows, {"a": {"mvc": {"approach": 3}}, "b": {"mvc": {"approach": 4}}})
    assert broken(audit) == {("mvc", "same_approach", "b")}


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        (POND["spring"], "give the flows of each period by its name"),
        (POND | {"sumer": {}}, 'did you mean "summer"'),
        ({"spring": POND["spring"]}, 'none for the period "summer"'),
    ],
)
def test_rate_names_what_is_wrong(flows, message):
    with pytest.raises(metaheur.StudyError, match=message):
        metaheur.rate(shipped("pond"), flows)
