"""The first half of rerouting: choose what a mutation is about, and cut pipes to suit."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from metaheur.algorithms.noise import Noise, draw
from metaheur.algorithms.variation.genes import NO_NODE, gene_map
from metaheur.algorithms.variation.odds import ODDS
from metaheur.algorithms.variation.survey import Survey
from networks.superstructure import Superstructure
from networks.superstructure.layout import Layout
from networks.xla.compiler import stored

CUTS = 1 + len(ODDS.more_cuts)
_BREACH = 1e-5  # violation that is more than round-off
_DIRT = 0.1, 10.0  # range of a water's concentration over the limit, within which dirtier water is cut sooner
_TRICKLE_CHANCE = 1e3  # a pipe below the least flow is nearly sure to be cut


class Intent(NamedTuple):
    """What one mutation sets out to do. Each is an inlet, or `NO_NODE`."""

    opened: Array  # the unit that takes the water that is cut
    next_unit: Array  # the unit that takes its product
    emptied: Array  # the node that loses all its used water
    relieved: Array  # the inlet at which all cuts are made


class Changes(NamedTuple):
    """Each is (change,)."""

    outlet: Array
    inlet: Array
    flow: Array  # m3/h added to the pipe; 0 if this change is not used


def choose_intent(layout: Layout, parent: Survey, is_active: Array, noise: Noise) -> Intent:
    is_unit = gene_map(layout).is_unit
    in_breach = parent.breach > _BREACH
    # An inlet that breaks a limit is as likely as all the others together.
    node_chance = jnp.where(in_breach, layout.n_inlets, parent.intake > 0) * jnp.where(
        is_unit, ODDS.empty_unit, 1
    )
    chances = jnp.where(np.array([[True], [True], [False]]), is_unit, node_chance)
    unit, next_unit, node = stored(draw(chances, noise.uniform(0, chances.size).reshape(chances.shape)))

    opens, chains, empties, relieves = noise.uniform(1, 4)
    opens = is_active & (opens < ODDS.open_unit) & (layout.n_units > 0)
    chains = opens & (chains < ODDS.chain_units)
    is_drain = node >= layout.discharge_inlets.start
    empties = is_active & (empties < ODDS.empty_node) & ~is_drain & ~(opens & (node == unit))
    relieves = ~empties & (relieves < jnp.where(in_breach[node], ODDS.relieve_breach, ODDS.relieve))
    wanted, inlets = jnp.stack([opens, chains, empties, relieves]), jnp.stack([unit, next_unit, node, node])
    return Intent(*stored(jnp.where(wanted, inlets, NO_NODE)))


def cut(structure: Superstructure, parent: Survey, intent: Intent, is_active: Array, noise: Noise) -> Changes:
    """Pipes of different outlets, and the flow that each loses. The emptied node's are not among them."""
    layout = structure.layout
    chance = _outlet_chances(structure, parent, intent)
    outlet = stored(draw(chance, noise.uniform(2, CUTS * layout.n_outlets).reshape(CUTS, -1)))

    pipes = parent.flows[outlet] * (np.arange(layout.n_inlets) != intent.emptied)
    pipe_chance = (pipes > 0) * jnp.where(gene_map(layout).is_drain, ODDS.cut_drain, 1.0)
    inlet = draw(pipe_chance, noise.uniform(3, pipes.size).reshape(pipes.shape))
    inlet = jnp.where(intent.relieved == NO_NODE, inlet, intent.relieved)

    made, whole, part = noise.uniform(4, 3 * CUTS).reshape(3, CUTS)
    odds = jnp.where(intent.emptied == NO_NODE, jnp.array([1.0, *ODDS.more_cuts]), ODDS.more_cuts[0])
    is_repeat = jnp.tril(outlet[:, None] == outlet, -1).any(1)
    is_made = is_active & (made < odds) & ~is_repeat & (chance[outlet] > 0)
    share = jnp.where((whole < ODDS.cut_whole) | (not layout.splitting), 1.0, part**2)
    return stored(Changes(outlet, inlet, -pipes[np.arange(CUTS), inlet] * share * is_made))


def _outlet_chances(structure: Superstructure, parent: Survey, intent: Intent) -> Array:
    """(outlet,) Water that is thrown away is cut most or, at an inlet to relieve, the dirtiest."""
    layout = structure.layout
    anywhere = jnp.sqrt(parent.outflow + ODDS.cut_drained * parent.drained)

    feeds = parent.flows[:, intent.relieved]
    over_limit = jnp.where(
        parent.concentration > 0, parent.concentration / structure.max_inlet[intent.relieved], 0
    )
    dirt = over_limit.max(1, initial=0.0).clip(*_DIRT)
    is_trickle = (feeds > 0) & (feeds < structure.min_link_flow[:, intent.relieved])
    to_relieve = jnp.where(is_trickle, _TRICKLE_CHANCE, jnp.sqrt(feeds) * dirt**2)

    suits = (parent.concentration <= structure.max_inlet[intent.opened]).all(1)
    may_feed = jnp.asarray(layout.allowed)[:, intent.opened] * jnp.where(suits, 1.0, ODDS.unsuited)
    has_choice = layout.has_gene.any(1) & (np.arange(layout.n_outlets) >= layout.n_freshwater)
    chance = has_choice * jnp.where(intent.relieved == NO_NODE, anywhere, to_relieve)
    return stored(jnp.where(intent.opened == NO_NODE, chance, chance * may_feed))
