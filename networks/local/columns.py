"""Where each variable of the local problem lies in a vector, and in the columns of its Jacobian."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from networks.superstructure.layout import Index, Layout


def in_a_row(shapes: list[tuple[int, ...]]) -> list[Index]:
    """The places of arrays that lie one after another."""
    edges = pairwise(accumulate(map(prod, shapes), initial=0))
    return [np.arange(*ends).reshape(shape) for shape, ends in zip(shapes, edges, strict=True)]


@dataclass(frozen=True)
class Columns:
    """The variables come first. Totals follow: sums over pipes, in which most constraints are stated.

    A Jacobian in the totals has a small, fixed pattern, however many links are on offer. The solver expands
    it for the pipes in use.
    """

    layout: Layout
    n_objectives: int
    n_sizes: int  # items of shared equipment

    # The variables
    flows = property(lambda self: self._positions["flows"])  # (link,)
    quality = property(lambda self: self._positions["quality"])  # (inner node, contaminant)
    settings = property(lambda self: self._positions["settings"])  # (free variable,)
    sizes = property(lambda self: self._positions["sizes"])  # (item,)
    drawn = property(lambda self: self._positions["drawn"])  # (tank, contaminant) g/m3 that it gives
    # The totals
    outflow = property(lambda self: self._positions["outflow"])  # (outlet,) m3/h
    inflow = property(lambda self: self._positions["inflow"])  # (inlet,) m3/h
    load = property(lambda self: self._positions["load"])  # (inlet, contaminant) g/h
    objectives = property(lambda self: self._positions["objectives"])  # (objective,) over their scales

    @cached_property
    def _positions(self) -> dict[str, Index]:
        layout = self.layout
        shapes = {
            "flows": (len(layout.links),),
            "quality": (layout.n_inner, layout.n_contaminants),
            "settings": (len(layout.free_variables),),
            "sizes": (self.n_sizes,),
            "drawn": (layout.n_tanks, layout.n_contaminants),
            "outflow": (layout.n_outlets,),
            "inflow": (layout.n_inlets,),
            "load": (layout.n_inlets, layout.n_contaminants),
            "objectives": (self.n_objectives,),
        }
        return dict(zip(shapes, in_a_row(list(shapes.values())), strict=True))

    @cached_property
    def n_links(self) -> int:
        return len(self.layout.links)

    @cached_property
    def states(self) -> slice:
        """The concentrations and the design variables. With these held, the problem is linear."""
        return slice(self.n_links, self.n_links + self.quality.size + self.settings.size)

    @cached_property
    def n_variables(self) -> int:
        return self.states.stop + self.n_sizes

    @cached_property
    def unused(self) -> int:
        """A last column, for the inputs that a unit lacks."""
        return int(self.objectives[-1]) + 1

    @cached_property
    def count(self) -> int:
        return self.unused + 1

    @cached_property
    def free(self) -> Index:
        """(free variable,) its place among the settings."""
        return np.array(self.layout.free_variables, dtype=np.intp)

    @cached_property
    def free_units(self) -> Index:
        """(free variable,) its unit."""
        return np.array(self.layout.variable_units, dtype=np.intp)[self.free]

    @cached_property
    def free_inlets(self) -> Index:
        """(free variable,) its unit's inlet."""
        return self.layout.n_operations + self.free_units

    @cached_property
    def free_inputs(self) -> Index:
        """(free variable,) its place among its unit's inputs."""
        earlier_in_unit = np.tril(self.free_units[:, None] == self.free_units, -1).sum(1)
        return 1 + self.layout.n_contaminants + earlier_in_unit

    @cached_property
    def ends(self) -> tuple[Index, Index]:
        """The outlet and the inlet of each link."""
        return self.layout.ends

    @cached_property
    def outlet_causes(self) -> tuple[Index, Index, Index, Index]:
        """What sets the (outlet, contaminant) concentrations, which are counted along one axis.

        First those of the units' outlets and the inputs of each, then those that are variables themselves.
        """
        layout = self.layout
        cells = np.arange(layout.n_outlets * layout.n_contaminants).reshape(layout.n_outlets, -1)
        treated, inputs = np.broadcast_arrays(
            cells[layout.unit_outlets, :, None], self.unit_inputs[layout.owners, None]
        )
        own = np.r_[cells[layout.operation_outlets], cells[layout.tank_outlets]]
        return treated, inputs, own, np.r_[self.quality[layout.operation_inlets], self.drawn]

    @cached_property
    def unit_inputs(self) -> Index:
        """(unit, input) columns of what each unit responds to: feed flow, concentrations, free variables."""
        layout = self.layout
        n_inputs = 1 + int(self.free_inputs.max(initial=layout.n_contaminants))
        inputs = np.full((layout.n_units, n_inputs), self.unused)
        inputs[:, 0] = self.inflow[layout.unit_inlets]
        inputs[:, 1 : 1 + layout.n_contaminants] = self.quality[layout.unit_inlets]
        inputs[self.free_units, self.free_inputs] = self.settings
        return inputs
