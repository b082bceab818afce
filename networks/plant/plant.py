"""A whole plant."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Literal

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
    min_link_flow: float = 0.0  # of a pipe that is built
    max_new_links: float = inf
    max_steps: float = inf  # process steps of all the units that are built
    splitting: bool = True  # False: an outlet sends all its water to one inlet, as in a treatment train
    timing: Timing | None = None  # of a batch plant, whose nodes and links are then those unrolled in time
    max_splits: int | None = None  # of an outlet of used water, among inlets that are no discharge
    remixing: bool = True  # False: no inlet takes both the product and the reject of one unit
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
        """Whether a sink pays for its water, or for what is in it. If not, every cost is positive."""
        return any(sink.value or sink.load_price is not None for sink in self.sinks)

    @cached_property
    def inlets(self) -> tuple[Inlet, ...]:
        """All that water enters: operations, units, sinks, then discharges."""
        return (*self.operations, *self.treatment, *self.sinks, *self.discharge)
