import pytest

from metaheur.study import StudyError, parse_overrides
from metaheur.study.changes import changes


@pytest.mark.parametrize(
    ("setting", "parsed"),
    [
        ("freshwater.river.price=0.8", {"freshwater.river.price": 0.8}),
        ("a.b = 35 L/s", {"a.b": "35 L/s"}),
        ('a=["cost", "energy"]', {"a": ["cost", "energy"]}),
        ("a=[cost,energy]", {"a": ["cost", "energy"]}),
        ("a={Cl = 5}", {"a": {"Cl": 5}}),
        ("a=False", {"a": False}),
        ("name=2026-01-02", {"name": "2026-01-02"}),
        ("name=a=b", {"name": "a=b"}),
        ('sinks."=A1".flow=2', {'sinks."=A1".flow': 2}),
        ("sinks.miller's.flow=2", {"sinks.miller's.flow": 2}),
        ("a=", {"a": None}),
    ],
)
def test_settings_are_toml_or_plain_text(setting, parsed):
    assert parse_overrides([setting]) == parsed


@pytest.mark.parametrize("setting", ["seed", "=3", ""])
def test_a_setting_needs_a_key_and_an_equals_sign(setting):
    with pytest.raises(StudyError, match="KEY=VALUE"):
        parse_overrides([setting])


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("no. 1", "no. 1"),
        ("no.1", "no.1"),
        ("no.1", '"no.1"'),
        ('2" line', '2" line'),
        ('a"b', r'"a\"b"'),
        ("é b", "é b"),
    ],
)
def test_names_may_hold_dots_spaces_and_quotes(load, name, typed):
    study = load({"sinks": {name: {"flow": 1}}, "links": None}).with_overrides({f"sinks.{typed}.flow": 5})
    assert [(sink.name, sink.flow) for sink in study.plant.sinks] == [(name, 5)]


def test_a_contaminant_may_hold_a_dot(load):
    study = load({"contaminants": ["Cl", "COD", "PM2.5"], "sinks.washer.max_inlet.PM2.5": 4})
    assert study.plant.sinks[0].max_inlet[2] == 4


def test_a_misspelt_name_adds_no_node(refusal, load):
    assert 'did you mean "river"?' in refusal({"freshwater.rivr.price": 1})
    assert "share one table" in refusal({"treatment.ro_1.recovery": 0.5})
    assert 'adds "well"' in load({"freshwater.well.price": 1}).warnings[0]


def test_a_fault_in_an_override_is_not_blamed_on_the_file(refusal):
    assert "mill.toml (override): search.seed" in refusal({"search.seed": "x"})
    assert "is not a table" in refusal({"search.seed.x": 1})
    assert "names no key" in refusal({"search..seed": 1})


def test_an_argument_that_is_not_unicode_can_still_be_saved(load, tmp_path):
    load({"name": "caf\udce9"}).save(tmp_path / "saved.toml")
    assert 'name = "caf?"' in (tmp_path / "saved.toml").read_text()


def test_a_number_in_other_words_is_no_change_to_a_saved_study(load):
    saved = load().document
    assert changes(saved, load({"economics.hours_per_year": "8000 h/yr"})) == ""
    assert "hours_per_year was 8000" in changes(saved, load({"economics.hours_per_year": "7000 h/yr"}))
