"""The choice of devices, with stand-ins for GPUs."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

from metaheur import NetworkProblem, StudyError, load_study
from networks.xla import compiler, devices


@pytest.fixture
def four_gpus(monkeypatch):
    gpus = [SimpleNamespace(platform="gpu", device_kind="Stand-in", memory_stats=dict) for _ in range(4)]
    real = jax.local_devices
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: real(backend="cpu") if backend == "cpu" else gpus
    )


def mill(**search):
    changes = {f"search.{key}": value for key, value in search.items()}
    return NetworkProblem(load_study("configs/pulp_mill.toml", changes))


@pytest.mark.parametrize(
    ("device", "fills", "platforms", "said"),
    [
        ("auto", 0.9, ["cpu"], "too small to fill a GPU"),
        ("auto", 1.1, ["gpu"], "1 GPU (Stand-in)"),
        ("auto", 2.9, ["gpu"] * 2, "2 GPUs"),
        ("auto", 9, ["gpu"] * 4, "4 GPUs"),
        ("gpu", 0.1, ["gpu"] * 4, "as asked"),
        ("cpu", 9, ["cpu"], "the CPU, as asked"),
    ],
)
def test_auto_takes_the_gpus_that_the_work_fills(four_gpus, device, fills, platforms, said):
    flows = mill(device="cpu").structure.layout.allowed.size
    problem = mill(device=device, population=int(fills * devices.FILLS_A_GPU / flows))
    assert [each.platform for each in problem.devices] == platforms
    assert said in problem.device_choice


def test_auto_takes_the_cpu_where_there_is_no_gpu(monkeypatch):
    monkeypatch.setattr(devices, "_gpus", list)
    assert mill(population=10**6).device_choice.startswith("Using the CPU, as JAX finds no GPU")


@pytest.mark.parametrize(
    ("system", "advice"),
    [("Linux", ".[cuda]"), ("Windows", "under WSL2"), ("Darwin", "no CUDA build for macOS")],
)
def test_the_advice_on_a_missing_gpu_suits_the_system(monkeypatch, system, advice):
    monkeypatch.setattr(devices, "_gpus", list)
    monkeypatch.setattr("platform.system", lambda: system)
    with pytest.raises(StudyError, match=r"search\.device: JAX finds no GPU") as refused:
        mill(device="gpu")
    assert advice in str(refused.value)
    assert ("[cuda]" in str(refused.value)) == (system == "Linux")


def test_matrix_products_keep_all_their_digits_on_any_device():
    def square(matrix):
        return matrix @ matrix

    matrix = np.ones((3, 3), np.float32)
    assert "HIGHEST" in jax.jit(compiler.jit(square)).lower(matrix).as_text()
    assert "highest" in compiler.lean_jit(square).compiled(matrix).as_text()
