import tomllib
from pathlib import Path

import metaheur

CONFIGS = Path(__file__).parents[2] / "configs"
EXAMPLE = CONFIGS / "reaction_and_still.toml"
REFERENCES = tomllib.loads((CONFIGS.parent / "benchmarks" / "production.toml").read_text("utf-8"))["cases"]
ONE_ROUND = {"search.generations": 1}


def example(overrides=None):
    return metaheur.load_study(EXAMPLE, overrides)


def stated():
    return tomllib.loads(EXAMPLE.read_text("utf-8"))


def shipped(name, overrides=None):
    return metaheur.load_study(CONFIGS / "production" / f"{name}.toml", overrides)
