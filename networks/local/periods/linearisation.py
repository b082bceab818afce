"""The compiled program of a plant with periods. The steady plant's is mapped over them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.accounts import periods as accounts
from networks.local import mixing
from networks.local.constraints.rows import Rows, Slope
from networks.local.iterate import Iterate, Network, Subproblem
from networks.local.linearisation import Form, Pattern, judged, setting_scale, stacked, streams_of
from networks.local.periods.columns import Parts, PeriodColumns
from networks.local.periods.constraints import Joint, joining_blocks
from networks.local.periods.steady_states import giving, passing_of, steady_states
from networks.local.point import Point, as_table, chain_rule, outlet_concentration, prorated, sizing_feed
from networks.local.response import Linear, Response
from networks.superstructure import Superstructure
from networks.superstructure.banks import Duty
from networks.superstructure.structure import Items

CAPS, LICENCES = -1, -2  # in `Pattern.block`, for the rows of the whole year


def linearise(
    structure: Superstructure, network: Network, subproblem: Subproblem, solve_balances: Array, form: Form
) -> tuple[Iterate, Pattern]:
    layout, periods, columns = structure.layout, structure.periods, form.columns
    assert periods and isinstance(columns, PeriodColumns)
    parts = Parts.of(layout, *network)
    flows = jax.vmap(lambda own: as_table(layout, own))(parts.flows)
    sized_at = sizing_feed(structure, flows, subproblem.smoothing)
    parts, response = steady_states(structure, columns.one, parts, flows, sized_at, solve_balances)
    each = jax.vmap(giving)(periods.each, parts.drawn)
    response = response._replace(
        duty=jax.vmap(prorated)(response.duty, flows.sum(1)[:, layout.unit_inlets], sized_at)
    )
    concentration = jax.vmap(outlet_concentration)(each, parts.quality, response)

    def demands_of(flows: Array, duty: Array, levels: Array, share: Array) -> Array:
        return jnp.concatenate(accounts.demands(structure, flows, Duty(*duty.T), levels, share))

    demands = jax.vmap(demands_of)(flows, response.duty.value, parts.levels, periods.shares)
    sizes = demands.max(0, initial=0.0)
    objectives, gradient = _objectives(
        structure, form, flows, concentration, response.duty, sizes, subproblem
    )
    patterns: list[Pattern] = []

    def rows_of(
        own: Superstructure,
        parts: Parts,
        flows: Array,
        concentration: Linear,
        response: Response,
        bounds: Any,
        shared: Any,
    ) -> Any:
        narrowed = subproblem._replace(min_inflow=bounds[0], modules=bounds[1])
        load = mixing.loads(flows, concentration.value)
        point = Point(
            own, columns.one, narrowed, flows, parts.quality, parts.settings, flows.sum(0), *concentration,
            load, response, None, objectives, gradient,
        )  # fmt: skip
        joint = Joint(
            point,
            periods,
            columns.borrowed,
            sizes=sizes,
            content=parts.content,
            first_settings=first,
            **shared,
        )
        pattern, jacobian, room = stacked(
            [*(block(point) for block in form.blocks), *(block(joint) for block in joining_blocks(point))]
        )
        patterns.append(pattern)
        return jacobian, room, streams_of(point)

    first = parts.settings[0]
    bounds = [
        own.reshape(layout.n_periods, own.size // layout.n_periods)
        for own in (subproblem.min_inflow, subproblem.modules)
    ]
    shared = {
        "hours": periods.hours,
        "share": periods.shares,
        "demands": demands,
        "passing": passing_of(structure, flows, parts.levels),
        "loss": periods.hours[:, None] * periods.loss,
        "content_before": parts.content[layout.previous],
    }
    jacobian, room, streams = jax.vmap(rows_of)(each, parts, flows, concentration, response, bounds, shared)
    caps = Rows(
        objectives, subproblem.scales, [Slope(columns.objectives, subproblem.scales)], high=subproblem.caps
    )
    of_year, year_jacobian, year_room = stacked([caps, _licences(structure, columns, flows)])
    pattern = _joined(patterns[0], of_year, columns)

    known = {
        name: jnp.concatenate(own) if not own.size else own.reshape(-1, *own.shape[2:])
        for name, own in streams.items()
    }
    known |= Network(*parts.joined(jnp))._asdict() | _variables(structure, columns, parts, sizes)
    known |= {
        "is_forbidden": jnp.pad(known["is_forbidden"], (0, parts.levels.size)),
        "objectives": objectives,
        "jacobian": jnp.concatenate([jacobian.ravel(), year_jacobian]),
        "room": jnp.concatenate([room.swapaxes(0, 1).reshape(2, -1), year_room], 1),
    }
    return judged(known, gradient, pattern, subproblem), pattern


def _licences(structure: Superstructure, columns: PeriodColumns, flows: Array) -> Rows:
    """For each cycle and freshwater: its mean flow <= the licence over the hours of a year."""
    layout, periods = structure.layout, structure.periods
    assert periods
    fresh, shares = slice(layout.n_freshwater), periods.shares[: layout.cycle]
    most = periods.licence / structure.hours_per_year
    drawn, places = (
        own.reshape(-1, layout.cycle, layout.n_outlets)[..., fresh].swapaxes(1, 2)
        for own in (flows.sum(2), columns.outflow)
    )
    scale = jnp.where((most > 0) & (most < np.inf), most, structure.outlet_scale[fresh])
    return Rows(drawn @ shares, scale, [Slope(np.asarray(places), shares)], high=most)


def _joined(one: Pattern, year: Pattern, columns: PeriodColumns) -> Pattern:
    """The rows of each period in turn, and then those of the year."""
    count, rows = columns.layout.n_periods, len(one.block)
    return Pattern(
        entry_rows=np.r_[
            (rows * np.arange(count)[:, None] + one.entry_rows).ravel(), count * rows + year.entry_rows
        ],
        entry_columns=np.r_[columns.of_period[:, one.entry_columns].ravel(), year.entry_columns],
        block=np.r_[np.tile(one.block, count), np.array([CAPS, LICENCES])[year.block]],
        weight=np.r_[np.tile(one.weight, count), year.weight],
        sets_quality=np.r_[np.tile(one.sets_quality, count), year.sets_quality],
    )


def _variables(
    structure: Superstructure, columns: PeriodColumns, parts: Parts, sizes: Array
) -> dict[str, Array]:
    layout, periods = structure.layout, structure.periods
    assert periods
    parts = parts._replace(settings=parts.settings[:, columns.one.free])
    flows, quality, settings = parts.joined(jnp)
    places = Items.places(layout)
    scales = [jnp.tile(periods.scale[own], layout.n_periods) for own in (places.pipes, places.volumes)]
    scales += [
        quality + structure.concentration_scale,
        setting_scale(structure, parts.settings),
        periods.scale,
    ]
    return {
        "position": jnp.concatenate([flows, quality, settings, sizes], None),
        "scale": jnp.concatenate(scales, None),
    }


def _objectives(
    structure: Superstructure,
    form: Form,
    flows: Array,
    concentration: Linear,
    duty: Linear,
    sizes: Array,
    subproblem: Subproblem,
) -> tuple[Array, Array]:
    """(objective,) values, and their (objective, variable) gradient."""
    layout, periods, columns = structure.layout, structure.periods, form.columns
    assert periods and isinstance(columns, PeriodColumns)

    def account(flows: Array, duty: Array, given: Array, sizes: Array) -> tuple[Array, Array]:
        smoothing, charges = subproblem.smoothing, subproblem.pipe_charges
        items = Duty(*jnp.moveaxis(duty, 2, 0))
        figures = accounts.objectives(structure, flows, given, items, sizes, smoothing, charges)
        values = jnp.stack([figures.named(name) for name in form.objectives])
        return values, values

    differentiate = jax.jacrev(account, argnums=(0, 1, 2, 3), has_aux=True)
    (*slopes, by_size), values = differentiate(flows, duty.value, concentration.value, sizes)

    def of_period(own: Superstructure, slopes: Any, duty: Linear, concentration: Linear) -> Any:
        return chain_rule(own, columns.one, slopes, duty, concentration)

    chained = jax.vmap(of_period, (0, 1, 0, 0), 1)(periods.each, slopes, duty, concentration)

    def in_a_row(chained: Any, by_drawn: Array, by_size: Array) -> Array:
        by_link, by_quality, by_setting = chained
        by_level = jnp.zeros(by_drawn.shape[:2])
        parts = Parts(by_link, by_level, by_quality, by_drawn, 0.0 * by_drawn, by_setting)
        return jnp.concatenate([*parts.joined(jnp), by_size], None)

    return values, jax.vmap(in_a_row)(chained, slopes[2][:, :, layout.tank_outlets], by_size)
