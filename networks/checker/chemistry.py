"""The pH of a design's streams, and its limits on totals, pH and saturation."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from membranes import Site
from membranes.water.carbon import carbon_at, ph_with
from membranes.water.sums import stream_solution
from networks.checker.limits import at_least, at_most
from networks.checker.piping import Piping, Positions
from networks.design import Limit
from networks.plant import Plant, Vector
from networks.scenarios import in_scenario
from networks.xla.compiler import lean_jit
from networks.xla.devices import cpu


class Analysis(NamedTuple):
    """Each array is (stream, scenario)."""

    ph: Vector
    saturation: dict[str, Vector]


def analyse(plant: Plant, concentration: Vector) -> Analysis:
    """Of (stream, contaminant) g/m3."""
    shape = len(concentration), len(plant.scenarios)
    with jax.enable_x64(True), jax.default_device(cpu()):
        found = _analyse(plant.water, concentration.reshape(np.prod(shape), -1).T)
    return Analysis(*jax.tree.map(lambda values: np.asarray(values).reshape(shape), found))


@lean_jit
def _analyse(site: Site, waters: Array) -> tuple[Array, dict[str, Array]]:
    count = len(site.species)
    water = stream_solution(site.species, waters[:count], site.temperature_c)
    ph = ph_with(water, waters[count]) if len(waters) > count else site.ph + 0.0 * waters[0]
    return ph, water.saturation(ph)


def carbon_after_air(plant: Plant, concentration: Vector) -> Vector:
    """(stream, scenario) g/m3 that an open tower leaves in waters of (stream, contaminant) g/m3."""
    waters = concentration.reshape(len(concentration) * len(plant.scenarios), -1)[:, :-1]
    with jax.enable_x64(True), jax.default_device(cpu()):
        return np.asarray(_after_air(plant.water, waters.T)).reshape(len(concentration), -1)


@lean_jit
def _after_air(site: Site, waters: Array) -> Array:
    water = stream_solution(site.species, waters, site.temperature_c)
    return carbon_at(water, water.aerated_ph())


def gauged_limits(
    plant: Plant, positions: Positions, piping: Piping, concentration: Vector, analysis: Analysis | None
) -> Iterator[Limit]:
    """The streams are the inlets, and then the outlets."""
    flows = np.r_[piping.inflow, piping.outflow]
    for node, key, name, bound, outlet, weights in plant.quality_limits:
        stream = len(positions.column) + positions.row[outlet] if outlet else positions.column[node]
        by_scenario = concentration[stream].reshape(len(plant.scenarios), -1)[:, : len(weights)]
        for case, scenario in enumerate(plant.scenarios if flows[stream] > 0 else ()):
            label = in_scenario(name or "", scenario).strip() or None
            if key == "max_load":
                yield at_most(node, key, "load", flows[stream] * by_scenario[case] @ weights, bound, label)
            elif weights:
                yield at_most(node, key, "concentration", by_scenario[case] @ weights, bound, label)
            elif analysis and name:
                yield at_most(node, key, "number", analysis.saturation[name][stream, case], bound, label)
            elif analysis:
                compare = at_least if key == "min_ph" else at_most
                limit = compare(node, key, "number", analysis.ph[stream, case], bound)
                yield limit._replace(contaminant=label)
