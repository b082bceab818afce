"""Today's plant, the plant with no reuse, and the budget."""

import json
import tomllib

import openpyxl
import pytest
import tomli_w

import metaheur
from metaheur.output import verify
from metaheur.output.document import to_document
from metaheur.output.views.tables import front_table
from metaheur.study.starter import starter_workbook
from networks.baseline import no_reuse, today
from tests.cases.studies import run, study

OLD_FILTER = (
    'treatment.old={model="fixed_removal", removal={COD=0.5}, price=0.3}',
    'current.flows=[["river","washer",100],["rinse","old",100],["old","sewer",100]]',
)


@pytest.fixture(scope="module")
def retrofit():
    return run("retrofit")


def appraisal(result):
    return result.designs[0].payback_years, result.designs[0].npv


@pytest.mark.parametrize(
    "rule", ["treatment.filter.required=true", "links.min_flow=99", 'links.forbidden=[["river","washer"]]']
)
def test_no_rule_for_new_designs_judges_a_baseline(rule):
    assert appraisal(run("retrofit", rule)) == pytest.approx((750 / 320, 2_391_807), rel=1e-6)


def test_a_branch_of_today_is_no_fault_without_splitting():
    branched = 'current.flows=[["river","washer",95],["rinse","washer",5],["rinse","sewer",95]]'
    assert run("retrofit", branched, "links.splitting=false").designs[0].payback_years > 0


@pytest.mark.parametrize("settings", [(), ("current=",)], ids=["today", "no reuse"])
def test_a_kept_design_keeps_its_payback(retrofit, settings):
    whole = study("retrofit", *settings, 'links.existing=[["river","washer"],["rinse","sewer"]]')
    kept = metaheur.run(whole.with_pipes_of(retrofit.designs[0]))
    assert appraisal(kept) == pytest.approx(appraisal(retrofit))


def test_a_kept_design_has_only_its_own_pipes(retrofit):
    dear = study("retrofit", "freshwater.river.price=0.01", "treatment.filter.price=0.5")
    [kept] = metaheur.run(dear.with_pipes_of(retrofit.designs[0])).designs
    assert kept.design.flows == pytest.approx(retrofit.designs[0].design.flows)


def test_today_does_not_depend_on_what_is_on_offer(tmp_path):
    result = run("retrofit", *OLD_FILTER, "treatment.old.count=0")
    assert result.current.is_feasible and result.current.objectives["cost"] == pytest.approx(640_000)
    assert [node.name for node in result.study.plant.treatment] == ["filter"]
    metaheur.save_result(result, tmp_path / "out")
    assert verify(tmp_path / "out") == []


def test_todays_settings_take_units_and_may_lie_outside_the_range_on_offer():
    plant = {
        "contaminants": ["NaCl"],
        "sources": {"well": {"flow": 20, "concentration": {"NaCl": 3000}}},
        "treatment": {"ro": {"model": "reverse_osmosis", "element": "brackish", "recovery": [0.6, 0.8]}},
        "current": {
            "flows": [["well", "ro", 20], ["ro.permeate", "outfall", 10], ["ro.reject", "outfall", 10]],
            "treatment": {"ro": {"recovery": "50 %", "flux": "11.78 gfd"}},
        },
    }
    owned = metaheur.Study.from_dict(plant)
    assert owned.current.settings["ro"] == pytest.approx({"recovery": 0.5, "flux": 20}, rel=1e-3)
    assert today(owned.baseline, owned.current).is_feasible


def test_a_pipe_that_exists_has_no_least_flow():
    assert run("small-pipe").designs[0].design.flows["river", "seal"] == pytest.approx(1)


def test_a_forbidden_pipe_is_closed_in_designs_and_stays_today():
    result = run("retrofit", 'links.forbidden=[["rinse","sewer"]]', "search.objectives=[cost, freshwater]")
    assert all(("rinse", "sewer") not in audit.design.flows for audit in result.designs)
    assert result.designs and result.current.is_feasible


def test_the_capacity_of_a_pipe_is_named_as_a_remedy(tmp_path):
    result = run("narrow-pipe")
    assert result.remedies[0][:3] == ("links.existing", 60, [["river", "washer", 90]])
    metaheur.save_result(result, tmp_path / "out")
    assert verify(tmp_path / "out") == []


def test_a_small_imbalance_is_closed_and_any_is_reported():
    metered = run("retrofit", 'current.flows=[["river","washer",99.2],["rinse","sewer",100.003]]')
    assert metered.designs[0].payback_years == pytest.approx(750 / 320)
    assert '"washer" is out of balance by 0.8 %' in metered.study.warnings[0]
    swept = run("retrofit", "sources.rinse.flow=120")
    assert swept.designs[0].payback_years is None and "cannot explain" in swept.study.warnings[0]


def test_a_workbook_has_a_sheet_for_todays_pipes(tmp_path):
    (path := tmp_path / "study.xlsx").write_bytes(starter_workbook())
    assert metaheur.load_study(path).current is None
    flows = no_reuse(metaheur.load_study(path).baseline).design.flows
    book = openpyxl.load_workbook(path)
    book["current"]["C3"] = "flow (L/s)"
    for (outlet, inlet), flow in flows.items():
        book["current"].append([outlet.upper(), inlet, flow / 3.6])
    book.save(path)
    assert metaheur.load_study(path).current.flows == pytest.approx(flows)


