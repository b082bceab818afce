"""A unit outside a header is read where its meaning is plain, and is otherwise refused."""

import re

import pytest

from metaheur.study import StudyError, load_study

TABLE = "name,flow,Cl\nspray,5,30\n"


@pytest.mark.parametrize(
    "table",
    [
        "name,flow,unit,Cl (g/L)\nspray,5,L/s,30",
        "name,flow,flow units,Cl,Cl units\nspray,5,L/s,30,g/L",
        "name,UoM,flow,Cl,UoM\nspray,L/s,5,30,g/L",
        "name,flow,#Temperature,Cl\n,L/s,°F,g/L\nspray,5,90,30",
        "name,flow,Cl\nUnits,[L/s],[g/L]\nspray,5,30",
        "name,flow,Cl\n# units,L/s,g/L\nspray,5,30",
        ",L/s,g/L\n" + TABLE,
        "name,flow (L/s),Cl\n,L/s,g/L\nspray,5,30",
    ],
)
def test_a_column_or_a_row_of_units(with_table, table):
    study = with_table(table)
    (spray,) = study.plant.sources
    assert (spray.flow, spray.concentration[0], study.warnings) == (pytest.approx(18), 30_000, ())


def test_each_row_has_its_own_unit(with_table):
    study = with_table("name,flow,units\na,2,L/s\nb,96,m3/d\nc,7,")
    assert [source.flow for source in study.plant.sources] == pytest.approx([7.2, 4, 7])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,flow (m3/d),unit\na,2,L/s", "row 2, column C: L/s contradicts the header"),
        ("name,flow (m3/d)\n,L/s\na,2", "row 1, column B: .* states a unit twice"),
        ("name,flow,unit\na,2,L/s\nb,2,bar", 'row 3, column C: "bar" is no unit of a value'),
        (TABLE + ",L/s,g/L\nb,1,1", "row 3: a row of units belongs just under the header"),
    ],
)
def test_a_unit_that_fits_nothing_is_refused(with_table, table, words):
    with pytest.raises(StudyError, match=words):
        with_table(table)


@pytest.mark.parametrize(
    "table",
    [
        "# Flows are given in L/s\n" + TABLE,
        "Spring survey; flow rates: L/s\n" + TABLE,
        TABLE + "Note: all flows in L/s",
    ],
)
def test_a_plain_statement_is_followed_and_said(with_table, table):
    study = with_table(table)
    (warning,) = study.warnings
    assert study.plant.sources[0].flow == pytest.approx(18) and '"flow" are read in L/s' in warning


@pytest.mark.parametrize(
    ("table", "kind", "words"),
    [
        ("Anions in µg/L\n" + TABLE, "sources", "row 1: µg/L"),
        ("Survey (gpm)\n" + TABLE, "sources", "row 1: gpm"),
        ("Flows in L/s except the spray\n" + TABLE, "sources", "row 1: L/s"),
        ("# ions as CaCO3\n" + TABLE, "sources", 'row 1: "as CaCO3"'),
        ("name,flow,notes\nspray,5,in m3/d", "sources", "row 2, column C: m3/d"),
        ("name,flow\nspray (gpm),5", "sources", "row 2, column A: gpm"),
        ("Parameter,spray [µg/L]\nflow (m3/h),5\nCl,9", "sources", "row 1, column B: µg/L"),
        ("Tariffs in EUR\nname,price\nmains,2", "freshwater", 'row 1: "EUR"'),
        ("Quotes in k$\nname,model,cost fixed\nf,fixed_removal,8", "treatment", 'row 1: "k$"'),
        ("Vendor data (%)\nname,model,removal Cl\nf,fixed_removal,1", "treatment", "row 1: %"),
        ("Pressures in psi\nname,model,max_pressure\nro,reverse_osmosis,40", "treatment", "row 1: psi"),
    ],
)
def test_any_other_mention_is_refused(with_table, table, kind, words):
    with pytest.raises(StudyError, match=re.escape(f"{words} in a title or a note is not read")):
        with_table(table, kind)


@pytest.mark.parametrize(
    "table",
    [
        "Flows in m³/h\n" + TABLE,
        "Loads in kg/h\n" + TABLE,
        "Flows in L/s\nname,flow (m3/h)\nspray,5",
        "name,flow,notes\nspray,5,was 3 L/s in May",
    ],
)
def test_a_mention_that_changes_nothing_is_passed_over(with_table, table):
    study = with_table(table)
    assert (study.plant.sources[0].flow, study.warnings) == (5, ())


@pytest.mark.parametrize(
    "table",
    [
        "Pipe lengths in feet\nfrom,to,distance\nwell,tap,500",
        "from,to,distance,unit\nwell,tap,500,ft",
        "# distances in ft\n,tap\nwell,500",
        "ft,tap,Remarks\nwell,500,paced out",
    ],
)
def test_distances_in_feet(with_table, table):
    study = with_table(table, "distances", links={"cost_per_metre": {"fixed": 1}, "default_distance": 0})
    assert max(link.cost.fixed for link in study.plant.links) == pytest.approx(152.4)


@pytest.mark.parametrize("table", [",tap\n,ft\nwell,500", "outfall,tap,ft\n80,500,well"])
def test_a_matrix_has_its_names_down_the_left(with_table, table):
    with pytest.raises(StudyError, match="row 2, column A: each row of a matrix starts with the name"):
        with_table(table, "distances")


@pytest.mark.parametrize("label", ["Unit", "Units", "UoM"])
def test_the_study_sheet_has_a_column_of_units(sheet, tmp_path, label):
    settings = sheet(
        ["key", "value", label, "Checked by"],
        ["contaminants", "Cl", "-", "RM"],
        ["temperature", 95, "°F"],
        ["economics.carbon_price", 45, "USD/t"],
        ["sources.drain.flow", 5, "L/s"],
    )
    settings.title = "study"
    settings.parent.save(tmp_path / "plant.xlsx")
    study = load_study(tmp_path / "plant.xlsx")
    read = study.plant.site.temperature_c, study.plant.economics.carbon_price, study.plant.sources[0].flow
    (warning,) = study.warnings
    assert read == pytest.approx((35, 0.045, 18)) and '"Checked by" is not read' in warning


def test_a_unit_in_a_comment_of_the_study_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text('contaminants = ["Cl"]\n[sources.drain]\nflow = 5  # L/s')
    with pytest.raises(StudyError, match="line 3: L/s in a comment is not read"):
        load_study(tmp_path / "s.toml")
