"""The concentrations of all the periods, which the tanks join."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from networks.local import mixing
from networks.local.columns import Columns
from networks.local.periods.columns import Parts
from networks.local.periods.tanks import Passing, contents
from networks.local.point import MAX_NEWTON_STEPS, SMALL_STEP, TRACE, outlet_concentration
from networks.local.response import Response, respond
from networks.superstructure import Superstructure
from networks.superstructure.structure import Items

SWEEPS = 6  # over the tanks, at most. Two are enough unless their water comes back within a period
SETTLED = 1e-12


def giving(structure: Superstructure, drawn: Array) -> Superstructure:
    """One period, in which the tanks give these (tank, contaminant) g/m3."""
    given = structure.supply_concentration.at[structure.layout.tank_outlets].set(drawn)
    return replace(structure, supply_concentration=given)


def passing_of(structure: Superstructure, flows: Array, levels: Array) -> Passing:
    """For (period, outlet, inlet) flows."""
    assert structure.periods
    layout, hours = structure.layout, structure.periods.hours[:, None]
    filled, drawn = flows[:, :, layout.tank_inlets].sum(1), flows[:, layout.tank_outlets].sum(2)
    return Passing(levels[layout.previous], levels, hours * filled, hours * drawn)


class _Iteration(NamedTuple):
    steps: Array
    goes_on: Array
    quality: Array
    drawn: Array
    content: Array


def steady_states(
    structure: Superstructure, columns: Columns, stated: Parts, flows: Array, feed: Array, solve: Array
) -> tuple[Parts, Response]:
    """Newton's method, as for a steady plant. `columns` are one period's, and `feed` is (period, unit)."""
    layout, periods, units = structure.layout, structure.periods, structure.layout.unit_inlets
    assert periods

    def units_at(quality: Array) -> Response:
        def one(own: Superstructure, feed: Array, quality: Array, settings: Array) -> Response:
            return respond(own, feed, quality[units], settings, columns)

        return jax.vmap(one)(periods.each, feed, quality, stated.settings)

    def step(last: tuple[_Iteration, Array, Response]) -> tuple[_Iteration, Array, Response]:
        state = last[0]
        guess, response = state.quality, units_at(state.quality)
        found = _mixed(structure, stated, flows, state._replace(goes_on=solve), response)
        size = guess + TRACE * structure.concentration_scale
        is_moving = (jnp.abs(found.quality - guess) > SMALL_STEP * size)[:, units].any()
        goes_on = is_moving & (state.steps < MAX_NEWTON_STEPS)
        return found._replace(steps=state.steps + 1, goes_on=goes_on), guess, response

    first = _Iteration(jnp.array(0), jnp.array(True), stated.quality, stated.drawn, stated.content)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(units_at, stated.quality))
    state, guess, response = jax.lax.while_loop(
        lambda last: last[0].goes_on, step, (first, stated.quality, blank)
    )
    response = jax.vmap(lambda own, change: own.at(change, layout.owners))(
        response, (state.quality - guess)[:, units]
    )
    return stated._replace(quality=state.quality, drawn=state.drawn, content=state.content), response


def _mixed(
    structure: Superstructure, stated: Parts, flows: Array, first: _Iteration, response: Response
) -> _Iteration:
    """With the units linearised about the qualities of `first`, which stay unless it `goes_on`."""
    layout, periods = structure.layout, structure.periods
    assert periods
    passing, loss = passing_of(structure, flows, stated.levels), periods.hours[:, None] * periods.loss
    typical = periods.scale[Items.places(layout).volumes]

    def one(
        own: Superstructure, flows: Array, settings: Array, guess: Array, response: Response, drawn: Array
    ) -> tuple[Array, Array]:
        own = giving(own, drawn)
        quality = mixing.mix(own, mixing.routes(own, flows, settings), guess, response)
        moved = response.at((quality - guess)[layout.unit_inlets], layout.owners)
        given = outlet_concentration(own, quality, moved).value
        return quality, mixing.loads(flows[:, layout.tank_inlets], given)

    def sweep(last: _Iteration) -> _Iteration:
        quality, loads = jax.vmap(one)(
            periods.each, flows, stated.settings, first.quality, response, last.drawn
        )
        if not layout.n_tanks:
            return last._replace(goes_on=jnp.array(False), quality=quality)
        entering = periods.hours[:, None, None] * loads.clip(0.0)
        drawn, content = contents(passing, loss, typical, entering, stated.content, layout.cycle)
        is_moving = ((passing.drawn > 0)[..., None] & (jnp.abs(drawn - last.drawn) > SETTLED * drawn)).any()
        return _Iteration(last.steps + 1, is_moving & (last.steps < SWEEPS), quality, drawn, content)

    return jax.lax.while_loop(lambda last: last.goes_on, sweep, first._replace(steps=jnp.array(1)))
