"""A whole study as one workbook."""

import datetime
import io
import zipfile

import pytest

from metaheur.study import StudyError, load_study, study_from_dict
from tests.study.workbooks import workbook_of

MILL = {
    "Study": [
        ["Mill water study"],
        ["Key", "Value", None, "Unit", "Notes"],
        ["Name", "Example"],
        ["Contaminants", "Cl", "COD"],
        ["Economics.Hours per year", 8000, None, "h", "assumed"],
        ["economics.interest", None],
        ["links.cost", "{ fixed = 0.6, linear = 48, scale = 10, exponent = 0.6 }"],
        ["links.self_recycle", "No"],
        ["search.objectives", "Cost, Freshwater"],
        ["search.generations", 200.0],
    ],
    "Fresh water": [["Name", "Price ($/m3)", "Cl", "Max flow"], ["river", "$0.50", 10, 500]],
    "SOURCES": [["Survey"], [], ["Name", "Flow (m³/h)", "Cl", "COD"], ["bleaching", 60, "250", 100]],
    "Sinks": [["Name", "Flow", "Cl max"], ["washer", 70, 200]],
    "Operations": [
        ["name", "load Cl", "load COD", "max_inlet Cl", "max outlet Cl", "COD max out", "max_flow", "loss"],
        ["scrubber", 690, 1380, 20, 50, 120, 23, 2],
    ],
    "Discharges": [["name", "price", "COD"], ["sewer", 0.8, 500]],
    "Treatment": [
        [
            *("name", "model", "removal COD (%)", "max_inlet COD", "min_flow", "max_flow"),
            *("cost linear", "cost.scale", "cost exponent", "recovery", "count"),
        ],
        ["biofilter", "Fixed removal", 90, 900, 5, 300, 80, 1680, 0.7],
        ["ro", "fixed_removal", *[None] * 7, "50 to 80 %", 2],
    ],
    "Links": [["From", "To", "Rule"], ["Bleaching", "WASHER", "Forbidden"]],
    "Notes": [["anything", 1]],
}


@pytest.fixture
def book():
    return workbook_of(MILL)


@pytest.fixture
def opened(book, tmp_path):
    def save_and_load(*replacements):
        """Replacements in the XML stand for what other programs write."""
        saved = io.BytesIO()
        book.save(saved)
        with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / "plant.xlsx", "w") as target:
            for name in source.namelist():
                data = source.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
                for old, new in replacements:
                    data = data.replace(old, new)
                target.writestr(name, data)
        return load_study(tmp_path / "plant.xlsx")

    return save_and_load


def test_a_workbook_is_the_same_study_as_its_toml(opened, load, contents):
    study, plain = opened(), load()
    assert contents(study.plant) == contents(plain.plant)
    assert (study.name, study.search, study.warnings) == (plain.name, plain.search, ())


def test_a_toml_study_takes_single_sheets(opened, mill, load, contents, tmp_path):
    opened()
    file = tmp_path / "plant.xlsx"
    del mill["sources"], mill["sinks"]
    mill["tables"] = {"sources": file, "sinks": {"file": file, "sheet": "Sinks"}}
    assert contents(study_from_dict(mill).plant) == contents(load().plant)
    mill["tables"]["sinks"]["sheet"] = "Snks"
    with pytest.raises(StudyError, match='no sheet named "Snks"; did you mean "Sinks"'):
        study_from_dict(mill)


def test_a_formula_gives_its_saved_value(book, opened):
    book["SOURCES"]["B4"] = "=40+21"
    assert opened((b"<v />", b"<v>61</v>")).plant.sources[0].flow == 61
    for unsaved in (b"<v />", b"<v>0</v>"):
        with pytest.raises(StudyError, match=r"sheet SOURCES, row 4, column B: .* no saved value"):
            opened((b"<v />", unsaved))


def test_a_percentage_is_applied_once(book, opened):
    cell = book["Treatment"]["C2"]
    cell.value, cell.number_format = 0.9, "0%"
    assert opened().plant.treatment[0].unit.removal[1] == 0.9


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "words"),
    [
        ("Sinks", "C2", "=B2*2", "sheet Sinks, row 2, column C: .* no saved value"),
        ("Sinks", "C2", "#DIV/0!", "holds the error #DIV/0!"),
        ("Sinks", "C2", datetime.date(2026, 5, 1), "holds a date"),
        ("Sinks", "B2", "1.500", "could be 1.5 or 1500"),
        ("Sinks", "B2", True, "expected a number"),
        ("Links", "B2", "wahser", 'sheet Links, row 2: .* did you mean "washer"'),
        ("Links", "C2", "forbiden", 'row 2, column C: .* did you mean "forbidden"'),
        ("Study", "A10", "search.generatons", 'sheet Study, row 10, column B: .* did you mean "generations"'),
        ("Study", "A10", "name", "also set in row 3"),
        ("Study", "C10", 300, "row 10, column C: a second value"),
    ],
)
def test_a_fault_names_its_sheet_row_and_column(book, opened, sheet, cell, value, words):
    book[sheet][cell] = value
    with pytest.raises(StudyError, match=f"plant.xlsx.*{words}") as error:
        opened()
    assert "\n" not in str(error.value)


def test_no_sheet_is_passed_over_in_silence(book, opened):
    book["Notes"].title = "Lab results"
    assert "sheet Lab results: this sheet is not read" in opened().warnings[0]
    book["Operations"].title = "Opertions"
    with pytest.raises(StudyError, match='did you mean "operations"'):
        opened()
    del book["Study"]
    with pytest.raises(StudyError, match="metaheur init"):
        opened()
