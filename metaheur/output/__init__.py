"""The files of a run: writing them, reading them back, and checking them again."""

from metaheur.output.load import load_result
from metaheur.output.save import save_result
from metaheur.output.verification import verify
from metaheur.storage import OutputError

__all__ = ["OutputError", "load_result", "save_result", "verify"]
