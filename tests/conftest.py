import gc
import os

import jax
import pytest
from hypothesis import settings

# Tests spend their time compiling, not running.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")

gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def float64():
    """For tests that call JAX functions directly. The product must switch it on for itself."""
    with jax.enable_x64(True):
        yield
