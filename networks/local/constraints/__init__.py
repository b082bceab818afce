"""The constraints of the local problem: a block for each family.

A block is a function from a `Point` to `Rows`, which hold its values, bounds, scale and slopes together. To
add a family, write one such function and list it in `blocks_of`. A test holds the slopes of every block to
finite differences. For the report to say what its limits cost, `easing.py` has to find their rows too.
"""

from networks.local.constraints import chemistry, equipment, quality, units, water
from networks.local.constraints.rows import Block, Rows, Slope
from networks.local.point import Point
from networks.superstructure import Superstructure

__all__ = ["Block", "Rows", "blocks_of", "objective_caps"]


def objective_caps(point: Point) -> Rows:
    """For each objective: value <= cap. These epsilon constraints place a design on the front."""
    subproblem = point.subproblem
    slopes = [Slope(point.columns.objectives, subproblem.scales)]
    return Rows(point.objectives, subproblem.scales, slopes, high=subproblem.caps)


def blocks_of(structure: Superstructure) -> tuple[Block, ...]:
    """The blocks that this kind of plant has. With periods, those of each."""
    blocks: list[Block] = [] if structure.periods else [objective_caps]
    blocks += [water.supplies, water.inflows]
    blocks += [quality.inlet_limits, quality.discharge_loads]
    if structure.layout.n_inner:
        blocks += [quality.load_balances]
    if structure.layout.n_operations:
        blocks += [water.operation_balances, quality.outlet_limits]
    if structure.layout.n_units:
        blocks += [water.unit_balances, units.margins, units.modules]
    if structure.gauges:
        blocks += [chemistry.gauges]
    if structure.air:
        blocks += [chemistry.aeration]
    if structure.equipment:
        blocks += [equipment.Demands.of(structure), equipment.capacities]
    return tuple(blocks)
