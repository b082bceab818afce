import pytest

from metaheur.runs.checkpoint import Checkpoint


class EveryCheckpoint(Checkpoint):
    """Writes whenever it can, and keeps the bytes of each file."""

    def __init__(self, folder):
        super().__init__(folder, pytest.fail)
        self.written = []

    def _write(self, *arguments):
        super()._write(*arguments)
        self.written.append(self.path.read_bytes())
        self._due = 0.0
