"""The variations of Koleva et al. (2016) and Saif (2008), against the trends that they report."""

import numpy as np
import pytest

from metaheur import load_study
from metaheur.runs.sweep.driver import run_sweep
from tests.batch.plants import PUBLISHED
from tests.published.seawater_trains import ranked

pytestmark = pytest.mark.slow


@pytest.fixture
def least(tmp_path):
    def sweep(name):
        study = load_study(PUBLISHED / f"{name}.toml")
        [objective] = study.search.objectives
        return np.array([point.front[objective].min() for point in run_sweep(study, tmp_path / name)])

    return sweep


def cheapest(**case):
    return min(ranked(**case).values())


def test_five_steps_are_enough_for_the_best_train(least):
    expected = [cheapest(max_steps=steps) for steps in (5, 6, 7, 10)]
    assert least("train_sweep_passes") == pytest.approx(expected, rel=1e-4)
    assert expected[0] == expected[-1]


def test_salt_does_not_change_the_train(least):
    expected = [cheapest(tds=tds) for tds in (20_000, 30_000, 40_000)]
    assert least("train_sweep_tds") == pytest.approx(expected, rel=1e-4)
    assert expected[0] == expected[-1]


def test_solids_make_the_train_dearer(least):
    expected = [cheapest(tss=tss) for tss in (20, 40, 60, 80)]
    assert least("train_sweep_tss") == pytest.approx(expected, rel=1e-4)
    # A UF pass leaves 0.192 of the solids, so the three that 60 mg/L need also bring 80 down to 0.57.
    assert expected[0] < expected[1] < expected[2] == expected[3]


def test_warm_water_is_cheaper_to_strip(least):
    costs = least("voc_sweep_temperature")
    assert (np.diff(costs) < 0).all()
    assert 1 - costs[-1] / costs[0] == pytest.approx(0.4, abs=0.1)


def test_the_least_volatile_compound_sets_the_tower_until_there_is_far_more_of_another(least):
    *lean, rich = least("voc_sweep_feed")
    assert lean == pytest.approx([lean[0]] * 3, rel=0.01)
    assert rich > 1.01 * lean[-1]
