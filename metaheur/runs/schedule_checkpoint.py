"""The checkpoint of a production study: its checked designs, as result.json holds them, and its progress."""

import io
import json

import numpy as np

from metaheur.output.document import describe_network
from metaheur.output.load import audit_of
from metaheur.output.network import Scales
from metaheur.records import Progress
from metaheur.runs.checkpoint import CheckpointFile
from metaheur.runs.checkpoint_format import FORMAT, history_of
from metaheur.storage import OutputError, write_files
from metaheur.study import Study
from networks.design import Audit


class ScheduleCheckpoint(CheckpointFile):
    def keep(self, study: Study, designs: list[Audit], done: int, history: list[Progress]) -> None:
        """`done` counts the goals that have been searched to their end."""
        scales = Scales.of(study)
        saved = [describe_network(audit, scales, {}) for audit in designs]
        header = {
            "format": FORMAT,
            "study": study.document,
            "designs": saved,
            "done": done,
            "history": history,
        }
        file = io.BytesIO()
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8))
        try:
            write_files(self.path.parent, {self.path.name: file.getvalue()})
        except OutputError as error:
            if not history:  # nothing has been searched yet, so nothing is lost by stopping
                raise
            self.warn(f"{error}. The search goes on, and the last checkpoint stands; free some space")

    def restore(self, study: Study) -> tuple[list[Audit], int, list[Progress]]:
        with self.reading():
            header, _ = self.opened(study)
            return [audit_of(study, saved) for saved in header["designs"]], header["done"], history_of(header)
