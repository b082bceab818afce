"""The variations of Koleva et al. (2016) and Saif (2008), against the trends that they report."""

import numpy as np
import pytest

from metaheur import load_study
from metaheur.runs.sweep.driver import run_sweep
from tests.batch.plants import PUBLISHED

pytestmark = pytest.mark.slow

# In USD/m3. The costs of trains here are from a separate program, which goes through all the trains.
BEST_TRAIN = 1.037541


@pytest.fixture
def least(tmp_path):
    def sweep(name):
        study = load_study(PUBLISHED / f"{name}.toml")
        [objective] = study.search.objectives
        return np.array([point.front[objective].min() for point in run_sweep(study, tmp_path / name)])

    return sweep


def test_five_steps_are_enough_for_the_best_train(least):
    """The paper's 1.982 for five steps is a local optimum. `test_train.py` checks the cheaper train."""
    assert least("train_sweep_passes") == pytest.approx([BEST_TRAIN] * 4, rel=1e-4)


def test_salt_does_not_change_the_train(least):
    assert least("train_sweep_tds") == pytest.approx([BEST_TRAIN] * 3, rel=1e-4)


def test_solids_make_the_train_dearer(least):
    # A UF pass leaves 0.192 of the solids, so the three that 60 mg/L need also bring 80 down to 0.57.
    assert least("train_sweep_tss") == pytest.approx([0.97886, 1.03790, 1.04404, 1.04404], rel=1e-4)


def test_warm_water_is_cheaper_to_strip(least):
    costs = least("voc_sweep_temperature")
    assert (np.diff(costs) < 0).all()
    assert 1 - costs[-1] / costs[0] == pytest.approx(0.4, abs=0.1)


def test_the_least_volatile_compound_sets_the_tower_until_there_is_far_more_of_another(least):
    *lean, rich = least("voc_sweep_feed")
    assert lean == pytest.approx([lean[0]] * 3, rel=0.01)
    assert rich > 1.01 * lean[-1]
