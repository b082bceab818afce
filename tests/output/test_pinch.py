import numpy as np
import pytest

import metaheur
from metaheur.output.pinch import pinch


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
