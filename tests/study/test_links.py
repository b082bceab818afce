"""Rules become exactly the pipes that they describe, at the right price."""

import pytest

from networks.plant import CostLaw


def pairs(study):
    return {(link.outlet, link.inlet) for link in study.plant.links}


def fed_by(study, outlet):
    return {inlet for start, inlet in pairs(study) if start == outlet}


def test_default_rules(load):
    study = load({"sinks.bottled": {"min_flow": 1}})
    inlets = {node.name for node in study.plant.inlets}
    assert fed_by(study, "river") == {"scrubber", "washer"}
    assert fed_by(study, "bleaching") == inlets - {"washer"}
    assert fed_by(study, "scrubber") == inlets - {"scrubber"}
    assert fed_by(study, "ro_1.reject") == inlets - {"ro_1"}
    assert {start for start, _ in pairs(study)} == set(study.plant.outlets)


def test_self_recycle_adds_only_the_loops(load):
    loops = {(f"{ro}.{outlet}", ro) for ro in ("ro_1", "ro_2") for outlet in ("permeate", "reject")}
    loops |= {("scrubber", "scrubber"), ("biofilter", "biofilter")}
    assert pairs(load({"links.self_recycle": True})) == pairs(load()) | loops


def test_allowed_is_the_whole_list_and_forbidden_wins(load):
    study = load({"links.allowed": {"sources": ["sinks", "discharge"], "ro": {"reject": "ro_2"}}})
    assert pairs(study) == {("bleaching", "sewer"), ("ro_1.reject", "ro_2")}
    assert any('no allowed link reaches "washer"' in warning for warning in study.warnings)


@pytest.mark.parametrize(
    ("name", "outlets"),
    [
        ("ro_2.reject", {"ro_2.reject"}),
        ("ro.reject", {"ro_1.reject", "ro_2.reject"}),
        ("ro_1", {"ro_1.permeate", "ro_1.reject"}),
        ("ro", {"ro_1.permeate", "ro_1.reject", "ro_2.permeate", "ro_2.reject"}),
        ("operations", {"scrubber"}),
    ],
)
def test_a_rule_names_a_group_a_node_or_an_outlet(load, name, outlets):
    removed = pairs(load({"links.forbidden": []})) - pairs(load({"links.forbidden": [[name, "sewer"]]}))
    assert removed == {(outlet, "sewer") for outlet in outlets}


def test_a_group_wins_over_a_node_of_its_name(load):
    study = load({"discharge.discharge": {}, "links.forbidden": [["bleaching", "discharge"]]})
    assert not fed_by(study, "bleaching") & {"discharge", "sewer"}


def test_a_source_may_feed_the_sink_of_its_own_name(load):
    assert "washer" in fed_by(load({"sources.washer": {"flow": 3}}), "washer")


def test_rules_outlast_a_count_of_zero(load):
    study = load({"treatment.ro.count": 0, "links.forbidden": [["ro.reject", "washer"]]})
    assert [unit.name for unit in study.plant.treatment] == ["biofilter"]


RETROFIT = {
    "cost": {"fixed": 100},
    "cost_per_metre": {"fixed": 2, "scale": 0.5, "exponent": 0.6},
    "existing": [["river", "washer"]],
    "distances": {"scrubber": {"bleaching": "0.2 km", "ro": 30}, "ro_1.reject": {"scrubber": 40}},
    "default_distance": 1000,
    "max_new": 4,
}


def test_a_retrofit_prices_new_pipes_by_their_length(load):
    plant = load({"links": RETROFIT}).plant
    links = {(link.outlet, link.inlet): link for link in plant.links}
    assert [pair for pair, link in links.items() if link.exists] == [("river", "washer")]
    assert (links["river", "washer"].cost, plant.rules["links.max_new"]) == (CostLaw(), 4)
    metres = {
        ("bleaching", "scrubber"): 200,
        ("scrubber", "ro_2"): 30,
        ("ro_1.permeate", "scrubber"): 30,
        ("ro_1.reject", "scrubber"): 40,
        ("ro_1.reject", "ro_2"): 0,
        ("bleaching", "sewer"): 1000,
    }
    for pair, length in metres.items():
        assert links[pair].cost == pytest.approx((100 + 2 * length, 0, 0.5 * length, 0.6)), pair


def test_a_pipe_of_unknown_length_is_not_free(refusal):
    message = refusal({"links": RETROFIT, "links.default_distance": None})
    assert "have no length" in message and '"river" to "scrubber"' in message


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ({"existing": [["river", "sewer"]]}, "stays unused"),
        ({"distances": {"river": {"washer": 5}}}, "price nothing"),
        ({"allowed": {"ro_1.reject": ["ro_1", "sewer"]}}, "self_recycle = true"),
    ],
)
def test_a_rule_that_has_no_effect_is_pointed_out(load, links, words):
    assert any(words in warning for warning in load({"links": links}).warnings)
