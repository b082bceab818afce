"""The shape of a superstructure: all that a compiled program depends on, and no price or limit."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np
from numpy.typing import NDArray

from networks.batch.timetable import Timetable

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Layout:
    """Outlets run: freshwater, sources, operations, the units' first outlets, their second outlets.
    Inlets run: operations, units, sinks, discharges. Operations and units are the inner nodes.
    """

    n_freshwater: int
    n_sources: int
    n_operations: int
    n_units: int
    n_rejects: int  # the first so many units have a second outlet
    n_sinks: int
    n_discharges: int
    n_contaminants: int
    links: tuple[tuple[int, int], ...]  # (outlet, inlet)
    free_throughputs: tuple[int, ...]  # operations whose flow is not fixed
    variable_units: tuple[int, ...]  # the unit of each design variable, or -1 for a start
    free_variables: tuple[int, ...]
    wide_variables: tuple[int, ...]  # span decades, and so are searched on a logarithmic scale
    feed_dependent: bool
    splitting: bool
    counts_pipes: bool  # there is a least flow in a pipe, or a greatest number of them
    energy_recovery: str
    timetable: Timetable | None = None  # of a batch plant, whose starts are the last design variables
    required: tuple[int, ...] = ()  # units that every design builds
    bought_machines: tuple[str, ...] = ()  # see `Plant`
    shares_machines: bool = False
    tells_investment: bool = False  # from running cost, as an objective needs
    # With periods, all else here describes each one of them.
    n_periods: int = 0
    cycle: int = 0  # periods, after which the tanks are as they began
    n_tanks: int = 0  # the last sources, and the last sinks
    hardware_variables: tuple[int, ...] = ()  # among the free ones: those that are the same in all periods

    @property
    def n_inner(self) -> int:
        return self.n_operations + self.n_units

    @property
    def n_supplies(self) -> int:
        """Outlets whose concentration is given: freshwater and sources."""
        return self.n_freshwater + self.n_sources

    @property
    def n_outlets(self) -> int:
        return self.n_supplies + self.n_inner + self.n_rejects

    @property
    def n_inlets(self) -> int:
        return self.n_inner + self.n_sinks + self.n_discharges

    @property
    def operation_inlets(self) -> slice:
        return slice(0, self.n_operations)

    @property
    def unit_inlets(self) -> slice:
        return slice(self.n_operations, self.n_inner)

    @property
    def sink_inlets(self) -> slice:
        return slice(self.n_inner, self.n_inner + self.n_sinks)

    @property
    def discharge_inlets(self) -> slice:
        return slice(self.n_inlets - self.n_discharges, self.n_inlets)

    @property
    def operation_outlets(self) -> slice:
        return slice(self.n_supplies, self.n_supplies + self.n_operations)

    @property
    def unit_outlets(self) -> slice:
        return slice(self.n_supplies + self.n_operations, self.n_outlets)

    @property
    def tank_inlets(self) -> slice:
        return slice(self.sink_inlets.stop - self.n_tanks, self.sink_inlets.stop)

    @property
    def tank_outlets(self) -> slice:
        return slice(self.n_supplies - self.n_tanks, self.n_supplies)

    @cached_property
    def previous(self) -> Index:
        """(period,) the one before it in its cycle."""
        return np.roll(np.arange(self.n_periods).reshape(-1, self.cycle), 1, axis=1).ravel()

    @cached_property
    def last_outlets(self) -> Index:
        """(unit,) the one that keeps its pressure."""
        units = np.arange(self.n_units)
        return self.unit_outlets.start + np.where(units < self.n_rejects, self.n_units + units, units)

    @cached_property
    def between_units(self) -> tuple[Index, Index]:
        """The giving and the taking unit of each link that may carry water under pressure."""
        givers, takers = np.nonzero(self.allowed[self.last_outlets, self.unit_inlets])
        return givers, takers

    @cached_property
    def owners(self) -> Index:
        """The unit of each of the units' outlets."""
        return np.r_[np.arange(self.n_units), np.arange(self.n_rejects)]

    @cached_property
    def inner_owners(self) -> Index:
        """The inner node of each outlet of an operation or a unit."""
        return np.r_[np.arange(self.n_operations), self.n_operations + self.owners]

    @cached_property
    def ends(self) -> tuple[Index, Index]:
        """The outlet and the inlet of each link."""
        outlets, inlets = np.array(self.links, dtype=np.intp).reshape(-1, 2).T
        return outlets, inlets

    @cached_property
    def allowed(self) -> Mask:
        """(outlet, inlet)"""
        allowed = np.zeros((self.n_outlets, self.n_inlets), dtype=bool)
        allowed[self.ends] = True
        return allowed

    @cached_property
    def downstream(self) -> tuple[int, ...] | None:
        """The inner nodes in an order that water never runs against, or `None` if it can recycle."""
        feeds = self.allowed[self.n_supplies :, : self.n_inner]
        try:
            upstream = {node: self.inner_owners[feeds[:, node]].tolist() for node in range(self.n_inner)}
            return tuple(TopologicalSorter(upstream).static_order())
        except CycleError:
            return None

    @cached_property
    def treats(self) -> Mask:
        """(inlet,) The units, but for the tanks among them."""
        treats = np.zeros(self.n_inlets, dtype=bool)
        treats[self.unit_inlets] = True
        for tank in self.timetable.tanks if self.timetable else ():
            treats[list(tank.inlets)] = False
        return treats

    @cached_property
    def first_slots(self) -> Index:
        """(inlet,) Each one itself, but for the slots of a batch plant's membrane, which are one machine."""
        firsts = np.arange(self.n_inlets)
        for membrane in self.timetable.membranes if self.timetable else ():
            firsts[list(membrane.inlets)] = membrane.inlets[0]
        return firsts

    @cached_property
    def is_required(self) -> Mask:
        """(unit,)"""
        return np.isin(np.arange(self.n_units), self.required)

    @cached_property
    def reject_outlets(self) -> slice:
        return slice(self.n_outlets - self.n_rejects, self.n_outlets)

    @cached_property
    def permeate_outlets(self) -> slice:
        """The first outlets of the units that have a reject."""
        return slice(self.unit_outlets.start, self.unit_outlets.start + self.n_rejects)

    @cached_property
    def starts(self) -> slice:
        """Among the design variables."""
        return slice(sum(unit >= 0 for unit in self.variable_units), None)

    @cached_property
    def takes_makeup(self) -> Mask:
        """(inlet,) Operations and sinks, which freshwater tops up. Elsewhere it dilutes."""
        return np.repeat(
            [True, False, True, False], [self.n_operations, self.n_units, self.n_sinks, self.n_discharges]
        )

    @cached_property
    def has_gene(self) -> Mask:
        """(outlet, inlet) Links where there is a choice to make."""
        fresh, used = np.split(self.allowed, [self.n_freshwater])
        chosen = fresh & ((fresh.sum(0) > 1) | ~self.takes_makeup)
        return np.vstack([chosen, used & (used.sum(1, keepdims=True) > 1)])

    @property
    def n_genes(self) -> int:
        """Links, throughputs, design variables, then two for each free start. pymoo needs at least one."""
        starts = 2 * len(self.timetable.movable) if self.timetable else 0
        return max(
            1, int(self.has_gene.sum()) + len(self.free_throughputs) + len(self.free_variables) + starts
        )
