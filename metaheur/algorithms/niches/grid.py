"""The niches: a level for each price of water, and within it a place for each set of units."""

from math import prod
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from metaheur.algorithms.variation.genes import gene_map
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Index

# What the cheapest design's freshwater is charged, in multiples of that design's cost. The knees of our
# plants' fronts lie between 0.3 and 5, and the last price all but ignores cost, to reach the dry end.
_PRICES = 0.3, 0.7, 1.5, 3.5, 10.0, 100.0
_KEY_MODULUS = 2**31 - 1  # a prime; sets of units share a key only by chance, and only beyond so many sets


class NicheGrid(NamedTuple):
    weights: Array  # (level, objective) on objectives that are scaled by the cheapest design's; sum to 1
    unit_keys: Array  # (unit,) whose sum over the built units tells the set
    variants: Array  # () niches for one set, which differ in their numbers of pipes


def make_grid(structure: Superstructure, objectives: tuple[str, ...], places: int) -> NicheGrid:
    """A plant with fewer sets of units than a level has `places` fills them with variants of each set."""
    layout = structure.layout
    kinds, treats = unit_kinds(structure), layout.treats[layout.unit_inlets]
    choices = (1 + np.bincount(kinds[treats], minlength=len(kinds))).tolist()  # how many of a kind are built
    keys = np.array([prod(choices[:kind]) % _KEY_MODULUS for kind in kinds], np.int64) * treats
    variants = np.int64(max(1, places // prod(choices)))
    return NicheGrid(level_weights(objectives), keys, variants)  # type: ignore[arg-type]


def base_objective(objectives: tuple[str, ...]) -> int:
    """The objective in which the others are priced: cost, or else the first."""
    return next((k for k, name in enumerate(objectives) if name.startswith("cost")), 0)


def level_weights(objectives: tuple[str, ...]) -> Vector:
    """The base objective alone, then with a price on each other objective, and on all of them at once."""
    axes = np.eye(len(objectives))
    base, others = axes[base_objective(objectives)], np.delete(axes, base_objective(objectives), axis=0)
    prices: tuple[float, ...] = _PRICES
    if len(others) > 1:
        others, prices = np.vstack([others, others.mean(0)]), _PRICES[1::2]
    weights = np.array([base, *(base + price * other for other in others for price in prices)])
    return weights / weights.sum(1, keepdims=True)


def unit_kinds(structure: Superstructure) -> Index:
    """(unit,) the first unit that is identical to each: in model, costs, limits and the links it may have.

    What its pipes cost is left out, so two skids that stand in different places are still one choice.
    """
    layout = structure.layout
    first_inlet, outlet_node = layout.n_operations, gene_map(layout).outlet_node
    places = [(bank, row) for bank in structure.banks for row in range(bank.count)]

    def figures(unit: int) -> Vector:
        bank, row = places[unit]
        limits = structure.min_flow, structure.max_flow, structure.max_inlet
        parts = [leaf[row] for leaf in jax.tree.leaves(bank.units)]
        parts += [leaf[unit] for leaf in jax.tree.leaves(structure.unit_cost)]
        parts += [limit[first_inlet + unit] for limit in limits]
        parts += [bound[np.equal(layout.variable_units, unit)] for bound in (structure.low, structure.high)]
        return np.concatenate([np.ravel(part) for part in parts])

    def have_same_links(pair: list[int]) -> bool:
        feeds = layout.allowed[~np.isin(outlet_node, pair)][:, pair]
        one, other = (np.delete(layout.allowed[outlet_node == node], pair, axis=1) for node in pair)
        return np.array_equal(*feeds.T) and np.array_equal(one, other)

    described = [figures(unit) for unit in range(layout.n_units)]

    def are_identical(one: int, other: int) -> bool:
        return (
            places[one][0] is places[other][0]
            and np.array_equal(described[one], described[other], equal_nan=True)
            and have_same_links([first_inlet + one, first_inlet + other])
        )

    kinds: list[int] = []
    for unit in range(layout.n_units):
        kinds.append(next((kind for kind in sorted(set(kinds)) if are_identical(kind, unit)), unit))
    return np.array(kinds, np.intp)
