"""Tables laid out as laboratories, agencies and meters give them. The numbers are assumed."""

import csv
import io
import random

import pytest

from metaheur.cli import main
from metaheur.study import StudyError, study_from_dict
from metaheur.study.files.grid import letters

POND = {"sources": {"pond": {"flow": 60}}}
PORTAL = """\
OrganizationIdentifier,MonitoringLocationIdentifier,ActivityStartDate,ActivityDepthHeightMeasure/MeasureValue,\
ResultDetectionConditionText,CharacteristicName,ResultSampleFractionText,ResultMeasureValue,\
ResultMeasure/MeasureUnitCode,USGSPCode,DetectionQuantitationLimitMeasure/MeasureValue,\
DetectionQuantitationLimitMeasure/MeasureUnitCode
MILL,pond,2025-03-04,0.5,,Chloride,Dissolved,0.4,g/l,00940,0.5,mg/l
MILL,pond,2025-03-04,0.5,Not Detected,Sulfate,Dissolved,,,00945,2,g/l
MILL,pond,2025-03-04,0.5,,pH,Total,7.2,std units,00400,,
"""
REPORT = """\
Matrix:,WATER,,Sample type:,,REG
Job:,J7,,Lab sample number:,,J7001
,,,Client sample ID:,,pond
,,,Purchase order:,,7731
Analyte,CAS Number,Unit,Limit of reporting,,
Chloride,16887-00-6,g/L,1,,0.4
Sulfate,14808-79-8,mg/L,1,,120
Arsenic,7440-38-2,µg/L,1,,3
"""
LIST = "Sample,Parameter,Result,Unit\n"
READ = {
    "unit": ("Sample,Parameter,Prefix,Result,Result_Unit,EQL\npond,Zinc,,800,µg/L,5", {"Zn": 0.8}),
    "unit under any header": ("Sample,Parameter,Result,Einheit\npond,Zinc,800,µg/L", {"Zn": 0.8}),
    "basis": ("Sample,Parameter,MethodSpeciation,Result,Unit\npond,Nitrate,as N,40,mg/L", {"NO3": 177.07}),
    "unit first": ("Unit,Parameter,pond\nµg/L,Copper,400", {"Cu": 0.4}),
    "not detected": ("Station,Parameter,Remark,Value,Units\npond,Chloride,U,4,mg/L", {"Cl": 2}),
    "detect flag": (
        "sys_loc_code,chemical_name,result_value,result_unit,detect_flag\npond,Zinc,8,ug/l,N",
        {"Zn": 0.004},
    ),
    "portal": (PORTAL, {"Cl": 400, "SO4": 1000}),
    "portal in capitals": (PORTAL.upper().replace("POND", "pond"), {"Cl": 400, "SO4": 1000}),
    "report": (REPORT, {"Cl": 400, "SO4": 120}),
    "untracked": (
        LIST + "pond,Chloride,400,mg/L\npond,Selenium,2,µg/L\npond,Total Anions,14,meq/L",
        {"Cl": 400},
    ),
    "agency": (
        LIST + 'pond,"Solids, total suspended",80,mg/L\npond,"BOD, 5-day, 20 deg. C",40,mg/L\n'
        'pond,"Nitrogen, ammonia total [as N]",4,mg/L',
        {"TSS": 80, "BOD5": 40, "NH3": 4 * 17.031 / 14.007},
    ),
    "alkalinity": ("name,Ca,Alkalinity (mg/L as CaCO3)\npond,80,400", {"Ca": 80, "HCO3": 487.7}),
    "and bicarbonate": (
        "name,Ca,Alkalinity (mg/L as CaCO3),Bicarbonate\npond,80,400,450",
        {"Ca": 80, "HCO3": 450},
    ),
}


