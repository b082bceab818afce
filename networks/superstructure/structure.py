"""The arrays of a superstructure, and the names of their rows."""

from typing import NamedTuple

import numpy as np
from jax import Array

from membranes.record import Record, static
from networks.batch.units import Mixer
from networks.chemistry.gauges import Air, Gauges
from networks.design import Design
from networks.plant import (
    CostLaw,
    Economics,
    Machine,
    Treatment,
    Vector,
)
from networks.superstructure.banks import Bank
from networks.superstructure.equipment import Equipment
from networks.superstructure.layout import Layout


class Superstructure(Record):
    """Prices and limits are leaves, so plants that differ only in those share a compiled program."""

    layout: Layout = static()
    banks: tuple[Bank, ...]
    supply_concentration: Array  # (freshwater + source, contaminant) g/m3
    source_flow: Array  # (source,) m3/h
    freshwater_price: Array  # (freshwater,) per m3
    freshwater_max: Array  # (freshwater,) m3/h
    load: Array  # (operation, contaminant) g/h
    loss: Array  # (operation,) m3/h
    max_outlet: Array  # (operation, contaminant) g/m3
    max_throughput: Array  # (operation,) m3/h, the top of its gene's range
    min_flow: Array  # (inlet,) m3/h; for a unit, if it is built
    max_flow: Array  # (inlet,) m3/h
    max_inlet: Array  # (inlet, contaminant) g/m3
    is_product: Array  # (sink,)
    max_load: Array  # (discharge, contaminant) g/h
    discharge_price: Array  # (discharge,) per m3
    load_price: Array | None  # (sink + discharge, contaminant) per g
    sink_value: Array | None  # (sink,) per m3
    emission: Array | None  # (outlet, inlet) kg of CO2 per m3 that passes
    dosing: Array | None  # (unit, variable, contaminant) g/m3 that a setting of 1 adds to the unit's feed
    gauges: Gauges | None
    air: Air | None
    low: Array  # (variable,)
    high: Array  # (variable,)
    # A term of a cost law that is zero throughout is `None`, and is never computed.
    link_cost: CostLaw  # (outlet, inlet, 1)
    unit_cost: CostLaw  # (unit, 1)
    link_investment: CostLaw  # as the two above, but paid once
    unit_investment: CostLaw
    annuity: float
    has_machines: Array | None  # (2, unit) whether it has its own pump already, and its recovery device
    pump: Machine
    recovery_device: Machine
    is_new: Array  # (outlet, inlet) pipes that count towards `max_new_links`
    min_link_flow: Array  # (outlet, inlet); none for what stays in a tank
    max_link_flow: Array | None  # (outlet, inlet)
    max_new_links: float
    steps: Array  # (unit,)
    max_steps: float
    economics: Economics
    hours_per_year: float
    equipment: Equipment | None  # of a batch plant
    # Typical sizes, which make margins and tolerances relative.
    outlet_scale: Array  # (outlet,) m3/h
    inlet_scale: Array  # (inlet,) m3/h
    concentration_scale: Array  # (contaminant,) g/m3

    @property
    def link_scale(self) -> Array:
        """(outlet, inlet) m3/h"""
        outlet, inlet = self.outlet_scale[:, None], self.inlet_scale
        return outlet.clip(max=inlet)

    def doses(self, settings: Array) -> Array:
        """(unit, contaminant, pop) g/m3 added to each feed, for (variable, pop) settings."""
        assert self.dosing is not None
        return (self.dosing[..., None] * settings[:, None]).sum(1)


class Names(NamedTuple):
    """What the plant calls the rows of a superstructure."""

    outlets: tuple[str, ...]
    inlets: tuple[str, ...]
    units: tuple[Treatment, ...]
    variables: tuple[tuple[str, str], ...]  # (unit, variable)
    batches: tuple[str, ...]  # their starts follow the units' variables

    def design(self, flows: Vector, settings: Vector) -> Design:
        """Name (outlet, inlet) flows and (variable,) settings, leaving out what is not built."""
        pipes = {(self.outlets[o], self.inlets[i]): float(flows[o, i]) for o, i in np.argwhere(flows > 0)}
        fed = {inlet for _, inlet in pipes}
        units = (node.name for node in self.units if not isinstance(node.unit, Mixer))
        built: dict[str, dict[str, float]] = {unit: {} for unit in units if unit in fed}
        values, starts = np.split(settings, [len(self.variables)])
        for (unit, variable), value in zip(self.variables, values, strict=True):
            if unit in built:
                built[unit][variable] = float(value)
        return Design(pipes, built, dict(zip(self.batches, starts.tolist(), strict=True)))

    def arrays(self, design: Design, unset: Vector) -> tuple[Vector, Vector]:
        """The inverse of `design`. Units that are not built take their settings from `unset`."""
        flows = [[design.flows.get((outlet, inlet), 0.0) for inlet in self.inlets] for outlet in self.outlets]
        given = [design.settings.get(unit, {}).get(variable) for unit, variable in self.variables]
        given += map(design.starts.get, self.batches)
        settings = [
            otherwise if value is None else value for value, otherwise in zip(given, unset, strict=True)
        ]
        return np.reshape(flows, (len(self.outlets), len(self.inlets))), np.array(settings)
