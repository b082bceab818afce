from dataclasses import replace
from math import inf, nan, sqrt

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from membranes import Range, Size, Split, Unit, option, variable
from networks.checker import check
from networks.design import Design
from networks.plant import CostLaw, Economics, Link, Machine, Sink, Source, Treatment
from tests.networks.plants import SITE, connected, freshwater, one, operation, outfall, pipes, remover

TAP = freshwater("tap", 0, price=2.0)
WASTE = Source("waste", 10.0, one(100))


def audit(plant, flows, **settings):
    return check(plant, Design(pipes(flows) if isinstance(flows, str) else flows, settings))


def broken(*args, **settings):
    return {(limit.node, limit.key) for limit in audit(*args, **settings).violations}


class Membrane(Unit):
    """Passes nothing but water."""

    bar: float = option(36.0, "Feed pressure.")
    recovery: Range = variable((0.2, 0.8), "Share of the water in the permeate.")

    def split(self, settings, feed):
        water, none = settings["recovery"], jnp.zeros_like(feed.concentration)
        return Split(jnp.stack([water, 1 - water]), jnp.stack([none, none + 1]))

    def size(self, settings, feed):
        return Size(
            costs={"membrane_modules": 3 * feed.flow},
            margins={"scaling": 1 - feed.concentration[0] / 1000},
            power_kw=1.0,
            feed_bar=self.bar,
            reject_bar=self.bar / 2,
            modules=feed.flow / 5,
            carbon_kg_h=2.0,
        )


class Saturating(Unit):
    """Passes the share 1 / (1 + (half / c)^order) of the load."""

    feed_dependent = True
    outlets = ("outlet",)
    half: float = option(100.0, "Concentration at which half passes.")
    order: float = option(1.0, "Steepness.")

    def split(self, settings, feed):
        passage = 1 / (1 + (self.half / (feed.concentration + 1e-30)) ** self.order)
        return Split(jnp.ones_like(feed.flow)[None], passage[None])


def offered(name, cls, **options):
    return Treatment(name, cls(site=SITE, **options), one(inf))


def test_a_recycle_matches_its_closed_form():
    unit = remover("t", 0.9, cost=CostLaw(5, 2, 3, 0.5))
    plant = connected(sources=[WASTE], treatment=[unit], discharge=[outfall(price=0.5)])
    found = audit(plant, "waste t 10, t t 15, t outfall 10")
    feed = 1000 / (25 - 15 * 0.1)
    assert found.is_feasible
    assert found.inlets["t"].concentration == pytest.approx([feed], rel=1e-14)
    assert found.units["t"].lost_load == pytest.approx([1000 - 10 * 0.1 * feed])
    assert found.costs == pytest.approx({"Discharge: outfall": 5000, "t: treatment": 5 + 50 + 15})
    assert found.objectives == {"cost": 5070, "freshwater": 0, "wastewater": 10, "energy": 0, "carbon": 0} | {
        "investment": 0,
        "running_cost": 5070,
        "pipes": 3,
    }
    assert not jax.config.jax_enable_x64


def test_evaporation_concentrates_the_outlet():
    plant = connected(freshwater=[TAP], operations=[operation("p", 80, loss=2)], discharge=[outfall()])
    assert audit(plant, "tap p 10, p outfall 8").outlets["p"].concentration == pytest.approx([10])
    assert broken(plant, "tap p 10, p outfall 10") == {("p", "water_balance")}
    assert broken(plant, "tap p 2") == broken(plant, {}) - {("p", "water_balance")} == {("p", "load_balance")}


@pytest.mark.parametrize(("excess", "passes"), [(0.9, True), (1.1, False)])
def test_tolerances(excess, passes):
    limited = connected(sources=[WASTE], discharge=[outfall(100 / (1 + excess * 1e-6))])
    assert audit(limited, "waste outfall 10").is_feasible == passes
    free = connected(sources=[WASTE], discharge=[outfall()])
    assert audit(free, {("waste", "outfall"): 10 * (1 + excess * 1e-9)}).is_feasible == passes


def test_a_limit_of_zero_admits_exactly_zero():
    plant = connected(
        freshwater=[TAP],
        operations=[operation("p", 1e6), operation("q", 0)],
        treatment=[remover("t", 1.0)],
        sinks=[Sink("boiler", 3.0, one(0))],
        discharge=[outfall()],
    )
    flows = pipes("tap p 3, p t 10, t q 10, q p 7, q boiler 3")
    assert audit(plant, flows).is_feasible
    assert broken(plant, flows | {("p", "q"): 1e-30}) == {("boiler", "max_inlet")}


