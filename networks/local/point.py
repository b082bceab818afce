"""One network with all that its constraints read worked out: streams, the units' duties, the objectives."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from networks import accounts
from networks.batch import schedule
from networks.local import mixing
from networks.local.columns import Columns
from networks.local.iterate import Network, Subproblem
from networks.local.response import Linear, Response, duty_item, respond
from networks.plant import CostLaw
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.layout import Layout

MAX_NEWTON_STEPS = 4
# The units follow their slopes over so small a change of feed. The error is about its square.
SMALL_STEP = 0.005
TRACE = 1e-3  # share of a contaminant's typical concentration below which changes are judged absolutely
_GROWS_WITH_FEED = np.array([not name.endswith("_bar") for name in Duty._fields])


class Sizing(NamedTuple):
    """A batch plant's shared equipment. Each item is as large as the greatest of the demands on it."""

    sizes: Array  # (item,)
    demands: Array  # (demand,)
    waits: Array  # (link,) whether its water spends time in a tank


class Point(NamedTuple):
    structure: Superstructure
    columns: Columns
    subproblem: Subproblem
    flows: Array  # (outlet, inlet) m3/h
    quality: Array  # (inner node, contaminant) g/m3
    settings: Array  # (variable,)
    inflow: Array  # (inlet,) m3/h
    concentration: Array  # (outlet, contaminant) g/m3
    concentration_slopes: Array  # (unit outlet, contaminant, input of the unit)
    load: Array  # (inlet, contaminant) g/h
    response: Response
    sizing: Sizing | None
    objectives: Array  # (objective,)
    gradient: Array  # (objective, variable)

    @property
    def feed(self) -> Array:
        """(unit,) m3/h"""
        return self.inflow[self.structure.layout.unit_inlets]


def work_out(
    structure: Superstructure,
    columns: Columns,
    objectives: tuple[str, ...],
    network: Network,
    subproblem: Subproblem,
    solve_balances: Array,
) -> Point:
    """The network at the concentrations that its flows give, or else at those that it states."""
    flows = as_table(structure.layout, network.flows)
    inflow = flows.sum(0)
    sized_at = sizing_feed(structure, flows, subproblem.smoothing)
    quality, response = _steady_state(structure, columns, network, flows, sized_at, solve_balances)
    response = response._replace(duty=prorated(response.duty, inflow[structure.layout.unit_inlets], sized_at))
    concentration, slopes = outlet_concentration(structure, quality, response)
    settings = jnp.asarray(network.settings)
    sizing = _size_equipment(structure, flows, settings, response.duty)
    streams = flows, Linear(concentration, slopes)
    values, gradient = _objectives(structure, columns, objectives, streams, response.duty, sizing, subproblem)
    load = mixing.loads(flows, concentration)
    return Point(
        structure, columns, subproblem, flows, quality, settings, inflow, concentration, slopes, load,
        response, sizing, values, gradient,
    )  # fmt: skip


def as_table(layout: Layout, flows: Any) -> Array:
    """(link,) flows as (outlet, inlet)."""
    link = np.full(layout.allowed.shape, len(layout.links))
    link[layout.ends] = np.arange(len(layout.links))
    return jnp.append(flows, 0.0)[link]


def sizing_feed(structure: Superstructure, flows: Array, smoothing: float) -> Array:
    """(..., unit) m3/h. A unit with less is priced in proportion, so that a dry one has a price per m3."""
    units = structure.layout.unit_inlets
    return jnp.maximum(flows.sum(-2)[..., units], smoothing * structure.inlet_scale[units])


def outlet_concentration(structure: Superstructure, quality: Array, response: Response) -> Linear:
    """(outlet, contaminant) g/m3, with the slopes of the units' outlets alone."""
    layout = structure.layout
    passage, feed_quality = response.passage, quality[layout.unit_inlets][layout.owners]
    own_input = np.eye(layout.n_contaminants, passage.slopes.shape[-1], 1)
    treated = Linear(
        passage.value * feed_quality,
        passage.slopes * feed_quality[..., None] + passage.value[..., None] * own_input,
    )
    if response.added:
        treated = Linear(*map(jnp.add, treated, response.added))
    given = [structure.supply_concentration, quality[: layout.n_operations], treated.value]
    return Linear(jnp.concatenate(given), treated.slopes)


class _Newton(NamedTuple):
    steps: Array  # taken so far
    goes_on: Array
    guess: Array  # the concentrations to which the units responded
    quality: Array  # and those that follow from that
    response: Response


