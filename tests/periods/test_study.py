"""Periods as they are stated, in TOML and in workbooks."""

import datetime
import io
import tomllib

import openpyxl
import pytest

import metaheur
from metaheur.study.starter import starter_workbook
from tests.periods.plants import CONFIGS, shipped, study
from tests.study.workbooks import workbook_of


def figures(plant):
    """All that differs between the periods of the cannery."""
    return [
        (
            *period[:3],
            period.plant.economics,
            [(node.name, node.max_flow, *node.concentration) for node in period.plant.freshwater],
            [(node.name, node.flow, *node.concentration) for node in period.plant.sources],
            [(node.name, node.flow, *node.max_inlet) for node in period.plant.sinks],
        )
        for period in plant.periods
    ]


def test_a_period_keeps_what_it_does_not_state():
    winter, summer, _ = (period.plant for period in shipped("cannery").plant.periods)
    assert summer.site.hours_per_year == 8000
    assert [own.freshwater[0].concentration.tolist() for own in (winter, summer)] == [[60, 0], [150, 0]]
    assert [node.flow for node in summer.sinks] == [60, 70]


def test_a_saved_study_has_the_same_periods_and_follows_their_hours(tmp_path):
    shipped("cannery").save(tmp_path / "saved.toml")
    assert figures(metaheur.load_study(tmp_path / "saved.toml").plant) == figures(shipped("cannery").plant)
    longer = metaheur.load_study(tmp_path / "saved.toml", {"periods.summer.hours": 2900})
    assert longer.plant.site.hours_per_year == 8500


def test_a_pipe_that_any_period_uses_today_exists():
    existing = {(link.outlet, link.inlet) for link in shipped("cannery").plant.links if link.exists}
    assert {("mains", "tower"), ("river", "tower")} < existing and len(existing) == 6


def test_a_unit_of_today_is_as_large_as_its_busiest_period_needs():
    def today(flow):
        return {
            "sources": {"rinse": {"flow": flow}},
            "current": {"flows": [["rinse", "unit", flow], ["unit", "outfall", flow]]},
        }

    plant = study(
        sources={"rinse": {}},
        treatment={"unit": {"model": "fixed_removal", "investment": {"fixed": 1e5}}},
        periods={"a": {"hours": 4000} | today(10), "b": {"hours": 4000} | today(30)},
    ).plant
    assert [(own.plant.treatment[0].max_flow, own.plant.treatment[0].exists) for own in plant.periods] == [
        (30, True)
    ] * 2


def test_an_operation_that_is_shut_picks_up_nothing():
    tower = {"load": {"Cl": 500}, "loss": 2, "max_outlet": {"Cl": 100}, "min_flow": 5}
    periods = {"on": {"hours": 4000}, "off": {"hours": 4000, "operations": {"tower": {"flow": 0}}}}
    plant = study(freshwater={"river": {"price": 1}}, operations={"tower": tower}, periods=periods)
    assert metaheur.run(plant).designs[0].objectives["freshwater"] == pytest.approx(7 / 2)


def test_the_volume_of_a_pond_is_in_m3_whatever_the_flow_unit():
    assert shipped("pond", units={"flow": "L/s"}).plant.tanks[0].max_volume == 200_000


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"periods.summer.sinks.tower.flow": -1}, r"periods.summer.sinks.tower.flow: must be at least 0"),
        ({"periods.summer.sinks.towr.flow": 1}, r'periods.summer.sinks.towr: .*did you mean "tower"'),
        ({"periods.sumer.sinks.tower.flow": 1}, r'did you mean "summer"'),
        ({"periods.summer.hours": None}, r"periods.summer.hours: missing"),
        (
            {"periods.summer.economics.interest": 0.1},
            r"periods.summer.economics.interest: all periods share this",
        ),
        ({"periods.summer.links.max_new": 3}, r"periods.summer.links: all periods share this"),
        ({"periods.summer.tanks.pond.max_volume": 3}, r"max_volume: all periods share this"),
        ({"periods.summer.sinks.tower.flwo": 3}, r'did you mean "flow"'),
        ({"periods.summer.sinks.tower.min_flow": 3}, r"a product in all periods or in none"),
        (
            {"periods.summer.sources.rinse.concentration.Zn": 3},
            r"periods.summer.sources.rinse.concentration.Zn",
        ),
        ({"sinks.tower.flow": None}, r"periods.autumn.sinks.tower.flow: missing"),
        ({"periods.summer.hours": 8000}, r"they last 14000 h in all, which is more than a year"),
        ({"economics.hours_per_year": 7000}, r"more than economics.hours_per_year"),
        ({"periods": {"day": {"hours": 12}}}, r"if that cycle repeats, give economics.hours_per_year"),
        ({"periods": None}, r"tanks: a steady plant has no use for a tank"),
        (
            {"periods": {f"p{n}": {"hours": 20} for n in range(201)}},
            r"201 periods are more than the limit of 200",
        ),
        (
            {"periods.summer.current.flows": [["river", "washer", 40]]},
            r"periods.spring.current.flows: missing",
        ),
        ({"tanks.pond.holding_time": 5}, r"only the tank of a batch plant"),
        (
            {"tanks.pond.existing": True, "tanks.pond.max_volume": None},
            r"give the size of the tank that exists",
        ),
        ({"batch.horizon": 8}, r"has a horizon of its own"),
        (
            {"scenarios.peak.flow.river": 8},
            r"scenarios.peak.flow.river: only sources and operations and sinks",
        ),
        ({"scenarios.peak.flow.rinse": -8}, r"scenarios.peak.flow.rinse: must be at least 0"),
    ],
)
def test_a_fault_names_its_period_and_its_key(overrides, message):
    with pytest.raises(metaheur.StudyError, match=message):
        metaheur.load_study(CONFIGS / "pond.toml", overrides)


