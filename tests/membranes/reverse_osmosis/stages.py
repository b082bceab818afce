"""Runs spiral-wound stages on plain numbers."""

from dataclasses import replace

import jax
import numpy as np
from numpy.polynomial import Polynomial

from membranes import Feed, Site
from membranes.registry import find
from membranes.water.species import lookup_all

ELEMENTS = {
    **dict.fromkeys(("seawater", "brackish", "low_energy"), "reverse_osmosis"),
    **dict.fromkeys(("tight", "loose"), "nanofiltration"),
}
POPULATION = 512  # every call is padded to it, and so shares one program

# NaCl solutions by mass fraction (Bartholomew and Mauter, 2019).
DENSITY = Polynomial([995, 756])
OSMOTIC_COEFFICIENT = Polynomial([0.918, 0.0889, 4.92])


def nacl_osmotic_bar(g_l):
    w = (np.sqrt(995**2 + 4 * 756 * g_l) - 995) / (2 * 756)
    return 2 * OSMOTIC_COEFFICIENT(w) * w / (1 - w) / 0.05844 * 1000 * 8.314462618e-5 * 298.15


def stage(element="seawater", names=("NaCl",), celsius=25.0, **options):
    site = Site(species=lookup_all(names), temperature_c=celsius)
    return find(ELEMENTS[element])(site=site, element=element, **options).resolve()


def _both(unit, settings, feed):
    return unit.split(settings, feed), unit.size(settings, feed)


_compiled = jax.jit(_both, compiler_options={"xla_backend_optimization_level": 0})


def run(unit, recovery, flux, mg_l, flow=100.0):
    """Permeate in mg/L, and the `Size`. `mg_l` has a number or a (candidate,) array for each contaminant."""
    given = np.broadcast_arrays(recovery, flux, flow, *mg_l)
    shape = given[0].shape
    padded = np.array([np.resize(x, POPULATION) for x in given], float)
    # Once resolved, the elements differ only in numbers.
    fields = vars(replace(unit, element="seawater", test_salt="NaCl"))
    alike = jax.tree.map(np.float64, find("reverse_osmosis")(**fields))
    with jax.enable_x64(True):
        found = _compiled(alike, {"recovery": padded[0], "flux": padded[1]}, Feed(padded[2], padded[3:]))
    split, size = jax.tree.map(np.asarray, found)
    permeate = split.load[0] * padded[3:] / split.water[0]

    def trim(x):
        x = np.broadcast_to(x, (*x.shape[:-1], POPULATION))
        return x[..., : int(np.prod(shape))].reshape((*x.shape[:-1], *shape))

    return trim(permeate), jax.tree.map(trim, size)


def is_feasible(size):
    return np.min(list(size.margins.values()), axis=0) >= 0