def _steady_state(
    structure: Superstructure, columns: Columns, network: Network, flows: Array, feed: Array, solve: Array
) -> tuple[Array, Response]:
    """Newton's method on the load balances. The unit models are slow to compile, so they appear once."""
    layout = structure.layout
    routes = mixing.routes(structure, flows, jnp.asarray(network.settings))

    def units_at(quality: Array) -> Response:
        return respond(structure, feed, quality[layout.unit_inlets], network.settings, columns)

    def step(last: _Newton) -> _Newton:
        guess, response = last.quality, units_at(last.quality)
        quality = jnp.where(solve, mixing.mix(structure, routes, guess, response), guess)
        size = guess + TRACE * structure.concentration_scale
        is_moving = (jnp.abs(quality - guess) > SMALL_STEP * size)[layout.unit_inlets].any()
        return _Newton(last.steps + 1, is_moving & (last.steps < MAX_NEWTON_STEPS), guess, quality, response)

    start = jnp.asarray(network.quality)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(units_at, start))
    final = jax.lax.while_loop(
        lambda last: last.goes_on, step, _Newton(jnp.array(0), jnp.array(True), start, start, blank)
    )
    return final.quality, final.response.at((final.quality - final.guess)[layout.unit_inlets], layout.owners)


def prorated(duty: Linear, feed: Array, sized_at: Array) -> Linear:
    """The duty at `feed`, on the straight line from zero to the duty at `sized_at`."""
    is_prorated = (feed < sized_at)[:, None]
    share = jnp.where(_GROWS_WITH_FEED, (feed / sized_at)[:, None], 1.0)
    per_flow = _GROWS_WITH_FEED * duty.value / sized_at[:, None]
    by_flow = jnp.where(is_prorated, per_flow, duty.slopes[..., 0])
    slopes = jnp.concatenate([by_flow[..., None], share[..., None] * duty.slopes[..., 1:]], 2)
    return Linear(share * duty.value, slopes)


def _size_equipment(structure: Superstructure, flows: Array, settings: Array, duty: Linear) -> Sizing | None:
    layout, equipment = structure.layout, structure.equipment
    if not (equipment and layout.timetable):
        return None
    starts = jnp.round(settings[layout.starts, None]).astype(jnp.int32)
    wait_s = schedule.passage(layout.timetable, starts).wait_s
    items = (duty_item(duty, name).value[:, None] for name in ("cost", "annuity", "feed_bar"))
    demands = equipment.demands(flows[..., None], wait_s, *items)
    return Sizing(equipment.sizes(demands)[:, 0], demands[:, 0], wait_s[..., 0][layout.ends] > 0)


def _objectives(
    structure: Superstructure,
    columns: Columns,
    names: tuple[str, ...],
    streams: tuple[Array, Linear],  # the flows, and the concentrations with the slopes of the units' outlets
    duty: Linear,
    sizing: Sizing | None,
    subproblem: Subproblem,
) -> tuple[Array, Array]:
    """(objective,) values and their (objective, variable) gradient, by the accounts."""
    flows, concentration = streams

    def charged(law: CostLaw) -> CostLaw:
        fixed, scale = jax.tree.map(lambda term: subproblem.pipe_charges * term, (law.fixed, law.scale))
        return law._replace(fixed=fixed, scale=scale)

    structure = replace(
        structure, link_cost=charged(structure.link_cost), link_investment=charged(structure.link_investment)
    )

    def account(flows: Array, duty: Array, sizes: Array, concentration: Array) -> tuple[Array, Array]:
        items = Duty(*duty.T[..., None])
        figures = accounts.objectives(
            structure, flows[..., None], concentration[..., None], items, subproblem.smoothing, sizes[:, None]
        )
        values = jnp.concatenate([figures.named(name) for name in names])
        return values, values

    sizes = sizing.sizes if sizing else jnp.zeros(0)
    differentiate = jax.jacrev(account, argnums=(0, 1, 2, 3), has_aux=True)
    (by_flow, by_duty, by_size, by_outlet), values = differentiate(
        flows, duty.value, sizes, concentration.value
    )

    by_link, by_quality, by_setting = chain_rule(
        structure, columns, (by_flow, by_duty, by_outlet), duty, concentration
    )
    return values, jnp.concatenate([by_link, by_quality.reshape(len(names), -1), by_setting, by_size], 1)


def chain_rule(
    structure: Superstructure,
    columns: Columns,
    slopes: tuple[Array, ...],
    duty: Linear,
    concentration: Linear,
) -> tuple[Array, Array, Array]:
    """The objectives' slopes in the links, the qualities and the free settings.

    `slopes` are those in the table of flows, the duty and the outlets' concentrations.
    """
    layout, (by_flow, by_duty, by_outlet) = structure.layout, slopes
    by_input = (by_duty[..., None] * duty.slopes).sum(2)  # (objective, unit, input)
    if structure.cost_rates.loads is not None:
        by_treated = (by_outlet[:, layout.unit_outlets, :, None] * concentration.slopes).sum(2)
        by_input = by_input.at[:, layout.owners].add(by_treated)
    after_units = layout.n_inlets - layout.n_inner
    by_inflow = jnp.pad(by_input[..., 0], ((0, 0), (layout.n_operations, after_units)))
    by_link = (by_flow + by_inflow[:, None])[:, *layout.ends]
    by_feed_quality = by_input[..., 1 : 1 + layout.n_contaminants]
    by_quality = jnp.concatenate([by_outlet[:, layout.operation_outlets], by_feed_quality], 1)
    return by_link, by_quality, by_input[:, columns.free_units, columns.free_inputs]
