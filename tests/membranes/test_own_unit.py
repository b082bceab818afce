"""Finding unit classes, and the example of docs/own-unit.md from study to report."""

import re
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import metaheur
from membranes import OptionError
from membranes.fixed_removal import FixedRemoval
from membranes.registry import find
from metaheur.cli import main
from metaheur.output import save_result
from metaheur.study import StudyError, load_study

PAGE = (Path(__file__).parents[2] / "docs" / "own-unit.md").read_text("utf-8")
CODE, STUDY, _ = re.findall(r"```(?:python|toml)\n(.*?)```", PAGE, re.DOTALL)
LEAVES_A_MARK = "open(__file__ + '.ran', 'w').close()\n"


@pytest.fixture
def on_path(tmp_path, monkeypatch):
    """Writes a file into a folder on Python's path."""
    (folder := tmp_path / "site").mkdir()

    def write(name, text):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
        monkeypatch.syspath_prepend(folder)
        return folder

    yield write
    for path in folder.iterdir():
        for name in [name for name in sys.modules if name.partition(".")[0] == path.stem]:
            del sys.modules[name]


def test_the_example_through_search_checker_and_report(on_path, tmp_path, monkeypatch):
    on_path("still.py", CODE)
    (path := tmp_path / "rinse.toml").write_text(STUDY, "utf-8")
    result = metaheur.run(load_study(path, {"search.generations": 20}))

    # Brine is so dear that it sits at its limit, and the approach balances area against electricity.
    (best,) = result.designs
    annuity = result.study.plant.site.annuity
    approach = (annuity * 400 / 2.5 / (8000 * 0.1 / 350 / 0.75)) ** 0.5
    assert best.is_feasible
    assert_allclose(best.design.settings["mvc"]["recovery"], 1 - 12 / 150, rtol=1e-4)
    assert_allclose(best.design.settings["mvc"]["approach"], approach, rtol=0.02)

    save_result(result, tmp_path / "results")
    assert "mvc.distillate" in (tmp_path / "results" / "result.json").read_text("utf-8")
    assert "still" in (tmp_path / "results" / "report.html").read_text("utf-8")
    monkeypatch.setattr("metaheur.runs.compilation_cache.use_compilation_cache", lambda: None)
    with pytest.raises(SystemExit) as stop:
        main(["verify", str(tmp_path / "results")])
    assert stop.value.code == 0


def test_an_entry_point_gives_a_short_name_and_replaces_only_the_models_that_yield(on_path):
    on_path("still.py", CODE)
    on_path("boil-1.dist-info/METADATA", "Name: boil\nVersion: 1\n")
    points = "".join(f"{name} = still:Still\n" for name in ("still", "evaporator", "fixed_removal"))
    on_path("boil-1.dist-info/entry_points.txt", f"[metaheur.units]\n{points}")
    assert find("still") is find("evaporator") is find("still:Still")
    assert find("fixed_removal") is FixedRemoval
    with pytest.raises(OptionError, match="did you mean 'still'"):
        find("stil")


def test_a_module_in_a_package_and_saved_by_notepad(on_path):
    on_path("plant/__init__.py", "")
    on_path(
        "plant/units.py", "\ufeff" + CODE.replace("import jax.numpy as jnp\n\n", "").replace("\n", "\r\n")
    )
    assert find("plant.units:Still").model == "still"


def test_a_study_cannot_bring_its_own_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder not in ("", ".")])
    Path("still.py").write_text(LEAVES_A_MARK + CODE, "utf-8")
    Path("rinse.toml").write_text(STUDY, "utf-8")
    with pytest.raises(StudyError, match=r"treatment\.mvc\.model.*PYTHONPATH"):
        load_study("rinse.toml")
    assert not list(tmp_path.rglob("*.ran"))


@pytest.mark.parametrize("module", ["tool", "tool.script"])
def test_a_module_that_holds_no_unit_is_not_run(on_path, module):
    on_path("tool/__init__.py", LEAVES_A_MARK)
    folder = on_path("tool/script.py", LEAVES_A_MARK)
    with pytest.raises(OptionError, match="does not import membranes"):
        find(f"{module}:Thing")
    assert not list(folder.rglob("*.ran"))


@pytest.mark.parametrize(
    ("model", "variant", "message"),
    [
        ("reverse osmosis", None, "model: .*did you mean 'reverse_osmosis'"),
        ("reverse_osmosis", "hollow_fiber", "variant: .*did you mean 'hollow_fibre'"),
        ("air_stripper", "big", "variant: .*has no variants"),
        ("units/mine.py:Mine", None, "not of the form"),
        ("mine:Missing", None, "AttributeError"),
        ("mine:number", None, "not a subclass"),
        ("mine:Nameless", None, "needs a name"),
        ("mine:Idle", None, "does not define `split`"),
        ("broken:Mine", None, "ZeroDivisionError"),
    ],
)
def test_errors_say_what_is_wrong(on_path, model, variant, message):
    classes = "class Nameless(Unit): pass\nclass Idle(Unit): model = 'idle'\n"
    on_path("mine.py", f"from membranes import Unit\nnumber = 1\n{classes}")
    on_path("broken.py", "import membranes\n1 / 0\n")
    with pytest.raises(OptionError, match=message):
        find(model, variant)
