"""The best known fronts of the studies that come with the package. No search reads them."""

import gzip
import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from metaheur.study.changes import changes
from metaheur.study.shipped import examples_folder
from metaheur.study.study import Study, load_study

FRONTS = Path(__file__).parents[1] / "fronts"


def best_known_front(study: Study) -> Any:
    """(design, objective) values, with flows in m3/h. `None` unless the study is one of those, unchanged."""
    for path, front in _known(study):
        is_named_alike = tomllib.loads(path.read_text("utf-8")).get("name", path.stem) == study.name
        if is_named_alike and (shipped := load_study(path)).search.objectives == study.search.objectives:
            searched_alike = shipped.document | {"search": study.document["search"]}
            if not changes(searched_alike, study):
                return np.array(front, float)
    return None


def _known(study: Study) -> Iterator[tuple[Path, list[list[float]]]]:
    folder = examples_folder()
    for packed in FRONTS.glob("*.json.gz"):
        designs = json.loads(gzip.decompress(packed.read_bytes()))["designs"]
        for path in folder.rglob(packed.name.replace(".json.gz", ".toml")):
            yield path, [[design["cost"], design["freshwater"]] for design in designs]
    is_flow = study.search.objectives[0] in ("freshwater", "wastewater")
    suites = tomllib.loads((FRONTS / "references.toml").read_text("utf-8"))
    for name, suite in suites.items():
        for case, known in suite["cases"].items() if isinstance(suite, dict) else ():
            value = study.units.from_flow(known["value"]) if is_flow else known["value"]
            yield folder / suite.get("folder", name) / f"{case}.toml", [[value]]
