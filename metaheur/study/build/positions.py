"""The lengths of pipes, from the positions of their ends."""

import math
from itertools import product, zip_longest

from metaheur.study.build.links import Pair, Ports
from metaheur.study.keys.limits import GROUPS
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.schema import StudyFile


def distances(tables: StudyFile, ports: Ports) -> dict[Pair, float]:
    """In metres, for each link whose two ends have a position."""
    places = {
        (group, name): (shared_keys(table) if group == "treatment" else table).position
        for group in GROUPS
        for name, table in getattr(tables, group).items()
    }
    outlets, inlets = (
        {name: place for name, port in side.ports.items() if (place := places.get((port.group, port.table)))}
        for side in (ports.outlets, ports.inlets)
    )
    found = {}
    for start, end in product(outlets, inlets):
        steps = [abs(a - b) for a, b in zip_longest(outlets[start], inlets[end], fillvalue=0.0)]
        found[start, end] = sum(steps) if tables.links.route == "grid" else math.hypot(*steps)
    return found