@pytest.mark.parametrize(("load", "removal", "passes"), [(0, 0, True), (1e-9, 0, False), (50, 1e-9, True)])
def test_a_closed_loop_needs_a_way_out_for_its_load(load, removal, passes):
    plant = connected(operations=[operation("p", load)], treatment=[remover("t", removal)])
    found = audit(plant, "p t 10, t p 10")
    assert [limit.key for limit in found.violations] == ([] if passes else ["load_balance"])
    if removal:
        assert found.units["t"].lost_load == pytest.approx([load], rel=1e-12)


def test_round_off_in_shares_is_no_way_out():
    plant = connected(operations=[operation("p", 5)], treatment=[remover("t", 0.3, Range(0.1, 0.9))])
    for recovery in np.linspace(0.1, 0.9, 30):
        flows = {("p", "t"): 1.0, ("t.permeate", "p"): recovery, ("t.reject", "p"): 1 - recovery}
        assert {key for _, key in broken(plant, flows, t={"recovery": recovery})} == {
            "load_balance",
            "remixing",
        }


def test_a_nearly_closed_loop_loses_no_digits():
    plant = connected(freshwater=[TAP], operations=[operation("p", 1)], discharge=[outfall()])
    found = audit(plant, "tap p 1e-11, p p 1000, p outfall 1e-11")
    assert found.inlets["outfall"].concentration == pytest.approx([1e11], rel=1e-13)


def test_every_limit_is_held():
    plant = connected(
        freshwater=[replace(TAP, max_flow=5)],
        sources=[WASTE],
        operations=[operation("p", 100, 10, 20, min_flow=30), operation("q", 0, min_flow=2, max_flow=2)],
        treatment=[remover("t", 0.1, max_inlet=1, max_flow=3), remover("idle", 0.1, min_flow=9)],
        sinks=[Sink("s", 4, one(1)), Sink("sold", 9, one(inf), is_product=True)],
        discharge=[outfall(1, 1, max_flow=1)],
    )
    assert broken(plant, "tap p 6, waste p 9, p t 15, t s 3, t sold 8, t outfall 4") == {
        ("tap", "max_flow"),
        ("waste", "flow"),
        ("q", "flow"),
        ("sold", "min_flow"),
        *(("p", key) for key in ("min_flow", "max_inlet", "max_outlet")),
        *(("t", key) for key in ("max_flow", "max_inlet")),
        *(("s", key) for key in ("flow", "max_inlet")),
        *(("outfall", key) for key in ("max_flow", "max_inlet", "max_load")),
    }


def test_rules_on_pipes():
    plant = connected(sources=[WASTE], treatment=[remover("t", 0.5)], discharge=[outfall()])
    flows = "waste t 1, t outfall 1, waste outfall 9"
    assert broken(replace(plant, rules={"links.min_flow": 2}), flows) == {
        ("waste -> t", "min_flow"),
        ("t -> outfall", "min_flow"),
    }
    assert broken(replace(plant, rules={"links.splitting": 0}), flows) == {("waste", "splitting")}
    assert broken(replace(plant, rules={"links.max_new": 2}), flows) == {("links", "max_new")}
    links = (Link("waste", "t", exists=True), Link("t", "outfall", CostLaw(7)), Link("waste", "outfall"))
    retrofit = audit(replace(plant, links=links, rules={"links.max_new": 2}), flows)
    assert retrofit.is_feasible
    assert retrofit.costs == {"Pipes": 7}
    assert broken(replace(plant, links=links[:2]), flows) == {("waste -> outfall", "allowed")}


def test_labour_and_the_cap_on_a_train_count_process_steps():
    class Double(Saturating):
        steps = 2

    units = [offered("u", Double), remover("t", 0.5), remover("idle", 0.5)]
    plant = connected(sources=[WASTE], treatment=units, discharge=[outfall()], rules={"train.max_steps": 2})
    found = audit(
        replace(plant, economics=Economics(labour=4, labour_per_unit=1)), "waste u 10, u t 10, t outfall 10"
    )
    assert found.costs == {"Labour": 5}
    assert [(limit.key, limit.value) for limit in found.violations] == [("max_steps", 3)]


@pytest.mark.parametrize("flow", [-1e-20, nan, inf, 1e308, None, "3"])
@pytest.mark.parametrize("pipe", [("waste", "m"), ("m.reject", "outfall"), ("nowhere", "m")])
def test_a_senseless_flow_is_a_violation(pipe, flow):
    plant = connected(sources=[WASTE], treatment=[offered("m", Membrane)], discharge=[outfall()])
    assert not audit(plant, pipes("waste outfall 10") | {pipe: flow}).is_feasible


