"""Finds the example studies that come with the package."""

from pathlib import Path


def examples_folder() -> Path:
    """`metaheur/examples` of an installed wheel, or `configs` of a checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "examples", package.parent / "configs"):
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"no example studies in {package}; install metaheur again")
