"""Mutate one network: reroute some of its water, or change one setting, throughput or freshwater."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from metaheur.algorithms.noise import Noise, draw
from metaheur.algorithms.variation.cutting import choose_intent
from metaheur.algorithms.variation.genes import NO_NODE, gene_map
from metaheur.algorithms.variation.odds import ODDS
from metaheur.algorithms.variation.rerouting import UNCHANGED, Rerouted, reroute
from metaheur.algorithms.variation.survey import Survey
from networks.evaluator.genome import OPEN, SHOULDER
from networks.plant import PURE
from networks.superstructure import Superstructure
from networks.xla.compiler import stored

_STEPS = 0.01, 1.0  # the least and the greatest scale of a change to a gene, whose range is 1
_FRESH_CHANCE = 0.3  # of a link from freshwater, against a setting, to be the gene that changes
_DILUTION_CHANCE = 0.03  # the same, where it would dilute a unit or a discharge, which seldom pays


def mutate(structure: Superstructure, genes: Array, parent: Survey, is_active: Array, noise: Noise) -> Array:
    """The (gene,) genes of a child, which are the parent's own unless `is_active`."""
    structure = jax.tree.map(lambda leaf: leaf if leaf.dtype == bool else leaf.astype(jnp.float32), structure)
    genes_of = gene_map(structure.layout)
    reroutes, tunes, refits, renews = noise.uniform(16, 4)
    reroutes = is_active & (reroutes < ODDS.reroute)
    tunes = is_active & (~reroutes | (tunes < ODDS.also_tune))

    intent = choose_intent(structure.layout, parent, reroutes, noise)
    rerouted = reroute(structure, parent, intent, reroutes, noise)
    links = _with_pipes(structure, genes, rerouted, intent.emptied)
    others = np.flatnonzero(~genes_of.is_split)
    if not len(others):
        return links
    values = genes[others]
    is_opened = (genes_of.node[others] == intent.opened) & (intent.opened != NO_NODE)
    is_renewed = is_opened & ~genes_of.is_fresh[others] & (parent.intake[intent.opened] == 0)
    values = jnp.where(is_renewed & (renews < ODDS.new_settings), noise.uniform(17, len(others)), values)
    values = _refit_throughputs(structure, values, parent, rerouted, refits < ODDS.refit)
    values = jnp.where(tunes, _tune(structure, values, parent, noise), values)

    n_fresh, n_links = genes_of.is_fresh.sum(), genes_of.throughputs.start
    return jnp.concatenate([values[:n_fresh], links[n_fresh:n_links], values[n_fresh:]])


def _with_pipes(structure: Superstructure, genes: Array, rerouted: Rerouted, emptied: Array) -> Array:
    """The genes, with new links for the outlets that were rerouted. Only those of `is_split` hold."""
    layout, genes_of = structure.layout, gene_map(structure.layout)
    flows = rerouted.flows.astype(genes.dtype)
    opening = jnp.sqrt(flows / flows.max(1, keepdims=True))
    new_genes = stored(jnp.where(flows > 0, OPEN + (1 - OPEN) * opening, 0.0))
    is_change = rerouted.outlets[:, None] == np.arange(layout.n_outlets)
    change = jnp.where(is_change, np.arange(len(flows), dtype=np.int32)[:, None], UNCHANGED).max(0)
    change = stored(change)[genes_of.outlet]
    kept = jnp.where(genes_of.node == emptied, 0.0, genes)
    return jnp.where(change != UNCHANGED, new_genes[jnp.maximum(change, 0), genes_of.node.clip(0)], kept)


def _refit_throughputs(
    structure: Superstructure, values: Array, parent: Survey, rerouted: Rerouted, refits: Array
) -> Array:
    """Give each operation whose supply has changed just the freshwater that its outlet's limits call for."""
    layout = structure.layout
    free = np.array(layout.free_throughputs, np.intp)
    if not len(free):
        return values
    headroom = parent.outlet_headroom[free] - rerouted.added_load[free]
    capacity = structure.max_outlet[free].clip(max=PURE) - parent.makeup[free]  # g/m3 that make-up takes away
    more = jnp.where(capacity > 0, -headroom / capacity, -jnp.inf).max(1, initial=-jnp.inf)
    throughput = parent.intake[free] + jnp.maximum(more, -rerouted.room[free])
    least = structure.min_flow[free]
    position = jnp.cbrt(((throughput - least) / (structure.max_throughput[free] - least)).clip(0.0, 1.0))

    first = gene_map(layout).is_fresh.sum()
    own = slice(first, first + len(free))
    has_changed = refits & (rerouted.room[free] != parent.room[free]) & jnp.isfinite(position)
    return values.at[own].set(jnp.where(has_changed, SHOULDER + (1 - 2 * SHOULDER) * position, values[own]))


def _tune(structure: Superstructure, values: Array, parent: Survey, noise: Noise) -> Array:
    """Change one of the genes that split no water, at a node that is in use."""
    layout, genes_of = structure.layout, gene_map(structure.layout)
    node, is_fresh = genes_of.node[~genes_of.is_split], genes_of.is_fresh[~genes_of.is_split]
    fresh_chance = np.where(layout.takes_makeup[node], _FRESH_CHANCE, _DILUTION_CHANCE)
    in_use = (node == NO_NODE) | (parent.intake[node] > 0)
    chance = in_use * np.where(is_fresh, fresh_chance, 1.0).astype(np.float32)
    gene = draw(chance, noise.uniform(18, len(values)))

    scale, step, switches = noise.uniform(19, 3)
    step = (2 * step - 1) * _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** scale
    is_chosen = np.arange(len(values)) == gene
    moved = (jnp.maximum(values, np.where(is_fresh, OPEN, 0.0).astype(values.dtype)) + step).clip(0.0, 1.0)
    # A user may also change over to the chosen freshwater altogether.
    switches = (switches < 0.5) & jnp.asarray(is_fresh & layout.takes_makeup[node])[gene]
    switched = jnp.where(is_fresh & (node == jnp.asarray(node)[gene]), is_chosen, values)
    return jnp.where(switches, switched, jnp.where(is_chosen, moved, values))
