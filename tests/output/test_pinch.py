import numpy as np
import pytest

import metaheur
from metaheur.output.pinch import pinch
from metaheur.output.time_pinch import time_pinch
from metaheur.study import load_study, study_from_dict
from networks.batch.schedule import earliest_starts
from tests.batch.plants import PUBLISHED, wash
from tests.batch.plants import study as batch_study


def test_the_pinch_of_wang_and_smith():
    """Their first example (1994) needs 90 t/h, with the pinch at 100 ppm."""
    rows = (2, 0, 100), (5, 50, 100), (30, 50, 800), (4, 400, 800)
    operations = {
        str(kg): {"load": {"c": 1e3 * kg}, "max_inlet": {"c": low}, "max_outlet": {"c": high}}
        for kg, low, high in rows
    }
    study = metaheur.Study.from_dict(
        {"contaminants": ["c"], "freshwater": {"town": {}}, "operations": operations}
    )
    found = pinch(study.plant)
    assert found.freshwater == pytest.approx(90)
    room = found.demands[:, 1] - np.interp(found.demands[:, 0], *found.supplies.T)
    assert room[found.demands[:, 1] > 0].min() == pytest.approx(0, abs=1e-9)


def test_the_time_pinch_of_wang_and_smith():
    """Their batch example (1995) needs 102.5 t, and 37.5 t of the second operation's water has to wait."""
    study = load_study(PUBLISHED / "batch_w1_free.toml")
    found = time_pinch(study.plant, earliest_starts(study.plant.timing.recipe))
    tonnes = study.units.to_flow(1.0)
    assert tonnes * found.drawn == pytest.approx([0, 40, 77.5, 102.5])
    assert tonnes * found.stored == pytest.approx([0, 37.5, 25, 0], abs=1e-5)
    assert (tonnes * found.freshwater, tonnes * found.storage) == pytest.approx((102.5, 37.5))


@pytest.mark.parametrize(("cyclic", "freshwater", "storage"), [(False, 15, 0), (True, 10, 10)])
def test_in_a_cycle_late_water_serves_an_early_demand(cyclic, freshwater, storage):
    """Without that, half of the early wash's own water can go round again while it runs."""
    steps = {"early": wash(0, 1, 10, 100, 10), "late": wash(2, 1, 10, 100, 0)}
    stated = study_from_dict(batch_study(4, steps, cyclic))
    found = time_pinch(stated.plant, earliest_starts(stated.plant.timing.recipe))
    assert (4 * found.freshwater, 4 * found.storage) == pytest.approx((freshwater, storage), abs=1e-6)
