"""Who pays for what in a park, and the least that each must save."""

import numpy as np
import pytest

import metaheur
from metaheur.output import verify
from metaheur.search.space import Space
from networks.local import Linearise, subproblem_of
from tests.periods.plants import shipped
from tests.study.test_docs import DOCS

MILL_AND_FARM = {
    "contaminants": ["Cl"],
    "economics": {"hours_per_year": 1000, "interest": 0, "plant_life": 10},
    "freshwater": {"mains": {"price": 2}},
    "sources": {"rinse": {"owner": "mill", "flow": 30, "concentration": {"Cl": 100}}},
    "sinks": {"washer": {"owner": "mill", "flow": 20}, "field": {"owner": "farm", "flow": 30}},
    "discharge": {"sewer": {"price": 0.5}},
    "links": {"investment": {"fixed": 1000}, "existing": [["mains", "sinks"], ["rinse", "sewer"]]},
    "search": {"objectives": ["cost"]},
}


def two_firms(**overrides):
    """Today the mill pays 40,000 for water and 15,000 for the sewer, and the farm 60,000."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return metaheur.Study.from_dict(MILL_AND_FARM).with_overrides(changes)


def test_the_cheapest_park_leaves_one_firm_worse_off(tmp_path):
    """The figures were worked out by hand, and each firm's best alone from a study of its own."""
    result = metaheur.run(shipped("park"))
    owners = result.designs[0].owners
    assert [own.cost for own in owners.values()] == pytest.approx([266_804, 338_034, 21_029], abs=2)
    alone = np.array([800_000, 216_000, 960_000]) - [678_502, 157_742, 673_168]
    assert [own.alone for own in owners.values()] == pytest.approx(alone, abs=2)
    assert any("leaves paper worse off, by 122,03" in line for line in result.table("Summary")["Summary"])
    metaheur.save_result(result, tmp_path)
    assert verify(tmp_path) == [] and metaheur.load_result(tmp_path).designs[0].owners == owners
    assert (
        "625,868" in (DOCS / "parks.md").read_text("utf-8")
        and round(result.designs[0].objectives["cost"]) == 625_868
    )


def test_the_receiver_pays_for_the_water_and_the_pipe():
    """All the rinse goes to the farm, by one pipe."""
    [design] = metaheur.run(two_firms(links__prices=[["mill", "farm", 0.8]])).designs
    mill, farm = design.owners["mill"], design.owners["farm"]
    assert (mill.cost, mill.saving, mill.sold, mill.alone) == pytest.approx((16_000, 39_000, 30, 49_900))
    assert (farm.cost, farm.investment, farm.bought, farm.freshwater) == pytest.approx((24_100, 1000, 30, 0))


def test_a_least_saving_binds():
    """The mill has to keep 8.3 m3/h for its own washer, and so to build a second pipe."""
    result = metaheur.run(two_firms(owners={"mill": {"min_saving": 0.5}, "farm": {"min_saving": 0.72}}))
    [design] = result.designs
    assert design.objectives["cost"] == pytest.approx(40_200)
    assert design.owners["mill"].saving >= 27_500 - 0.1 and design.owners["farm"].saving >= 43_200 - 0.1
    assert result.no_reuse.is_feasible
    broken = metaheur.rate(result.study, {("rinse", "field"): 30, ("mains", "washer"): 20}).violations
    assert [(limit.node, limit.key, limit.value) for limit in broken] == [
        ("mill", "min_saving", pytest.approx(15 / 55))
    ]


def test_a_saving_that_cannot_be_has_a_remedy():
    result = metaheur.run(two_firms(owners={"mill": {"min_saving": 1.0}}))
    [remedy] = [each for each in result.remedies if each.key == "owners.mill.min_saving"]
    assert remedy.needed == pytest.approx(54.9 / 55, abs=2e-3)


