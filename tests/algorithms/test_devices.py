import os
import re
import subprocess
import sys
from math import prod
from pathlib import Path

import pytest

from metaheur.algorithms import DeviceDE, DeviceNSGA2
from tests.algorithms.toys import Toy, cuda_module, dtlz2, g1, zdt1


@pytest.mark.parametrize(
    ("algorithm", "problem"),
    [(DeviceDE, Toy(g1, 13, 1)), (DeviceNSGA2, Toy(zdt1, 13, 2)), (DeviceNSGA2, Toy(dtlz2, 13, 3))],
)
def test_the_loop_exports_for_cuda_with_no_host_callback_and_no_square_matrix(algorithm, problem):
    pop_size = 100_000
    module = cuda_module(algorithm(pop_size).setup(problem)).mlir_module()
    sizes = [prod(map(int, shape.split("x"))) for shape in re.findall(r"tensor<([\dx]+)x[a-z]", module)]

    assert "custom_call" not in module
    assert max(sizes) <= 2 * pop_size * problem.n_var


@pytest.mark.slow
def test_four_devices_give_the_results_of_one():
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-m", "tests.algorithms.four_devices"]
    run = subprocess.run(
        command, env=os.environ | flags, cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
