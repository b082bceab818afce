"""The retrofit of the manual, which is solved by hand there."""

import re
import tomllib
from pathlib import Path

import pytest

import metaheur
from metaheur import Study, StudyError
from metaheur.search.driver import Run

PAGE = (Path(__file__).parents[2] / "docs" / "retrofit.md").read_text("utf-8")
STUDY = Study.from_dict(tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]))
TREATED = {("rinse", "filter"): 100, ("filter", "washer"): 100}
ANNUITY = 0.08 / (1 - 1.08**-20)


@pytest.fixture(scope="module")
def result():
    return metaheur.run(STUDY)


def test_the_money_is_that_of_the_page(result, tmp_path):
    metaheur.save_result(result, tmp_path)
    assert metaheur.output.verify(tmp_path) == []
    for found in result, metaheur.load_result(tmp_path):
        [design] = found.designs
        money = [design.objectives[name] for name in ("investment", "running_cost")]
        figures = [found.current.objectives["running_cost"], *money, design.payback_years, design.npv]
        printed = [float(text.replace(",", "")) for text in re.findall(r"\| ([\d,.]+) \|\n", PAGE)]
        assert figures == pytest.approx(printed, rel=2e-3)
        assert design.objectives["cost"] == pytest.approx(80_000 + ANNUITY * 750_000)


def test_a_result_shows_in_a_notebook(result):
    assert result.table("front")["Payback (years)"] == pytest.approx([750 / 320])
    assert sorted(result.table("Streams")["To"]) == ["filter", "washer"]
    assert len(repr(result)) < 100 and "<svg" in result._repr_svg_()
    with pytest.raises(KeyError, match="it has front, streams"):
        result.table("pipes")


def test_a_rated_network_can_start_a_search(monkeypatch):
    monkeypatch.setattr(Run, "_trials_left", lambda _: 0)  # so nothing else is found
    [design] = metaheur.run(STUDY, start_from=[metaheur.rate(STUDY, TREATED)]).designs
    assert design.design.flows == pytest.approx(TREATED)


def test_an_existing_unit_needs_no_investment_up_to_its_size():
    study = STUDY.with_overrides({"treatment.filter.existing": True, "treatment.filter.max_flow": 100})
    rated = metaheur.rate(study, TREATED)
    assert rated.is_feasible and rated.objectives["investment"] == pytest.approx(50_000)
    assert rated.objectives["running_cost"] == pytest.approx(80_000)
    assert not metaheur.rate(study.with_overrides({"treatment.filter.max_flow": 60}), TREATED).is_feasible


def test_a_membranes_investment_is_the_same_at_any_interest():
    def rated(interest):
        study = Study.from_dict(
            {
                "contaminants": ["NaCl"],
                "economics": {"interest": interest},
                "freshwater": {"city": {"price": 1, "concentration": {"NaCl": 400}}},
                "sinks": {"boiler": {"flow": 15, "max_inlet": {"NaCl": 40}}},
                "treatment": {
                    "ro": {"model": "reverse_osmosis", "element": "brackish", "whole_modules": False}
                },
                "machines": {"energy_recovery": "none"},  # whether a turbine pays depends on the interest
                "links": {"also": [["city", "ro"]]},
            }
        )
        flows = {("city", "ro"): 20, ("ro.permeate", "boiler"): 15, ("ro.reject", "outfall"): 5}
        return metaheur.rate(study, flows, {"ro": {"recovery": 0.75, "flux": 20}})

    cheap, dear = rated(0.02), rated(0.2)
    assert cheap.is_feasible and 0 < cheap.objectives["cost"] < dear.objectives["cost"]
    for name in "investment", "running_cost":
        assert cheap.objectives[name] == pytest.approx(dear.objectives[name])


def test_check_names_a_meter_that_does_not_balance(tmp_path, command):
    study = STUDY.with_overrides({"current.flows": [["river", "washer", 100], ["rinse", "sewer", "25 L/s"]]})
    study.save(tmp_path / "study.toml")
    assert "rinse flow is 90, against 100 m3/h" in command("check", "study.toml").out
    assert metaheur.rate(study, TREATED).payback_years is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"current.flows": [["rivr", "washer", 100]]},
            r"current.flows.*unknown name .rivr.; did you mean .river",
        ),
        ({"current.flows": [["river", "washer"]]}, r"current.flows.*\[from, to, flow\]"),
        ({"current.treatment.filter.flux": 3}, "current.treatment.filter.*no flow"),
        ({"treatment.filter.existing": True}, "treatment.filter.existing.*present size"),
    ],
)
def test_bad_input_is_named_with_its_place(changes, message):
    with pytest.raises(StudyError, match=message):
        STUDY.with_overrides(changes)


def test_rate_names_an_unknown_node():
    with pytest.raises(StudyError, match=r"unknown inlet .washr"):
        metaheur.rate(STUDY, {("river", "washr"): 1})