@pytest.mark.parametrize("case", READ)
def test_an_export_is_read_as_it_comes(with_table, case):
    table, meant = READ[case]
    [pond] = with_table(table, contaminants=list(meant), below_detection="half", **POND).plant.sources
    assert list(pond.concentration) == pytest.approx(list(meant.values()), rel=1e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Station,Parameter,Remark,Value,Units\npond,Chloride,>,400,mg/L", "row 2, column D: .* is a bound"),
        ("Sample,Parameter,Result,Qualifier,Limit\npond,Chloride,,>,1000", "row 2, column C: .* above the"),
        ("Sample,Parameter,Result,Qualifier\npond,Chloride,400,R", 'its flag "r" is not known'),
        ("Sample,Parameter,Result,Factor\npond,Chloride,400,10", 'row 2, column D: a number under "Factor"'),
        (LIST + "pond,Cl,400,mg/L\nrinse,Flow,9,m3/h", '"rinse" has no result for "Cl"'),
        ("name,Cl,Remark\npond,400,>", 'row 2, column C: ">" is a flag'),
        ("name,Cl,Basis\npond,400,per day", "is a period"),
        ("name,Cl,Notes\npond,400,300-900", "is a range"),
        ("name,Cl,Peak chloride (mg/L)\npond,400,900", "Peak chloride"),
        ("name,Cl,pH\npond,400,6-9", "is not one number"),
        ("Month,Flow,Cl\n1,58,390\n2,61,410", "periods of one stream"),
        ("name,Flow,Cl\nJan,58,390\nFeb,61,410", '"Jan" and "Feb" look like periods'),
        ("name,Flow,Cl\npond 2025-03-04,58,390\npond 2025-03-05,61,410", "periods of one stream"),
        ("Parameter,Typical,Design,Peak\nFlow,45,60,80\nCl,350,400,480", "cases of one stream"),
        ("name,Flow,Cl\npond,58,390\npond peak,61,410", "cases of one stream"),
    ],
)
def test_what_would_be_dropped_or_added_up_is_refused(with_table, table, words):
    with pytest.raises(StudyError, match=words):
        with_table(table, contaminants=["Cl"], **({} if "Flow," in table and "pond," not in table else POND))


@pytest.mark.parametrize(
    "table",
    [
        "Parameter,Unit,sewer\nCl,mg/L,900\nConsented volume,m3/d,500",
        "Parameter,Unit,sewer\nCl,mg/L,900\nTariff,,0.5",
        "Sample,Parameter,Result,Unit\nsewer,Cl,900,mg/L\nsewer,Consented volume,500,m3/d",
    ],
)
def test_only_a_concentration_is_taken_for_an_analyte_that_is_not_tracked(with_table, table):
    with pytest.raises(StudyError, match=r"unknown (row|parameter)"):
        with_table(table, "discharge", ["Cl"])


def test_streams_that_only_share_such_a_word_are_read(with_table):
    assert len(with_table("name,flow\nmax rinse,1\npeak boiler,2\nMay tower,4").plant.sources) == 3


def test_a_permit_is_one_outfall_and_keeps_its_range_of_ph(with_table):
    with pytest.raises(StudyError, match=r'"30-day" and "Daily Max" .* the strictest'):
        with_table("Parameter,Units,30-day,Daily Max\nCl,mg/L,25,60", "discharge")
    study = with_table("name,Max Cl,pH\nsewer,1000,6-9", "discharge", ["Cl", "HCO3"])
    assert [(limit.key, limit.bound) for limit in study.plant.quality_limits if limit.node == "sewer"] == [
        ("min_ph", 6),
        ("max_ph", 9),
    ]
    with pytest.raises(StudyError, match="min_ph and max_ph"):
        with_table("name,pH\nsewer,9", "discharge", ["Cl", "HCO3"])


def test_degrees_are_no_positions(refusal):
    places = {"freshwater.river.position": [-91.5012, 38.2007], "sinks.washer.position": [-91.4934, 38.2041]}
    assert "all positions lie within 0.0078 m" in refusal(places)


