from dataclasses import replace

from networks.bounds.reach import unreachable_limits, with_true_causes
from networks.design import Limit
from networks.plant import Freshwater, Plant, Sink, Source
from tests.networks.plants import SITE, one, remover

PLANT = Plant(
    site=SITE,
    links=(),
    freshwater=(Freshwater("well", one(12)),),
    sources=(Source("drain", 5, one(90)),),
    sinks=(Sink("boiler", 8, one(3)), Sink("washer", 8, one(12))),
)


def test_a_limit_under_the_cleanest_water_is_out_of_reach_unless_a_unit_removes_some():
    (limit,) = unreachable_limits(PLANT)
    assert (limit.node, limit.contaminant, limit.bound, limit.value) == ("boiler", "A", 3, 12)
    assert unreachable_limits(replace(PLANT, treatment=(remover("idle", 0.0),))) == [limit]
    assert unreachable_limits(replace(PLANT, treatment=(remover("filter", 0.1),))) == []


def test_the_limit_replaces_the_flow_that_a_network_gave_up_for_it():
    dry = [Limit(sink.name, "flow", None, "flow", 0.0, sink.flow, -1.0) for sink in PLANT.sinks]
    assert with_true_causes(dry, PLANT) == (*unreachable_limits(PLANT), dry[1])
