"""Counts how often each design meets its limits."""

from collections.abc import Iterator, Sequence
from math import sqrt
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.chemistry.carbon import with_carbon
from networks.design import Audit
from networks.evaluator import chunk_size
from networks.plant import Plant
from networks.stress.periods import stress_periods
from networks.stress.trial import Breach, Held, Ranges, Samples, draw, feeds_of, held, limits_of, trial
from networks.superstructure import Superstructure, build
from networks.xla import compiler
from networks.xla.programs import default_device


class Compliance(NamedTuple):
    """One design's record. Each figure is a share of the samples."""

    samples: int
    probability: float  # that every limit is met
    undersized: float  # that a unit needs more pressure, power, modules or money than the design gives it
    breaches: dict[Breach, float]  # of the limits that ever break, the most frequent first

    @property
    def standard_error(self) -> float:
        return sqrt(self.probability * (1.0 - self.probability) / self.samples)


def stress(
    plant: Plant,
    ranges: Ranges,
    designs: Sequence[Audit],
    samples: int,
    seed: int,
    device: jax.Device | None = None,
) -> Iterator[Compliance]:
    """Try each feasible design on the same samples, drawn uniformly and independently from the ranges.

    `plant` has no scenarios. The designs may be those of its widened plant, and then keep that equipment.
    The work is done on `device`, by default JAX's.
    """
    device = device or default_device()
    if plant.periods:
        yield from (
            _compliance(samples, *counts)
            for counts in stress_periods(plant, ranges, designs, samples, seed, device)
        )
        return
    built = {name for audit in designs for name in audit.units}
    stated = plant.without({node.name for node in plant.treatment} - built)
    plant = with_carbon(stated)
    structure, names = build(plant)
    chunk = min(chunk_size(structure.layout, np.float64, device), samples)
    with jax.enable_x64(True), jax.default_device(device):
        limits = list(limits_of(plant, names))
        on_device, drawn = jax.device_put((structure, draw(plant, ranges, samples, seed, chunk)))
    for audit in designs:
        with jax.enable_x64(True), jax.default_device(device):
            network = held(structure, names, audit, len(stated.contaminants))
            counts = np.asarray(_count(on_device, drawn, network))
        yield _compliance(samples, limits, counts)


def _compliance(samples: int, limits: list[Breach], counts: Any) -> Compliance:
    failed, undersized, *by_limit = counts.tolist()
    broken = sorted(zip(limits, by_limit, strict=True), key=lambda pair: -pair[1])
    breaches = {limit: count / samples for limit, count in broken if count}
    return Compliance(samples, (samples - failed) / samples, undersized / samples, breaches)


@compiler.jit
def _count(structure: Superstructure, samples: Samples, network: Held) -> Array:
    """Samples that break any limit, those that outgrow the equipment, then those that break each limit."""

    def one(chunk: tuple[Array, Array]) -> Array:
        draws, counts = chunk
        broken, undersized, _ = trial(structure, network, feeds_of(samples, draws))
        events = jnp.concatenate([broken.any(0)[None], undersized[None], broken])
        return (events & counts).sum(1, dtype=jnp.int32)

    return jax.lax.map(one, (samples.draws, samples.counts)).sum(0)