def test_a_fault_of_the_whole_study_is_named_once():
    with pytest.raises(metaheur.StudyError) as raised:
        shipped("pond", freshwater__river__price="cheap")
    assert "periods" not in str(raised.value) and "\n" not in str(raised.value)


SHEETS = {
    "study": [["key", "value"], ["contaminants", "NaCl, COD"], ["economics.plant_life", 15]],
    "periods": [
        ["name", "hours", "economics.electricity_price", "freshwater.river.max_flow (m3/h)", "notes"],
        ["winter", 4000],
        ["summer", 2400, 0.2, 50, "dry"],
        ["campaign", 1600],
    ],
    "freshwater": [
        ["name", "season", "price", "NaCl", "max flow"],
        ["river", None, 0.3, 60, 150],
        ["mains", None, 2.0, 40],
        ["River", "Summer", None, 150],
    ],
    "sources": [
        ["name", "month", "flow (m3/h)", "NaCl", "COD"],
        *(
            ["rinse", name, flow, 1200, 60]
            for name, flow in (("winter", 40), ("summer", 55), ("campaign", 80))
        ),
        ["condensate", None, 15, 20, 400],
        ["condensate", "campaign", 70],
    ],
    "sinks": [
        ["period", "name", "flow", "NaCl", "COD"],
        [None, "washer", 60, 300, 60],
        [None, "tower", 25, 200, 40],
        ["summer", "tower", 70],
        ["campaign", "washer", 110],
        ["campaign", "tower", 35],
    ],
    "discharge": [["name", "price"], ["sewer", 0.3]],
}


@pytest.fixture
def from_workbook(tmp_path):
    def load(**sheets):
        workbook_of({title: rows for title, rows in (SHEETS | sheets).items() if rows}).save(
            tmp_path / "plant.xlsx"
        )
        return metaheur.load_study(tmp_path / "plant.xlsx")

    return load


def test_a_workbook_gives_the_same_periods_and_the_same_today(from_workbook):
    stated = tomllib.loads((CONFIGS / "cannery.toml").read_text("utf-8"))
    current = [["from", "to", "flow", "period"], *stated["current"]["flows"]]
    current += [
        [*row, name] for name in ("summer", "campaign") for row in stated["periods"][name]["current"]["flows"]
    ]
    loaded = from_workbook(current=current)
    assert figures(loaded.plant) == figures(shipped("cannery").plant)
    assert loaded.current == shipped("cannery").current and not loaded.warnings


def test_monthly_meter_readings_pass_in_the_hours_of_their_month(from_workbook):
    january, february = datetime.date(2026, 1, 1), datetime.date(2026, 2, 1)
    loaded = from_workbook(
        periods=[["month", "hours"], [january, 700], [february, 500]],
        sources=[
            ["name", "month", "flow (m3/month)"],
            ["rinse", january, 14_000],
            ["rinse", february, 14_000],
        ],
        sinks=[["name", "flow (m3/period)"], ["washer", 3500]],
        freshwater=[["name", "price"], ["river", 1]],
    )
    flows = {name: (own.sources[0].flow, own.sinks[0].flow) for name, _, _, own in loaded.plant.periods}
    assert flows == {"2026-01": pytest.approx((20, 5)), "2026-02": pytest.approx((28, 7))}


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"periods": None}, r'sheet sources, row 1, column B: "month" says that rows hold for periods'),
        (
            {"sinks": [*SHEETS["sinks"], ["sumer", "washer", 3]]},
            r'row 7, column A: unknown period "sumer"; did you',
        ),
        (
            {"sinks": [*SHEETS["sinks"], ["summer", "tower", 3]]},
            r'row 7, column B: "tower" is also the name in row 4',
        ),
        (
            {"sinks": [*SHEETS["sinks"], ["winter", "tower", -3]]},
            r"row 7, column C: periods.winter.sinks.tower.flow",
        ),
        ({"sources": SHEETS["sources"][:3]}, r"periods.campaign.sources.rinse.flow: missing"),
        (
            {"sources": [*SHEETS["sources"][:3], ["rinse", "campaign", 80, None, 60]]},
            r"row 4, column D: periods.campaign.sources.rinse.concentration.NaCl: missing, though other",
        ),
        ({"periods": [*SHEETS["periods"], ["Total", 8000]]}, r"looks like a totals row"),
        ({"periods": [*SHEETS["periods"], ["Winter", 100]]}, r"is given twice"),
        (
            {"periods": [["name", "hours", "economics.interest"], ["winter", 4000, 0.1]]},
            r"all periods share this",
        ),
    ],
)
def test_a_fault_in_a_workbook_names_its_cell(from_workbook, sheets, message):
    with pytest.raises(metaheur.StudyError, match=message):
        from_workbook(**sheets)


def test_the_starter_workbook_takes_periods(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(starter_workbook()))
    book["periods"].append(["cold", 4000, 10])
    book["periods"].append(["warm", 4000, 30, 0.2])
    book.save(tmp_path / "plant.xlsx")
    periods = metaheur.load_study(tmp_path / "plant.xlsx").plant.periods
    assert [(own.site.temperature_c, own.economics.electricity_price) for *_, own in periods] == [
        (10, 0.1),
        (30, 0.2),
    ]
