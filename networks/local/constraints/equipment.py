"""A batch plant's shared equipment: tanks, membranes and their pumps, each sized for its busiest moment."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from networks.local.constraints.rows import Rows, Slope
from networks.local.point import Point
from networks.local.response import duty_item
from networks.superstructure import Superstructure
from networks.superstructure.equipment import ANNUITY, COST, HELD, WORK


@dataclass(frozen=True)
class Demands:
    """For each demand on an item: demand - the item's size <= 0. The size can always grow to meet it."""

    items: tuple[int, ...]  # of each demand
    terms: tuple[tuple[int, int], ...]  # (demand, unit) for each unit that a demand reads

    @classmethod
    def of(cls, structure: Superstructure) -> "Demands":
        assert structure.equipment
        items = np.nonzero(np.asarray(structure.equipment.serves).T)[1]
        terms = np.argwhere(np.asarray(structure.equipment.factors).any(1))
        return cls(tuple(items.tolist()), tuple((demand, unit) for demand, unit in terms.tolist()))

    def __call__(self, point: Point) -> Rows:
        layout, equipment, columns = point.structure.layout, point.structure.equipment, point.columns
        assert equipment and point.sizing
        items = np.array(self.items, dtype=np.intp)
        demands, units = np.array(self.terms, dtype=np.intp).reshape(-1, 2).T
        factors = equipment.factors[demands, :, units]  # (term, quantity)

        cost = duty_item(point.response.duty, "cost").slopes[units]
        work = duty_item(point.response.duty, "feed_bar").times_feed(point.feed).slopes[units]
        annuity = duty_item(point.response.duty, "annuity").slopes[units]
        by_input = factors[:, COST, None] * cost + factors[:, WORK, None] * work
        by_input += factors[:, ANNUITY, None] * annuity
        terms, links = np.nonzero(layout.n_operations + units[:, None] == layout.ends[1])
        by_link = jnp.where(point.sizing.waits[links], factors[terms, HELD], 0.0)
        return Rows(
            values=point.sizing.demands - point.sizing.sizes[items],
            scale=equipment.scale[items],
            slopes=[
                Slope(columns.sizes[items], -1.0),
                Slope(columns.unit_inputs[units], by_input, rows=demands[:, None]),
                Slope(columns.flows[links], by_link, rows=demands[terms]),
            ],
            high=0.0,
            weight=0.0,
        )


def capacities(point: Point) -> Rows:
    """For each item: size <= capacity."""
    equipment = point.structure.equipment
    assert equipment and point.sizing
    slopes = [Slope(point.columns.sizes, 1.0)]
    return Rows(point.sizing.sizes, equipment.scale, slopes, high=equipment.capacity)
