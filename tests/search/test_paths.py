"""Linear programs on path flows, on Haverly's pooling problem (1978)."""

from threading import Event

import numpy as np
import pytest

from metaheur.search.finisher.paths import Paths
from metaheur.study import study_from_dict
from tests.search.workbench import Workbench

# Each m3 is priced at what it forgoes against the best use of its source, so that no price is negative.
SOURCES = {"A": (3.0, 6.0), "B": (1.0, 16.0), "C": (2.0, 10.0)}  # sulphur, and price
PRODUCTS = {"X": (2.5, 9.0, 100.0), "Y": (1.5, 15.0, 200.0)}  # most sulphur, price, and demand
SUPPLY, SHIFT = 300.0, 20.0
OFFSET = sum(SUPPLY * (SHIFT - price) for _, price in SOURCES.values())


def haverly(**changes):
    sources = {name: {"flow": SUPPLY, "concentration": {"S": own[0]}} for name, own in SOURCES.items()}
    products = {
        name: {"price": SHIFT - price, "max_flow": demand, "max_inlet": {"S": most}}
        for name, (most, price, demand) in PRODUCTS.items()
    }
    unused = {f"unused_{name}": {"price": SHIFT - price} for name, (_, price) in SOURCES.items()}
    allowed = {"A": ["pool", "unused_A"], "B": ["pool", "unused_B"], "C": ["X", "Y", "unused_C"]}
    study = {
        "format": 1,
        "contaminants": ["S"],
        "economics": {"hours_per_year": 1},
        "sources": sources,
        "treatment": {"pool": {"model": "fixed_removal"}},
        "discharge": products | unused,
        "links": {"allowed": allowed | {"pool": ["X", "Y"]}},
        "search": {"objectives": ["cost"]},
    }
    return Workbench(study_from_dict(study | changes))


def test_the_relaxation_gives_the_published_bound():
    paths = Paths(haverly().space.structure)
    assert paths.cost @ paths.relaxed - OFFSET == pytest.approx(-500)  # Tawarmalani and Sahinidis, 2002


@pytest.mark.parametrize("seed", range(3))
def test_rerouting_leaves_the_local_optimum_for_the_global_one(seed):
    bench = haverly()
    space = bench.space
    unused = {("A", "unused_A"): 250.0, ("B", "unused_B"): 300.0, ("C", "unused_C"): 250.0}
    local = bench.job(unused | {("A", "pool"): 50.0, ("pool", "X"): 50.0, ("C", "X"): 50.0}).network
    assert space.audit(local).objectives["cost"] - OFFSET == pytest.approx(-100)

    flows = Paths(space.structure).reroute(local.flows, 40, np.random.default_rng(seed), Event())
    audit = space.audit(local._replace(flows=flows))
    assert audit.is_feasible and audit.objectives["cost"] - OFFSET == pytest.approx(-400)


def test_a_job_with_no_flows_starts_from_the_relaxation():
    outcome = haverly().finish({}, reroutings=40)
    assert outcome.audit and outcome.objectives[0] - OFFSET == pytest.approx(-400)
    assert outcome.effort.solves < 5  # the descent had nothing left to do


def test_a_unit_that_removes_something_is_no_pool():
    assert haverly().space.only_mixes
    assert not haverly(treatment={"pool": {"model": "fixed_removal", "removal": {"S": 0.5}}}).space.only_mixes
