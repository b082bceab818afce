"""Tables as people save them give the same plant as clean ones, or a message that names the cell."""

import unicodedata
from math import inf

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from metaheur.study import StudyError, load_study

CLEAN = "name,flow,Cl,COD\nWäsche,60.5,250,100\ncafé rinse,1500,12.25,\n"
MEANT = [("Wäsche", 60.5, [250, 100]), ("café rinse", 1500, [12.25, 0])]


@pytest.fixture
def read(tmp_path):
    """Loads a study that takes one table from these bytes or this text."""

    def load(data, table="sources", options="", rest=""):
        (tmp_path / "t.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        text = f'contaminants = ["Cl", "COD"]\n{rest}\n[tables]\n{table} = {{ file = "t.csv"{options} }}'
        (tmp_path / "s.toml").write_text(text, encoding="utf-8")
        return load_study(tmp_path / "s.toml")

    return load


def sources(study):
    return [(node.name, pytest.approx(node.flow), list(node.concentration)) for node in study.plant.sources]


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,\n")},
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " ,\xa0 ").replace("250", '"250"'),
    "titles": "Mill survey, spring\n\nFlow\n# checked\n" + CLEAN,
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "index": ",name,flow,Cl,COD\n0,Wäsche,60.5,250,100\n1,café rinse,1500,12.25,\n",
    "thousands": CLEAN.replace("1500", '"1,500.0"'),
    "dash": CLEAN.replace("12.25,", "12.25,-"),
    "own units": CLEAN.replace("1500", "36 ML/d"),
    "repeated header": CLEAN.replace("café", "name,flow,Cl,COD\ncafé"),
    "headers": "STREAM,Flow rate (m³/h),cl [g/L],Conc. COD,Notes\n"
    "Wäsche,60.5,.25,100,2 a day\ncafé rinse,1500,.01225\n",
    "units row": "Strom,Flow,Cl,COD\n,t/d,mg/L,ppm\nWäsche,1452,250,100\ncafé rinse,36000,12.25,\n",
    "banner": ",,Concentration (g/L),\nName,Flow,Cl,COD\nWäsche,60.5,.25,.1\ncafé rinse,1500,.01225,\n",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table_in_another_form(read, form):
    study = read(SAME[form])
    assert (sources(study), study.warnings) == (MEANT, ())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.replace("1500", '"1,500"'), 'row 3, column B: sources."café rinse".flow: read 1,500 as 1500'),
        (CLEAN.replace("COD\n", "COD,Area\n").replace("100\n", "100,east\n"), '"Area" is not read'),
    ],
)
def test_what_is_inferred_or_passed_over_is_said(read, data, words):
    study = read(data)
    assert sources(study) == MEANT and words in study.warnings[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ('name,flow\na,"1,500"', 't.csv, row 2, column B: sources.a.flow: "1,500" could be 1.5 or 1500'),
        ("name;flow\na;1.500", "could be 1.5 or 1500"),
        ("name,flow,Cl\na,1,<0.1", "row 2, column C: sources.a.concentration.Cl: .* is a bound"),
        ("name,flow,Cl\na,,5", "row 2, column B: sources.a.flow: missing"),
        ("name,flow\na,-4", "row 2, column B: sources.a.flow: must be at least 0"),
        ("name,flow\na,1\nb,2\n\nTOTAL:,4", "row 5, column A: .* totals row"),
        ("name,flow\na,1\nb,2\nBleach plant total,3", "row 4, column A: .* totals row"),
        ("name,flow\na,1\n,1", "row 3, column A: values with no name"),
        ("name,flow\na,1\nA,1", "also the name in row 2"),
        ("name,flow,CDO\na,1,2", 'row 1, column C: unknown column "CDO"; did you mean "COD"'),
        ("name,flow,Flow rate\na,1,2", "means the same as"),
        ("name,flow (mg/L)\na,1\nb,2", "^[^\n]*row 1, column B: .* is not a flow[^\n]*$"),
        ("name,flow,Cl\na,1,500,20", "row 2, column D: a number under no header"),
        ("name,flow,Cl\na,1,500,\nb,2,3", "row 2: more cells than the header"),
        ('name,flow,notes\na,1,"open\nb,2,', "a quote left open"),
        ("a,1\nb,2", "no header found"),
        ("name,flow\na,1\n\nname,flow,Cl\nb,2,3", "row 4: a second table starts here"),
        ("", "the file is empty"),
        ("name,flow\nМойка,1".encode("cp1251"), "save it as UTF-8, or give its encoding"),
        ("name,flow\n" + "a,1\n" * 5000, "limit of 1000 rows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_doubt_is_refused_with_its_cell(read, data, words):
    with pytest.raises(StudyError, match=words):
        read(data)


@pytest.mark.parametrize("name", ["洗涤", "≤6 µg", 'a encoding = "cp1252" é'])
def test_utf_8_is_never_taken_for_a_code_page(read, name):
    assert sources(read(f"name;flow\n{name};1"))[0][0] == name


def test_options_settle_the_doubt(read):
    study = read("name;flow\nМойка;1,500".encode("cp1251"), options=', encoding = "cp1251", decimal = ","')
    assert (sources(study), study.warnings) == ([("Мойка", 1.5, [0, 0])], ())


def test_names_stay_text(read):
    names = ["=A1", "<script>", "../x", "#2 washer", "007", "洗涤"]
    study = read("name,flow\n" + "".join(f"{name},1\n" for name in names))
    assert [node.name for node in study.plant.sources] == names


def test_a_blank_limit_is_no_limit_and_zero_is_zero(read):
    fresh = "[freshwater.river]"
    study = read("name,flow,max Cl,COD\na,1,,0\nb,2,no limit,5", "sinks", rest=fresh)
    assert [list(sink.max_inlet) for sink in study.plant.sinks] == [[inf, 0], [inf, 5]]
    with pytest.raises(StudyError, match="leave it blank for no limit"):
        read("name,flow,Cl\na,1,-", "sinks", rest=fresh)


def test_operations_under_banners(read):
    table = "Process,Load (kg/h),,Max inlet,,Max outlet\n,Cl,COD,Cl,COD,Cl\nscrubber,1,2,3,4,5"
    (node,) = read(table, "operations").plant.operations
    assert [list(node.load), list(node.max_inlet), list(node.max_outlet)] == [[1000, 2000], [3, 4], [5, inf]]
    with pytest.raises(StudyError, match="write load Cl or max_inlet Cl or max_outlet Cl"):
        read("name,Cl,flow\nscrubber,1,2", "operations")


def test_a_footnote_is_no_free_freshwater(read):
    with pytest.raises(StudyError, match=r"row 3, column A: .* start the row with #"):
        read("name,price\nriver,1\nPrices of last year,", "freshwater")


SITE = "[sources.Wash]\nflow = 1\n[sinks.boiler]\nflow = 1\n[links]\ncost_per_metre = { fixed = 1 }"


@pytest.mark.parametrize(
    "table",
    [
        "From,To,Distance (km)\nwash,BOILER,0.12\noutfall,wash,0.5",
        "Distances in km\n,Boiler,outfall\nwash,0.12,0.5",
        "m;wash;boiler;outfall\nwash;-;120;\nboiler;120;-;\noutfall;500;;-",
    ],
)
def test_distances_as_a_list_or_a_matrix(read, table):
    links = read(table, "distances", rest=SITE).plant.links
    assert {link.inlet: link.cost.fixed for link in links} == {"boiler": 120, "outfall": 500}


def test_a_misspelt_place_names_its_cell(read):
    with pytest.raises(StudyError, match=r'row 2, column C: .*did you mean "boiler"'):
        read("from,to,distance\nwash,bolier,1", "distances", rest=SITE)


def test_a_table_joins_the_study_and_is_saved_inside_it(read, tmp_path, contents):
    study = read(CLEAN, rest="[sources.rain]\nflow = 2").with_overrides({"sources.Wäsche.flow": 7})
    study.save(tmp_path / "saved.toml")
    (tmp_path / "t.csv").unlink()
    assert contents(load_study(tmp_path / "saved.toml").plant) == contents(study.plant)
    assert [node.flow for node in study.plant.sources] == [2, 7, 1500]


def test_a_missing_file_raises_no_false_alarms(refusal):
    message = refusal({"tables.sources": "gone.csv", "links.forbidden": [["in the file", "sewer"]], "ph": 15})
    assert message.startswith("2 faults") and "gone.csv: no such file" in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_toml_in_any_encoding(mill_text, tmp_path, encoding, end):
    text = mill_text.replace("Example", "Café").replace("flow = 60", "flow\xa0=\xa060 # m³/h")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", end).encode(encoding))
    study = load_study(tmp_path / "a.toml")
    assert (study.name, study.plant.sources[0].flow, study.warnings) == ("Café", 60, ())


REUSED = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


@REUSED
@given(
    st.lists(st.integers(0, 10**7), min_size=1, max_size=3),
    st.integers(0, 3),
    st.sampled_from(["", ",", " ", "'"]),
    st.sampled_from([(",", "."), ("\t", "."), ("\t", ","), (";", ",")]),
)
def test_a_number_is_read_rightly_or_refused_but_never_misread(read, digits, places, gap, style):
    delimiter, mark = style
    flows = [number / 10**places for number in digits]
    cells = (f"{flow:,.{places}f}".replace(",", gap) for flow in flows)
    cells = (cell.translate(str.maketrans(".,", ",.")) if mark == "," else cell for cell in cells)
    try:
        study = read(
            f"name{delimiter}flow\n" + "".join(f's{n}{delimiter}"{c}"\n' for n, c in enumerate(cells))
        )
    except StudyError as error:
        assert "could be" in str(error)
    else:
        assert [node.flow for node in study.plant.sources] == flows


WORDS = [
    "name",
    "flow",
    "Cl",
    "max inlet",
    "from",
    "to",
    "rule",
    "distance",
    "model",
    "count",
    "Wash",
    "boiler",
]
WORDS += [
    "allowed",
    "fixed_removal",
    "(L/s)",
    "",
    "",
    "1",
    "2,5",
    "1e999",
    "1 to 2",
    "-",
    '"',
    "#",
    "[1]",
    "total",
]


@REUSED
@given(
    st.lists(st.lists(st.sampled_from(WORDS), min_size=1, max_size=4), max_size=4),
    st.sampled_from(["sources", "sinks", "operations", "treatment", "links", "distances"]),
    st.sampled_from(["", "name;flow;Cl\n", "from;to;rule\n", "from;to;distance\n", "name;model;count\n"]),
)
def test_any_table_gives_a_study_or_a_message_about_the_file(read, rows, table, header):
    try:
        assert read(
            header + "\n".join(map(";".join, rows)), table, rest=SITE + "\ndefault_distance = 1"
        ).plant.links
    except StudyError as error:
        assert "t.csv" in str(error)
