import sys

import pytest

from metaheur.output.document import to_document
from metaheur.output.drawing import process as drawing
from metaheur.output.drawing.figures import front_figures
from tests.output.plants import front


@pytest.fixture(scope="module")
def document():
    return to_document(front())


def test_the_second_process_draws_the_same_files(document, monkeypatch):
    expected = front_figures(document)
    monkeypatch.setattr("metaheur.output.drawing.figures.front_figures", lambda _: "drawn here")
    with drawing.drawing_process():
        assert drawing.begin_front_figures(document)() == expected
        assert drawing.begin_front_figures(document)() == "drawn here"


@pytest.mark.parametrize("fault", ["does not start", "ends early"])
def test_the_figures_are_drawn_all_the_same_if_it_fails(document, monkeypatch, tmp_path, fault):
    if fault == "does not start":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    else:
        monkeypatch.setattr(drawing, "_PROGRAM", "print('no figure')")
    with drawing.drawing_process():
        assert drawing.begin_front_figures(document)() == front_figures(document)
