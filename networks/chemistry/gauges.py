"""The limits on totals, pH and saturation as arrays, and the air in an open tower, for the search."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import Site
from membranes.record import Record, static
from membranes.water.carbon import carbon_at, ph_with
from membranes.water.sums import stream_solution
from networks.plant import Plant

_TRACE_RATIO = 1e-6  # keeps the slope of a ratio's root finite in pure water


class Gauges(Record):
    """A gauge is one limit in one scenario. It is met where allowance + flow x (slack - reading) >= 0.

    A saturation is read as the root of its ratio, which is nearly linear in the loads.
    """

    site: Site  # with the contaminants of one scenario
    places: tuple[int, ...] = static()  # among the inlets, and then the outlets
    columns: tuple[tuple[int, ...], ...] = static()  # its scenario's contaminants, and then any carbon
    kinds: tuple[str, ...] = static()  # "total", "ph", or a scale
    is_open: tuple[bool, ...] = static()  # at the outlet of an open tower
    weights: Array  # (gauge, contaminant of one scenario) of a total; the first is the sign of a pH
    slack: Array  # (gauge,)
    allowance: Array  # (gauge,) g/h, of a limit on a load

    def readings(self, concentration: Array) -> Array:
        """(gauge, pop), from the (gauge, contaminant, pop) g/m3 at each gauge's place."""
        own = concentration[np.arange(len(self.places))[:, None], np.array(self.columns)]
        count = len(self.site.species)
        readings = (self.weights[..., None] * own[:, :count]).sum(1)
        chemical = np.flatnonzero(np.array(self.kinds) != "total")
        if not len(chemical):
            return readings
        waters = own[chemical].swapaxes(0, 1).reshape(own.shape[1], -1)  # all gauges as one population
        water, ph = stream_solution(self.site.species, waters[:count], self.site.temperature_c), self.site.ph
        is_open = np.repeat(np.array(self.is_open)[chemical], own.shape[2])
        if len(waters) > count:
            ph = water.aerated_ph() if is_open.all() else ph_with(water, waters[count])  # type: ignore[assignment]
            if is_open.any() and not is_open.all():
                ph = jnp.where(is_open, water.aerated_ph(), ph)  # type: ignore[assignment]
        found = {scale: jnp.sqrt(ratio + _TRACE_RATIO) for scale, ratio in water.saturation(ph).items()}
        found["ph"] = ph + 0.0 * waters[0]
        rows = [
            self.weights[gauge, 0] * found[self.kinds[gauge]].reshape(len(chemical), -1)[row]
            for row, gauge in enumerate(chemical)
        ]
        return readings.at[chemical].set(jnp.stack(rows))


def build_gauges(plant: Plant, outlets: tuple[str, ...], inlets: tuple[str, ...]) -> Gauges | None:
    if not plant.quality_limits:
        return None
    site, towers = plant.water, {node.name for node in plant.operations if node.is_open}
    by_scenario = np.arange(len(plant.site.species)).reshape(len(plant.scenarios), -1).tolist()
    limits, rows = plant.quality_limits, []
    for _, key, name, bound, outlet, weights in limits:
        sign = -1.0 if key == "min_ph" else 1.0
        kind = "total" if weights else name or "ph"
        slack = np.sqrt(bound + _TRACE_RATIO) if key == "max_saturation" else sign * bound
        bounds = (0.0, bound) if key == "max_load" else (slack, 0.0)
        rows.append((kind, outlet in towers, weights or (sign,) * len(site.species), *bounds))
    places = [len(inlets) + outlets.index(x.outlet) if x.outlet else inlets.index(x.node) for x in limits]
    kinds, is_open, *arrays = zip(*rows * len(by_scenario), strict=True)
    names = "weights", "slack", "allowance"
    fields: Any = {name: np.array(values, float) for name, values in zip(names, arrays, strict=True)}
    return Gauges(
        site=site,
        places=tuple(places * len(by_scenario)),
        columns=tuple(tuple(columns) for columns in by_scenario for _ in limits),
        kinds=kinds,
        is_open=is_open,
        **fields,
    )


class Air(Record):
    """The open towers of a plant that carries carbon. The air sets the carbon at their outlets."""

    site: Site  # with the contaminants of one scenario
    towers: tuple[int, ...] = static()  # among the operations
    carbon: tuple[int, ...] = static()  # among the contaminants, one for each scenario

    @property
    def cells(self) -> Any:
        """Indexes (tower, scenario) in any array by (operation, contaminant)."""
        return np.ix_(self.towers, self.carbon)

    @jax.jit
    def carbon_left(self, concentration: Array) -> Array:
        """(tower, scenario, pop) g/m3, from the (operation, contaminant, pop) g/m3 that leave."""
        shape = len(self.towers), len(self.carbon), -1, concentration.shape[-1]
        waters = jnp.moveaxis(concentration[np.array(self.towers)].reshape(shape)[:, :, :-1], 2, 0)
        water = stream_solution(self.site.species, waters.reshape(len(waters), -1), self.site.temperature_c)
        return carbon_at(water, water.aerated_ph()).reshape(waters.shape[1:])


def build_air(plant: Plant) -> Air | None:
    towers = tuple(index for index, node in enumerate(plant.operations) if node.is_open)
    if not (towers and plant.carries_carbon):
        return None
    width = len(plant.water.species) + 1
    return Air(
        site=plant.water, towers=towers, carbon=tuple(range(width - 1, len(plant.site.species), width))
    )
