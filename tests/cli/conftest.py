from typing import NamedTuple

import pytest
import tomli_w

from metaheur.cli import main
from tests.output.plants import laundry


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `metaheur` in this process, in an empty folder, and without its global setting of JAX."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("metaheur.runs.compilation_cache.use_compilation_cache", lambda: None)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def write_study(tmp_path):
    def write(data=None):
        (path := tmp_path / "study.toml").write_text(tomli_w.dumps(data or laundry()), "utf-8")
        return path

    return write
