import pytest

from metaheur.study import StudyError, load_study
from tests.production.plants import example
from tests.study.workbooks import workbook_of


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"tasks.react.outputs": {"residue": 1}}, 'tasks.distil.inputs.crude: nothing makes "crude"'),
        ({"tasks.distil.min_size": 20}, "tasks.distil.vessels: none of these can take"),
        ({"materials.product.demand": 500}, "materials.product.demand: 500 cannot be met"),
        ({"tasks.react.vessels": ["reaktor"]}, 'did you mean "reactor"'),
        ({"operations.rinse.follows": "reakt"}, 'did you mean "react"'),
        ({"materials.feed.max_stock": 5}, "materials.feed.max_stock: a material that is bought"),
        ({"search.objectives": ["cost"]}, "give a material a demand"),
    ],
)
def test_a_fault_names_its_place_and_cause(overrides, words):
    with pytest.raises(StudyError) as error:
        example(overrides)
    assert words in str(error.value)


def test_a_match_against_the_temperatures_is_named():
    assert any("temperature" in warning for warning in example({"tasks.react.temperature": 85}).warnings)


SHEETS = {
    "Study": [
        ["key", "value"],
        ["contaminants", "salt"],
        ["batch.horizon", 8],
        ["heat.heating_price", 0.1],
        ["heat.cooling_price", 0.02],
        ["heat.min_approach", 10],
    ],
    "Materials": [
        ["Material", "Price", "Bought", "Max stock"],
        ["feed", 20, "yes"],
        ["crude", None, None, 10],
        ["product", 100],
        ["residue", -5],
    ],
    "Vessels": [["Name", "Capacity"], ["reactor", 10], ["still", 12]],
    "Tasks": [
        [
            *("Task", "Vessels", "Duration (min)", "Input feed", "Input crude", "Outputs", "Min size"),
            *("Cooling linear", "Heating", "Temperature"),
        ],
        ["react", "reactor", 120, 0.5, None, "{ crude = 1 }", None, 50, None, 120],
        ["distil", "still", 120, None, 1, "{product=0.8,residue=0.2}", 6, None, "{fixed=100,linear=30}", 80],
    ],
    "Freshwater": [["name", "price"], ["tap", 2]],
    "Discharge": [["name", "price"], ["sewer", 3]],
    "Sinks": [["name", "during", "flow", "max salt"], ["solvent", "react", "{ linear = 0.5 }", 100]],
    "Operations": [
        ["name", "follows", "duration", "flow", "load salt", "max inlet salt"],
        ["rinse", "react", 1, 4, 400, 0],
    ],
}


def opened(sheets, folder):
    workbook_of(sheets).save(folder / "plant.xlsx")
    return load_study(folder / "plant.xlsx")


def test_a_workbook_states_the_same_plant(tmp_path):
    study, plain = opened(SHEETS, tmp_path), example()
    assert study.warnings == ()
    for part in "materials", "vessels", "heat", "modes":
        assert repr(getattr(study.factory, part)) == repr(getattr(plain.factory, part))


def test_a_fault_in_a_recipe_names_its_cell(tmp_path):
    with pytest.raises(StudyError, match="sheet Vessels, row 3, column B"):
        opened(SHEETS | {"Vessels": [["Name", "Capacity"], ["reactor", 10], ["still", "big"]]}, tmp_path)


def test_a_list_of_vessels_in_a_water_study_is_not_a_recipe(tmp_path):
    sheets = {
        "study": [["key", "value"], ["contaminants", "salt"]],
        "sources": [["name", "flow"], ["drain", 1]],
        "Vessels": [["Tag", "Built"], ["V-101", 1998]],
    }
    study = opened(sheets, tmp_path)
    assert study.factory is None
    assert any("sheet Vessels" in warning for warning in study.warnings)
