"""The rows that join a period to the others. Each block is stated for one period, as a steady plant's is."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.water.constants import M3_H_BAR_PER_KW
from networks.accounts.periods import pressurised
from networks.local.constraints.rows import STRICT, Rows, Slope
from networks.local.periods.columns import Borrowed
from networks.local.periods.tanks import Passing
from networks.local.point import TRACE, Point
from networks.local.response import Linear, duty_item
from networks.superstructure.structure import Items, Periods

STEEPEST = 1e3  # of the volume that mixes, in a level. It has no bound as a tank that is fed runs empty


class Joint(NamedTuple):
    """One period, and what it shares with the others."""

    point: Point
    periods: Periods
    borrowed: Borrowed
    hours: Array
    share: Array
    demands: Array  # (item,)
    sizes: Array  # (item,)
    passing: Passing  # (tank,) m3
    loss: Array  # (tank,) m3
    content_before: Array  # (tank, contaminant) g/m3
    content: Array
    first_settings: Array  # (variable,)

    @property
    def typical_volume(self) -> Array:
        return self.periods.scale[Items.places(self.point.structure.layout).volumes]


def demands(joint: Joint) -> Rows:
    """For each item: this period's demand - the item's size <= 0. The size can always grow to meet it."""
    point, layout, columns = joint.point, joint.point.structure.layout, joint.point.columns
    places, inputs = Items.places(layout), columns.unit_inputs

    def of_duty(name: str, rows: np.ndarray, factor: Array | float = 1.0) -> Slope:
        return Slope(
            inputs, jnp.reshape(factor, (-1, 1)) * duty_item(point.response.duty, name).slopes, rows[:, None]
        )

    slopes = [
        Slope(columns.sizes, -1.0),
        Slope(columns.flows, 1.0, places.pipes),
        Slope(columns.inflow[layout.unit_inlets], 1.0, places.feeds),
        of_duty("cost", places.hardware),
        of_duty("annuity", places.annuities),
        of_duty("power_kw", places.drives, joint.periods.investment_per_kw),
        *_machine_slopes(point, places),
        Slope(joint.borrowed.level, 1.0, places.volumes),
        Slope(columns.inflow[layout.tank_inlets], 1.0, places.fills),
        Slope(columns.outflow[: layout.n_freshwater], 1.0 * (joint.share > 0), places.freshwater),
    ]
    high = jnp.where(joint.periods.is_sized, 0.0, np.inf)
    return Rows(joint.demands - joint.sizes, joint.periods.scale, slopes, high=high, weight=0.0)


def _machine_slopes(point: Point, places: Items) -> list[Slope]:
    """Of flow x pressure, in the flows and in the inputs of the units."""
    layout, columns, (outlets, inlets) = point.structure.layout, point.columns, point.structure.layout.ends
    feed, reject = (
        Linear(*(part / M3_H_BAR_PER_KW for part in duty_item(point.response.duty, name)))
        for name in ("feed_bar", "reject_bar")
    )
    is_direct, lifted, let_down, passed_on = pressurised(layout, point.flows, feed.value, reject.value)
    is_direct, inputs, units = is_direct[layout.ends], columns.unit_inputs, np.arange(layout.n_units)
    feeding, taker = np.nonzero(inlets[:, None] == layout.n_operations + units)
    leaving, giver = np.nonzero(outlets[:, None] == layout.last_outlets)
    slopes = [
        Slope(columns.flows[feeding], ~is_direct[feeding] * feed.value[taker], places.pumps[taker]),
        Slope(inputs, lifted[:, None] * feed.slopes, places.pumps[units, None]),
        Slope(columns.flows[leaving], ~is_direct[leaving] * reject.value[giver], places.devices[giver]),
        Slope(inputs, let_down[:, None] * reject.slopes, places.devices[units, None]),
    ]
    givers, takers = layout.between_units
    pairs = zip(layout.last_outlets[givers].tolist(), (layout.n_operations + takers).tolist(), strict=True)
    links = np.array([layout.links.index(pair) for pair in pairs], np.intp)
    rise = is_direct[links] * (feed.value[takers] - reject.value[givers])
    for sign, rows in (1.0, places.pumps[layout.n_units :]), (-1.0, places.devices[layout.n_units :]):
        slopes += [
            Slope(columns.flows[links], sign * rise, rows),
            Slope(inputs[takers], sign * passed_on[:, None] * feed.slopes[takers], rows[:, None]),
            Slope(inputs[givers], -sign * passed_on[:, None] * reject.slopes[givers], rows[:, None]),
        ]
    return slopes


def hardware(joint: Joint) -> Rows:
    """For each design variable that stands for hardware: its setting = that of the first period."""
    structure, columns = joint.point.structure, joint.point.columns
    tied = np.array(structure.layout.hardware_variables, np.intp)
    variables = columns.free[tied]
    return Rows(
        values=(joint.point.settings - joint.first_settings)[variables],
        scale=(structure.high - structure.low)[variables],
        slopes=[Slope(columns.settings[tied], 1.0), Slope(joint.borrowed.first_settings[tied], -1.0)],
        low=0.0,
        high=0.0,
        weight=STRICT,
    )


def levels(joint: Joint) -> Rows:
    """For each tank: level before + filled - evaporated - drawn - level after = 0."""

    def gap(own: Passing) -> Array:
        return own.before + own.gained(joint.loss) - own.drawn - own.after

    values, slopes = _in_the_water(joint, lambda own: gap(own)[:, None])
    return Rows(values, joint.typical_volume[:, None], slopes, low=0.0, high=0.0, weight=STRICT)


def contents(joint: Joint) -> Rows:
    """For each tank and contaminant: the load that it ends with - what its stated content holds <= 0."""
    point, passing, borrowed = joint.point, joint.passing, joint.borrowed
    inlets, typical = point.structure.layout.tank_inlets, joint.typical_volume

    def gap(own: Passing) -> Array:
        mixed, gained = own.mixed(joint.loss, typical)[:, None], own.gained(joint.loss)[:, None]
        return mixed * (joint.content_before - joint.content) - gained * joint.content

    values, slopes = _in_the_water(joint, gap, STEEPEST * (joint.content_before + joint.content))
    mixed = passing.mixed(joint.loss, typical)[:, None]
    slopes += [
        Slope(point.columns.load[inlets], joint.hours),
        Slope(borrowed.content_before, mixed),
        Slope(borrowed.content, -mixed - passing.gained(joint.loss)[:, None]),
    ]
    scale = typical[:, None] * (joint.content + TRACE * point.structure.concentration_scale)
    return Rows(joint.hours * point.load[inlets] + values, scale, slopes, high=0.0, weight=STRICT)


def draws(joint: Joint) -> Rows:
    """For each end of the period, tank and contaminant: outflow x (content then - what it gives) <= 0."""
    point, layout, columns = joint.point, joint.point.structure.layout, joint.point.columns
    outlets, borrowed = layout.tank_outlets, joint.borrowed
    drawn, outflow = point.concentration[outlets], point.flows[outlets].sum(1)[:, None]
    counts = jnp.stack([joint.passing.holds_water, jnp.ones(layout.n_tanks, bool)])[..., None]
    excess = counts * (jnp.stack([joint.content_before, joint.content]) - drawn)
    return Rows(
        values=outflow * excess,
        scale=point.structure.outlet_scale[outlets, None]
        * (drawn + TRACE * point.structure.concentration_scale),
        slopes=[
            Slope(columns.outflow[outlets, None], excess),
            Slope(np.stack([borrowed.content_before, borrowed.content]), counts * outflow),
            Slope(columns.drawn, counts * -outflow),
        ],
        high=0.0,
        weight=STRICT,
    )


def _in_the_water(
    joint: Joint, function: Callable[[Passing], Array], steepest: Array | float = np.inf
) -> tuple[Array, list[Slope]]:
    """(tank, k) values of a function of each tank's own water, and their slopes in its levels and flows."""
    layout, columns, borrowed = joint.point.structure.layout, joint.point.columns, joint.borrowed
    values, along = jax.linearize(function, joint.passing)
    places = (
        borrowed.level_before,
        borrowed.level,
        columns.inflow[layout.tank_inlets],
        columns.outflow[layout.tank_outlets],
    )
    by_part = jax.vmap(lambda step: along(Passing(*(step[:, None] * jnp.ones(layout.n_tanks)))))(jnp.eye(4))
    factors = 1.0, 1.0, joint.hours, joint.hours
    return values, [
        Slope(own[:, None], factor * slope.clip(-steepest, steepest))
        for own, factor, slope in zip(places, factors, by_part, strict=True)
    ]


def joining_blocks(point: Point) -> list[Callable[[Joint], Rows]]:
    layout = point.structure.layout
    blocks: list[Callable[[Joint], Rows]] = [demands]
    if layout.hardware_variables:
        blocks.append(hardware)
    if layout.n_tanks:
        blocks += [levels, contents, draws]
    return blocks
