import jax
import numpy as np
import pytest

from membranes.record import Record
from networks.xla import compiler
from networks.xla.programs import Program
from tests.compilations import compilations


def scaled(values, shift=0.0, *, power):
    return values**power + shift


@pytest.mark.parametrize(
    "make",
    [compiler.lean_jit, lambda function, *static: compiler.program(function, compiler.Effort.FULL, *static)],
)
def test_a_program_is_compiled_once_for_each_shape_type_and_static_value(make):
    program = make(lambda values, power: values**power, "power")
    compiler.options(True), compiler.options(False)
    values = np.arange(3, dtype=np.float32)
    placed = jax.device_put(values, jax.devices("cpu")[0])
    with compilations() as names, jax.default_device("cpu"):
        for same in (values, jax.device_put(values), placed):
            assert program(same, 2).tolist() == [0, 1, 4]
        assert program.compiled(values, 2)(values + 1).tolist() == [1, 4, 9]
        assert len(names) == 1
        assert program(values, 3).tolist() == [0, 1, 8]
        assert program(values[:2], 3).tolist() == [0, 1]
        assert program(values.astype(float), 3).dtype == np.float32
        with jax.enable_x64(True):
            assert program(values.astype(float), 3).dtype == np.float64
        assert len(names) == 4


def test_an_array_may_be_passed_by_name():
    function = compiler.jit(scaled, ("power",))
    assert [float(function(2.0, shift=shift, power=3)) for shift in (1.0, 2.0)] == [9, 10]


def test_a_cpu_program_has_its_options_and_its_store_beside_a_gpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    cpu, asked = jax.devices("cpu")[0], []
    monkeypatch.setattr(Program, "store", lambda key, devices, build: asked.append(devices) or build(""))
    with jax.default_device(cpu):
        assert compiler.options(quick=True)["xla_backend_optimization_level"] == 0
        assert compiler.jit(lambda x: 2 * x)(2.0) == 4
    assert asked == [(cpu,)]


class Doubling(Record):
    value: float

    def apply(self):
        return 2 * self.value


class Tripling(Doubling):
    def apply(self):
        return 3 * self.value


def test_packed_records_that_differ_only_in_class_have_programs_of_their_own():
    program = compiler.lean_jit(lambda packed: packed.unpack()[0].apply())
    assert [program(compiler.Packed.of([kind(value=1.0)])) for kind in (Doubling, Tripling)] == [2, 3]
