"""What a contaminant's name, and a result of it, mean."""

import pytest

from metaheur.study import StudyError, study_from_dict


def plant(water, limits=None, **keys):
    nodes = {
        "freshwater": {"well": {}},
        "sources": {"pit": {"flow": 30, "concentration": water}},
        "sinks": {"tap": {"flow": 10, "max_inlet": limits or {}}},
    }
    return study_from_dict({"contaminants": list(water)} | nodes | keys)


def offer(model, **options):
    return {"treatment": {"unit": {"model": model, **options}}}


@pytest.mark.parametrize(
    ("header", "contaminant", "mg_l"),
    [
        ("Chloride", "Cl", 100),
        ("SO₄²⁻ (mg/L)", "SO4", 100),
        ("Ca", "Calcium (dissolved)", 100),
        ('"Magnesium, total (µg/L)"', "Mg", 0.1),
        ("Chemical oxygen demand (mg O2/L)", "COD", 100),
        ("Mg (mg/L as CaCO3)", "Mg", 100 * 24.305 / 100.087),
        ("Hardness (mg/L as CaCO3)", "Hardness", 100),
        ("Alkalinity (meq/L)", "Alkalinity", 5004.3),
        ("Hardness (°dH)", "Hardness", 1784.8),
        ("Nitrate-N", "NO3", 100 * 62.004 / 14.007),
        ("NO3 (mg N/L)", "NO3", 100 * 62.004 / 14.007),
        ("Nitrate (mg/L as NO3)", "NO3-N", 100 * 14.007 / 62.004),
        ("SO4 (meq/L)", "SO4", 4803),
    ],
)
def test_a_header_as_a_laboratory_writes_it(with_table, header, contaminant, mg_l):
    study = with_table(f"name,flow,{header}\npit,1,100", contaminants=[contaminant])
    assert (study.plant.sources[0].concentration[0], study.warnings) == (pytest.approx(mg_l, rel=1e-4), ())


@pytest.mark.parametrize(("header", "contaminant"), [("Chlorine", "Cl"), ("Nitrate", "NO3-N"), ("Na", "Ca")])
def test_a_like_name_is_not_the_same_thing(with_table, header, contaminant):
    with pytest.raises(StudyError, match=f'row 1, column C: .*"{header}"'):
        with_table(f"name,flow,{header}\npit,1,100", contaminants=[contaminant])


def test_a_laboratorys_names_give_a_membrane_the_same_ions():
    named = plant({"Barium, dissolved": 1, "Sulphate (as SO4)": 90}, **offer("reverse_osmosis"))
    ions = [(species.formula, species.charge) for species in named.plant.treatment[0].unit.site.species]
    assert (ions, named.warnings) == ([("Ba", 2), ("SO4", -2)], ())


MEMBRANES = [
    offer("reverse_osmosis"),
    offer("nanofiltration"),
    offer("electrodialysis"),
    offer("electrodialysis", variant="ohmic"),
]


@pytest.mark.parametrize("membrane", MEMBRANES)
def test_a_membrane_refuses_two_names_for_one_ion(membrane):
    water = {"Na": 230, "Cl": 355, "Chloride": 600}
    with pytest.raises(StudyError, match="are both Cl"):
        plant(water, **membrane)
    assert plant(water).warnings == ()


@pytest.mark.parametrize("membrane", MEMBRANES[:3])
def test_a_membrane_that_checks_scale_refuses_an_unknown_name(membrane):
    with pytest.raises(StudyError, match='"Kalzium" is no known species'):
        plant({"Na": 230, "Cl": 355, "Kalzium": 600}, **membrane)


@pytest.mark.parametrize("membrane", MEMBRANES[:3])
def test_hardness_alone_forms_no_scale_and_a_membrane_says_so(membrane):
    warnings = plant({"Na": 230, "Cl": 355, "Total hardness": 600}, **membrane).warnings
    assert any("no scale can be checked" in warning for warning in warnings)


def test_a_name_that_the_study_describes_is_known():
    described = {"species": {"Kalzium": {"like": "Ca"}}} | offer("reverse_osmosis")
    assert plant({"Kalzium": 40, "SO4": 96}, **described).warnings == ()


@pytest.mark.parametrize("name", ["Spec. cond.", "EC_uScm", "Turbidity NTU", "Colour", "SDI"])
def test_what_is_no_mass_gets_a_warning(name):
    (warning,) = plant({name: 3}).warnings
    assert f'"{name}" is mixed as if it were in mg/L' in warning


def test_its_own_unit_is_refused_with_the_remedy():
    with pytest.raises(StudyError, match=r"conductivity is no mass.*give TDS"):
        plant({"Conductivity": "800 uS/cm"})


