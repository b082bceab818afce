import jax
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from tests.cli.conftest import command, write_study

__all__ = ["command", "write_study"]


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    return jax.config.values["jax_compilation_cache_dir"] or str(tmp_path_factory.mktemp("compiled"))


@pytest.fixture(scope="module", autouse=True)
def cache(compiled):
    """What this process compiles spares the processes that the tests start."""
    settings = {"jax_compilation_cache_dir": compiled, "jax_persistent_cache_min_compile_time_secs": 0.0}
    before = {name: jax.config.values[name] for name in settings}

    def use(values):
        for name, value in values.items():
            jax.config.update(name, value)
        reset_cache()

    use(settings)
    yield compiled
    use(before)


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """The pictures of a run are tested with its files, and cost more than these searches."""
    monkeypatch.setattr("metaheur.output.save._views", lambda document: {})
