"""One plant, laid out and measured in many ways, is one study."""

import csv
import io
import random

import numpy as np
import pytest

from metaheur.study import StudyError

LABORATORY = """Certificate of analysis
Parameter,Method,Unit,LOD,Pond,Borehole
Date sampled,,,,2025-03-04,2025-03-05
pH,4500-H,pH units,,6.8,7.4
Chloride,4110,mg/L,0.5,310,<0.5
Sulphate as S,4110,mg/L,1,32.06,64.12
Zinc,3120,µg/L,2,15,9
"""


def test_a_laboratorys_sheet_gives_the_analyses_of_streams_in_the_study(with_table):
    flows = {"Pond": {"flow": 8}, "Borehole": {"flow": 3}}
    study = with_table(LABORATORY, sources=flows, below_detection="limit")
    read = {node.name: [node.flow, *node.concentration] for node in study.plant.sources}
    assert read == {"Pond": pytest.approx([8, 310, 96.06]), "Borehole": pytest.approx([3, 0.5, 192.12])}
    assert [node.ph for node in study.plant.sources] == [6.8, 7.4]
    unread = [warning.split('"')[1] for warning in study.warnings if "not read" in warning]
    assert unread == ["Zinc (µg/L)"]


def test_a_fault_names_the_cell_where_it_was_typed(with_table):
    with pytest.raises(StudyError, match=r"row 3, column C: sources.b.concentration.Cl: must be at least 0"):
        with_table("Sample,a,b\nflow,1,2\nCl,3,-4")


def test_parameters_to_the_right_of_their_values_are_named_as_the_cause(with_table):
    with pytest.raises(StudyError, match=r"row 2, column C: .* put the parameters to their left"):
        with_table("a,b,Parameter\n1,2,flow\n3,4,Cl")


def test_two_results_of_one_sample_are_refused(with_table):
    with pytest.raises(StudyError, match='row 4, column C: a second result of "Cl" for "a"'):
        with_table("Sample,Analyte,Result\na,flow,1\nA,Cl,3\na,Cl,4")


@pytest.mark.parametrize("header", ["Flowrate (t/h),Concentration (ppm)", "F (t/h),C (ppm)"])
def test_pinch_tables_need_not_name_their_one_contaminant(with_table, header):
    (source,) = with_table(f"Source,{header}\nSR1,35,80", contaminants=["salt"]).plant.sources
    (sink,) = with_table(f"Sink,{header}\nSK1,35,80", "sinks", ["salt"]).plant.sinks
    assert (source.flow, *source.concentration) == (sink.flow, *sink.max_inlet) == (35, 80)


@pytest.mark.parametrize("header", ["Demand,flow", "Sink,Demand"])
def test_a_demand_is_a_name_or_a_flow(with_table, header):
    (sink,) = with_table(f"{header}\nboiler,35", "sinks", ["salt"]).plant.sinks
    assert (sink.name, sink.flow) == ("boiler", 35)


def test_with_two_contaminants_a_header_must_say_which(with_table):
    with pytest.raises(StudyError, match="does not say which contaminant"):
        with_table("Source,Flowrate,Concentration (ppm)\nSR1,35,80")


@pytest.mark.parametrize(
    ("header", "value"), [("Mass load (kg/h)", 3), ("Limiting water flowrate (t/h)", 25)]
)
def test_limiting_data_give_a_load_and_leave_the_flow_free(with_table, header, value):
    study = with_table(f"Process,{header},Cin (ppm),Cout (ppm)\n1,{value},30,150", "operations", ["salt"])
    (node,) = study.plant.operations
    assert (*node.load, *node.max_inlet, *node.max_outlet, node.min_flow) == (3000, 30, 150, 0)
    assert study.warnings == ()


def test_limiting_data_that_give_no_load_are_not_passed_over(with_table):
    fixed = with_table("Process,Flow,Cin,Cout\n1,25,30,150", "operations", ["salt"])
    assert 'nothing is picked up; if the flows give them, write "limiting flow"' in fixed.warnings[0]
    both = with_table("Process,Limiting flow,Load,Cin,Cout\n1,25,7,30,150", "operations", ["salt"])
    assert both.plant.operations[0].load[0] == 7 and "limiting_flow: this is not used" in both.warnings[0]
    with pytest.raises(StudyError, match="gives no load of salt"):
        with_table("Process,Limiting flow,Cin,Cout\n1,25,,150", "operations", ["salt"])


