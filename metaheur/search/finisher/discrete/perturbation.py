"""A network while a move edits it, and the edits that several moves share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete import timing
from networks.evaluator.genome import default_shares
from networks.local import Iterate, Network, by_link, matrix
from networks.plant import Vector
from networks.superstructure import Superstructure
from networks.superstructure.layout import Index, Layout, Mask

# Chances and shares in the moves are assumed. They only have to vary the networks that are tried.
COPY_TWIN = 0.7  # that a new unit takes the settings of a built one of its kind
MILD = 0.1, 0.6  # or else it draws from this part of each range, where fewer of its margins are broken
BEYOND_BOUNDS = 0.1  # settings are drawn from a range so much wider, as the best often lie on a bound
DISCARDED_WORTH = 8.0  # water that is thrown away is so much likelier to be worth treating or storing
JUST_ABOVE = 1.0 + 1e-6  # a dry node is made ready for slightly dirtier water than it is to take


@dataclass
class Perturbation:
    """Its flows need not balance. It may also hold pipes shut or open for the first descent, so that the
    network adapts to the change instead of undoing it.
    """

    structure: Superstructure
    flows: Vector  # (outlet, inlet) m3/h
    quality: Vector  # (inner node, contaminant) g/m3
    settings: Vector  # (variable,)
    concentration: Vector  # (outlet, contaminant) g/m3, before the move
    barred: Mask  # (inlet,) units that this job may not build
    shut: Mask  # (outlet, inlet)
    min_flow: Vector  # (outlet, inlet) m3/h
    min_inflow: Vector  # (inlet,) m3/h

    @classmethod
    def of(cls, structure: Superstructure, iterate: Iterate, barred: Mask, rng: Generator) -> "Perturbation":
        layout = structure.layout
        unchanged = cls(
            structure,
            flows=matrix(layout, iterate.flows),
            quality=iterate.quality.copy(),
            settings=timing.placed(layout, iterate.settings),
            concentration=iterate.concentration,
            barred=barred,
            shut=np.zeros(layout.allowed.shape, dtype=bool),
            min_flow=np.zeros(layout.allowed.shape),
            min_inflow=np.zeros(layout.n_inlets),
        )
        unchanged.flows *= unchanged.allowed
        return unchanged

    @property
    def layout(self) -> Layout:
        return self.structure.layout

    @property
    def network(self) -> Network:
        return Network(self.flows[self.layout.ends], self.quality, self.settings)

    @property
    def held_flows(self) -> Vector:
        """`min_flow`, laid out as the network's flows. So are the next two."""
        return by_link(self.layout, self.min_flow)

    @property
    def shut_links(self) -> Mask:
        return by_link(self.layout, self.shut)

    @property
    def closed_links(self) -> Mask:
        """Those that are shut for the whole job. Without splitting, all but one of each outlet."""
        layout, allowed = self.layout, self.allowed
        if layout.splitting:
            return by_link(layout, ~allowed)
        flows = np.where(allowed & ~self.shut, self.flows, -1.0)
        # Of equal flows the last inlet wins, so that an idle outlet drains to a discharge.
        kept = layout.n_inlets - 1 - flows[:, ::-1].argmax(1, keepdims=True)
        return by_link(layout, ~allowed | (np.arange(layout.n_inlets) != kept))

    @property
    def held_inflows(self) -> Vector:
        return self.min_inflow

    @property
    def allowed(self) -> Mask:
        """(outlet, inlet) the links, less those into barred units and those that the schedule closes."""
        allowed = self.layout.allowed & ~self.barred
        return (
            allowed & timing.passage(self.layout, self.settings).is_open if self.layout.timetable else allowed
        )

    @property
    def feeds(self) -> Vector:
        """(unit,) m3/h"""
        return self.flows[:, self.layout.unit_inlets].sum(0)

    @property
    def ways_to_dry_units(self) -> Mask:
        """(outlet, unit) the links into them that no move has shut."""
        return (self.allowed & ~self.shut)[:, self.layout.unit_inlets] & (self.feeds <= 0)

    @property
    def worth(self) -> Vector:
        """(outlet,) its flow, with that which is discharged counted several times."""
        return self.flows.sum(1) + DISCARDED_WORTH * self.flows[:, self.layout.discharge_inlets].sum(1)

    @cached_property
    def kinds(self) -> Index:
        """(unit,) its bank. Units of one bank have the same model and the same design variables."""
        return np.repeat(np.arange(len(self.structure.banks)), [bank.count for bank in self.structure.banks])

    def outlets(self, node: int) -> Index:
        """Of an inner node, the product first."""
        return self.layout.n_supplies + np.flatnonzero(self.layout.inner_owners == node)

    def shut_node(self, node: int) -> None:
        """It takes no water in the first descent, whatever an earlier move asked of it."""
        self.shut[:, node], self.min_inflow[node] = True, 0.0

    def drain(self, outlet: int, flow: float) -> None:
        """Send this flow from an outlet to where its water goes by default."""
        self.flows[outlet] = flow * default_shares(self.layout)[outlet - self.layout.n_freshwater]

    def set_up(self, unit: int, rng: Generator, part: tuple[float, float] = MILD) -> None:
        """Choose the settings of a unit that was dry."""
        structure, owners = self.structure, np.array(self.layout.variable_units, dtype=np.intp)
        is_other = np.arange(self.layout.n_units) != unit
        twin = pick(rng, (self.kinds == self.kinds[unit]) & (self.feeds > 0) & is_other)
        own = owners == unit
        if twin and rng.random() < COPY_TWIN:
            self.settings[own] = self.settings[owners == twin[0]].clip(
                structure.low[own], structure.high[own]
            )
        else:
            drawn = structure.low + rng.uniform(*part, len(self.settings)) * (structure.high - structure.low)
            self.settings[own] = drawn[own]

    def any_settings(self, rng: Generator) -> Vector:
        low, high = self.structure.low, self.structure.high
        position = rng.uniform(-BEYOND_BOUNDS, 1.0 + BEYOND_BOUNDS, len(low)).clip(0.0, 1.0)
        return np.asarray(low + position * (high - low))


Move = Callable[[Perturbation, Generator], bool]  # says whether it found anything to change


def pick(rng: Generator, weights: Vector | Mask) -> tuple[int, ...]:
    """An index drawn in proportion to the weights; empty if they are all zero."""
    cumulative = np.cumsum(weights, dtype=float)
    if not (len(cumulative) and cumulative[-1] > 0):
        return ()
    flat = np.searchsorted(cumulative, rng.random() * cumulative[-1], side="right")
    return tuple(map(int, np.unravel_index(flat, weights.shape)))
