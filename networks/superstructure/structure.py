"""The arrays of a superstructure, and the names of their rows."""

from typing import Any, NamedTuple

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
from networks.superstructure.layout import Layout, Mask


class Rates(NamedTuple):
    """The tariff, for one objective."""

    drawn: Array  # (freshwater,) per m3
    taken: Array | None  # (inlet,) per m3
    loads: Array | None  # (inlet, contaminant) per g
    per_kwh: float
    per_kg_co2: float  # that the units themselves emit


class Purchase(NamedTuple):
    """Things that are priced by their size. Each array has their axes, and then one of candidates."""

    cost: CostLaw  # a year, with the annuity on the investment
    investment: CostLaw
    size: Array
    typical: Array  # size


class Periods(Record):
    """What joins the periods. Each *item* is built once, as large as the greatest of their demands on it."""

    each: "Superstructure"  # whose numbers have gained a leading axis of periods
    hours: Array  # (period,)
    shares: Array  # (period,) of the year
    loss: Array  # (period, tank) m3/h
    max_volume: Array  # (tank,) m3
    licence: Array  # (freshwater,) m3 a year
    cost: CostLaw  # (item,) in the order of `Items`
    investment: CostLaw
    scale: Array  # (item,) typical size
    is_sized: Array  # (item,) whether anything depends on its size
    # (unit,) of the greatest feed: the part of a model's own price that follows from that alone.
    project_cost: CostLaw
    project_investment: CostLaw
    investment_per_kw: Array  # (unit,)


class Items(NamedTuple):
    """What a plant with periods builds. Each field is an array by item."""

    pipes: Any  # (link,) m3/h
    feeds: Any  # (unit,) m3/h
    hardware: Any  # (unit,) the yearly cost of its membranes or the like
    annuities: Any  # (unit,) within that
    drives: Any  # (unit,) the investment that follows its power
    pumps: Any  # (unit, then link between units) hydraulic kW
    devices: Any  # the same, of what recovers energy
    volumes: Any  # (tank,) m3
    fills: Any  # (tank,) m3/h. It bears the fixed charge, so that no tank of no volume is a free junction
    freshwater: Any  # (1,) m3/h

    @classmethod
    def places(cls, layout: Layout) -> "Items":
        machines = layout.n_units + len(layout.between_units[0])
        counts = [len(layout.links), *[layout.n_units] * 4, machines, machines, *[layout.n_tanks] * 2, 1]
        return cls._make(np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]))


class Owner(NamedTuple):
    """What one owner pays for. Each array but the last holds 1 for that, and 0 for the rest."""

    pipes: Array  # (outlet, inlet) with the tariffs at their ends
    inlets: Array  # (inlet,) units and tanks
    trade: Array  # (outlet, inlet) what it pays other owners for a m3, or is paid


class Superstructure(Record):
    """Prices and limits are leaves, so plants that differ only in those share a compiled program."""

    layout: Layout = static()
    banks: tuple[Bank, ...]
    supply_concentration: Array  # (freshwater + source, contaminant) g/m3
    source_flow: Array  # (source,) m3/h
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
    cost_rates: Rates
    carbon_rates: Rates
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
    is_new: Array  # (outlet, inlet) pipes that count as new
    min_link_flow: Array  # (outlet, inlet) of a new pipe
    max_link_flow: Array | None  # (outlet, inlet)
    required_flow: Array | None  # (outlet, inlet) in the pipes that every design has
    owners: dict[str, Owner]  # those whose cost is capped, by the key of that rule
    rules: dict[str, float]  # those that are stated, by their keys
    steps: Array  # (unit,)
    economics: Economics
    hours_per_year: float
    equipment: Equipment | None  # of a batch plant
    # Typical sizes, which make margins and tolerances relative.
    outlet_scale: Array  # (outlet,) m3/h
    inlet_scale: Array  # (inlet,) m3/h
    concentration_scale: Array  # (contaminant,) g/m3
    periods: Periods | None = None  # with these, the numbers above are those of their mean

    @property
    def link_scale(self) -> Array:
        """(outlet, inlet) m3/h"""
        outlet, inlet = self.outlet_scale[:, None], self.inlet_scale
        return outlet.clip(max=inlet)

    @property
    def is_required_link(self) -> Mask:
        """(link,)"""
        if self.required_flow is None:
            return np.zeros(len(self.layout.links), bool)
        return np.asarray(self.required_flow)[self.layout.ends] > 0

    def pipes(self, flows: Array) -> Purchase:
        """For (outlet, inlet, pop) flows. A pipe is priced on all the water that it carries."""
        typical = self.link_scale[..., None]
        if not (shared := self.equipment):
            return Purchase(self.link_cost, self.link_investment, flows, typical)
        ends, carries = self.layout.ends, shared.carries.astype(flows.dtype)
        typical = (carries * typical[ends].T).max(1, initial=0.0, keepdims=True)
        return Purchase(shared.pipe_cost, shared.pipe_investment, carries @ flows[ends], typical)

    @property
    def pipe_is_new(self) -> Array:
        """By the axes of `pipes`."""
        return self.equipment.pipe_is_new if self.equipment else self.is_new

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