def test_an_owner_is_a_group_and_keeps_its_own_water():
    plant = shipped("park", links__forbidden=[["paper", "power"]]).plant
    pipes = {(link.outlet, link.inlet) for link in plant.links}
    assert ("dairy_condensate", "power_tower") in pipes and ("paper_bio", "power_tower") not in pipes
    assert not pipes & {("paper_well", "power_tower"), ("dairy_condensate", "paper_river")}
    assert (
        metaheur.run(shipped("park", current=None, search__generations=1)).no_reuse.objectives["freshwater"]
        == 200
    )


def with_membranes(**overrides):
    ro = {"model": "reverse_osmosis", "element": "brackish", "scaling": False, "whole_modules": False}
    return shipped(
        "park",
        treatment__power_ro=ro | {"owner": "power"},
        treatment__shared_ro=ro,
        discharge__outfall={"price": 0.2, "load_price": {"COD": 0.5}, "emission_factor": 1},
        economics={"labour": 3e4, "labour_per_unit": 1e4, "carbon_price": 0.05},
        links__prices=[["dairy", "power", 0.3], ["power", "paper", -0.1]],
        owners={name: {"min_saving": -10} for name in ("dairy", "paper", "power")},
        **overrides,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "periods", [{}, {"periods": {"a": {"hours": 5000}, "b": {"hours": 3000, "temperature": 10}}}]
)
def test_the_search_and_the_checker_charge_each_owner_alike(periods, float64):
    study = with_membranes(**periods)
    flows = {
        ("dairy_mains", "dairy_cleaning"): 40, ("dairy_condensate", "power_tower"): 30,
        ("dairy_condensate", "outfall"): 20, ("paper_effluent", "paper_bio"): 60,
        ("paper_bio", "power_ro"): 60,
        ("power_blowdown", "power_ro"): 20, ("power_ro.permeate", "power_tower"): 60,
        ("power_ro.reject", "shared_ro"): 20, ("shared_ro.permeate", "paper_showers"): 10,
        ("shared_ro.reject", "outfall"): 10, ("paper_well", "paper_showers"): 60,
    }  # fmt: skip
    settings = {"power_ro": {"recovery": 0.75, "flux": 15}, "shared_ro": {"recovery": 0.5, "flux": 15}}
    audit = metaheur.rate(study, {"a": flows, "b": flows} if periods else flows, settings)
    assert list(audit.owners) == ["dairy", "paper", "power", "shared"]
    for key in "cost", "investment", "freshwater":
        assert sum(getattr(own, key) for own in audit.owners.values()) == pytest.approx(audit.objectives[key])
    space = Space(study.plant, study.search)
    finisher, ones = space.finisher(space.params), np.ones(len(space.objectives))
    finisher.compile()
    request = Linearise(
        space.network_of(audit.design), subproblem_of(space.structure, ones, ones, ones, 1e-9)
    )
    assert finisher.lineariser([request])[0].objectives == pytest.approx(
        audit.values(space.objectives), rel=1e-4
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"owners": {"mil": {"min_saving": 0}}}, 'no node has this owner; did you mean "mill"'),
        ({"owners": {"mill": {"min_saving": 10}}}, "for a percentage write 0.1"),
        ({"sinks__field__owner": "Mill"}, "spell the two alike"),
        ({"sinks__field__owner": "washer"}, "also names a node"),
        ({"freshwater__mains__owner": "utility"}, 'serves only "utility", who owns nothing'),
        ({"links__prices": [["mill", "mill", 1]]}, "no pipe of these runs from one owner to another"),
    ],
)
def test_a_slip_about_owners_is_named(overrides, message):
    with pytest.raises(metaheur.StudyError, match=message):
        two_firms(**overrides)


def test_tables_give_owners_and_required_pipes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sinks.csv").write_text("name,Owner,flow\nwasher,mill,20\nfield,3M,30\n")
    (tmp_path / "links.csv").write_text("from,to,rule,min flow (L/s)\nrinse,field,required,5\n")
    tables = {"sinks": {}, "tables": {"sinks": "sinks.csv", "links": "links.csv"}}
    plant = metaheur.Study.from_dict(MILL_AND_FARM | tables).plant
    assert plant.park.owners == ("mill", "3M")
    assert [link.required_flow for link in plant.links if link.required_flow] == pytest.approx([18])
