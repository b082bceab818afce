from dataclasses import replace
from math import inf

import pytest

from networks.baseline import no_reuse
from networks.plant import Sink, Source
from tests.networks.plants import connected, freshwater, one, operation, outfall, pipes

TAP, WELL = freshwater("tap", 0, price=2.0), freshwater("well", 20, price=1.0)


def test_the_once_through_flow_of_wang_and_smith():
    limits = [(2000, 0, 100), (5000, 50, 100), (30000, 50, 800), (4000, 400, 800)]
    operations = [operation(f"p{i}", *row) for i, row in enumerate(limits)]
    found = no_reuse(connected(freshwater=[TAP], operations=operations, discharge=[outfall()]))
    assert found.is_feasible
    assert found.objectives["freshwater"] == pytest.approx(112.5)


def test_each_user_takes_the_cheapest_blend_that_suits_it():
    plant = connected(
        freshwater=[TAP, WELL],
        operations=[operation("tower", 600, max_outlet=100, loss=2)],
        sinks=[Sink("boiler", 3, one(5)), Sink("hose", 4, one(50))],
        discharge=[outfall(price=1), replace(outfall(1), name="lake")],
    )
    found = no_reuse(plant)
    assert found.is_feasible
    assert found.design.flows == pytest.approx(
        pipes("well tower 10, tap boiler 2.25, well boiler 0.75, well hose 4, tower outfall 8")
    )


def two_effluents(dirty, sewer):
    """10 m3/h at `dirty` g/m3 and 30 m3/h at 20, for a sewer at 1 a m3 or a tanker at 10."""
    sources = [Source("dirty", 10, one(dirty)), Source("clean", 30, one(20))]
    drains = [
        replace(outfall(price=10), name="tanker"),
        replace(sewer, name="sewer", charges=outfall(price=1).charges),
    ]
    return no_reuse(connected(sources=sources, discharge=drains))


@pytest.mark.parametrize(
    ("dirty", "sewer", "flows"),
    [
        (300, outfall(100), "dirty sewer 10, clean sewer 30"),  # the mix has 90 g/m3
        # The clean water has room for 30 x 80 g/h, and each m3 of the dirty takes 400 g of it.
        (500, outfall(100), "dirty sewer 6, dirty tanker 4, clean sewer 30"),
        (500, outfall(max_load=1600), "dirty sewer 2, dirty tanker 8, clean sewer 30"),
    ],
)
def test_discharge_limits_apply_to_the_mix(dirty, sewer, flows):
    found = two_effluents(dirty, sewer)
    assert found.is_feasible
    assert found.design.flows == pytest.approx(pipes(flows))


def test_broken_limits_and_link_rules_are_reported():
    plant = connected(sources=[Source("s", 5, one(90))], discharge=[outfall(10)], without=[("s", "outfall")])
    assert {limit.key for limit in no_reuse(plant).violations} == {"allowed", "max_inlet"}


@pytest.mark.parametrize(
    "parts",
    [
        {"sinks": [Sink("d", 1, one(inf))]},
        {"freshwater": [TAP], "operations": [operation("p", 5)]},
        {"freshwater": [WELL], "operations": [operation("p", 5, max_outlet=10)]},
        {"freshwater": [TAP], "sinks": [Sink("d", 1, one(inf), is_product=True)], "without": [("tap", "d")]},
    ],
)
def test_some_plants_have_no_baseline(parts):
    assert no_reuse(connected(discharge=[outfall()], **parts)) is None
