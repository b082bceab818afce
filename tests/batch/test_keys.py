"""What a batch study means, and what it may not say."""

import pytest

from metaheur.study import StudyError, load_study, study_from_dict
from tests.batch.plants import PUBLISHED, study, wash, with_membrane

ONE = {"wash": wash(0, 1, 10, 100, 0)}


def test_amounts_may_carry_their_own_units():
    stated = study("90 min", {"wash": wash("30 min", "1 h", "2500 kg", "0.3 kg", 0)})
    plant = study_from_dict(stated).plant
    assert (plant.operations[0].max_flow, plant.operations[0].load[0]) == pytest.approx(
        (2.5 / 1.5, 300 / 1.5)
    )
    assert plant.timing.recipe.batches[0][3:5] == (3600, 1800)


@pytest.mark.parametrize("name", ["w2_idle_vessels", "w10"])
def test_a_saved_study_is_the_same_plant(name, tmp_path):
    loaded = load_study(PUBLISHED / f"batch_{name}.toml")
    loaded.save(tmp_path / "saved.toml")
    again = load_study(tmp_path / "saved.toml").plant
    assert (again.timing.recipe, again.links) == (loaded.plant.timing.recipe, loaded.plant.links)
    assert [node.max_flow for node in again.operations] == [node.max_flow for node in loaded.plant.operations]


def test_a_product_keeps_its_water_to_itself():
    links = load_study(PUBLISHED / "batch_w10.toml").plant.links
    inside = [link for link in links if link.outlet != "fresh" and link.inlet != "outfall"]
    assert inside
    assert all(link.outlet.split()[0][-1] == link.inlet.split()[0][-1] for link in inside)


def test_scenarios_reach_every_batch():
    scenarios = {"upset": {"load": {"wash": {"salt": 500}}}}
    plant = study_from_dict(study(5, {"wash": wash([0, 2], 1, 10, 100, 0)}, scenarios=scenarios)).plant
    assert [node.load.tolist() for node in plant.operations] == [[20, 100]] * 2


def changed(stated, group, name, **keys):
    return stated | {group: stated[group] | {name: stated[group][name] | keys}}


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (study(2, {"wash": wash(0, 1, "10 m3/h", 100, 0)}), "operations.wash.flow: .*not an amount of water"),
        (study(2, ONE, units={"flow": "L/s"}), "units.flow: .*not an amount of water"),
        (study(2, {"wash": {"flow": 1}}), "operations.wash.*duration"),
        (
            study(2, {"wash": {"flow": 1, "start": 1, "end": 0.5}}),
            "operations.wash.end: a batch must end after",
        ),
        (
            study(2, {"wash": wash(1.5, 1, 10, 100, 0)}),
            "operations.wash.start: .*2:30, but the horizon is 2:00",
        ),
        (study(2, {"wash": wash(None, 1, 10, 100, 0, batches=3)}), "operations.wash.duration: .*horizon"),
        (study(4, {"wash": wash([0, 1], 2, 10, 100, 0)}), "operations.wash.start: wash #2 has no start"),
        (
            study(4, ONE | {"rinse": wash(0.5, 1, 1, 1, 0, vessel="wash")}),
            "rinse.start: .*in wash at the same time",
        ),
        (study(4, {"wash": wash(0, 1, 1, 1, 0, after="wsh")}), 'operations.wash.after.*"wash"'),
        (study(4, {"wash": wash(None, 1, 1, 1, 0, after="wash")}), "operations.wash.after: .*wait"),
        (study(4, {"wash": wash(0, 1, 1, 1, 0, max_wait=1)}), "operations.wash.max_wait: it needs"),
        (study(4, ONE, tanks={"idle": {"vessel": "pan"}}), "tanks.idle.vessel: no batch has"),
        (study(4, ONE, tanks={"wash": {}}), "wash.*also the name"),
        (study(4, ONE, links={"splitting": False}), "links.splitting: a batch plant cannot"),
        (study(4, ONE, economics={"labour": 5}), "economics.labour: a batch plant cannot"),
        (study(4, ONE, tanks={"buffer": {"product": ["soap"]}}), "tanks.buffer.product: no batch has"),
        (study(4, ONE, treatment={"ro": {"model": "fixed_removal"}}), "treatment.ro.*between two tanks"),
        (study(900, {"wash": wash(None, 1, 1, 1, 0, batches=400)}), "batch: .*more than the limit"),
        (changed(with_membrane(False), "treatment", "ro", between=["used", "clen"]), 'between.*"clean"'),
        ({"contaminants": ["salt"], "operations": ONE}, "operations.wash.start: only a batch plant"),
    ],
)
def test_faults_name_their_key(stated, message):
    with pytest.raises(StudyError, match=message):
        study_from_dict(stated)
