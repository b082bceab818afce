"""Two figures of Majozi (2010) that its own data rule out, and what those data do give."""

from collections import defaultdict
from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

import metaheur
from metaheur.analysis.certify import certify_schedule
from metaheur.production import frames
from metaheur.production.program.core import Core
from metaheur.production.program.materials import add_materials
from metaheur.production.program.vessels import add_vessels
from networks.checker.machines import charge
from networks.linear import each, times
from tests.production.plants import ONE_ROUND, REFERENCES, shipped

P3_SIZES = {"first": 25, "second": 75.138, "column": 1.54, "settler": 32.7}  # t, in the book's Table 3.13
P3_SPARE = {"second_4", "settler_4"}  # that the book does not build


def published_size(vessel):
    return P3_SIZES[vessel.partition("_")[0]]


def test_p3s_published_cost_exceeds_that_of_every_vessel_at_its_largest():
    vessels = shipped("p3").factory.vessels
    built = [charge(vessels[name].cost, published_size(name)) for name in vessels.keys() - P3_SPARE]
    largest = [charge(vessel.cost, vessel.most) for vessel in vessels.values()]
    assert sum(built) == pytest.approx(946.1, abs=0.05)
    assert sum(largest) < 1727.9


def test_p3s_printed_solvent_cannot_make_its_demand():
    factory = shipped("p3", {"materials.solvent.initial": 100}).factory
    assert certify_schedule(factory, "cost", 300, None).bound == inf


@pytest.mark.slow
def test_with_more_solvent_p3s_published_sizes_make_its_demand():
    sizes = {f"vessels.{name}.capacity": published_size(name) for name in shipped("p3").factory.vessels}
    (design,) = metaheur.run(shipped("p3", ONE_ROUND | sizes)).designs
    assert design.objectives["cost"] < 946.15


def need(wash):
    """The least freshwater of a wash with no reuse."""
    return max(wash.load / wash.max_outlet)


def saving(giver, taker):
    """Of freshwater. More of it in the giver would only do what it can do as well in the taker."""
    used = giver.load / need(giver)
    # The variables are the used water and the freshwater of the taker.
    rows = np.vstack([np.c_[used - limit, -limit] for limit in (taker.max_inlet, taker.max_outlet)])
    room = np.r_[0 * taker.load, -taker.load]
    return need(taker) - linprog([0, 1], rows, room, bounds=[(0, need(giver)), (0, None)]).fun


@pytest.mark.slow
def test_no_direct_reuse_in_w6_earns_its_published_profit():
    """With two reactors, and washes shorter than reactions, a wash has one partner at most.

    So the saving of each pair is a constant, and a program on the exact grid is the whole problem.
    """
    factory = shipped("w6").factory
    core = Core(factory, frames.grid(factory, frames.exact_step(factory)), {})
    add_vessels(core)
    add_materials(core, None, False)
    price = (2000 + 3000) * factory.horizon  # of 1 m3/h, drawn and discharged
    washes = [
        (slot, runs, step.node)
        for slot, runs in zip(core.frame.slots, core.runs, strict=True)
        for step in slot.mode.steps
    ]
    loss = times(-1, core.sales) + [(runs, price * need(wash)) for _, runs, wash in washes]
    pairs = defaultdict(list)
    for first, gives, giver in washes:
        for second, takes, taker in washes:
            if first.free == second.end and first.mode.vessel != second.mode.vessel:
                is_paired = core.linear.variable(1.0)
                loss.append((is_paired, -price * saving(giver, taker)))
                pairs[gives].append(is_paired)
                pairs[takes].append(is_paired)
    for runs, own in pairs.items():
        core.linear.require([*each(own), (runs, -1.0)], high=0.0)

    assert -core.linear.solve(loss).bound == pytest.approx(REFERENCES["w6"]["value"], rel=1e-6)
