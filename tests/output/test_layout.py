from itertools import combinations

from hypothesis import given, settings
from hypothesis import strategies as st

from metaheur.output.drawing.flowsheet_layout import find_recycles, lay_out

BOXES = 30
networks = st.lists(st.tuples(st.integers(0, BOXES - 1), st.integers(0, BOXES - 1)), min_size=1, max_size=70)


def reaches(edges, start, goal):
    seen = {start}
    while more := {b for a, b in edges if a in seen} - seen:
        seen |= more
    return goal in seen


@settings(max_examples=40)
@given(networks)
def test_any_network_is_drawn_left_to_right_with_no_pipe_through_a_box(edges):
    recycles = find_recycles(BOXES, edges, list(range(len(edges))))
    boxes, routes, height = lay_out(BOXES, tuple(edges), recycles)

    assert all(box.top >= 0 and box.top + box.height <= height for box in boxes)
    for a, b in combinations(boxes, 2):
        assert a.column != b.column or a.top + a.height < b.top or b.top + b.height < a.top
    for (a, b), route in zip(edges, routes, strict=True):
        first, last = boxes[a], boxes[b]
        assert route.is_recycle == (last.column <= first.column)
        assert not route.is_recycle or reaches(edges, b, a)
        assert 0 < route.start - first.top < first.height and 0 < route.end - last.top < last.height
        for column, y in route.through:
            assert not any(box.column == column and 0 <= y - box.top <= box.height for box in boxes)


def test_the_recycle_is_the_pipe_that_runs_back_towards_the_supply():
    supply, first, second, drain = range(4)
    edges = [(second, first), (first, second), (supply, first), (second, drain)]
    assert find_recycles(4, edges, [90, 100, 10, 10]) == {0}
