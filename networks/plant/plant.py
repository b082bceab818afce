"""A whole plant."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from membranes import Site
from networks.plant.nodes import (
    CostLaw,
    Discharge,
    Economics,
    Freshwater,
    Inlet,
    Link,
    Machine,
    Operation,
    QualityLimit,
    Sink,
    Source,
    Treatment,
    Vector,
)
from networks.plant.recipe import Timing


@dataclass(frozen=True, kw_only=True, eq=False)
class Plant:
    site: Site
    links: tuple[Link, ...]
    freshwater: tuple[Freshwater, ...] = ()
    sources: tuple[Source, ...] = ()
    operations: tuple[Operation, ...] = ()
    treatment: tuple[Treatment, ...] = ()
    sinks: tuple[Sink, ...] = ()
    discharge: tuple[Discharge, ...] = ()
    economics: Economics = field(default_factory=Economics)
    pump: Machine = Machine(0.8, CostLaw())  # noqa: RUF009 (immutable)
    # Takes work from a reject that is let down, and is built only where it pays. A turbine makes
    # electricity; a pressure exchanger spares a pump that work, and so the pump's losses too.
    recovery_device: Machine = Machine(0.8, CostLaw())  # noqa: RUF009 (immutable)
    energy_recovery: Literal["turbine", "pressure_exchanger", "none"] = "turbine"
    bought_machines: tuple[str, ...] = ()  # the kinds whose cost law is the annuity on an investment
    shares_machines: bool = False  # one pump may feed all units, and one recovery device take all rejects
    rules: Mapping[str, float] = field(default_factory=dict)  # by the study's key; see `networks.rules`
    timing: Timing | None = None  # of a batch plant, whose nodes and links are then those unrolled in time
    quality_limits: tuple[QualityLimit, ...] = ()
    scenarios: tuple[str, ...] = ("",)  # the contaminants are listed once for each
    carries_carbon: bool = False  # as the last contaminant of each scenario; see `networks.chemistry`

    @cached_property
    def contaminants(self) -> tuple[str, ...]:
        return tuple(species.name for species in self.site.species)

    @cached_property
    def water(self) -> Site:
        """The site, with the contaminants of one scenario and without the carbon."""
        count = len(self.site.species) // len(self.scenarios) - self.carries_carbon
        return replace(self.site, species=self.site.species[:count])

    @cached_property
    def outlets(self) -> tuple[str, ...]:
        """Names of all that water leaves: freshwater, sources, operations, then the units' outlets."""
        plain = (node.name for nodes in (self.freshwater, self.sources, self.operations) for node in nodes)
        return (*plain, *(outlet for node in self.treatment for outlet in node.outlets))

    @property
    def splitting(self) -> bool:
        """If not, an outlet sends all its water to one inlet, as in a treatment train."""
        return "links.splitting" not in self.rules

    def without(self, units: Container[str], links: Container[tuple[str, str]] = ()) -> "Plant":
        """Less these units, with their pipes and limits, and less these links."""
        gone = {end for node in self.treatment if node.name in units for end in (node.name, *node.outlets)}
        left = (link for link in self.links if gone.isdisjoint((link.outlet, link.inlet)))
        return replace(
            self,
            treatment=tuple(node for node in self.treatment if node.name not in units),
            links=tuple(link for link in left if (link.outlet, link.inlet) not in links),
            quality_limits=tuple(limit for limit in self.quality_limits if limit.node not in units),
        )

    def linear_limits(self, node: Inlet, key: str) -> list[tuple[Vector, float]]:
        """A node's `max_inlet`, `max_outlet` or `max_load`: the (contaminant,) weights and bound of each."""
        bounds, each_alone = getattr(node, key), np.eye(len(self.contaminants))
        limits = [(each_alone[k], float(bounds[k])) for k in np.flatnonzero(np.isfinite(bounds))]
        for total in self.quality_limits:
            if total.weights and (total.node, total.key) == (node.name, key):
                limits += [(weights, total.bound) for weights in self.in_each_scenario(total.weights)]
        return limits

    def in_each_scenario(self, weights: tuple[float, ...]) -> Vector:
        """(scenario, contaminant), for the weights of one scenario's contaminants."""
        width = len(self.contaminants) // len(self.scenarios)
        return np.kron(np.eye(len(self.scenarios)), np.pad(weights, (0, width - len(weights))))

    @property
    def exits(self) -> tuple[Sink | Discharge, ...]:
        """Where water leaves the network."""
        return (*self.sinks, *self.discharge)

    @property
    def reuses_already(self) -> bool:
        """Whether a unit exists, or a pipe that takes used water elsewhere than to a discharge."""
        fresh, drains = {node.name for node in self.freshwater}, {node.name for node in self.discharge}
        reuse = (link.exists for link in self.links if link.outlet not in fresh and link.inlet not in drains)
        return any(reuse) or any(node.exists for node in self.treatment)

    @property
    def has_income(self) -> bool:
        """Whether a node pays for its water, or for what is in it. If not, every cost is positive."""
        return any(min((each.per_m3, *each.per_g)) < 0 for node in self.inlets for each in node.charges)

    @cached_property
    def inlets(self) -> tuple[Inlet, ...]:
        """All that water enters: operations, units, sinks, then discharges."""
        return (*self.operations, *self.treatment, *self.sinks, *self.discharge)
