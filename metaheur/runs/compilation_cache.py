"""Keeps compiled programs between runs. That is a global setting, so only a command switches it on."""

import os
import warnings
from pathlib import Path

import jax
import platformdirs

from metaheur.storage import try_writing
from networks.xla.programs import Program
from networks.xla.store import LIMIT_BYTES, Store


def use_compilation_cache() -> None:
    """Any setting of the user's own wins."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = platformdirs.user_cache_path("metaheur", appauthor=False) / "jax"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, as entries are executable
            try_writing(folder)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
        # JAX compiles afresh when an entry is damaged or the disk is full, so there is nothing to tell.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        # A run compiles many small programs, and together they are most of its start-up.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    folder = Path(jax.config.values["jax_compilation_cache_dir"])
    if jax.config.values["jax_enable_compilation_cache"] and folder.is_absolute():  # not a URL
        limit = jax.config.values["jax_compilation_cache_max_size"]  # negative unless the user sets it
        is_ours = folder.is_relative_to(platformdirs.user_cache_path("metaheur", appauthor=False))
        Program.store = Store(folder, limit if limit >= 0 else LIMIT_BYTES, is_ours=is_ours)
