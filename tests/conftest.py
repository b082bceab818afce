import gc
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

# Tests spend their time compiling, not running.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
# So all their processes share what they compile, with later runs too. JAX knows a program by its trace.
COMPILED = Path(__file__).parents[1] / ".pytest_cache" / "compiled"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(COMPILED))
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)

gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Only `make test-gpu` takes a GPU, and then no more of its memory than it needs."""
    if config.getoption("markexpr") == "gpu":
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    else:
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


def pytest_sessionstart(session):
    """Else the first test with a time limit would spend it on these, and so would each of xdist's workers."""
    if not hasattr(session.config, "workerinput"):
        from metaheur.search.finisher import compile_kernels

        compile_kernels()


@pytest.fixture
def float64():
    """For tests that call JAX functions directly. The product must switch it on for itself."""
    with jax.enable_x64(True):
        yield
