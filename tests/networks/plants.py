"""Small plants for the tests of the checker, the floor and the baseline."""

from math import inf

import numpy as np

from membranes import Site
from membranes.fixed_removal import FixedRemoval
from membranes.water.species import Species
from networks.plant import Charge, Discharge, Freshwater, Link, Operation, Plant, Treatment

SITE = Site(species=(Species("A"),), hours_per_year=1000.0)


def one(value):
    return np.array([value], float)


def operation(name, load, max_inlet=inf, max_outlet=inf, **options):
    return Operation(name, one(load), one(max_inlet), one(max_outlet), **options)


def outfall(max_inlet=inf, max_load=inf, price=0.0, **options):
    return Discharge(
        "outfall", one(max_inlet), one(max_load), charges=(Charge("Discharge", price),), **options
    )


def freshwater(name, concentration, price=0.0, **options):
    return Freshwater(name, one(concentration), (Charge("Freshwater", price),), **options)


def price_of(node):
    return sum(charge.per_m3 for charge in node.charges)


def remover(name, removal, recovery=None, max_inlet=inf, **options):
    unit = FixedRemoval(site=SITE, removal=one(removal), recovery=recovery).resolve()
    return Treatment(name, unit, one(max_inlet), **options)


def connected(site=SITE, without=(), **parts):
    """A plant in which every outlet may feed every inlet."""
    parts = {key: tuple(value) if isinstance(value, list) else value for key, value in parts.items()}
    bare = Plant(site=site, links=(), **parts)
    pairs = [(outlet, inlet.name) for outlet in bare.outlets for inlet in bare.inlets]
    return Plant(site=site, links=tuple(Link(*pair) for pair in pairs if pair not in without), **parts)


def pipes(text):
    """Flows from "outlet inlet flow, ..."."""
    return {(outlet, inlet): float(flow) for outlet, inlet, flow in map(str.split, text.split(","))}
