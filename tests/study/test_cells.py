"""A cell means what it shows: over all that it is merged with, and in the unit of its format."""

import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill

from metaheur.study import StudyError
from metaheur.study.files.workbook import Workbook


@pytest.mark.parametrize(
    ("rows", "cells", "limits"),
    [
        ([["a", 5, 70, 8], ["b", 6, None, 9], ["c", 7, None, 2]], "C2:C4", [[70, 8], [70, 9], [70, 2]]),
        ([["a", 5, 70], ["b", 6, 3, 9]], "C2:D2", [[70, 70], [3, 9]]),
        ([["a", 5, 70], ["b", 6]], "C2:D3", [[70, 70], [70, 70]]),
    ],
)
def test_a_merged_limit_holds_for_each_cell(with_table, sheet, rows, cells, limits):
    table = sheet(["name", "flow", "Max Cl", "Max SO4"], *rows, merged=[cells])
    assert [list(sink.max_inlet) for sink in with_table(table, "sinks").plant.sinks] == limits


@pytest.mark.parametrize("cells", ["B2:B3", "B2:C2"])
def test_a_merged_flow_could_be_shared_and_is_refused(with_table, sheet, cells):
    with pytest.raises(StudyError, match=f"merged cells {cells} could hold a value for each or one for all"):
        with_table(sheet(["name", "flow", "Cl"], ["a", 5, 1], ["b", 6, 2], merged=[cells]))


@pytest.mark.parametrize(
    ("header", "merged"),
    [
        ([["name", "flow", "Ni", "Pb"], [None, "m3/h", "µg/L"]], ["C2:D2"]),
        ([["name", "flow", "Concentration (µg/L)"], [None, None, "Ni", "Pb"]], ["A1:A2", "B1:B2", "C1:D1"]),
        ([[None, None, "µg/L"], ["name", "flow", "Ni", "Pb"]], ["C1:D1"]),
    ],
)
def test_a_merged_unit_holds_for_each_column(with_table, sheet, header, merged):
    study = with_table(sheet(*header, ["bath", 3, 250, 40], merged=merged), contaminants=["Ni", "Pb"])
    assert list(study.plant.sources[0].concentration) == pytest.approx([0.25, 0.04])


def test_a_merged_heading_is_no_stream(with_table, sheet):
    table = sheet(["name", "flow", "Cl"], ["Dye house"], ["a", 5, 1], merged=["A2:C2"])
    assert [source.name for source in with_table(table).plant.sources] == ["a"]


@pytest.mark.parametrize(
    ("number_format", "m3_h"),
    [
        ('0.0 "L/s"', 43.2),
        (r"#,##0\ \m\3\/\d", 0.5),
        ('General" m³/min";[Red]-0', 720),
        ("#,##0.00_);(#,##0.00)", 12),
        ("0.00E+00", 12),
    ],
)
def test_a_unit_in_a_cells_format_is_read(with_table, sheet, number_format, m3_h):
    table = sheet(["name", "flow"], ["a", 12])
    table["B2"].number_format = number_format
    study = with_table(table)
    assert (study.plant.sources[0].flow, study.warnings) == (pytest.approx(m3_h), ())


@pytest.mark.parametrize("header", ["removal Cl", "removal Cl (%)"])
@pytest.mark.parametrize(
    ("value", "number_format"),
    [(0.75, "0.0%_)"), (0.75, "0 %;[Red]-0 %"), (0.75, "[Blue]0.00% "), (75, '0"%"'), (75, r"0\%")],
)
def test_a_cell_that_shows_a_percentage_is_that_percentage(with_table, sheet, header, value, number_format):
    table = sheet(["name", "model", header], ["filter", "fixed_removal", value])
    table["C2"].number_format = number_format
    assert with_table(table, "treatment").plant.treatment[0].unit.removal[0] == 0.75


def test_a_format_may_mark_a_result_as_below_detection(with_table, sheet):
    table = sheet(["name", "flow", "Cl"], ["a", 1, 0.4])
    table["C2"].number_format = '"<"0.0'
    assert with_table(table, below_detection="half").plant.sources[0].concentration[0] == 0.2


@pytest.mark.parametrize("cell", ["A1", "C1", "A2", "C2"])
def test_a_formula_with_no_saved_value_is_never_a_blank(with_table, sheet, cell):
    table = sheet(["name", "flow", "Cl"], ["a", 1, 2], ["b", 3, 4])
    table[cell] = "=Z9"
    with pytest.raises(StudyError, match=f"row {cell[1]}, column {cell[0]}: .*no saved value"):
        with_table(table)


def test_what_only_a_spreadsheet_shows_is_heeded(with_table, sheet):
    table = sheet(["name", "flow"], ["a", 1], ["b", 3])
    table["A3"].font = table["B3"].font = Font(strike=True)
    assert "row 3: this row is struck through" in with_table(table).warnings[0]
    table["B1"].comment = Comment("measured in L/s", "lab")
    with pytest.raises(StudyError, match="row 1, column B: L/s in a title"):
        with_table(table)


def test_formatting_far_from_the_data_is_dropped_before_cells_are_made(with_table, sheet, tmp_path):
    table = sheet(["name", "flow"], ["a", 4])
    for row in 1, 2, 900:
        table.cell(row, 16384).fill = PatternFill("solid", fgColor="FFFF00")
    assert with_table(table).plant.sources[0].flow == 4
    saved = tmp_path / "t.xlsx"
    assert Workbook(saved.read_bytes(), saved)._values.active.dimensions == "A1:B2"


def test_a_sheet_past_the_limit_is_refused_only_if_it_is_read(with_table, sheet, monkeypatch):
    monkeypatch.setattr("metaheur.study.files.workbook.MOST_CELLS", 10)
    table = sheet(["name", "flow"], ["a", 4])
    table.title, log = "sources", table.parent.create_sheet("log")
    log.append(list(range(11)))
    assert with_table(table).plant.sources[0].flow == 4
    table.title, log.title = "old", "sources"
    with pytest.raises(StudyError, match="sheet sources: more than the limit of 10 cells"):
        with_table(table)
