"""Kernels compile whatever the state of Numba's cache."""

import os
import subprocess
import sys

KERNEL = """
import numpy as np
from metaheur.search.finisher.solver.merit import _priced
print(_priced(np.array([1.0, 2.0]), np.array([3.0, 4.0])))
"""


def test_a_damaged_cache_does_no_harm(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", KERNEL], env=environment, text=True)

    assert float(run()) == 11
    kept = list(tmp_path.rglob("*.nb?"))
    assert kept
    for path in kept:
        path.write_bytes(path.read_bytes()[:40])
    assert float(run()) == 11
