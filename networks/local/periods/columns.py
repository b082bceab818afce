"""Where the variables of all the periods lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from networks.local.columns import Columns, in_a_row
from networks.superstructure.layout import Index, Layout


class Parts(NamedTuple):
    """A network, or any three arrays like its own, by period."""

    flows: Any  # (period, link) m3/h
    levels: Any  # (period, tank) m3 at its end
    quality: Any  # (period, inner node, contaminant) g/m3
    drawn: Any  # (period, tank, contaminant) g/m3, at the worst moment
    content: Any  # the same, at its end
    settings: Any  # (period, variable)

    @classmethod
    def of(cls, layout: Layout, flows: Any, quality: Any, settings: Any) -> "Parts":
        count, inner, tanks = layout.n_periods, layout.n_inner, layout.n_tanks
        quality = quality.reshape(count, inner + 2 * tanks, layout.n_contaminants)
        waters = quality[:, :inner], quality[:, inner : inner + tanks], quality[:, inner + tanks :]
        return cls(*flows_and_levels(layout, flows), *waters, settings.reshape(count, len(settings) // count))

    def joined(self, numpy: Any = np) -> tuple[Any, Any, Any]:
        """The fields of a `Network`."""
        quality = numpy.concatenate([self.quality, self.drawn, self.content], 1)
        flows = numpy.concatenate([self.flows.ravel(), self.levels.ravel()])
        return (
            flows,
            quality.reshape(quality.shape[0] * quality.shape[1], quality.shape[2]),
            self.settings.ravel(),
        )


def flows_and_levels(layout: Layout, values: Any) -> tuple[Any, Any]:
    """(period, link) and (period, tank) views of anything that is laid out as a network's flows."""
    count, links = layout.n_periods, len(layout.links)
    return values[: count * links].reshape(count, links), values[count * links :].reshape(
        count, layout.n_tanks
    )


class Borrowed(NamedTuple):
    """Columns that a period's rows read beyond those of a steady plant."""

    level: Index  # (tank,) at its end
    level_before: Index
    content: Index  # (tank, contaminant)
    content_before: Index
    first_settings: Index  # (free variable,) of the first period


@dataclass(frozen=True)
class PeriodColumns(Columns):
    """As a steady plant's, with the periods one after another. All periods share the sizes."""

    @cached_property
    def one(self) -> Columns:
        """Those of a single period, in which its blocks are stated."""
        return Columns(self.layout, self.n_objectives, self.n_sizes)

    @cached_property
    def borrowed(self) -> Borrowed:
        one = self.one
        shapes = [*[one.drawn.shape[:1]] * 2, *[one.drawn.shape] * 2, one.settings.shape]
        return Borrowed._make(one.count + own for own in in_a_row(shapes))

    @cached_property
    def _positions(self) -> dict[str, Index]:
        layout, count = self.layout, self.layout.n_periods
        shapes = {
            "flows": (self.n_links,),
            "quality": (count * (layout.n_inner + 2 * layout.n_tanks), layout.n_contaminants),
            "settings": (count * len(layout.free_variables),),
            "sizes": (self.n_sizes,),
            "outflow": (count * layout.n_outlets,),
            "inflow": (count * layout.n_inlets,),
            "load": (count * layout.n_inlets, layout.n_contaminants),
            "objectives": (self.n_objectives,),
        }
        return dict(zip(shapes, in_a_row(list(shapes.values())), strict=True))

    @cached_property
    def n_links(self) -> int:
        """With the levels, which the solver moves as it does flows."""
        return self.layout.n_periods * (len(self.layout.links) + self.layout.n_tanks)

    @cached_property
    def of_period(self) -> Index:
        """(period, column of `one` or of `borrowed`) its place here."""
        layout = self.layout
        parts = Parts.of(layout, self.flows, self.quality, self.settings)
        shared = (np.tile(own, (layout.n_periods, 1)) for own in (self.sizes, self.objectives, [self.unused]))
        sizes, objectives, unused = shared
        in_order = [
            *(parts.flows, parts.quality, parts.settings, sizes, parts.drawn),
            *(self.outflow, self.inflow, self.load, objectives, unused),
            *(parts.levels, parts.levels[layout.previous], parts.content, parts.content[layout.previous]),
            parts.settings[[0] * layout.n_periods],
        ]
        return np.hstack([own.reshape(layout.n_periods, own.size // layout.n_periods) for own in in_order])

    def _repeated(self, places: Index, stride: int) -> Index:
        return (stride * np.arange(self.layout.n_periods)[:, None] + places.ravel()).ravel()

    @cached_property
    def ends(self) -> tuple[Index, Index]:
        outlets, inlets = self.layout.ends
        return self._repeated(outlets, self.layout.n_outlets), self._repeated(inlets, self.layout.n_inlets)

    @cached_property
    def free(self) -> Index:
        return self._repeated(self.one.free, len(self.layout.variable_units))

    @cached_property
    def free_inlets(self) -> Index:
        return self._repeated(self.one.free_inlets, self.layout.n_inlets)

    @cached_property
    def outlet_causes(self) -> tuple[Index, Index, Index, Index]:
        treated, inputs, own, variables = self.one.outlet_causes
        cells = self.layout.n_outlets * self.layout.n_contaminants
        return (
            self._repeated(treated, cells),
            self.of_period[:, inputs],
            self._repeated(own, cells),
            self.of_period[:, variables],
        )