@pytest.mark.parametrize(
    ("users", "expected"),
    [
        ({"sinks": {"tower": {"flow": 60}}}, 8000 * (50 * 0.3 + 10 * 2)),
        ({"sinks": {"tower": {"flow": 60, "max_inlet": {"Cl": 50}}}}, 8000 * (30 * 0.3 + 30 * 2)),
        (
            {"operations": {"wash": {"load": {"Cl": 6000}, "max_outlet": {"Cl": 200}}}},
            8000 * (50 * 0.3 + 5 * 2),
        ),
    ],
    ids=["cap", "blend", "operation"],
)
def test_the_plant_with_no_reuse_is_the_cheapest_such(users, expected):
    waters = {"river": {"price": 0.3, "max_flow": 50, "concentration": {"Cl": 100}}, "mains": {"price": 2}}
    plain = no_reuse(
        metaheur.Study.from_dict({"contaminants": ["Cl"], "freshwater": waters} | users).baseline
    )
    assert plain.is_feasible and plain.objectives["cost"] == pytest.approx(expected)


def test_a_front_that_saves_next_to_nothing_is_one_design():
    twin = {
        "contaminants": ["Cl"],
        "freshwater": {"town": {"price": 1}},
        "sources": {"drip": {"flow": 0.004}},
        "sinks": {"boiler": {"flow": 100}},
        "links": {"cost": {"fixed": 20_000}, "existing": [["town", "boiler"], ["drip", "outfall"]]},
    }
    assert len(metaheur.run(metaheur.Study.from_dict(twin)).designs) == 1


def test_a_unit_may_have_the_name_of_an_item():
    stated = study("retrofit").as_written
    stated["treatment"] = {"Pipes": stated["treatment"]["filter"]}
    [best] = metaheur.run(metaheur.Study.from_dict(stated)).designs
    assert best.investments == pytest.approx({"Pipes": 50_000, "Pipes (unit)": 700_000})


@pytest.mark.parametrize("objectives", ["[cost]", "[cost, freshwater]"])
def test_a_budget_binds(objectives):
    """Three pipes and the filter's fixed part take 275,000, which leaves as much for 55 m3/h."""
    result = run("retrofit", "economics.max_investment=550000", f"search.objectives={objectives}")
    assert result.designs[0].inlets["filter"].flow == pytest.approx(55, rel=1e-4)
    assert max(audit.objectives["investment"] for audit in result.designs) <= 550_000 * (1 + 1e-6)


def test_a_budget_of_nothing_leaves_today_and_one_too_small_is_a_remedy():
    assert run("retrofit", "economics.max_investment=0").designs[0].objectives["cost"] == pytest.approx(
        400_000
    )
    short = run("retrofit", "economics.max_investment=1000", "freshwater.river.max_flow=95")
    assert ("economics.max_investment", 1000, 25_000) in [remedy[:3] for remedy in short.remedies]


def test_a_batch_plant_has_an_investment_and_a_payback():
    """The tank of 10 m3 and its two pipes cost 22,000, and save 10 m3 in each of 1,000 horizons."""
    plant = {
        "contaminants": ["COD"],
        "batch": {"horizon": 8},
        "freshwater": {"tap": {"price": 1}},
        "sources": {"rinse": {"flow": 10, "start": 0, "duration": 1}},
        "sinks": {"wash": {"flow": 10, "start": 4, "duration": 1}},
        "tanks": {"tank": {"investment": {"linear": 2000}}},
        "links": {"investment": {"fixed": 1000}, "existing": [["tap", "wash"], ["rinse", "outfall"]]},
        "search": {"objectives": ["running_cost", "investment"]},
    }
    result = metaheur.run(metaheur.Study.from_dict(plant))
    best = min(result.designs, key=lambda audit: audit.objectives["running_cost"])
    assert best.investments == pytest.approx({"Pipes": 2000, "tank": 20_000})
    assert best.payback_years == pytest.approx(2.2)
    columns = list(result.table("Front"))
    assert columns.count("Investment (USD)") == 1 and len(front_table(to_document(result)).columns) == len(
        columns
    )


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("result.json", lambda saved: saved["designs"][0]["links"][0].update(investment=1.0)),
        ("result.json", lambda saved: saved["designs"][0]["links"][0].update(cost=1.0)),
        ("result.json", lambda saved: saved["designs"][0]["links"][0].update(new=False)),
        ("result.json", lambda saved: saved["designs"][0]["binding"][0].update(bound=11.0)),
        ("result.json", lambda saved: saved["designs"][0].update(binding=[])),
        ("resolved_study.toml", lambda saved: saved["current"]["flows"][0].__setitem__(2, 90)),
    ],
    ids=["investment", "cost", "new", "bound", "binding", "today"],
)
def test_verify_works_out_every_figure_again(retrofit, tmp_path, file, change):
    metaheur.save_result(retrofit, folder := tmp_path / "out")
    assert verify(folder) == []
    load, dump = (json.loads, json.dumps) if file.endswith("json") else (tomllib.loads, tomli_w.dumps)
    change(saved := load((folder / file).read_text("utf-8")))
    (folder / file).write_text(dump(saved), "utf-8")
    assert verify(folder)
