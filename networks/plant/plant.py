"""A whole plant."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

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
from networks.plant.park import Park
from networks.plant.recipe import Tank, Timing


class Period(NamedTuple):
    """A span in which the plant is steady, but for its tanks."""

    name: str
    hours: float
    share: float  # of the year. A scenario that varies flows repeats the whole cycle, with no share
    plant: "Plant"  # as it is then. Its prices are for a whole year of that


@dataclass(frozen=True, kw_only=True, eq=False)
class Plant:
    """Named nodes and the links allowed between them.

    With `periods`, its own nodes are their mean, and stand only for the names.
    """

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
    periods: tuple[Period, ...] = ()  # they differ only in numbers
    # Those that join periods, in m3. Their outlets are the last sources, and their inlets the last sinks.
    tanks: tuple[Tank, ...] = ()
    park: Park | None = None  # if its nodes have owners. A period's own plant has none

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

    @cached_property
    def cycles(self) -> list[tuple[Period, ...]]:
        """The periods as stated, and then those of each scenario that varies flows."""
        count = sum(period.share > 0 for period in self.periods)
        return [self.periods[first : first + count] for first in range(0, len(self.periods), count or 1)]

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
            periods=tuple(own._replace(plant=own.plant.without(units, links)) for own in self.periods),
        )

    @cached_property
    def steady(self) -> "Plant":
        """With no periods and no tanks: the mean plant, or one period by itself."""
        if not (self.periods or self.tanks):
            return self
        names = {tank.name for tank in self.tanks}
        return replace(
            self,
            sources=tuple(node for node in self.sources if node.name not in names),
            sinks=tuple(node for node in self.sinks if node.name not in names),
            links=tuple(link for link in self.links if names.isdisjoint((link.outlet, link.inlet))),
            quality_limits=tuple(limit for limit in self.quality_limits if limit.node not in names),
            periods=(),
            tanks=(),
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
