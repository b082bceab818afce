import json
import shutil
from functools import reduce
from operator import getitem

import pytest

from metaheur.output import OutputError, load_result, verify

DESIGN = ("designs", 2)
ALTERATIONS = {
    "a flow": ((*DESIGN, "links", 0, "flow"), lambda x: x * (1 + 1e-7), "design 3: washer flow is"),
    "a negative flow": ((*DESIGN, "links", 0, "flow"), lambda x: -x, "river -> washer flow is -59.6"),
    "a flow of NaN": ((*DESIGN, "links", 0, "flow"), lambda x: float("nan"), "flow is not a number"),
    "a flow as text": ((*DESIGN, "links", 0, "flow"), str, "flow is not a number"),
    "a link twice": ((*DESIGN, "links"), lambda x: [*x, x[0]], "listed twice"),
    "an unknown node": ((*DESIGN, "links", 0, "from"), lambda x: "sea", "sea -> washer allowed"),
    "a setting": ((*DESIGN, "treatment", "ro", "recovery"), lambda x: 0.79, "ro.permeate water_balance"),
    "no settings": ((*DESIGN, "treatment"), lambda x: {}, "ro recovery is not a number"),
    "the cost": ((*DESIGN, "objectives", "cost"), lambda x: x - 0.1, "cost is saved as 263,579.9"),
    "a cost of NaN": ((*DESIGN, "objectives", "cost"), lambda x: float("nan"), "cost is saved as nan"),
    "no objectives": ((*DESIGN, "objectives"), lambda x: {}, "freshwater is saved as nothing"),
    "an item of cost": ((*DESIGN, "costs", "Pipes"), lambda x: 0.0, "costs.Pipes"),
    "a concentration": ((*DESIGN, "inlets", "sewer", "concentration", "Cl"), lambda x: x / 2, "inlets.sewer"),
    "the marginal cost": ((*DESIGN, "marginal_cost"), lambda x: x / 2, "design 3: marginal_cost"),
    "the knee": ((*DESIGN, "knee"), lambda x: False, "design 3: knee"),
    "a baseline": (("no_reuse", "objectives", "cost"), lambda x: 2 * x, "no_reuse: cost"),
    "the order": (("designs",), lambda x: x[::-1], "not in order of cost"),
    "the status": (("status",), lambda x: "infeasible", "status is saved as 'infeasible'"),
    "the unit of flow": (("units", "flow"), lambda x: "L/s", "units.flow"),
    "the floor": (("freshwater_floor",), lambda x: 25.0, "design 6: it uses less freshwater"),
}


def alter(folder, path, change):
    document = json.loads((folder / "result.json").read_text())
    table = reduce(getitem, path[:-1], document)
    table[path[-1]] = change(table[path[-1]])
    (folder / "result.json").write_text(json.dumps(document))


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(("path", "change", "fault"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_result_is_rejected(copy, path, change, fault):
    alter(copy, path, change)
    assert fault in "\n".join(verify(copy))


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("resolved_study.toml", "price = 0.1\n", "price = 0.11\n", "design 1: cost"),
        ("resolved_study.toml", "Cl = 100\n", "Cl = 99\n", "washer max_inlet Cl is 100, against 99 mg/L"),
        ("front.csv", "108030", "108000", "front.csv, design 1: cost"),
        ("front.csv", "proposed\n", "proposed\n0\n", "front.csv has 7 designs"),
    ],
)
def test_the_other_files_must_agree(copy, file, old, new, fault):
    replace(copy / file, old, new)
    assert fault in "\n".join(verify(copy))


def test_a_moved_batch_is_rejected(saved, tmp_path):
    folder = shutil.copytree(saved("batch")[1], tmp_path / "copy")
    document = json.loads((folder / "result.json").read_text())
    document["designs"][0]["starts"]["washer"] = 2.5
    (folder / "result.json").write_text(json.dumps(document))
    assert "design 1: washer start: it starts 0.5 h away from its stated start" in verify(folder)


def test_the_promised_keys_and_the_study_are_enough(copy):
    promised = ("objectives", "links", "treatment")
    designs = json.loads((copy / "result.json").read_text())["designs"]
    bare = [{key: design[key] for key in promised} for design in designs]
    document = {"format": 1, "status": "feasible", "stopped_by": "stall", "designs": bare}
    (copy / "result.json").write_text(json.dumps(document), "utf-8-sig")
    (copy / "front.csv").unlink()
    assert verify(copy) == []
    assert len(load_result(copy).designs) == 6


def test_an_infeasible_design_is_not_loaded(copy):
    alter(copy, (*DESIGN, "links", 0, "flow"), lambda x: x + 1)
    with pytest.raises(OutputError, match="design 3 is not feasible: washer flow is 101, against 100 m3/h"):
        load_result(copy)


@pytest.mark.parametrize("read", [verify, load_result])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1, "desi', "is damaged"),
        ("[]", "not the result of a run"),
        ('{"format": 2, "designs": []}', "has format 2"),
        ('{"format": 1, "designs": [{}]}', "'links' is missing"),
        ('{"format": 1, "designs": [3]}', "is damaged"),
    ],
)
def test_a_damaged_file_is_named(copy, read, text, message):
    (copy / "result.json").write_text(text)
    with pytest.raises(OutputError, match=f"result.json.*{message}"):
        read(copy)
