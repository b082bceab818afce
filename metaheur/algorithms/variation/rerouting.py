"""Reroute some of one network's water by ruin and recreate (Schrimpf et al., 2000).

1. Cut up to three pipes, whole or in part, or all pipes into one node. Their water is now loose.
2. Place loose water, one pipe at a time. A user takes as much as its flow and its limits have room for.
   A unit takes it all, and its outlets' water is then loose in turn, so a unit is always opened whole.
3. Send what is still loose to a drain.

The flows and qualities here are estimates from the parent's survey. The evaluator has the last word.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.safe import total
from metaheur.algorithms.noise import Noise, draw, greatest
from metaheur.algorithms.variation.cutting import Changes, Intent, cut
from metaheur.algorithms.variation.genes import NO_NODE, gene_map
from metaheur.algorithms.variation.odds import ODDS
from metaheur.algorithms.variation.survey import Survey
from networks.plant import PURE
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout
from networks.xla.compiler import stored

PLACEMENTS = 6  # enough to feed a unit from three outlets, and then to place what leaves it
UNCHANGED = -1
_TRACE = 1e-4  # share of a flow that counts as nothing; well above the round-off of float32
_SURE = 1e6  # a chance that all but always wins
# What a new unit is assumed to pass on: a share of its water, at a multiple of its strength.
_NEW_PRODUCT, _NEW_REJECT = (0.75, 0.1), (0.25, 3.0)


class Rerouted(NamedTuple):
    outlets: Array  # (change,) whose pipes have changed, or `UNCHANGED`
    flows: Array  # (change, inlet) m3/h from each of them
    room: Array  # (inlet,) m3/h, as in a `Survey`; negative where a user is overfilled
    added_load: Array  # (inlet, contaminant) g/h


class _Plan(NamedTuple):
    """The network while it is being rerouted. The last three are as in a `Survey`."""

    loose: Array  # (outlet,) m3/h that has nowhere to go yet
    aim: Array  # (outlet,) the inlet that its loose water must go to, or `NO_NODE`
    concentration: Array
    room: Array
    headroom: Array


def reroute(
    structure: Superstructure, parent: Survey, intent: Intent, is_active: Array, noise: Noise
) -> Rerouted:
    """New flows for a few outlets, or for none unless `is_active`."""
    layout = structure.layout
    inlets = np.arange(layout.n_inlets)
    cuts = cut(structure, parent, intent, is_active, noise)
    plan, placed = _place(structure, parent, intent, cuts, noise)

    changes = stored(jax.tree.map(lambda *parts: jnp.concatenate(parts), cuts, placed))
    same_outlet = changes.outlet[:, None] == changes.outlet
    added = total(same_outlet[..., None] * _by_inlet(layout, changes)[:, None])
    flows = parent.flows[changes.outlet] * (inlets != intent.emptied) + added
    flows = stored(jnp.where(flows > _TRACE * parent.outflow[changes.outlet, None], flows, 0.0))

    drains = jnp.asarray(layout.allowed & gene_map(layout).is_drain)[changes.outlet]
    earliness = (_TRACE / (1 + inlets)).astype(np.float32)
    drain = greatest(drains * (flows + earliness))  # the one most in use, or else the first
    flows += (drains & (drain[:, None] == inlets)) * plan.loose[changes.outlet, None]
    changed = jnp.where(changes.flow != 0, changes.outlet, UNCHANGED)
    return Rerouted(changed, stored(flows), plan.room, parent.headroom - plan.headroom)


def _by_inlet(layout: Layout, changes: Changes) -> Array:
    """(change, inlet) m3/h"""
    return (changes.inlet[:, None] == np.arange(layout.n_inlets)) * changes.flow[:, None]


def _displaced(structure: Superstructure, parent: Survey) -> Array:
    """(inlet, contaminant) g/m3 above which water uses up headroom.

    At a user it takes the place of make-up. Elsewhere it adds to the flow, and so to the load allowed.
    """
    return jnp.where(
        structure.layout.takes_makeup[:, None], parent.makeup, structure.max_inlet.clip(max=PURE)
    )


def _after_cuts(structure: Superstructure, parent: Survey, intent: Intent, cuts: Changes) -> _Plan:
    layout = structure.layout
    outlets, displaced = np.arange(layout.n_outlets), _displaced(structure, parent)
    is_emptied = np.arange(layout.n_inlets) == intent.emptied
    added = _by_inlet(layout, cuts)
    added_load = total(added[..., None] * (parent.concentration[cuts.outlet, None] - displaced))
    all_headroom = (structure.max_inlet.clip(max=PURE) - displaced) * parent.intake[:, None]

    loose = -total((cuts.outlet[:, None] == outlets) * cuts.flow[:, None])
    loose += parent.flows[:, intent.emptied] * (
        (intent.emptied != NO_NODE) & (outlets >= layout.n_freshwater)
    )
    is_product = (outlets == layout.n_supplies + intent.opened) & (intent.opened != NO_NODE)
    return _Plan(
        loose=loose,
        aim=jnp.where(is_product, intent.next_unit, jnp.where(loose > 0, intent.opened, NO_NODE)),
        concentration=parent.concentration,
        room=jnp.where(is_emptied, parent.intake, parent.room - total(added)),
        headroom=jnp.where(is_emptied[:, None], all_headroom, parent.headroom - added_load),
    )


def _unit_outlets(layout: Layout, parent: Survey) -> tuple[Array, Array, np.ndarray]:
    """For each outlet: its share of a unit's feed, whether that unit is new, and a new one's passage."""
    genes_of, outlets = gene_map(layout), np.arange(layout.n_outlets)
    of_unit = outlets >= layout.n_supplies + layout.n_operations
    is_reject = outlets >= layout.n_supplies + layout.n_inner
    has_reject = genes_of.outlet_node < layout.n_operations + layout.n_rejects
    new_share, new_passage = np.where(is_reject[:, None], _NEW_REJECT, _NEW_PRODUCT).astype(np.float32).T
    feed = parent.intake[genes_of.outlet_node]
    share = jnp.where(feed > 0, parent.outflow / feed, np.where(has_reject, new_share, 1))
    return share * of_unit, (feed == 0) & of_unit, new_passage


def _place(
    structure: Superstructure, parent: Survey, intent: Intent, cuts: Changes, noise: Noise
) -> tuple[_Plan, Changes]:
    """Lay pipes for the loose water, each to an inlet that is drawn by how much of it fits there."""
    layout, genes_of = structure.layout, gene_map(structure.layout)
    operations, sinks = layout.operation_inlets, layout.sink_inlets
    inlets, outlets = np.arange(layout.n_inlets), np.arange(layout.n_outlets)
    is_user = jnp.asarray(layout.takes_makeup).at[sinks].set(~structure.is_product)
    is_emptied, was_cut = inlets == intent.emptied, _by_inlet(layout, cuts) < 0
    displaced = _displaced(structure, parent)
    feed_share, of_new_unit, new_passage = _unit_outlets(layout, parent)

    treats, stretches = noise.uniform(5, 2) ** 2
    unit_chance = ODDS.to_unit * treats * jnp.where(parent.intake > 0, 1.0, ODDS.to_new_unit) * ~is_emptied
    liking = jnp.where(genes_of.is_unit, unit_chance, jnp.where(genes_of.is_drain, ODDS.to_drain, 1.0))
    liking *= jnp.where(was_cut.any(0) & ~genes_of.is_drain, ODDS.vacated, 1.0)
    # An operation can take up to twice its make-up, as its throughput may rise to suit.
    stretch = 1.0 + stretches * (inlets < operations.stop)

    def place_one(plan: _Plan, uniform: Array) -> tuple[_Plan, Changes]:
        urgency = plan.loose * jnp.where(plan.aim == NO_NODE, 1.0, _SURE)
        outlet = stored(draw(urgency, uniform[: layout.n_outlets]))
        loose, quality = plan.loose[outlet], plan.concentration[outlet]
        excess = quality - displaced
        tolerated = jnp.where(excess > 0, plan.headroom / excess, jnp.inf).min(1, initial=jnp.inf)
        fits = stored((stretch * jnp.minimum(plan.room, tolerated)).clip(0.0, loose))

        is_piped = parent.flows[outlet] > 0
        is_worth_a_pipe = (fits > 0) & (is_piped | (fits > structure.min_link_flow[outlet]))
        user_fit = jnp.where(is_worth_a_pipe, fits / loose, 0.0)
        other_fit = jnp.where(tolerated >= loose, 1.0, ODDS.unsuited)
        goes_back = (was_cut & (cuts.outlet[:, None] == outlet)).any(0) | (is_emptied & is_piped)
        familiarity = jnp.where(is_piped, ODDS.same_pipe, 1.0) * jnp.where(goes_back, ODDS.back, 1.0)
        chance = liking * familiarity * jnp.where(is_user, user_fit, other_fit) + ODDS.anywhere
        chance = jnp.where(inlets == plan.aim[outlet], _SURE, chance) * jnp.asarray(layout.allowed)[outlet]
        inlet = stored(draw(stored(chance), uniform[layout.n_outlets :]))

        is_limited = is_user[inlet] & (fits[inlet] > _TRACE * loose) & layout.splitting
        flow = stored(jnp.where(is_limited, fits[inlet], loose))
        taken, is_placed = flow * (inlets == inlet), outlets == outlet
        is_fed = (genes_of.outlet_node == inlet) & (flow > 0)
        new_quality = new_passage[:, None] * quality
        return _Plan(
            loose=plan.loose - flow * is_placed + flow * feed_share * is_fed,
            aim=jnp.where(is_placed, NO_NODE, plan.aim),
            concentration=jnp.where((is_fed & of_new_unit)[:, None], new_quality, plan.concentration),
            room=plan.room - taken,
            headroom=plan.headroom - taken[:, None] * excess,
        ), Changes(outlet, inlet, flow)

    uniform = noise.uniform(6, PLACEMENTS * (layout.n_outlets + layout.n_inlets)).reshape(PLACEMENTS, -1)
    return jax.lax.scan(place_one, _after_cuts(structure, parent, intent, cuts), uniform)
