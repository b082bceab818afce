import io
import json
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image

from metaheur.output import OutputError, load_result, save_result, verify
from metaheur.output.document import to_document
from metaheur.output.views import workbook
from metaheur.output.views.design_tables import design_tables
from metaheur.output.views.tables import Table, front_table, saving
from metaheur.storage import FILES
from networks.design import BuiltMachine
from tests.output.plants import HOSTILE, SHAPES, front, infeasible


def read(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "result.json").read_text(), parse_constant=refuse)


def texts(svg):
    return [element.text for element in ElementTree.parse(svg).iter()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_result_gives_every_file(saved, shape):
    result, folder = saved(shape)
    costs = sorted(audit.objectives["cost"] for audit in result.designs)
    not_drawn = {"periods.csv"} if result.study.plant.timing else {"gantt.svg", "periods.csv"}
    assert {path.name for path in folder.parent.rglob("*")} == {"out", *FILES} - not_drawn
    assert [design["objectives"]["cost"] for design in read(folder)["designs"]] == costs
    assert list(pd.read_csv(folder / "front.csv")["cost"]) == pytest.approx(costs)
    assert list(pd.read_excel(folder / "results.xlsx").iloc[:, 1]) == pytest.approx(costs)
    assert Image.open(folder / "front.png").info["dpi"] == pytest.approx((300, 300), abs=0.1)
    for figure in ("front.svg", "flowsheet.svg"):
        assert ("No feasible design" in texts(folder / figure)) == (not costs)
    assert verify(folder) == []


@pytest.mark.parametrize("shape", ["front", "other units", "no baselines", "infeasible"])
def test_a_result_comes_back_as_it_was_saved(saved, shape):
    result, folder = saved(shape)
    loaded = load_result(folder)
    pairs = zip((*loaded.designs, loaded.no_reuse), (*result.designs, result.no_reuse), strict=True)
    for back, audit in pairs:
        assert (back and back.design.flows) == (audit and pytest.approx(audit.design.flows, rel=1e-14))
    for back, step in zip(loaded.history, result.history, strict=True):
        assert back == step._replace(best=pytest.approx(step.best))
    for key in ("conflicts", "stopped_by", "proven_infeasible", "provenance"):
        assert getattr(loaded, key) == getattr(result, key)
    assert loaded.freshwater_floor == (pytest.approx(result.freshwater_floor) if result.reuse_only else None)


def test_result_json_has_the_promised_shape(saved):
    document = read(saved("front")[1])
    assert (document["format"], document["status"], document["stopped_by"]) == (1, "feasible", "stall")
    design = document["designs"][2]
    # 59.6 m3/h bought and as much discharged, 40 m3/h treated, and six pipes.
    assert design["objectives"]["cost"] == pytest.approx(59.6 * 0.15 * 8000 + 4000 * 40 + 20 * 40**2 + 60)
    assert design["objectives"]["freshwater"] == pytest.approx(59.6)
    assert ("ro.permeate", "washer", 32.0) in [(k["from"], k["to"], k["flow"]) for k in design["links"]]
    assert design["treatment"] == {"ro": {"recovery": 0.8}}
    assert [design["knee"] for design in document["designs"]] == [False, False, True, False, False, False]
    assert design["marginal_cost"] == pytest.approx((20 * 4000 + 20 * 1200) / (15.2 * 8000) - 0.15)


def test_a_batch_plant_is_told_in_times_and_amounts(saved):
    folder = saved("batch")[1]
    sheets = pd.read_excel(folder / "results.xlsx", sheet_name=None)
    transfers = sheets["Transfers"].query("Design == 1")[["Time (h)", "From", "To", "Amount (m3)"]]
    expected = {
        (1, "rinse", "ro", 8),
        (1, "rinse", "sewer", 2),
        (3, "ro", "washer", 8),
        (3, "river", "washer", 2),
    }
    assert set(transfers.round(9).itertuples(index=False)) == expected
    assert {"rinse", "washer", "Time (h)"} <= set(texts(folder / "gantt.svg"))
    assert load_result(folder).designs[0].design.starts == {"rinse": 0, "washer": 3 * 3600}

    page, document = (Path(__file__).parents[2] / "docs" / "batch.md").read_text("utf-8"), read(folder)
    added = document["designs"][0].keys() - read(saved("front")[1])["designs"][0].keys()
    assert [key for key in added if f"`{key}`" not in page] == []

    conflicts = pd.read_excel(saved("infeasible batch")[1] / "results.xlsx", sheet_name="Conflicts")
    assert conflicts[["Node", "Limit", "Now", "Needed"]].to_numpy().tolist() == [["ro", "max_volume", 8, 10]]


def test_files_use_the_units_of_the_study(saved):
    design = read(saved("other units")[1])["designs"][2]
    assert design["objectives"]["freshwater"] == pytest.approx(59.6)  # L/s
    assert design["inlets"]["washer"]["concentration"] == {"Cl": pytest.approx(100)}  # mmol/L
    # The slope is still per m3, and a L/s is 3.6 m3/h.
    assert design["marginal_cost"] == pytest.approx((20 * 4000 + 20 * 1200) / (15.2 * 3.6 * 8000) - 0.15)


def test_an_infeasible_plant_says_how_far_each_limit_must_move(saved):
    _, folder = saved("infeasible")
    document = read(folder)
    assert (document["status"], document["designs"], document["proven_infeasible"]) == (
        "infeasible",
        [],
        True,
    )
    conflicts = pd.read_excel(folder / "results.xlsx", "Conflicts")
    assert conflicts.to_numpy().tolist() == [["sewer", "max_inlet", "Cl", "mg/L", 800, 1000, 200, 25]]


def test_the_workbook_adds_up(saved):
    sheets = pd.read_excel(saved("front")[1] / "results.xlsx", sheet_name=None)
    designs, streams = sheets["Front"], sheets["Streams"]
    assert list(sheets["Costs"].groupby("Design")["Cost ($/year)"].sum()) == pytest.approx(
        designs["Cost ($/year)"]
    )
    assert list(streams[streams["From"] == "river"]["Flow (m3/h)"]) == list(designs["Freshwater (m3/h)"])
    assert list(designs["Freshwater saved against no reuse (%)"]) == pytest.approx(
        100 - designs["Freshwater (m3/h)"]
    )
    assert set(sheets["Limits"]["Limit"]) == {"max_inlet", "recovery"}


def test_equipment_lists_pumps_and_settings_list_what_is_lost():
    result = front(feeds=[40], units={"flow": "L/s", "load": "kg/h"})
    (audit,) = result.designs
    unit = audit.units["ro"]._replace(
        feed_bar=20.0, modules=6.0, lost_load=np.array([500.0]), details={"area_m2": 222.0}
    )
    machines = (BuiltMachine("pump", None, "ro", 144.0, 20.0, 100.0, 900.0),)
    document = to_document(replace(result, designs=(replace(audit, units={"ro": unit}, machines=machines),)))
    rows = {table.title: table.rows for table in design_tables(document, document["designs"][0])}
    assert rows["Equipment"] == [
        ["ro", "fixed removal", pytest.approx(40), 20, 6, None, pytest.approx(192_000)],
        ["to ro", "pump", pytest.approx(40), 20, None, 100, 900],
    ]
    assert rows["Settings"] == [
        ["ro", "area", 222, "m2"],
        ["ro", "recovery", 0.8, None],
        ["ro", "Cl removed", 0.5, "kg/h"],
    ]


def test_a_table_too_long_or_wide_for_a_letter_continues(monkeypatch, tmp_path):
    monkeypatch.setattr(workbook, "_MAX_ROWS", 2)
    table = Table(
        "Wide", [f"c{i}" for i in range(30)], [[row + i / 7 for i in range(30)] for row in range(3)]
    )
    (tmp_path / "wide.xlsx").write_bytes(workbook.package([table]))
    sheets = pd.read_excel(tmp_path / "wide.xlsx", sheet_name=None)
    assert list(sheets) == ["Wide", "Wide 2"]
    assert pd.concat(sheets).to_numpy().tolist() == [as_in_a_cell(row) for row in table.rows]


def as_in_a_cell(numbers):
    """A workbook holds 16 figures, of which a spreadsheet shows 15."""
    return [float(f"{number:.16g}") for number in numbers]


@pytest.mark.parametrize(
    "text", ["=1+1", "{=1+1}", "http://example.org", "<r><t>x</t></r>", "<r>&</r>", "007"]
)
def test_a_cell_holds_its_text_as_it_is(text):
    book = openpyxl.load_workbook(io.BytesIO(workbook.package([Table("Names", ["Name"], [[text]])])))
    cell = book["Names"]["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (text, "s", None)


def test_names_stay_text(saved):
    _, folder = saved("hostile")
    cells = [
        cell for sheet in openpyxl.load_workbook(folder / "results.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {HOSTILE.study, HOSTILE.fresh, HOSTILE.source, HOSTILE.unit} <= {cell.value for cell in cells}
    assert re.fullmatch(r"[\w,.\n-]+", (folder / "front.csv").read_text())
    assert {HOSTILE.fresh, HOSTILE.drain} <= set(texts(folder / "flowsheet.svg"))
    assert f"Cost ({HOSTILE.currency}/year)" in texts(folder / "front.svg")
    page = (folder / "report.html").read_text("utf-8")
    assert "<script>window.hacked" not in page and "<img src=x" not in page


def test_the_same_result_gives_the_same_bytes(saved, tmp_path):
    result, folder = saved("front")
    save_result(result, tmp_path)
    assert contents(tmp_path) == contents(folder)


def test_results_are_replaced_only_when_asked_and_other_files_never(copy):
    (copy / "study.toml").write_text("mine")
    before = contents(copy)
    with pytest.raises(OutputError, match=r"already holds result\.json"):
        save_result(infeasible(), copy)
    assert contents(copy) == before
    save_result(infeasible(), copy, overwrite=True)
    assert [name for name, data in contents(copy).items() if data == before[name]] == ["study.toml"]


def test_a_link_in_the_folder_is_replaced_and_not_written_through(copy, tmp_path):
    (mine := tmp_path / "mine.csv").write_text("mine")
    (copy / "front.csv").unlink()
    (copy / "front.csv").symlink_to(mine)
    save_result(infeasible(), copy, overwrite=True)
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(("writes", "status"), [(2, "feasible"), (4, "infeasible")])
def test_a_full_disk_leaves_one_whole_run(copy, monkeypatch, writes, status):
    before, room = contents(copy), iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(OutputError, match="No space left"):
        save_result(infeasible(), copy, overwrite=True)
    assert read(copy)["status"] == status
    assert verify(copy) == []
    record = {"result.json", "front.csv", "resolved_study.toml"}
    assert set(contents(copy)) == (set(before) if status == "feasible" else record)


def test_the_manual_names_every_key_and_its_example_runs(copy, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    document = read(copy)
    names = (*FILES, *document, *document["designs"][0], *pd.read_csv(copy / "front.csv"))
    assert [name for name in names if f"`{name}`" not in page] == []

    monkeypatch.chdir(copy.rename(copy.with_name("results")).parent)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], scope := {})
    assert scope["first"]["Flow (m3/h)"].sum() == 190
    assert verify("copy") == []


def test_no_saving_is_quoted_against_a_baseline_that_breaks_limits():
    result = front()
    sound, broken = (to_document(replace(result, no_reuse=r.no_reuse)) for r in (result, infeasible()))
    assert saving(sound["designs"][-1], sound["no_reuse"], "freshwater") == pytest.approx(81.25)
    assert saving(broken["designs"][-1], broken["no_reuse"], "freshwater") is None
    assert "Cost saved against no reuse (%)" in front_table(sound).columns
    assert not any("against no reuse" in column for column in front_table(broken).columns)
