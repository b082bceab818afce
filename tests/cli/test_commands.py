"""The commands around a stand-in for the search, which returns designs worked out by hand."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from metaheur.cli.run import search_time
from metaheur.output.result import Result
from metaheur.storage import FILES
from metaheur.study import study_from_dict
from tests.networks.plants import price_of
from tests.output.plants import HOSTILE, PLAIN, design, front, infeasible, laundry


@pytest.fixture
def searches(monkeypatch):
    """The (study, time limit) of each search. Put a result in `.found` to have it returned."""

    class Calls(list):
        found = None

    def search(study, *, time_limit, on_progress, **_):
        calls.append((study, time_limit))
        result = calls.found or Result(study=study, designs=(design(study, 0),), stopped_by="stall")
        for step in result.history:
            on_progress(step)
        return SimpleNamespace(result=lambda: result)

    calls = Calls()
    monkeypatch.setattr("metaheur.runs.folder_run.Run", search)
    return calls


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_run_shows_the_front_beside_no_reuse_and_the_other_commands_read_it(command, write_study, searches):
    searches.found = front()
    status, out, _ = command("run", write_study(), "--out", "a/b")
    assert status == 0
    assert {"no reuse 120,020 100", "3 knee 263,580 59.6 40.4 0.7053 ro"} <= set(words(out))
    assert {path.name for path in Path("a/b").iterdir()} == set(FILES) - {"gantt.svg", "periods.csv"}

    moved = Path("a/b").rename("moved")
    Path("study.toml").unlink()
    assert command("verify", moved)[:2] == (
        0,
        "Verified 6 designs: all balances and limits hold, and the saved figures follow.\n",
    )
    page = (moved / "report.html").read_bytes()
    (moved / "report.html").unlink()
    assert command("report", moved).status == 0
    assert (moved / "report.html").read_bytes() == page

    (moved / "result.json").write_text((moved / "result.json").read_text().replace("108030", "108000"))
    status, out, _ = command("verify", moved)
    assert status == 3 and "design 1: cost is saved as 108,000, but works out as 108,030" in out


def test_flags_and_sets_reach_the_search_and_the_saved_study(command, write_study, searches):
    flags = ("--seed", 7, "--time-limit", 600, "--device", "cpu", "--precision", "float32")
    sets = ("--set", "freshwater.river.price=0.8", "--set", "search.seed=1")
    assert command("run", write_study(), "--out", "out", *flags, *sets).status == 0
    ((study, seconds),) = searches
    assert price_of(study.plant.freshwater[0]) == 0.8
    assert 0 < seconds < 600
    saved = tomllib.loads(Path("out/resolved_study.toml").read_text())["search"]
    assert saved.items() >= {"seed": 7, "time_limit": 600, "device": "cpu", "precision": "float32"}.items()


def test_the_search_gets_what_start_up_and_writing_leave():
    def left(elapsed, busy, **search):
        return search_time(study_from_dict(laundry(search=search)), elapsed, busy)

    assert left(2, 2) is None
    assert 55 < left(2, 2, time_limit=60) < 57
    assert left(2, 0.5, time_limit=60) < left(2, 2, time_limit=60)  # a busy machine writes slowly
    assert left(2, 2, time_limit=60, designs=1000) < left(2, 2, time_limit=60)
    assert 0 < left(2, 2, time_limit=1) < 0.1


def test_no_feasible_design_is_status_3_with_the_limits_that_conflict(command, write_study, searches):
    searches.found = infeasible()
    status, out, _ = command("run", write_study(), "--out", "out")
    assert status == 3
    assert "No feasible design exists" in out and "sewer max_inlet Cl mg/L 800 1,000 200 25" in words(out)
    assert (command("verify", "out").status, command("report", "out").status) == (3, 0)


def test_results_are_replaced_only_with_overwrite(command, write_study, searches):
    study = write_study()
    Path("result.json").write_text("older")
    status, _, err = command("run", study, "--out", ".")
    assert status == 2 and "--overwrite" in err
    assert not searches and Path("result.json").read_text() == "older"

    before = study.read_bytes()
    assert command("run", study, "--out", ".", "--overwrite").status == 0
    assert json.loads(Path("result.json").read_text())["status"] == "feasible"
    assert study.read_bytes() == before


def test_a_study_is_never_replaced_by_its_own_results(command, searches):
    Path("results.xlsx").write_text("a study")
    status, _, err = command("run", "results.xlsx", "--out", ".", "--overwrite")
    assert status == 2 and "would be replaced" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.toml --out out", "absent.toml"),
        ("run . --out out", "cannot be read as a file"),
        ("run study.toml", "--out"),
        ("run study.toml --out study.toml", "study.toml is not a folder"),
        ("run study.toml --out study.toml/out", "study.toml is not a folder"),
        (f"run study.toml --out {'x' * 300}", "cannot write here"),
        ("run study.toml --out out --seed -1", "search.seed"),
        ("run study.toml --out out --seed one", "--seed"),
        ("run study.toml --out out --time-limit 0", "search.time_limit"),
        ("run study.toml --out out --time-limit nan", "search.time_limit"),
        ("run study.toml --out out --device abacus", "--device"),
        ("run study.toml --out out --set seed", "KEY=VALUE"),
        ("run study.toml --out out --set sources.rinse.flow=-1", "sources.rinse.flow"),
        ("check study.toml --set sinks.washer.flwo=1", "flwo"),
        ("verify absent", "holds no result.json"),
        ("verify study.toml", "holds no result.json"),
        ("report .", "holds no result.json"),
    ],
    ids=lambda value: value[:50],
)
def test_bad_input_is_status_2_before_any_search(command, write_study, searches, arguments, message):
    study = write_study()
    status, _, err = command(*arguments.split())
    assert status == 2 and message in err
    assert not searches and list(study.parent.iterdir()) == [study]


def test_a_folder_that_cannot_be_written_is_found_before_the_search(
    command, write_study, searches, monkeypatch
):
    def deny(*arguments):  # permissions would not stop root
        raise PermissionError(13, "Permission denied")

    study = write_study()
    monkeypatch.setattr("os.mkdir", deny)
    status, _, err = command("run", study, "--out", "out")
    assert status == 2 and "out: cannot write here (Permission denied)" in err
    assert not searches


def test_a_damaged_result_is_bad_input(command):
    Path("result.json").write_text('{"format": 1, "designs": [{}]}')
    assert command("report", ".")[::2] == (2, "Error: result.json is damaged: 'number' is missing\n")
    status, _, err = command("verify", ".")
    assert status == 2 and "resolved_study.toml" in err


def test_check_prints_the_plant_in_its_own_units_and_the_target(command, write_study):
    data = laundry(treatment={}, units={"flow": "L/s"})
    data["sinks"]["washer"]["flow"] = "180 m3/h"
    status, out, _ = command("check", write_study(data))
    assert status == 0
    assert {"rinse 100 Cl 1,000", "washer 50 Cl 100"} <= set(words(out))
    assert "With no reuse: 50 L/s" in out and "Freshwater target: 45 L/s" in out


def test_check_says_when_no_design_can_exist(command, write_study):
    status, out, _ = command("check", write_study(infeasible().study.document))
    assert status == 3 and "No feasible design exists" in out


def test_names_stay_text_in_a_terminal(command, write_study, searches, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # so that the progress bar is drawn
    names = HOSTILE._replace(unit="[/bold][red]ro:smile:")
    searches.found = replace(front(names), stopped_by="\x1b]0;title\x07")
    checked = command("check", write_study(laundry(names))).out
    assert all(name in checked for name in names)
    out = command("run", write_study(laundry(PLAIN)), "--out", "out").out
    assert names.unit in out and not re.search("\x1b]|\x07", out)