GALLON_M3 = 3.785411784e-3
# By label: each unit, and its size in m3/h or mg/L.
FLOW_UNITS = {"m³/h": 1, "L/s": 3.6, "t/d": 1 / 24, "gpm": 60 * GALLON_M3, "bbl/d": 42 * GALLON_M3 / 24}
MASS_UNITS = {"mg/L": 1, "ppm": 1, "µg/L": 1e-3, "kg/m3": 1e3}
MEASURES = [
    (["flow", "Flow rate", "FLOW"], FLOW_UNITS | {"MGal/d": 1e6 * GALLON_M3 / 24, "Nm3/h": 1}),
    (["Ca", "Calcium", "Ca2+"], MASS_UNITS | {"meq/L": 20.039, "mg/L as CaCO3": 40.078 / 100.086}),
    (["NO3", "Nitrate", "nitrate (dissolved)"], MASS_UNITS | {"mmol/L": 62.004, "mg N/L": 62.004 / 14.007}),
]


def in_headers(labels, units, streams):
    header = ["Stream", *(f"{label} [{unit}]" for label, unit in zip(labels, units, strict=True))]
    return [header, *([name, *values] for name, values in streams.items())]


def in_a_row(labels, units, streams):
    return [["Name", *labels], ["", *units], *([name, *values] for name, values in streams.items())]


def in_columns(labels, units, streams):
    def interleaved(first, second):
        return [cell for pair in zip(first, second, strict=True) for cell in pair]

    rows = ([name, *interleaved(values, units)] for name, values in streams.items())
    return [["name", *interleaved(labels, ["unit"] * len(labels))], *rows]


def in_cells(labels, units, streams):
    rows = ([name, *map("{:.12e} {}".format, values, units)] for name, values in streams.items())
    return [["name", *labels], *rows]


def by_sample(labels, units, streams):
    return [["Parameter", "Unit", *streams], *zip(labels, units, *streams.values(), strict=True)]


def by_result(labels, units, streams):
    rows = (
        [name, *result]
        for name, values in streams.items()
        for result in zip(labels, values, units, strict=True)
    )
    return [["Sample", "Analyte", "Result", "Units"], *rows]


def as_csv(rows, delimiter):
    def text(cell):
        number = f"{cell:.12e}" if isinstance(cell, float) else None
        return cell if number is None else number.replace(".", ",") if delimiter == ";" else number

    written = io.StringIO()
    csv.writer(written, delimiter=delimiter).writerows([text(cell) for cell in row] for row in rows)
    return written.getvalue()


@pytest.mark.parametrize("layout", [in_headers, in_a_row, in_columns, in_cells, by_sample, by_result])
@pytest.mark.parametrize("seed", range(20))
def test_one_plant_in_any_layout_and_units_is_the_same_study(with_table, sheet, layout, seed):
    rng = random.Random(f"{layout.__name__} {seed}")
    names = rng.sample(
        ["rinse 2", "Kühlturm", "sump", "P-101", "洗涤", "seal water, east"], rng.randint(1, 5)
    )
    meant = np.array([[rng.uniform(1, 900) for _ in MEASURES] for _ in names])
    order = rng.sample(range(len(MEASURES)), len(MEASURES))
    labels = [rng.choice(MEASURES[n][0]) for n in order]
    units, sizes = zip(*(rng.choice(list(MEASURES[n][1].items())) for n in order), strict=True)
    streams = dict(zip(names, (meant[:, order] / sizes).tolist(), strict=True))

    titles = rng.choice([[], [["Water survey"], []], [["# checked by the laboratory"]]])
    margin = [""] * rng.randint(0, 1)
    rows = [[*margin, *row] for row in (*titles, *layout(labels, units, streams))]
    delimiter = rng.choice([",", ";", "\t", None])
    kind = rng.choice(["sources", "sinks"])
    study = with_table(as_csv(rows, delimiter) if delimiter else sheet(*rows), kind, ["Ca", "NO3"])

    nodes = getattr(study.plant, kind)
    read = [[node.flow, *(node.concentration if kind == "sources" else node.max_inlet)] for node in nodes]
    assert ([node.name for node in nodes], study.warnings) == (names, ())
    np.testing.assert_allclose(read, meant, rtol=1e-9)
