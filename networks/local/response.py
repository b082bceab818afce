"""How the units of one network respond to their feeds and settings, with slopes by finite differences.

Differences ask nothing of a model beyond the unit contract, and take no more code than its values do. One
step along each input serves all units at once, as no unit reads another's inputs.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Feed
from networks.local.columns import Columns
from networks.superstructure import Superstructure, banks
from networks.superstructure.banks import Duty
from networks.superstructure.layout import Index
from networks.xla.merging import merged

STEP = 1e-7  # relative; near the square root of float64's precision, where the two errors balance
NEAR_ZERO = 1e-2  # share of its typical size that a value near zero is taken to have, to size its step
NOISE = 1e-15  # relative differences below this are round-off, and would only fill the Jacobian
DRY_SHARE = 1e-12  # of the feed: an outlet with less has no concentration to speak of


class Linear(NamedTuple):
    """A value, and on a further last axis its slopes in the unit's inputs (`Columns.unit_inputs`)."""

    value: Array
    slopes: Array

    def times_feed(self, feed: Array) -> "Linear":
        """The product with the feed flow, which has the value's shape or broadcasts to it."""
        is_flow = np.arange(self.slopes.shape[-1]) == 0
        return Linear(feed * self.value, feed[..., None] * self.slopes + self.value[..., None] * is_flow)


class Response(NamedTuple):
    water: Linear  # (unit outlet,) share of the feed
    passage: Linear  # (unit outlet, contaminant) outlet over feed concentration
    duty: Linear  # (unit, item of Duty)
    margins: Linear  # (unit, margin)
    added: Linear | None  # (unit outlet, contaminant) g/m3 there, of the unit's own chemicals

    def at(self, change: Array, owners: Index) -> "Response":
        """To first order, after a (unit, contaminant) change of the feeds. Each outlet has an owner."""

        def moved(linear: Linear, change: Array) -> Linear:
            slopes = linear.slopes[..., 1 : 1 + change.shape[1]]
            rise = (slopes * (change if slopes.ndim == 2 else change[:, None])).sum(-1)
            return Linear(linear.value + rise, linear.slopes)

        added = self.added and moved(self.added, change[owners])
        of_outlets = (moved(linear, change[owners]) for linear in (self.water, self.passage))
        return Response._make([*of_outlets, moved(self.duty, change), moved(self.margins, change), added])


@jax.jit(static_argnames="columns")  # so that asking for its shapes does not trace the models twice
def respond(
    structure: Superstructure, feed: Array, quality: Array, settings: Array, columns: Columns
) -> Response:
    """For (unit,) feeds in m3/h of (unit, contaminant) quality in g/m3, and (variable,) settings."""
    steps, setting_steps = _steps(structure, feed, quality, settings, columns)
    n_inputs = steps.shape[1]
    # The models' population axis holds the network itself, then one step along each input.
    moves = np.eye(n_inputs, 1 + n_inputs, 1)
    n_feed_inputs = 1 + quality.shape[1]
    feeds = jnp.column_stack([feed, quality])[..., None] + (steps[..., None] * moves)[:, :n_feed_inputs]
    setting_moves = np.zeros((len(settings), 1 + n_inputs))
    setting_moves[columns.free] = moves[columns.free_inputs]
    varied = settings[:, None] + setting_steps[:, None] * setting_moves

    inputs = structure.banks, varied, Feed(feeds[:, 0], feeds[:, 1:])
    split, added, (duty, margins) = merged(
        lambda: (
            banks.split(*inputs),
            banks.added(*inputs),
            banks.size(*inputs, structure.layout.tells_investment),
        )
    )
    water = jnp.maximum(split.water, DRY_SHARE)[:, None]
    passage = split.load / water
    outlet_steps = steps[structure.layout.owners]
    return Response(
        water=_differenced(split.water, outlet_steps),
        passage=_differenced(passage, outlet_steps[:, None]),
        duty=_differenced(jnp.stack(duty, 1), steps[:, None]),
        margins=_differenced(margins, steps[:, None]),
        added=None if added is None else _differenced(added / water, outlet_steps[:, None]),
    )


def duty_item(duty: Linear, name: str) -> Linear:
    """(unit,) one field of `Duty`."""
    item = Duty._fields.index(name)
    return Linear(duty.value[:, item], duty.slopes[:, item])


def _steps(
    structure: Superstructure, feed: Array, quality: Array, settings: Array, columns: Columns
) -> tuple[Array, Array]:
    """(unit, input) steps, and those of the settings as (variable,). None leaves a variable's bounds."""
    span = structure.high - structure.low
    size = STEP * jnp.minimum(span, jnp.abs(settings) + NEAR_ZERO * span)
    setting_steps = jnp.where(settings + size <= structure.high, size, -size)

    n_feed_inputs = 1 + quality.shape[1]
    variable = np.full(columns.unit_inputs.shape, len(settings))  # an input that a unit lacks steps by 1
    variable[columns.free_units, columns.free_inputs] = columns.free
    own_steps = jnp.append(setting_steps, 1.0)[variable[:, n_feed_inputs:]]
    quality_steps = STEP * (quality + NEAR_ZERO * structure.concentration_scale)
    return jnp.column_stack([STEP * feed, quality_steps, own_steps]), setting_steps


def _differenced(values: Array, steps: Array) -> Linear:
    here = values[..., :1]
    change = values[..., 1:] - here
    return Linear(values[..., 0], jnp.where(jnp.abs(change) <= NOISE * jnp.abs(here), 0.0, change / steps))
