"""The lengths of pipes, from the positions of their ends."""

import math
from itertools import product, zip_longest

from metaheur.study.build.links import Pair, Ports
from metaheur.study.faults import Faults
from metaheur.study.keys.limits import GROUPS
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.schema import StudyFile

LEAST_EXTENT, MOST_EXTENT = 1.0, 1e6  # m, of a site (assumed)


def _places(tables: StudyFile) -> dict[tuple[str, str], list[float]]:
    return {
        (group, name): place
        for group in GROUPS
        for name, table in getattr(tables, group).items()
        if (place := (shared_keys(table) if group == "treatment" else table).position)
    }


def check_extent(tables: StudyFile, faults: Faults) -> None:
    places = _places(tables)
    extent = max((max(axis) - min(axis) for axis in zip(*places.values(), strict=False)), default=0.0)
    if extent and not LEAST_EXTENT <= extent <= MOST_EXTENT:
        cause = (
            f"all positions lie within {extent:.3g} m"
            if extent < LEAST_EXTENT
            else f"the site spans {extent:.3g} m"
        )
        remedy = "give them in metres on a local grid, and not in degrees, or write their unit"
        faults.refuse((*next(iter(places)), "position"), f"{cause}, as in no plant; {remedy}")


def distances(tables: StudyFile, ports: Ports) -> dict[Pair, float]:
    """In metres, for each link whose two ends have a position."""
    places = _places(tables)
    outlets, inlets = (
        {name: place for name, port in side.ports.items() if (place := places.get((port.group, port.table)))}
        for side in (ports.outlets, ports.inlets)
    )
    found = {}
    for start, end in product(outlets, inlets):
        steps = [abs(a - b) for a, b in zip_longest(outlets[start], inlets[end], fillvalue=0.0)]
        found[start, end] = sum(steps) if tables.links.route == "grid" else math.hypot(*steps)
    return found
