"""Tries a design with periods. A sample holds all year, and the tanks carry its water on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from networks.chemistry.carbon import with_carbon
from networks.design import Audit
from networks.evaluator import chunk_size
from networks.local.periods.tanks import Passing, contents
from networks.plant import Plant, Vector
from networks.stress.trial import (
    SETTLED,
    SWEEPS,
    Breach,
    Held,
    Ranges,
    Samples,
    draw,
    feeds_of,
    held,
    limits_of,
    trial,
)
from networks.superstructure import Names, Superstructure, build
from networks.xla import compiler


class _Period(NamedTuple):
    name: str
    structure: Superstructure
    names: Names
    samples: Samples
    limits: list[Breach]


def stress_periods(
    plant: Plant, ranges: Ranges, designs: Sequence[Audit], samples: int, seed: int, device: jax.Device
) -> Iterator[tuple[list[Breach], Vector]]:
    """For each design: its limits, and the samples that break any, outgrow the equipment, and break each."""
    built = {name for audit in designs for name in audit.units}
    plant, periods = plant.without({node.name for node in plant.treatment} - built), []
    chunk = 0
    for name, _, _, own in plant.periods:
        own = with_carbon(own)
        structure, names = build(own)
        chunk = chunk or min(chunk_size(structure.layout, np.float64, device), samples)
        with jax.enable_x64(True), jax.default_device(device):
            limits = [limit._replace(period=name) for limit in limits_of(own, names)]
        periods.append(_Period(name, structure, names, draw(own, ranges, samples, seed, chunk), limits))
    for audit in designs:
        with jax.enable_x64(True), jax.default_device(device):
            counts = sum(
                _events(plant, periods, audit, chunk).sum(1) for chunk in range(len(periods[0].samples.draws))
            )
        yield [limit for period in periods for limit in period.limits], np.asarray(counts)


def _events(plant: Plant, periods: list[_Period], audit: Audit, chunk: int) -> Any:
    """(event, pop) for one chunk of the samples."""
    audits, counts = [audit.periods[period.name] for period in periods], periods[0].samples.counts[chunk]
    # A unit is too small only if it outgrows what its busiest period has built.
    built = {name: unit._replace(cost=np.inf) for name, unit in audit.units.items()}
    networks = [
        held(
            period.structure,
            period.names,
            replace(own, units={n: built[n] for n in own.units}),
            len(plant.contaminants),
        )
        for period, own in zip(periods, audits, strict=True)
    ]
    hours = np.array([period.hours for period in plant.periods])[:, None]
    loss = hours * [[tank.loss for tank in period.plant.tanks] for period in plant.periods]
    passing = _passing(plant, audits, hours)
    drawn: Any = np.zeros((len(periods), len(plant.tanks), periods[0].samples.stated.shape[1], len(counts)))
    for _ in range(SWEEPS):
        found = [
            _in_period(period.structure, network, period.samples, period.samples.draws[chunk], own)
            for period, network, own in zip(periods, networks, drawn, strict=True)
        ]
        broken, undersized, entering = zip(*found, strict=True)
        if not audit.tanks:
            break
        loads = (hours[..., None, None] * np.array(entering)).reshape(*drawn.shape[:2], -1)
        last, drawn = drawn, np.asarray(_drawn(passing, loss, loads)).reshape(drawn.shape)
        if np.allclose(drawn, last, rtol=SETTLED, atol=0.0):
            break
    each = np.concatenate(broken)
    return np.vstack([each.any(0), np.any(undersized, 0), each]) & counts


def _passing(plant: Plant, audits: list[Audit], hours: Vector) -> Any:
    def of_tanks(side: str) -> Any:
        streams = (getattr(own, side) for own in audits)
        return np.array(
            [[own[tank.name].flow if tank.name in own else 0.0 for tank in plant.tanks] for own in streams]
        )

    levels = of_tanks("stored")
    return Passing(
        *np.array([np.roll(levels, 1, 0), levels, hours * of_tanks("inlets"), hours * of_tanks("outlets")])
    )


@compiler.jit
def _in_period(
    structure: Superstructure, network: Held, samples: Samples, draws: Array, drawn: Array
) -> tuple[Array, Array, Array]:
    """A `trial` in which the tanks give (tank, contaminant, pop) g/m3, with the g/h that enter them."""
    layout, count = structure.layout, len(drawn)
    given = feeds_of(samples, draws).at[layout.n_supplies - count : layout.n_supplies].set(drawn)
    broken, undersized, entering = trial(structure, network, given)
    return broken, undersized, entering[layout.sink_inlets.stop - count : layout.sink_inlets.stop]


@compiler.jit
def _drawn(passing: Passing, loss: Array, loads: Array) -> Array:
    return contents(passing, loss, 1.0 + passing.filled.sum(0), loads, jnp.zeros_like(loads), len(loads))[0]
