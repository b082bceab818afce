"""The studies in `faults/`, where features meet."""

from pathlib import Path

import metaheur
from metaheur.study import parse_overrides

FAULTS = Path(__file__).parent / "faults"


def study(name, *settings):
    """With changes as `--set` takes them."""
    return metaheur.load_study(FAULTS / f"{name}.toml", parse_overrides(settings))


def run(name, *settings):
    return metaheur.run(study(name, *settings))
