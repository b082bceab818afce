import openpyxl
import pytest

from metaheur.cli import main
from metaheur.study import load_study
from metaheur.study.shipped import examples_folder


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def status(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["init", *arguments])
        return stop.value.code

    return status


def test_the_starter_and_the_template_are_one_plant(init, contents):
    assert (init(), init("site/plant.xlsx"), init("other")) == (0, 0, 0)
    text, workbook = load_study("study.toml"), load_study("site/plant.xlsx")
    assert contents(workbook.plant) == contents(text.plant) == contents(load_study("other/study.toml").plant)
    assert workbook.search == text.search
    assert all("no scale can be checked" in warning for warning in (*workbook.warnings, *text.warnings))


def test_the_template_starts_with_the_everyday_columns(init):
    init("plant.xlsx")
    headers = {
        sheet.title: [cell.value for cell in sheet[3]] for sheet in openpyxl.load_workbook("plant.xlsx")
    }
    assert headers["sources"] == [
        "name",
        "flow (m3/h)",
        "concentration NaCl (mg/L)",
        "concentration COD (mg/L)",
    ]
    assert headers["sinks"][:3] == ["name", "flow (m3/h)", "max_inlet NaCl (mg/L)"]
    assert headers["treatment"][:3] == ["name", "model", "removal NaCl"]
    per_volume = {label for labels in headers.values() for label in labels if "per m3" in label}
    assert per_volume == {"price (per m3)"}


def test_nothing_is_overwritten(init, tmp_path, capsys):
    (tmp_path / "pulp_mill.toml").write_text("mine")
    assert (init("pulp_mill.toml"), init("--examples", "."), init("a.csv")) == (2, 2, 2)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("pulp_mill.toml", "mine")]
    assert "already exists" in capsys.readouterr().err


def test_every_example_is_copied_out_and_loads_there(init, tmp_path):
    assert (init("--examples"), init("--examples")) == (0, 0)
    shipped = [path.relative_to(examples_folder()) for path in examples_folder().rglob("*.toml")]
    assert len(shipped) > 20
    for path in shipped:
        study = load_study(tmp_path / "examples" / path)
        assert study.plant.links or study.factory.modes
