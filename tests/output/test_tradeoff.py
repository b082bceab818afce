import numpy as np
import pytest

from metaheur.output.tradeoff import knee, marginal_costs
from metaheur.output.views.text import printable, show


@pytest.mark.parametrize("scale", [1.0, 1e7])
def test_the_knee_of_a_hyperbola_is_its_vertex_in_any_unit(scale):
    xs = np.geomspace(0.1, 10, 21)
    assert knee([(scale * x, 1 / x) for x in xs]) == 10


@pytest.mark.parametrize(
    "points",
    [
        [],
        [(1, 1)],
        [(0, 1), (1, 0)],
        [(0, 2), (1, 1), (2, 0)],
        [(0, 2), (1.5, 1.5), (2, 0)],
        [(1, 1), (2, 2)],
    ],
)
def test_a_front_that_does_not_bend_inwards_has_no_knee(points):
    assert knee(points) is None


def test_points_that_serve_a_third_objective_do_not_move_the_knee():
    assert knee([(0, 10), (1, 4), (4, 2), (10, 0), (500, 1)]) == 1


def test_marginal_cost_skips_designs_that_save_nothing():
    assert marginal_costs([100, 120, 130, 200], [50, 40, 45, 30]) == [None, 2.0, None, 8.0]


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (412000.4, "412,000"),
        (51.23456, "51.23"),
        (100.0, "100"),
        (999.99, "1,000"),
        (-0.0, "0"),
        (2e-7, "2e-07"),
    ],
)
def test_numbers_are_rounded_for_reading(cell, text):
    assert show(cell) == text


def test_control_characters_are_spelled_out_and_scripts_kept():
    assert printable("\x1b[2J\n\u202eÉtang 水") == r"\x1b[2J\n\u202eÉtang 水"
