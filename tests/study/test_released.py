"""The starter study and workbook as release 0.1.0 wrote them, both in format 1."""

from pathlib import Path

import pytest

from metaheur import load_study

SAMPLES = Path(__file__).parent / "samples"


def test_they_open_as_one_plant():
    study, workbook = (load_study(SAMPLES / name) for name in ("starter_1.toml", "starter_1.xlsx"))
    assert all("no scale can be checked" in warning for warning in (*study.warnings, *workbook.warnings))
    assert study.plant.links and study.plant.links == workbook.plant.links
    for ours, theirs in zip(study.plant.inlets, workbook.plant.inlets, strict=True):
        assert ours.max_inlet == pytest.approx(theirs.max_inlet)
    assert [source.flow for source in study.plant.sources] == [
        source.flow for source in workbook.plant.sources
    ]
