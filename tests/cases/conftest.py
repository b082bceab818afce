import json
import os
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pytest

COMMAND = Path(sysconfig.get_path("scripts"), "metaheur")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str
    folder: Path

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def result(self):
        return json.loads((self.folder / "results" / "result.json").read_text("utf-8"))

    @property
    def design(self):
        return self.result["designs"][0]


@pytest.fixture
def installed(tmp_path):
    """Runs a line of the installed command in an empty folder, on one core."""

    def call(line):
        ended = subprocess.run(
            [COMMAND, *shlex.split(line)],
            cwd=tmp_path,
            env=os.environ | {"COLUMNS": "400"},
            capture_output=True,
            encoding="utf-8",
        )
        assert "Traceback" not in ended.stderr, ended.stderr
        return Outcome(ended.returncode, ended.stdout, ended.stderr, tmp_path)

    return call
