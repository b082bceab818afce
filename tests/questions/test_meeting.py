"""Each question of a meeting is one command."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import metaheur
from metaheur.study import parse_overrides
from networks.checker import check
from tests.periods.plants import CONFIGS, shipped
from tests.questions.conftest import laundry, study

COST_ALONE = "--set", "search.objectives=cost"


def design(folder):
    return json.loads(Path(folder, "result.json").read_text("utf-8"))["designs"][0]


def cheapest(plant):
    return metaheur.run(plant).designs[0]


def test_forbidding_a_pipe_adds_to_the_list(command, write_study):
    more = "--set", "links.forbidden+=[filter, washer]", "--set", 'links.forbidden+=[["still", "washer"]]'
    assert command("run", write_study(laundry()), "--out", "out", *COST_ALONE, *more).status == 0
    assert design("out")["objectives"]["cost"] == pytest.approx(40_100)
    assert len(metaheur.load_result("out").study.tables.links.forbidden) == 5


def test_adding_begins_with_the_default_and_spares_a_name_that_ends_in_plus():
    plain = metaheur.Study.from_dict(laundry())
    added = plain.with_overrides(parse_overrides(["search.objectives+=energy", "contaminants+=Na+"]))
    assert added.search.objectives == ("cost", "freshwater", "energy")
    salted = added.with_overrides(parse_overrides(["sources.rinse.concentration.Na+=7"]))
    assert salted.plant.sources[0].concentration.tolist() == [100, 7]
    with pytest.raises(metaheur.StudyError, match=r"river.price: \+= adds to a list, and this is none"):
        plain.with_overrides(parse_overrides(["freshwater.river.price+=1"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "cost"),
    [
        ({"links__required": [["rinse", "washer", 5]]}, 20_300),  # one more pipe
        ({"links__required": [["rinse", "sewer", 15]]}, 35_200),  # and so 15 m3/h more of freshwater
        ({"links__required": [["still", "washer"]]}, 30_400),  # which brings its unit
        ({"links__required": [["rinse", "washer"]], "links__max_new": 1}, 40_100),
        ({"links__required": [["rinse", "sewer"]], "links__splitting": False}, 50_000),
        ({"treatment__still__required": True}, 30_400),
        ({"economics__max_investment": 50_000}, 40_100),
    ],
)
def test_a_pipe_a_unit_or_a_budget_is_forced(overrides, cost):
    result = metaheur.run(study(**overrides))
    assert result.designs[0].objectives["cost"] == pytest.approx(cost, rel=1e-4)
    assert result.current.is_feasible and (result.designs[0].payback_years or cost == 50_000)


def test_all_that_judge_a_design_know_a_required_pipe(front):
    plant, usual = study(links__required=[["rinse", "washer", 5]]), front[0].designs[0]
    assert [limit[:2] for limit in check(plant.plant, usual.design).violations] == [
        ("rinse -> washer", "required")
    ]
    problem = metaheur.NetworkProblem(plant)
    violations = problem.evaluate(np.array([problem.genes(usual), problem.genes(cheapest(plant))]))[1]
    assert violations[0, 0] > 0.1 and violations[1, 0] < 1e-6


def test_a_required_pipe_runs_in_a_period_that_has_water_for_it():
    """The flume runs only in autumn."""
    found = cheapest(shipped("pond", links__required=[["flume", "washer", 3]]))
    assert found.periods["autumn"].design.flows["flume", "washer"] >= 3 - 1e-6


@pytest.mark.parametrize(
    ("pipe", "message"),
    [
        (["brine", "washer"], "links.forbidden has this pipe too"),
        (["sources", "washer"], '"sources" may mean rinse, brine; name one'),
        (["rince", "washer"], 'did you mean "rinse"'),
    ],
)
def test_a_required_pipe_must_be_one_that_can_be(pipe, message):
    with pytest.raises(metaheur.StudyError, match=message):
        study(links__required=[pipe])


def test_rate_prices_the_same_design_again(command, base):
    outcome = command("rate", "base:1", "--set", "freshwater.river.price=2", "--json")
    rated = json.loads(outcome.out)
    assert outcome.status == 0 and rated["links"] == design("base")["links"]
    assert (rated["objectives"]["cost"], rated["payback_years"]) == pytest.approx((30_200, 102 / 80))
    assert re.search(r"Cost \(USD/year\) +20,200 +20,200 +0", command("rate", "base").out)


def test_rate_says_what_the_design_would_break(command, base, front):
    outcome = command("rate", "base:1", "--set", "sources.rinse.concentration.COD=500")
    assert outcome.status == 3 and "washer max_inlet COD is 40, against 20 mg/L" in outcome.out
    again = metaheur.rate(study(sources__rinse__concentration={"COD": 500}), front[0].designs[0])
    assert [limit.value for limit in again.violations] == pytest.approx([40])


def test_a_sweep_shows_the_price_at_which_a_unit_pays(command, write_study):
    """The still pays from 2.02 for a m3."""
    grid = 'sweep.grid={ "freshwater.river.price" = [2.0, 2.05] }'
    assert command("sweep", write_study(laundry()), "--out", "out", *COST_ALONE, "--set", grid).status == 0
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text("utf-8").splitlines()))
    assert [(row["units"], row["proposed"]) for row in rows] == [("filter", "1"), ("filter + still", "1")]
    assert [float(row["payback_years"]) for row in rows] == pytest.approx([102 / 80, 304 / 102.5])
    assert "filter + still" in Path("out/proposals.svg").read_text("utf-8")


def test_a_design_becomes_todays_plant(command, base, write_study):
    """Today's filter is no larger than it was built, though the study would offer a larger one."""
    dearer = "--set", "freshwater.river.price=3"
    assert (
        command(
            "run", write_study(laundry()), "--out", "next", *COST_ALONE, *dearer, "--current", "base"
        ).status
        == 0
    )
    found = design("next")
    assert (found["objectives"]["investment"], found["payback_years"]) == pytest.approx((202_000, 202 / 30))
    [unit, _] = metaheur.load_result("next").study.plant.treatment
    assert unit.exists and unit.max_flow == pytest.approx(40)
    assert command("verify", "next").status == 0


