import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from metaheur.search.archive import Archive, Built, Entry
from metaheur.search.finisher import Outcome, Status
from networks.local import Network


def filled(points, pipes=None):
    archive = Archive(len(points[0]))
    for serial, point in enumerate(points):
        network = Network(np.ones(pipes[serial] if pipes else 1), np.zeros((0, 1)), np.zeros(0))
        values = np.array(point, float)
        outcome = Outcome(Status.PASSED, network, values, values, audit="passed")
        archive.add([Entry(serial, Built((), network.flows > 0), outcome)])
    return archive


@given(st.integers(1, 3).flatmap(lambda n: st.lists(st.tuples(*[st.integers(0, 6)] * n), min_size=1)))
def test_the_front_is_what_pymoo_finds_undominated_and_has_no_duplicates(points):
    distinct = np.unique(np.array(points, float), axis=0)
    np.testing.assert_array_equal(filled(points).values, distinct[np.sort(find_non_dominated(distinct))])


def test_of_two_equal_designs_the_one_with_fewer_pipes_stays():
    assert [entry.lineage for entry in filled([(1, 1)] * 3, pipes=[5, 3, 4]).front] == [1]


def test_thinning_keeps_the_ends_and_drops_the_crowded():
    archive = filled([(x, 10 - x) for x in (0, 0.1, 5, 5.1, 10)])
    kept = [entry.outcome.objectives[0] for entry in archive.thinned(3)]
    assert (kept[0], round(kept[1]), kept[2]) == (0, 5, 10)


def test_designs_within_a_thousandth_in_every_objective_are_one():
    archive = filled([(1000, 50), (1000.5, 49.99), (1000.9, 40), (1200, 39.99)])
    assert [entry.lineage for entry in archive.thinned(60)] == [0, 2, 3]


def test_a_design_that_pays_much_for_a_trace_of_water_is_left_out_unless_it_is_the_driest():
    archive = filled([(100, 50), (104, 49.9), (110, 20), (150, 19.9)])
    assert [entry.lineage for entry in archive.thinned(60)] == [0, 2, 3]
