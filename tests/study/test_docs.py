"""The manual's commands and snippets do what its pages say."""

import json
import re
import shlex
from pathlib import Path

import pytest

from metaheur.cli import main
from metaheur.study import load_study
from metaheur.study.reference import reference

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Saves the files of a page in an empty folder, and runs its commands there."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        text = (DOCS / page).read_text(encoding="utf-8")
        for name, content in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
            Path(name).write_text(content, encoding="utf-8")
        for command in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(command, comments=True)[1:])
            assert stop.value.code == (3 if command.endswith("# exit status 3") else 0), command
        return text

    return run


def test_the_reference_is_current():
    is_current = (DOCS / "study-keys.md").read_text(encoding="utf-8") == reference()
    assert is_current, "run: python -m metaheur.study.reference docs/study-keys.md"


def test_the_spreadsheets_page(follow):
    follow("spreadsheets.md")
    study = load_study("mill.toml")
    costs = {(link.outlet, link.inlet): link.cost.fixed for link in study.plant.links}
    assert (study.plant.sources[0].flow, study.plant.sinks[1].flow) == pytest.approx((59.4, 12.5))
    assert (costs["river", "washer"], costs["condensate", "boiler"], study.warnings) == (0, 12 * 45, ())
    laboratory = load_study("lab.toml")
    assert list(laboratory.plant.sources[1].concentration) == pytest.approx([0.25, 1.1 * 62.004 / 14.007])
    assert laboratory.warnings == ()


def test_the_batch_page(follow):
    follow("batch.md")
    result = json.loads(Path("washes/result.json").read_text())
    (design,) = result["designs"]
    figures = [network["objectives"]["freshwater"] for network in (result["no_reuse"], design)]
    assert [*figures, design["tanks"]["buffer"]["volume"]] == pytest.approx([40, 20, 10])


@pytest.mark.slow
def test_the_periods_page(follow):
    volume = re.search(r"a pond of ([\d,]+) m3", follow("periods.md"))[1].replace(",", "")
    (design,) = json.loads(Path("results/result.json").read_text())["designs"]
    assert design["tanks"]["pond"]["volume"] == pytest.approx(float(volume), rel=2e-3)


@pytest.mark.slow
def test_the_questions_page(follow):
    follow("questions.md")
    units = {
        name: list(json.loads(Path(name, "result.json").read_text())["designs"][0]["treatment"])
        for name in ("base", "forced", "budget", "second_phase")
    }
    assert units == {"base": ["filter"], "forced": ["filter"], "budget": [], "second_phase": ["filter"]}


@pytest.mark.slow
def test_the_page_on_one_unit_fits_its_records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / "single-unit.md").read_text(encoding="utf-8")
    Path("stage.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    with pytest.raises(SystemExit, match="0"):
        main(shlex.split(re.search(r"metaheur (unit .* --fit .*)", text)[1]))
    assert "activation_temperature" in Path("stage_fit/keys.toml").read_text()


def test_the_first_study_ends_where_the_page_says(follow):
    ends = re.findall(r"\| ([\d.]+) \| ([\d,]+) \|", follow("first-study.md"))
    cheapest, *_, driest = json.loads(Path("results/result.json").read_text())["designs"]
    for design, (freshwater, cost) in zip((cheapest, driest), ends, strict=True):
        stated = {"freshwater": float(freshwater), "cost": float(cost.replace(",", ""))}
        assert {name: design["objectives"][name] for name in stated} == pytest.approx(stated, rel=1e-3)
    assert "biofilter" in json.loads(Path("dearer/result.json").read_text())["designs"][0]["treatment"]


@pytest.mark.slow
def test_the_retrofit_page(follow, capsys):
    follow("retrofit.md")
    printed = capsys.readouterr().out
    assert "Today: 100 m3/h of freshwater and 400,000 USD a year" in printed
    assert "Payback (years): 2.34" in printed


@pytest.mark.slow
def test_the_infeasible_study_gets_the_remedies_of_its_page(follow, capsys):
    table = re.search(r"```text\n(.*?)```", follow("tasks.md"), re.DOTALL)[1]
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [line for line in table.splitlines() if line.split() not in printed] == []


@pytest.mark.slow
def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for cell in json.loads((DOCS / "notebook.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert "<svg" in scope["result"].designs._repr_svg_() and "biofilter" in scope["driest"]._repr_html_()
    assert ("washer", "max_inlet", "Cl") in scope["binding"]
    # The ends of first-study.md, which take 56 and 14.58 m3/h of water at 0.9 more a m3.
    assert scope["costs"] == pytest.approx([171_200 + 7200 * 56, 263_774 + 7200 * 14.583], rel=1e-3)
    assert Path("mill_results/report.html").is_file()
