"""Whether a plant has to treat its freshwater, which the default links do not allow."""

from dataclasses import replace
from itertools import product
from math import inf
from typing import Any

from metaheur.study.build.links import FRESHWATER_TO_TREATMENT
from metaheur.study.faults import Faults
from metaheur.study.keys.limits import entries
from metaheur.study.schema import StudyFile
from networks.bounds import freshwater_floor
from networks.plant import Link, Operation, Plant, Sink


def needs_treated_freshwater(plant: Plant, tables: StudyFile) -> bool:
    """True if a bound proves that no design exists, and no longer does so with those links."""
    if tables.links.allowed is not None or tables.train or tables.batch:
        return False
    pairs = set(product((water.name for water in plant.freshwater), (node.name for node in plant.treatment)))
    lacking = pairs - {(link.outlet, link.inlet) for link in plant.links}
    users: tuple[Sink | Operation, ...] = (*plant.sinks, *plant.operations)
    # The bound takes a second on a large site, so it is asked only if some user cannot take freshwater.
    if not lacking or all(_takes_freshwater(user, plant) for user in users) or freshwater_floor(plant) < inf:
        return False
    return (
        freshwater_floor(replace(plant, links=(*plant.links, *(Link(*pair) for pair in sorted(lacking)))))
        < inf
    )


def with_treated_freshwater(stated: dict[str, Any], faults: Faults) -> dict[str, Any]:
    faults.warn(("links",), "no design exists unless freshwater may feed treatment, so that is allowed")
    links = entries(stated, "links")
    return stated | {"links": links | {"also": [*links.get("also", ()), list(FRESHWATER_TO_TREATMENT)]}}


def _takes_freshwater(user: Sink | Operation, plant: Plant) -> bool:
    is_product = isinstance(user, Sink) and user.is_product
    return not is_product and any((water.concentration <= user.max_inlet).all() for water in plant.freshwater)