@pytest.mark.parametrize("given", [{}, {"recovery": 0.9}, {"recovery": nan}, {"recovery": 0.5, "flux": 1}])
def test_a_senseless_setting_is_a_violation(given):
    plant = connected(sources=[WASTE], treatment=[offered("m", Membrane)], discharge=[outfall()])
    flows = "waste m 10, m.permeate outfall 5, m.reject outfall 5"
    assert audit(plant, flows, m={"recovery": 0.5}).is_feasible
    assert broken(plant, flows, m=given) & {("m", "recovery"), ("m", "flux")}


def test_margins_and_whole_modules():
    brine, unit = Source("brine", 12, one(2000)), offered("m", Membrane)
    plant = connected(sources=[brine], treatment=[unit], discharge=[outfall()])
    flows = "brine m 12, m.permeate outfall 6, m.reject outfall 6"
    assert broken(plant, flows, m={"recovery": 0.5}) == {("m", "scaling"), ("m", "whole_modules")}
    continuous = replace(plant, treatment=(replace(unit, whole_modules=False),))
    assert broken(continuous, flows, m={"recovery": 0.5}) == {("m", "scaling")}


@pytest.mark.parametrize(
    ("kind", "device_cost", "recovered"),
    [("turbine", 10, 3.0), ("pressure_exchanger", 10, 6.0), ("turbine", 361, 0.0), ("none", 0, 0.0)],
)
def test_machines_and_accounts_of_two_stages(kind, device_cost, recovered):
    plant = connected(
        sources=[replace(WASTE, flow=20)],
        treatment=[offered("a", Membrane), offered("b", Membrane, bar=72.0)],
        sinks=[Sink("sold", 12, one(0), is_product=True)],
        discharge=[outfall()],
        economics=Economics(0.1, 0.4, 0.05, availability=0.5, labour=30, labour_per_unit=20),
        pump=Machine(0.5, CostLaw(linear=2)),
        recovery_device=Machine(0.6, CostLaw(device_cost)),
        energy_recovery=kind,
    )
    flows = "waste a 20, a.permeate sold 10, a.reject b 10, b.permeate sold 5, b.reject outfall 5"
    found = audit(plant, flows, a={"recovery": 0.5}, b={"recovery": 0.5})
    hydraulic = 20 * 36 / 36 + 10 * (72 - 18) / 36
    energy = 1000 * (hydraulic / 0.5 + 2 - recovered)
    carbon = 0.4 * energy + 4000
    cost = 90 + 2 * hydraulic + device_cost * (recovered > 0) + 0.1 * energy + 0.05 * carbon + 50
    assert found.is_feasible
    assert found.objectives == pytest.approx(
        {"cost": cost, "freshwater": 0, "wastewater": 5, "energy": energy, "carbon": carbon}
        | {
            "cost_per_m3": cost / (15 * 1000 * 0.5),
            "investment": 0,
            "running_cost": cost,
            "pipes": len(found.pipes),
        }
    )
    assert [machine[:3] for machine in found.machines] == [
        ("pump", None, "a"),
        ("pump", "a.reject", "b"),
        *[(kind, "b.reject", None)] * (recovered > 0),
    ]
    assert found.costs["a: membrane modules"] == 60


RECYCLE = "waste u 10, u u 10, u outfall 10"


def test_a_feed_dependent_unit_converges():
    plant = connected(sources=[WASTE], treatment=[offered("u", Saturating)], discharge=[outfall()])
    found = audit(plant, RECYCLE)  # 2 c = 100 + c^2 / (100 + c)
    assert found.is_feasible
    assert found.inlets["u"].concentration == pytest.approx([50 * (sqrt(5) - 1)], rel=1e-10)


@pytest.mark.parametrize(("order", "faults"), [(-30.0, set()), (-1e300, {("u", "steady_state")})])
def test_ringing_is_damped_unless_there_is_no_steady_state(order, faults):
    unit = offered("u", Saturating, half=60.0, order=order)
    assert broken(connected(sources=[WASTE], treatment=[unit], discharge=[outfall()]), RECYCLE) == faults


def test_a_model_that_gives_nan_fails():
    unit = offered("u", Saturating, half=nan)
    assert ("u", "model") in broken(
        connected(sources=[WASTE], treatment=[unit], discharge=[outfall()]), RECYCLE
    )