@pytest.mark.parametrize(
    ("corner", "metres"), [("km", 500), ("Distance (100 m)", 50), ("Length [furlong]", None)]
)
def test_the_corner_of_a_matrix_is_a_unit_like_any_other(with_table, corner, metres):
    if metres:
        assert (
            with_table(f"{corner},tap\nwell,0.5", "distances").tables.links.distances["well"]["tap"] == metres
        )
    else:
        with pytest.raises(StudyError, match="unknown unit"):
            with_table(f"{corner},tap\nwell,0.5", "distances")


@pytest.mark.parametrize(
    ("tasks", "materials"),
    [
        ("All durations in days\nname,vessels,duration", "name,initial,price\nfeed,900,0\nproduct,0,12"),
        ("name,vessels,duration (d)", "name,initial (kg),price ($/kg)\nfeed,900,0\nproduct,0,12"),
        ("name,vessels,duration (d)", "name,initial (t),price ($/t)\nfeed,0.9,0\nproduct,0,12000"),
    ],
)
def test_a_recipe_has_units_as_a_table_of_streams_does(tmp_path, tasks, materials):
    tables = {"materials": materials, "tasks": f"{tasks},input feed,output product\nferment,vat,3,1,1"}
    for kind, text in tables.items():
        (tmp_path / f"{kind}.csv").write_text(text)
    study = study_from_dict(
        {
            "batch": {"horizon": 240},
            "units": {"amount": "kg"},
            "vessels": {"vat": {"capacity": 200}},
            "tables": {kind: tmp_path / f"{kind}.csv" for kind in tables},
        }
    ).tables
    read = study.tasks["ferment"].duration, study.materials["feed"].initial, study.materials["product"].price
    assert read == pytest.approx((72, 900, 12))


def test_check_shows_the_account(tmp_path, capsys):
    (tmp_path / "lab.csv").write_text(REPORT, encoding="utf-8")
    (tmp_path / "s.toml").write_text(
        'contaminants = ["Cl", "SO4"]\nsources.pond.flow = 6\ntables.sources = "lab.csv"'
    )
    with pytest.raises(SystemExit):
        main(["check", str(tmp_path / "s.toml")])
    printed = capsys.readouterr().out
    assert 'row 6, column A: "Chloride (g/L)" is concentration Cl, in g/L' in printed
    assert '"Arsenic (µg/L)" is passed over: not among the study\'s contaminants' in printed


WIDE = """\
Survey of March
Sample date,name,flow (L/s),Cl,SO4,SO4 unit,Area,Notes
2025-03-04,pond,5,400,0.12,g/L,east,weekly mean
2025-03-05,rinse,3,90,30,mg/L,west,
"""
CHANGES = "7", "kg/m3", "as N", ">", "6-9", "per day", "east", ""


@pytest.mark.parametrize(
    "table", [WIDE, PORTAL, REPORT, READ["unit first"][0].replace("Copper", "Cl") + "\nmg/L,SO4,3"]
)
def test_a_changed_cell_changes_the_plant_or_is_refused_or_is_in_the_account(with_table, contents, table):
    def read(rows):
        written = io.StringIO()
        csv.writer(written).writerows(rows)
        return with_table(written.getvalue(), below_detection="half", **({} if table is WIDE else POND))

    rng, rows = random.Random(0), list(csv.reader(io.StringIO(table)))
    usual = contents(read(rows).plant)
    for number, row in enumerate(rows, 1):
        for column in range(len(row)):
            for change in rng.sample([each for each in CHANGES if each != row[column]], 2):
                try:
                    study = read(
                        [*rows[: number - 1], [*row[:column], change, *row[column + 1 :]], *rows[number:]]
                    )
                except StudyError:
                    continue
                place = f"row {number}, column {letters(column)}"
                is_harmless = any(cell.endswith(place) for use in study.account for cell in use.unread)
                is_header = any(use.place.endswith(place) for use in study.account)
                assert not change or is_harmless or is_header or contents(study.plant) != usual, (
                    place,
                    change,
                )
