"""A row that is no stream never becomes one in silence, and no stream is dropped for its name."""

import pytest

from metaheur.study import StudyError

HEADER = "name,flow,Cl\n"


def flows(study):
    return {source.name: source.flow for source in study.plant.sources}


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("a,4,1\nb,9,1\nc,2,1\nTOTAL:,15,", 1),
        ("Total flow (m3/h),15,\na,4,1\nb,9,1\nc,2,1", 1),
        ("a,4,1\nb,9,1\nSubtotal east,13,1\nc,2,1\nSub-total west,2,1\nGrand total,15,1", 3),
        ("a,4,1\nb,9,1\nc,2,1\n,15,", 1),
        ("a,96 m3/d,1\nb,9,1\nc,2,1\nSum,15,", 1),
    ],
)
def test_a_total_is_left_out_wherever_it_stands(with_table, rows, totals):
    study = with_table(HEADER + rows)
    assert flows(study) == pytest.approx({"a": 4, "b": 9, "c": 2})
    assert ["so it is left out" in warning for warning in study.warnings] == [True] * totals


def test_a_subtotal_may_be_marked_in_a_column_before_the_name(with_table):
    study = with_table("#Area,name,flow\neast,a,4\n,b,9\nSubtotal,east,13\nwest,c,2")
    assert flows(study) == {"a": 4, "b": 9, "c": 2} and "row 4" in study.warnings[0]


def test_a_total_of_loads_is_no_operation(with_table):
    study = with_table("name,load Cl,max_outlet Cl\na,40,90\nb,70,300\nTotal loads,110,", "operations")
    assert [node.name for node in study.plant.operations] == ["a", "b"] and "left out" in study.warnings[0]


@pytest.mark.parametrize(
    "name", ["sump", "summer rinse", "Totalizer drain", "meander", "Max's line", "Sinkhole"]
)
def test_a_stream_is_kept_whatever_its_name_holds(with_table, name):
    study = with_table(HEADER + f"a,4,1\nb,9,1\n{name},13,1")
    assert (flows(study)[name], study.warnings) == (13, ())


@pytest.mark.parametrize(
    ("name", "flow", "words"),
    [
        ("Total condensate", 6, "is read as a stream"),
        ("#4 machine", 6, "is read as a name"),
        ("#east", 6, "is read as a name"),
    ],
)
def test_a_row_in_doubt_is_kept_with_a_warning(with_table, name, flow, words):
    study = with_table(HEADER + f"a,4,1\nb,9,1\nc,2,1\n{name},{flow},1")
    (warning,) = study.warnings
    assert flows(study)[name] == flow and "row 5" in warning and words in warning


def test_a_row_that_is_the_sum_of_the_others_is_refused_until_it_stands_among_them(with_table):
    with pytest.raises(StudyError, match=r"row 5.*is the sum of other rows"):
        with_table(HEADER + "a,4,1\nb,9,1\nc,2,1\nMill,15,1")
    assert flows(with_table(HEADER + "a,4,1\nMill,15,1\nb,9,1\nc,2,1"))["Mill"] == 15


@pytest.mark.parametrize("row", ["# shut down,3,1", "// spare,3,1", "# spare,3 L/s,"])
def test_a_comment_with_values_is_left_out_with_a_warning(with_table, row):
    study = with_table(HEADER + f"a,4,1\n{row}\n# sampled in May")
    (warning,) = study.warnings
    assert flows(study) == {"a": 4} and "row 3: " in warning and "left out" in warning


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Total,99,", 'row 4, column A: "Total" looks like a totals row'),
        ("Average,6.5,1", 'row 4, column A: "Average" looks like a totals row'),
        ("# Demands\n" + HEADER + "k,1,1", "row 4: a second table, of sinks"),
        ("\nTable 2: water sinks\nk,1,1", "row 5: a second table, of sinks"),
        ("\nname,flow,Max Cl\nk,1,1", "row 5: a second table starts here"),
    ],
)
def test_other_rows_are_refused_by_their_cause(with_table, rows, words):
    with pytest.raises(StudyError, match=words) as error:
        with_table(HEADER + "a,4,1\nb,9,1\n" + rows)
    assert "\n" not in str(error.value)


def test_a_header_that_is_set_off_may_start_another_table(with_table):
    assert "row 4: the header stands here again" in with_table(f"{HEADER}a,4,1\n\n{HEADER}b,1,1").warnings[0]


def test_a_sink_in_a_table_of_sources_is_refused(with_table):
    with pytest.raises(StudyError, match="row 3, column B: this row belongs to the sinks"):
        with_table("name,type,flow\na,source,4\nb,sink,9")


@pytest.mark.parametrize("table", ["name,price,Max Cl", "Permit\nname,Max Cl\n,mg/L\n# to come"])
def test_a_table_with_no_rows_gets_a_warning(with_table, table):
    assert "gives no discharge" in with_table(table, "discharge").warnings[0]
