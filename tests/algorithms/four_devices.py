"""Run by test_devices.py in a process of its own, because the number of host devices is fixed at start-up."""

import jax
import numpy as np

from metaheur.algorithms import DeviceDE, DeviceNSGA2
from tests.algorithms.toys import Toy, cuda_module, g1, zdt1
from tests.compilations import compilations


def compare(algorithm, function, n_obj, pop_size):
    shares = []

    def recorded(limit, genes):
        shares.append(len(genes))
        return function(limit, genes)

    one, four = (
        algorithm(pop_size).setup(Toy(recorded, 13, n_obj, devices=jax.devices()[:count]), seed=1)
        for count in (1, 4)
    )
    one.evolve(3)
    four.restore(one.snapshot())
    with compilations() as compiled:
        for run in (one, four):
            run.inject(np.full((2, 13), 0.01))
            run.evolve(5)
            run.evolve(5)

    assert compiled.count("jit(advance)") == 1, compiled  # the state leaves the loop as it entered
    assert shares == [pop_size, -(-pop_size // 4)], shares
    np.testing.assert_allclose(np.column_stack(four.population()), np.column_stack(one.population()), 1e-12)
    exported = cuda_module(four)
    assert exported.nr_devices == 4
    assert "callback" not in exported.mlir_module()


if __name__ == "__main__":
    compare(DeviceNSGA2, zdt1, 2, pop_size=64)
    compare(DeviceDE, g1, 1, pop_size=50)  # not a multiple of four
