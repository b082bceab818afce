"""Networks as designs, which name their nodes, and back."""

import numpy as np

from networks.design import Design
from networks.local.iterate import Network, matrix
from networks.local.periods.columns import Parts
from networks.plant import Plant
from networks.superstructure import Names, Superstructure


def design_of(plant: Plant, structure: Superstructure, names: Names, network: Network) -> Design:
    layout = structure.layout
    if not plant.periods:
        return names.design(matrix(layout, network.flows), network.settings)
    parts, periods = Parts.of(layout, *network), {}
    for period, flows, settings, levels in zip(
        plant.periods, parts.flows, parts.settings, parts.levels[layout.previous].tolist(), strict=True
    ):
        stored = {tank.name: level for tank, level in zip(plant.tanks, levels, strict=True)}
        periods[period.name] = names.design(matrix(layout, flows), settings)._replace(levels=stored)
    return Design.over(periods)


def network_of(plant: Plant, structure: Superstructure, names: Names, design: Design) -> Network:
    """Pipes that the plant forbids are dropped, and settings are clipped. A descent finds the concentrations.

    A period that the design lacks takes the design's own flows.
    """
    layout = structure.layout
    unset = np.asarray(structure.low + structure.high) / 2
    _, unset = names.arrays(design._replace(flows={}), unset)
    designs = [design.periods.get(period.name, design) for period in plant.periods] or [design]
    tables, settings = map(np.array, zip(*(names.arrays(own, unset) for own in designs), strict=True))
    flows = np.nan_to_num(tables[:, *layout.ends]).astype(float).ravel()
    if plant.periods:
        levels = np.array(
            [[own.levels.get(tank.name, 0.0) for tank in plant.tanks] for own in designs], float
        )
        flows = np.r_[flows, levels[np.argsort(layout.previous)].ravel()]
    typical = np.tile(
        structure.concentration_scale, (len(designs) * (layout.n_inner + 2 * layout.n_tanks), 1)
    )
    return Network(flows, typical, settings.astype(float).clip(structure.low, structure.high).ravel())