@pytest.mark.parametrize(("rule", "mg_l"), [("zero", 0), ("half", 0.003), ("limit", 0.006)])
@pytest.mark.parametrize("result", ["<6", "< 6.0", "6 U", "ND <6", "≤6"])
def test_one_key_says_what_a_result_below_detection_counts_as(with_table, result, rule, mg_l):
    table = f"name,flow,Cl (µg/L)\npit,1,{result}"
    assert with_table(table, below_detection=rule).plant.sources[0].concentration[0] == pytest.approx(mg_l)
    with pytest.raises(StudyError, match=r"row 2, column C: .*set below_detection"):
        with_table(table)


def test_not_detected_has_no_half():
    assert plant({"Cl": "n.d."}, below_detection="zero").plant.sources[0].concentration[0] == 0
    with pytest.raises(StudyError, match="states no detection limit"):
        plant({"Cl": "n.d."}, below_detection="half")


@pytest.mark.parametrize("limit", ["<35", "≤ 35", "max. 35", "35 max", "<0.035 g/L"])
def test_a_limit_may_carry_its_sign(with_table, limit):
    study = with_table(f"name,flow,Cl\ntap,1,{limit}", "sinks", below_detection="half")
    assert study.plant.sinks[0].max_inlet[0] == pytest.approx(35)


def test_a_lower_bound_is_no_upper_limit():
    with pytest.raises(StudyError, match='">35" is a bound'):
        plant({"Cl": 1}, {"Cl": ">35"})


@pytest.mark.parametrize("water", [{"TDS": "1200 g/L"}, {"Na": "45 %", "Cl": "70 %"}])
def test_nothing_is_more_than_pure(water):
    with pytest.raises(StudyError, match=r"sources.pit.concentration.*more than pure"):
        plant(water)


def test_a_limit_below_all_water_is_named_unless_a_unit_could_meet_it():
    tight = {"freshwater": {"well": {"concentration": {"Cl": 12}}}}
    (warning,) = plant({"Cl": 300}, {"Cl": 3}, **tight).warnings
    assert "sinks.tap.max_inlet.Cl" in warning and "Cl must go from 3 to 12 mg/L" in warning
    assert (
        plant({"Cl": 300}, {"Cl": 3}, **tight, **offer("fixed_removal", removal={"Cl": 0.5})).warnings == ()
    )


@pytest.mark.parametrize(
    ("key", "opposite"),
    [
        ("sinks.washer.max_outlet", "max_inlet"),
        ("links.max_flow", "min_flow"),
    ],
)
def test_a_hint_is_never_the_opposite(refusal, key, opposite):
    message = refusal({key: 5})
    assert "unknown key" in message and f'did you mean "{opposite}"' not in message


def test_a_hint_knows_the_names_of_an_ion(refusal):
    assert 'did you mean "Cl"' in refusal({"sinks.washer.max_inlet.chloride": 5})


def test_hardness_and_alkalinity_as_sums_are_checked_for_calcite():
    study = plant({"hardness": 900, "alkalinity": 400}, **offer("reverse_osmosis"))
    read = [(species.formula, species.molar_mass_g_mol) for species in study.plant.site.species]
    assert read == [("Ca", pytest.approx(100.086)), ("HCO3", pytest.approx(50.043))]
    assert study.warnings == ()


@pytest.mark.parametrize(
    "table", ["Name,Flow,X (km),Y (km)\ndrain,1,0.12,-0.045", "Name,Flow,Position (m)\ndrain,1,120; -45"]
)
def test_a_position_is_one_column_or_two(with_table, table):
    assert with_table(table).tables.sources["drain"].position == pytest.approx([120, -45])


def test_prose_under_position_or_ph_is_passed_over_with_a_warning(with_table):
    study = with_table("Name,Flow,Position,pH\ndrain,1,north yard,neutral")
    assert [warning for warning in study.warnings if "not read" in warning] == list(study.warnings)
    assert len(study.warnings) == 2


def test_a_sheet_of_links_gives_the_capacity_of_an_existing_pipe(with_table):
    study = with_table("From,To,Rule,Capacity (L/s)\ndrain,tap,existing,2\nwell,outfall,also,", "links")
    capacities = {(link.outlet, link.inlet): link.max_flow for link in study.plant.links}
    assert capacities["drain", "tap"] == pytest.approx(7.2)
    assert ("well", "outfall") in capacities


def test_a_tower_is_opened_to_the_air_in_a_sheet(with_table):
    study = with_table("Name,Loss,Open to air\ntower,1,yes", "operations", ("Ca", "HCO3"))
    assert study.plant.operations[0].is_open