@pytest.mark.slow
def test_a_design_with_a_pond_becomes_todays_plant(command):
    assert command("run", CONFIGS / "pond.toml", "--out", "first").status == 0
    assert command("run", CONFIGS / "pond.toml", "--out", "next", "--current", "first").status == 0
    result = metaheur.load_result("next")
    assert result.current.is_feasible and result.designs[0].objectives["investment"] == 0
    assert result.current.objectives["cost"] == pytest.approx(263_000)


def test_an_alternative_can_be_kept(command, base, write_study, front):
    number = 1 + [bool(each.units) for each in front[0].alternatives].index(False)
    assert command("run", write_study(laundry()), "--out", "kept", "--keep", f"base:A{number}").status == 0
    assert design("kept")["objectives"]["cost"] == pytest.approx(40_100)


def test_compare_lists_what_differs(command, base, write_study):
    command("run", write_study(laundry()), "--out", "dear", *COST_ALONE, "--set", "freshwater.river.price=3")
    outcome = command("compare", "base:1", "dear", "--out", "page.html")
    assert outcome.status == 0 and re.search(r"freshwater.river.price +1 +3", outcome.out)
    assert re.search(r"Cost \(USD/year\) +20,200 +30,400 +50.5", outcome.out)
    assert re.search(r"Unit: still +B +10", outcome.out) and "Unit: filter" not in outcome.out
    assert Path("page.html").read_text("utf-8").count("<svg") == 2
    assert "already holds page.html" in command("compare", "base:1", "dear", "--out", "page.html").err


def test_export_numbers_the_streams_as_the_drawing_does(command, base):
    assert command("export", "base:1", "--out", "quote").status == 0
    book = openpyxl.load_workbook("quote/design.xlsx")
    streams = {f"{start} → {end}": number for number, start, end, *_ in list(book["Streams"].values)[1:]}
    for drawing, count in ("design.svg", len(streams)), ("new_pipes.svg", 2):
        groups = [
            g for g in ElementTree.parse(f"quote/{drawing}").iter() if g.get("class", "").startswith("pipe")
        ]
        names = [group[0].text.partition(":")[0] for group in groups[:count]]
        assert [int([*group.itertext()][-1]) for group in groups[count:]] == [streams[name] for name in names]
    loads = {row[1:3]: row[3] for row in list(book["Loads"].values)[1:]}
    assert loads["brine", "sewer"] == pytest.approx(50_000)
    assert "Electricity: 0.1 USD/kWh (assumed)" in Path("quote/basis.txt").read_text("utf-8")
    assert command("export", "base:1", "--out", "quote").status == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("rate", "base:3"), "base has 2 designs, and no design 3"),
        (("rate", "base:0"), "no design 0"),
        (("export", "base:A9", "--out", "out"), "and no alternative A9"),
        (("export", "base:best", "--out", "out"), "'best' is no design's number"),
        (("compare", "base", "gone:1"), "gone holds no result.json"),
        (
            ("compare", "base", Path(__file__).parents[1] / "periods" / "samples" / "result"),
            "different plants",
        ),
        (("run", CONFIGS / "park.toml", "--out", "out", "--current", "base"), "may be of another plant"),
        (("rate", "base", "--set", "periods.all.hours=1000"), "only for its own periods"),
    ],
)
def test_a_slip_gets_a_clear_message(command, base, arguments, message):
    outcome = command(*arguments)
    assert outcome.status == 2 and message in outcome.err and not Path("out").exists()


def test_names_stay_text_in_every_new_file(command, write_study):
    name = '=HYPERLINK("x")<script>'
    data = laundry(name=name, search={"objectives": ["cost"]}, sweep={"seeds": [0]})
    data["treatment"] = {name: data["treatment"]["filter"] | {"owner": f"{name} ltd"}}
    data["links"]["forbidden"] = [["brine", "treatment"]]
    path = write_study(data)
    commands = ("run", path, "--out", "a"), ("export", "a", "--out", "a"), ("compare", "a", "a", "--out", "a")
    assert [command(*each).status for each in (*commands, ("sweep", path, "--out", "b"))] == [0] * 4
    cells = [cell for sheet in openpyxl.load_workbook("a/design.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if name in str(cell.value)} == {"s"}
    assert "<script>" not in Path("a/compare.html").read_text("utf-8") + Path("a/design.svg").read_text(
        "utf-8"
    )
    assert next(csv.DictReader(Path("b/sweep.csv").read_text("utf-8").splitlines()))["units"] == f"'{name}"
