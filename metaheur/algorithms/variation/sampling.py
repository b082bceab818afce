"""Sparse networks to start from: the plant with no reuse, and that plant with a few more pipes."""

import numpy as np
from numpy.random import Generator

from metaheur.algorithms.variation.genes import gene_map
from networks.baseline import no_reuse_design
from networks.evaluator import genome
from networks.plant import Plant, Vector
from networks.superstructure import Names, Superstructure

_MOST_REROUTED = 0.5  # share of the outlets that a member sends elsewhere; assumed
_TREATING = 0.5  # share of the members that may send water to a unit; assumed


def sample(plant: Plant, structure: Superstructure, names: Names, count: int, rng: Generator) -> Vector:
    """(count, gene) genomes in which each rerouted outlet has one pipe. The first reuses nothing.

    The evaluator turns away what a user cannot accept, so members that build no unit are mostly feasible
    where the plant with no reuse is.
    """
    layout, genes_of = structure.layout, gene_map(structure.layout)
    genes = np.tile(_plain(plant, structure, names), (count, 1))
    is_setting = ~(genes_of.is_split | genes_of.is_fresh)
    is_setting[genes_of.throughputs] = False
    genes[1:, is_setting] = rng.random((count - 1, is_setting.sum()))

    rerouted_share = np.linspace(0.0, _MOST_REROUTED, count)
    may_treat = rng.random(count) < _TREATING
    inlet_chance = np.where(may_treat[:, None] | ~genes_of.is_unit, 1.0, 1e-9)
    for outlet in range(layout.n_freshwater, layout.n_outlets):
        [links] = np.nonzero(genes_of.is_split & (genes_of.outlet == outlet))
        if len(links):
            inlets = genes_of.node[links]
            chosen = (inlet_chance[:, inlets] / rng.exponential(size=(count, len(links)))).argmax(1)
            # With every link closed and no drain, an outlet would spread its water over them all.
            reroutes = (rng.random(count) < rerouted_share) | ~genes_of.is_drain[inlets].any()
            genes[np.ix_(reroutes, links)] = chosen[reroutes, None] == np.arange(len(links))
    return genes


def _plain(plant: Plant, structure: Superstructure, names: Names) -> Vector:
    """The genes of the plant with no reuse or, where there is none, genes that open no link."""
    layout = structure.layout
    flows, settings = np.zeros(layout.allowed.shape), np.asarray(structure.low + structure.high) / 2
    if design := no_reuse_design(plant):
        flows, settings = names.arrays(design, settings)
    return genome.encode(structure, flows * layout.allowed, settings)
